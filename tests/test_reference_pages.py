"""The reference pages and the troubleshooting page say what the code says."""

import ast
import re

import pytest

import xapp
from tests import reference_pages
from tests.shared import ROOT
from xapp.cli.main import COMMANDS
from xapp.planning.figures import Limit
from xapp.planning.validation import Doubt
from xapp.recording.tables import HEADERS
from xapp.sim.faults import FAULT_KINDS
from xapp.sim.scenario import NODE_KINDS, NODE_VARIANTS


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


@pytest.mark.parametrize("path", reference_pages.PAGES, ids=lambda path: path.name)
def test_the_generated_parts_are_current(path):
    text = path.read_text(encoding="utf-8")
    assert reference_pages.filled(text) == text, "run `python -m tests.reference_pages`"


@pytest.mark.parametrize("name", COMMANDS)
def test_every_option_is_under_its_command_or_among_the_shared_ones(name):
    sections = {each.partition("\n")[0]: each for each in page("reference/commands.md").split("\n## ")}
    text = sections[f"slicemap {name}"] + sections["Options that several commands share"]
    flags = set(reference_pages.parser_of(name)._option_string_actions) - {"-h", "--help"}
    assert flags <= set(re.findall(r"\*\*`(--[\w-]+)", text))


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("python.md", xapp.__all__),
        ("simulator.md", [*NODE_KINDS, *NODE_VARIANTS, *FAULT_KINDS]),
        ("formats.md", [*HEADERS, *",".join(HEADERS.values()).replace("\n", "").split(",")]),
        ("formats.md", [each.name.lower() for each in Doubt if each]),
        ("api.md", [each.name.lower() for each in Limit]),
    ],
    ids=["python", "simulator", "recording", "doubt", "limit"],
)
def test_the_lists_that_are_written_by_hand_are_whole(name, words):
    assert set(words) <= set(re.findall(r"`(?:xapp\.)?([\w.-]+)[`(]", page(f"reference/{name}")))


def test_every_message_that_troubleshooting_quotes_is_in_the_source():
    """Its headings are messages, with an ellipsis for each part that varies."""
    trees = (ast.parse(path.read_bytes()) for path in (ROOT / "xapp").glob("**/*.py"))
    values = (node.value for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant))
    strings = "\0".join(value for value in values if isinstance(value, str))
    messages = re.findall(r'^### "(.*)"$', page("how-to/troubleshoot.md"), re.M)
    assert len(messages) > 30
    assert [part for each in messages for part in each.split("…") if part.strip() not in strings] == []
