"""The status API's OpenAPI description, made from the same types that its answers have."""

from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import JsonSchemaMode

from xapp import __version__
from xapp.web import shapes
from xapp.web.api import ROUTES, Query, Route

PATH = "/api/v1/openapi.json"
_REFERENCE = "#/components/schemas/{model}"
_MODE: JsonSchemaMode = "validation"


def describe_api() -> dict[str, Any]:
    answers = [shapes.Problem, *(route.shape for route in ROUTES.values() if route.shape)]
    _, schemas = TypeAdapter.json_schemas(
        [(shape, _MODE, TypeAdapter[Any](shape)) for shape in answers], ref_template=_REFERENCE
    )
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "slicemap status API",
            "version": __version__,
            "description": "Read-only. A tile is one PRB for one slot; an sRB is 180 kHz by 0.25 ms.",
        },
        "paths": {path: {"get": _operation(path, route)} for path, route in ROUTES.items()},
        "components": {"schemas": schemas["$defs"]},
    }


def _operation(path: str, route: Route) -> dict[str, Any]:
    content = _json(route.shape) if route.shape else {"text/plain": {"schema": {"type": "string"}}}
    responses = {
        "200": {"description": route.summary, "content": content},
        "400": {"description": "A parameter is unknown or wrong", "content": _json(shapes.Problem)},
    }
    if route.query.model_fields.keys() & {"name", "cell", "id"}:
        responses["404"] = {"description": "Nothing has that name", "content": _json(shapes.Problem)}
    return {
        "operationId": path.rpartition("/")[2],
        "summary": route.summary,
        "parameters": _parameters(route.query),
        "responses": responses,
    }


def _parameters(query: type[Query]) -> list[dict[str, Any]]:
    model = query.model_json_schema()
    return [
        {
            "name": name,
            "in": "query",
            "required": name in model.get("required", ()),
            "description": schema.pop("description"),
            "schema": schema,
        }
        for name, schema in model["properties"].items()
    ]


def _json(shape: type) -> dict[str, Any]:
    return {"application/json": {"schema": {"$ref": _REFERENCE.format(model=shape.__name__)}}}
