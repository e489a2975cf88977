"""The JSON Schemas that the A1 mediator checks policies with.

`python -m xapp.policies.schemas`, in a checkout, rewrites their copies in config/.
"""

import json
from pathlib import Path

from xapp.config.schemas import Schema, schema_of
from xapp.policies.types import POLICY_TYPES


def policy_schema(type_id: int) -> Schema:
    return schema_of(POLICY_TYPES[type_id].model)


def generated(checkout: Path) -> dict[Path, str]:
    return {
        checkout / "config" / f"policy-{kind.short_name}.schema.json": json.dumps(
            policy_schema(type_id), indent=2
        )
        + "\n"
        for type_id, kind in POLICY_TYPES.items()
    }


if __name__ == "__main__":
    for path, text in generated(Path.cwd()).items():
        path.write_text(text, encoding="utf-8")
