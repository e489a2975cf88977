"""Settings from the environment: ours win over the file, and the platform's fill in what both leave out."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, get_args

from xapp.config.model import Model
from xapp.config.platform import Instance, Ric
from xapp.errors import InputError, unknown

_SECTIONS: dict[str, type[Model]] = {"ric": Ric, "instance": Instance}
_OURS = {
    f"SLICEMAP_{section}_{key}".upper(): (section, key, field.annotation)
    for section, model in _SECTIONS.items()
    for key, field in model.model_fields.items()
}
_PREFIXES = tuple(f"SLICEMAP_{section}_".upper() for section in _SECTIONS)
_FLAGS = {"true": True, "1": True, "false": False, "0": False}


class Override(NamedTuple):
    variable: str
    section: str
    key: str
    value: object


def with_environment(data: object, environ: Mapping[str, str]) -> tuple[object, list[Override]]:
    """A file's data with the environment applied, and which variable set what."""
    if not isinstance(data, dict):
        return data, []
    sections: dict[str, Any] = {name: {} if data.get(name) is None else data[name] for name in _SECTIONS}
    if not all(isinstance(section, dict) for section in sections.values()):
        return data, []  # the models will say what is wrong
    sections = {name: dict(section) for name, section in sections.items()}
    applied = list(_our_variables(environ))
    for override in applied:
        sections[override.section][override.key] = override.value
    has_routing = sections["ric"].get("route_manager") or sections["ric"].get("routes")
    for override in _platform_variables(environ, with_routing=not has_routing):
        if sections[override.section].get(override.key) is None:
            sections[override.section][override.key] = override.value
            applied.append(override)
    return {**data, **sections}, applied


def _our_variables(environ: Mapping[str, str]) -> Iterator[Override]:
    for variable, text in environ.items():
        if variable.startswith(_PREFIXES) and text:
            if variable not in _OURS:
                raise InputError(unknown("environment variable", variable, _OURS))
            section, key, kind = _OURS[variable]
            value: object = text
            if _is_whole(kind) and re.fullmatch("-?[0-9]{1,10}", text):
                value = int(text)
            elif kind is bool:
                value = _FLAGS.get(text.lower(), text)
            yield Override(variable, section, key, value)


def _is_whole(kind: object) -> bool:
    return kind is int or any(map(_is_whole, get_args(kind)))


def _platform_variables(environ: Mapping[str, str], *, with_routing: bool) -> Iterator[Override]:
    if source := environ.get("RMR_SRC_ID"):
        host = re.sub(r"^\[(.*)\].*|^([^:]*):[0-9]+$", r"\1\2", source)  # librmr ignores a port here
        yield Override("RMR_SRC_ID", "instance", "rmr_host", host)
    if alarms := environ.get("ALARM_MGR_SERVICE_NAME"):
        port = environ.get("ALARM_MGR_SERVICE_PORT") or "4560"
        yield Override("ALARM_MGR_SERVICE_NAME and _PORT", "ric", "alarms", f"{alarms}:{port}")
    if not with_routing:
        return
    if routes := environ.get("RMR_SEED_RT"):
        yield Override("RMR_SEED_RT", "ric", "routes", routes)
    # A bare port means "listen there for tables", -1 "no route manager", and anything else is its address.
    manager = environ.get("RMR_RTG_SVC", "")
    if re.fullmatch("[0-9]{1,10}", manager):
        yield Override("RMR_RTG_SVC", "instance", "route_port", int(manager))
    elif manager not in ("", "-1"):
        yield Override("RMR_RTG_SVC", "ric", "route_manager", manager)
