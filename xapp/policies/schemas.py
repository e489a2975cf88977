"""The JSON Schemas that the A1 mediator checks policies with.

`python -m xapp.policies.schemas`, in a checkout, rewrites their copies in config/.
"""

import json
from datetime import UTC, datetime
from pathlib import Path

from xapp.config.schemas import Schema, schema_of
from xapp.policies.types import POLICY_TYPES, PolicyType

_STAMP = " Registered by slicemap at "


def policy_schema(type_id: int) -> Schema:
    """By a type's default ID."""
    return schema_of_type(POLICY_TYPES[type_id])


def schema_of_type(kind: PolicyType) -> Schema:
    return schema_of(kind.model)


def stamped_description(kind: PolicyType) -> str:
    """Each registration has its own, so that the xApp can tell a mediator that has started afresh."""
    return f"{kind.model.__doc__}{_STAMP}{datetime.now(UTC).isoformat()}."


def is_stamped(description: str) -> bool:
    return _STAMP in description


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
