"""JSON Schemas for the tools that carry our settings, derived from the models.

`python -m xapp.config.schemas`, in a checkout, rewrites config/schema.json and helm/values.schema.json, and
puts the package's version into the chart and the descriptor.
"""

import json
import re
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from xapp.config.platform import FILE_KEYS
from xapp.config.settings import Settings

Schema = dict[str, Any]

_RELEASE = re.compile(r'\b((?:version|appVersion|tag)"?: "?)[0-9]+\.[0-9]+\.[0-9]+')
_DRAFT_7 = "http://json-schema.org/draft-07/schema#"

# dms_cli writes the descriptor out as YAML, and Helm reads it back. On the way "093" becomes 93 and
# "00066e000" 66, while "001" and "0x..." stay text. So its schema admits only spellings that arrive whole.
_CHANGED_ON_THE_WAY = {
    "type": "string",
    "pattern": "^(0[0-9]*[89][0-9]*|[0-9]+[eE][0-9]+)$",
    "description": 'Helm takes this for a number. Write an SD or NCI as "0x...", a PLMN as "001-08".',
}


def schema_of(model: type[BaseModel]) -> Schema:
    return {"$schema": _DRAFT_7, **_inlined(model)}


def descriptor_schema() -> Schema:
    """The schema of a descriptor's `controls`, for `dms_cli onboard`."""
    schema = schema_of(Settings)
    for field in _fields(schema, "mcc", "mnc", "sd", "nci", "name", "carrier"):
        field["not"] = _CHANGED_ON_THE_WAY
    return schema


def chart_schema(values_schema: Schema) -> Schema:
    """The chart's schema, with its `ric` and `controls` brought up to date."""
    controls = _inlined(Settings)
    for field in _fields(controls, "nci"):  # Helm reads an unquoted 000066000 as octal
        field.update(type="string")
        del field["minimum"], field["maximum"]
    ric = controls["properties"].pop("ric")
    del controls["properties"]["instance"]  # the chart sets it itself
    for key in (*FILE_KEYS, "sdl_password", "sdl_sentinel_password"):  # and these, from Secrets
        del ric["properties"][key]
    return {**values_schema, "definitions": {"ric": ric, "controls": controls}}


def generated(checkout: Path) -> dict[Path, str]:
    """What each of those files should hold."""
    chart = checkout / "helm" / "values.schema.json"
    schemas = {
        checkout / "config" / "schema.json": descriptor_schema(),
        chart: chart_schema(json.loads(chart.read_text(encoding="utf-8"))),
    }
    texts = {path: json.dumps(schema, indent=2) + "\n" for path, schema in schemas.items()}
    (version,) = re.findall(
        '__version__ = "(.*)"', (checkout / "xapp" / "__init__.py").read_text(encoding="utf-8")
    )
    for path in (checkout / "helm" / "Chart.yaml", checkout / "config" / "config-file.json"):
        texts[path] = _RELEASE.sub(rf"\g<1>{version}", path.read_text(encoding="utf-8"))
    return texts


def _inlined(model: type[BaseModel]) -> Schema:
    schema = model.model_json_schema()
    definitions = schema.pop("$defs")
    definitions["PlmnId"].update(type=["object", "string"], pattern="^[0-9]{3}-[0-9]{2,3}$")
    return _plain(schema, definitions)


def _plain(schema: Schema, definitions: Schema) -> Schema:
    """No references, since dms_cli nests our schema in its own; no unions, whose errors are vague."""
    schema = dict(schema)
    if "anyOf" in schema:
        (only,) = (option for option in schema.pop("anyOf") if option != {"type": "null"})
        schema = {**only, **schema}
    if "$ref" in schema:
        schema = {**definitions[schema.pop("$ref").rpartition("/")[2]], **schema}
    schema.pop("title", None)
    if not isinstance(schema.get("default"), str | int | float):
        schema.pop("default", None)
    if "properties" in schema:
        schema["properties"] = {key: _plain(part, definitions) for key, part in schema["properties"].items()}
    for key in ("items", "additionalProperties"):
        if isinstance(schema.get(key), dict):
            schema[key] = _plain(schema[key], definitions)
    return dict(sorted(schema.items(), key=lambda item: (item[0] in ("properties", "items"), item[0])))


def _fields(schema: Schema, *names: str) -> list[Schema]:
    found = _fields(schema["items"], *names) if "items" in schema else []
    for name, field in schema.get("properties", {}).items():
        found += [field] if name in names else _fields(field, *names)
    return found


if __name__ == "__main__":
    for path, text in generated(Path.cwd()).items():
        path.write_text(text, encoding="utf-8")
