"""The parts of docs/reference/ that the code already knows. `python -m tests.reference_pages` rewrites them.

A part lies between `<!-- generated: KIND ARGUMENT -->` and `<!-- end -->`. All else is written by hand.
"""

import argparse
import functools
import importlib
import re
import textwrap

from prometheus_client.parser import text_string_to_metric_families

from tests.shared import ROOT
from tests.web.rig import running
from xapp.cli.decode import KINDS as MESSAGE_KINDS
from xapp.cli.main import COMMANDS
from xapp.config import Settings
from xapp.config.schemas import schema_of
from xapp.policies.types import SlaTarget, Steering
from xapp.service.alarming import KINDS as ALARMS
from xapp.sim import options as scenario
from xapp.web import metrics
from xapp.web.api import ROUTES

PAGES = sorted((ROOT / "docs" / "reference").glob("*.md"))
PART = re.compile(r"(<!-- generated: (\w+) ?([^\n]*?) -->\n).*?(<!-- end -->)", re.S)

_MODELS = {"settings": Settings, "sla": SlaTarget, "steering": Steering}
_TYPES = {
    "integer": "whole number",
    "number": "number",
    "boolean": "true or false",
    "string": "text",
    "array": "list",
    "object": "mapping",
}
_OPEN_LABELS = ("slice", "component", "task", "version", "name", "algorithm", "transport")


def entry(name, facts, text):
    """One item of a list. Nothing here depends on the terminal or on the version of Python."""
    facts, text = "; ".join(filter(None, facts)), " ".join(text.split()).rstrip(".")
    assert text, f"{name} has no description"
    line = f"- **`{name}`**" + (f" ({facts})" if facts else "") + f". {text}."
    return textwrap.fill(line, 138, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False)


def either(values):
    *others, last = (f"`{value}`" for value in values)
    return f"{', '.join(others)} or {last}" if others else last


def capitalised(text):
    return text[:1].upper() + text[1:]


def option(action):
    name = action.metavar or action.dest.upper()
    if action.option_strings:
        name = action.option_strings[-1] + f" {name}" * (action.nargs != 0)
    text, _, default = (action.help % {"default": action.default}).partition(" (default: ")
    values = either(action.choices) if action.choices else ""
    if action.dest == "kind":
        values = either(MESSAGE_KINDS)
    return name, [values, default and f"default: {default[:-1]}"], capitalised(text)


def options_of(parser, titles, limits):
    for group in parser._action_groups:
        is_main = group in (parser._positionals, parser._optionals)
        if not (group.title in titles if titles else is_main):
            continue
        for action in group._group_actions:
            if isinstance(action, argparse._SubParsersAction):
                for each in action._choices_actions:
                    yield entry(f"{parser.prog} {each.dest}", [], capitalised(each.help))
                    inner = "\n".join(options_of(action.choices[each.dest], (), limits))
                    yield textwrap.indent(inner, "  ")
            elif not isinstance(action, argparse._HelpAction):
                name, facts, text = option(action)
                span = "{:,} to {:,}".format(*limits[action.dest]) if action.dest in limits else ""
                yield entry(name, [span, *facts], text)


def parser_of(name):
    parser = argparse.ArgumentParser(prog=f"slicemap {name}")
    importlib.import_module(f"xapp.cli.{name}").configure(parser)
    return parser


def commands(_):
    for name, summary in COMMANDS.items():
        yield f"| [`{name}`](#slicemap-{name}) | {capitalised(summary)}. |"


def options(argument):
    """A command, and then the titles of its groups of options; with none, those that are in no group."""
    name, *titles = argument.split(" / ")
    parser = parser_of(name)
    yield from options_of(parser, titles, scenario._LIMITS if name in ("sim", "demo", "compare") else {})


def values_of(field):
    if "enum" in field or "const" in field:
        return either(field.get("enum") or [field["const"]])
    kinds = field["type"] if isinstance(field["type"], list) else [field["type"]]
    words = " or ".join(_TYPES[kind] for kind in kinds)
    if "maxItems" in field:
        return f"list of up to {field['maxItems']:,}"
    least, most = field.get("minimum"), field.get("maximum")
    if "exclusiveMaximum" in field:
        most = field["exclusiveMaximum"] - 1
    if "exclusiveMinimum" in field:
        return f"{words} above {field['exclusiveMinimum']:,}, up to {most:,.15g}"
    if least is not None and most is not None:
        return f"{words}, {least:,.15g} to {most:,.15g}"
    return words if least is None else f"{words}, {least:,.15g} or more"


def keys_of(schema, with_defaults=True):
    for key, field in schema["properties"].items():
        text, _, default = " ".join(field.get("description", "").split()).partition(" Default: ")
        if not default and field.get("default") not in (None, "") and with_defaults:
            value = field["default"]
            default = f"`{value}`" if isinstance(value, str) else f"{value:g}"
            default = f"`{str(value).lower()}`" if isinstance(value, bool) else default
        need = "required" if key in schema.get("required", ()) else "optional"
        yield key, [values_of(field), f"default: {default.rstrip('.')}" if default else need], text


def section(argument):
    model, *path = argument.split(".")
    schema = schema_of(_MODELS[model])
    for key in path:
        schema = schema["properties"][key]
        inner = schema.get("items") or schema.get("additionalProperties")
        schema = inner or schema
    return schema


def keys(argument):
    """A path such as settings.cells. A policy changes only the keys that it names, so has no defaults."""
    for key, facts, text in keys_of(section(argument), with_defaults=argument.startswith("settings")):
        if text or not argument.endswith("Objectives"):
            yield entry(key, facts, text)


def ignored(argument):
    names = (f"`{key}`" for key, _, text in keys_of(section(argument)) if not text)
    yield textwrap.fill(", ".join(names) + ".", 140)


def routes(_):
    for path, route in ROUTES.items():
        yield entry(f"GET {path}", [], f"It {route.summary[0].lower()}{route.summary[1:]}")
        schema = route.query.model_json_schema()
        for field in schema["properties"].values():
            field |= field.pop("anyOf", [{}])[0]
        for key, facts, text in keys_of(schema):
            yield textwrap.indent(entry(key, facts, text), "  ")


@functools.cache
def exposition():
    with running(cells=1, slices=1) as rig:
        return rig.request(metrics.PATH).body


def series(_):
    labels_of_empty = {"slicemap_outage": "component"}
    for family in sorted(text_string_to_metric_families(exposition()), key=lambda family: family.name):
        if not family.name.startswith("slicemap_"):
            continue
        labels = {}
        for sample in family.samples:
            for label, value in sample.labels.items():
                labels.setdefault(label, {})[value] = None
        labels.pop("le", None)
        if (
            label := "slice"
            if family.name.startswith("slicemap_slice_")
            else labels_of_empty.get(family.name)
        ):
            labels[label] = {}
        facts = [
            f"by `{label}`" + ("" if label in _OPEN_LABELS else f": {either(values)}")
            for label, values in labels.items()
        ]
        text = family.documentation
        name = family.name + "_total" * (family.type == "counter")
        yield entry(name, [family.type, *facts], f"It {text[0].lower()}{text[1:]}")


def alarms(_):
    for fault, kind in sorted(ALARMS.items(), key=lambda item: item[1].number):
        facts = [f"`{kind.text}`", kind.severity.lower(), f"fault `{fault}`"]
        yield entry(kind.number, facts, kind.instructions)


_KINDS = {each.__name__: each for each in (commands, options, keys, ignored, routes, series, alarms)}
_HEADS = {"commands": ["| Command | Purpose |", "| --- | --- |"]}


def filled(text):
    def part(found):
        opening, kind, argument, closing = found.groups()
        lines = [*_HEADS.get(kind, ()), *_KINDS[kind](argument)]
        assert lines, f"{opening} is empty"
        return "\n".join([opening, *lines, "", closing])

    return PART.sub(part, text)


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(filled(page.read_text(encoding="utf-8")), encoding="utf-8")
