"""The base of every model, and pydantic's errors in a user's words."""

import functools
import re
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Strict, ValidationError, model_validator
from pydantic_core import ErrorDetails

from xapp.errors import InputError, KeyPath, quote, unknown
from xapp.files import spelling


def _whole(value: object) -> object:
    # As in JSON Schema, 250.0 is an integer. But 10.000 may mean ten thousand, and 1e30 has lost digits.
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return value if spelling(value).endswith(".000") else int(value)
    return value


# Neither takes a boolean or a quoted number. Narrow them with `Field(ge=..., le=...)`.
Integer = Annotated[int, Strict(), BeforeValidator(_whole)]
Number = Annotated[float, Strict()]
Flag = Annotated[bool, Strict()]

_EXPECTED = {
    "int_type": "a whole number",
    "float_type": "a number",
    "finite_number": "a finite number",
    "bool_type": "true or false",
    "string_type": "text",
    "tuple_type": "a list",
    "list_type": "a list",
    "dict_type": "a mapping of keys to values",
    "model_type": "a mapping of keys to values",
    "greater_than": "more than {gt:,.15g}",
    "greater_than_equal": "at least {ge:,.15g}",
    "less_than": "less than {lt:,.15g}",
    "less_than_equal": "at most {le:,.15g}",
}


_BOUNDS = {"ge": "minimum", "le": "maximum", "gt": "exclusiveMinimum", "lt": "exclusiveMaximum"}


def _name_bounds(schema: Any) -> None:
    """Pydantic leaves bounds that follow a validator, as on Integer, under names that JSON Schema ignores."""
    if isinstance(schema, dict):
        for ours, standard in _BOUNDS.items():
            if isinstance(schema.get(ours), int | float):
                schema[standard] = schema.pop(ours)
        schema = list(schema.values())
    for part in schema if isinstance(schema, list) else ():
        _name_bounds(part)


class Model(BaseModel):
    """Frozen, and strict about keys. A validator may raise InputError with a path below its own value."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        json_schema_extra=_name_bounds,
    )

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        keys, sections = _keys_of(cls)
        for key in data:
            if key not in keys:
                raise InputError(unknown("key", key, keys), (str(key),))
        # A section whose lines are all commented out is null in YAML, and means the same as none.
        return {key: value for key, value in data.items() if value is not None or key not in sections}


AnyModel = TypeVar("AnyModel", bound=BaseModel)


def parse(model: type[AnyModel], data: object) -> AnyModel:
    """Validate `data`, or raise one InputError whose path leads to the first wrong value."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise _in_words(error.errors(include_url=False)[0]) from None


def describe(value: object) -> str:
    """A wrong value, as its author would recognise it."""
    if value is None:
        return "empty"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return quote(spelling(value)).strip("'")
    if isinstance(value, Mapping):
        return "a mapping"
    return "a list" if isinstance(value, list | tuple) else f"the text {quote(value)}"


@functools.cache
def _keys_of(model: type[Model]) -> tuple[tuple[str, ...], frozenset[str]]:
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    sections = (key for key, field in fields.items() if isinstance(field.default, tuple | dict | Model))
    return tuple(fields), frozenset(sections)


def _in_words(error: ErrorDetails) -> InputError:
    path: KeyPath = tuple(step for step in error["loc"] if step != "[key]")
    kind, value, context = error["type"], error["input"], error.get("ctx", {})
    if isinstance(inner := context.get("error"), InputError):
        return InputError(inner.cause, path + inner.path)
    if inner is not None:
        return InputError(str(inner), path)
    if kind == "missing":
        return InputError(f"the key {quote(path[-1])} is missing", path[:-1])
    if kind in _EXPECTED:
        return InputError(f"must be {_EXPECTED[kind].format(**context)}, not {describe(value)}", path)
    if kind == "too_long":
        return InputError(f"has more than the limit of {context['max_length']:,} items", path)
    if kind == "too_short":
        return InputError(f"needs at least {context['min_length']} item(s)", path)
    if kind == "literal_error":
        choices = re.findall("'([^']*)'", context["expected"])
        if choices and isinstance(value, str):
            return InputError(unknown("value", value, choices), path)
        return InputError(f"must be {context['expected']}, not {describe(value)}", path)
    return InputError(error["msg"][0].lower() + error["msg"][1:], path)
