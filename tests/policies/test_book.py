"""What the book takes, keeps and shares."""

import itertools

import jsonschema
import pytest

from tests.policies.support import Book
from tests.shared import ROOT
from xapp.cli.policy import read_policy
from xapp.policies import schemas as policy_schemas
from xapp.policies.book import MOST_DELETIONS, MOST_POLICIES, MOST_REFUSALS, Entry, PolicyBook
from xapp.policies.types import SLA_TARGET, STEERING, PolicyId

EMBB = {"name": "embb"}


@pytest.fixture
def book():
    return Book()


def test_policies_combine_alike_in_whatever_order_they_come():
    policies = {
        "a-local": {"slice": EMBB, "cells": ["a"], "maximum": 30},
        "b-wide": {"slice": EMBB, "maximum": 60, "weight": 3},
        "c-wide": {"slice": EMBB, "maximum": 50},
    }
    for order in itertools.permutations(policies):
        book = Book()
        assert not any(book.steer(name, **policies[name]) for name in order)
        terms = book.intent.terms[:, 0]
        assert (terms["maximum"].tolist(), terms["weight"].tolist()) == ([30, 50, 50], [3, 3, 3])


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ({}, "sets nothing"),
        ({"slice": EMBB, "minimun": 5}, "did you mean 'minimum'"),
        ({"slice": EMBB, "minimum": "5"}, "minimum"),
        ({"slice": EMBB, "minimum": 101}, "minimum"),
        ({"slice": {"name": "emb"}, "minimum": 5}, "did you mean 'embb'"),
        ({"slice": EMBB, "cells": ["a", "d"], "minimum": 5}, "cells[1]: unknown cell 'd'"),
        ({"slice": EMBB, "minimum": 30, "maximum": 20}, "minimum 30% is above maximum 20%"),
        ({"slice": EMBB, "minimum": 61, "algorithm": "hmf"}, "would add up to 101%"),
        ({"slice": {"name": "urllc", "sst": 9}}, "another slice is called 'urllc'"),
        ({"minimum": 5}, "names none"),
        ({"slice": EMBB, "minimum": 5, "maximum": None}, "maximum: has no value"),
        ({"guaDlThptPerSlice": 5, "maxDlThptPerSlice": None}, "maxDlThptPerSlice: has no value"),
        ({"guaDlThptPerSlice": 100_000}, "cannot be guaranteed 100,000 kbit/s"),
        ({"guaDlThptPerSlice": 2000, "maxDlThptPerSlice": 1000}, "above its maximum of 1,000 kbit/s"),
        ({"maxDlPacketDelayPerUe": 0.25}, "its slots allow 0.5 ms at best"),
        ({"maxUlThptPerUe": 5}, "holds none of the objectives"),
    ],
)
def test_a_bad_policy_is_refused_whole_with_its_reason_and_the_last_good_one_stays(
    book, caplog, body, reason
):
    book.steer("other", slice={"name": "urllc"}, minimum=40)
    book.steer("a", slice=EMBB, dedicated=10)
    book.agree("a", "embb", dlSlicePriority=3)
    intent, entries = book.intent, book.entries
    is_sla = any("Per" in key for key in body)
    assert reason in (book.agree("a", "embb", **body) if is_sla else book.steer("a", **body))
    assert book.intent is intent
    assert book.entries == entries
    assert reason in caplog.text
    assert reason in book.refusals[PolicyId(SLA_TARGET if is_sla else STEERING, "a")].reason


def test_objectives_that_are_not_enforced_are_named(book):
    assert not book.agree("a", "embb", dlSlicePriority=1, maxUlThptPerUe=5)
    assert book.ignored(PolicyId(SLA_TARGET, "a")) == ["maxUlThptPerUe"]


def test_two_copies_of_the_book_merge_to_the_same(book):
    one, other = (PolicyBook(book.intent.settings) for _ in range(2))
    a, b = PolicyId(STEERING, "a"), PolicyId(STEERING, "b")
    one.put(a, '{"ties": 0.1}', 10)
    one.put(b, '{"algorithm": "hmf"}', 30)
    other.delete(a, 20)
    other.put(b, '{"algorithm": "ima"}', 5)
    one.merge(other.entries)
    other.merge(one.entries)
    assert one.entries == other.entries == {a: Entry(20, ""), b: Entry(30, '{"algorithm": "hmf"}')}
    assert (other.intent.algorithm, one.intent.ties) == ("hmf", 0.5)


def test_there_is_a_limit_to_policies(book):
    book.merge({PolicyId(STEERING, str(n)): Entry(1, '{"ties": 1}') for n in range(MOST_POLICIES)})
    assert "limit of 1,024 policies" in book.steer("one more", ties=0)
    assert not book.steer("7", ties=0)


def test_the_schemas_in_config_are_current():
    for path, text in policy_schemas.generated(ROOT).items():
        assert path.read_text() == text, "run python -m xapp.policies.schemas"


@pytest.mark.parametrize(("kind", "type_id"), [("sla", SLA_TARGET), ("steering", STEERING)])
def test_each_example_meets_its_schema_and_is_accepted(book, kind, type_id):
    found, body = read_policy(ROOT / "config" / f"policy-{kind}.example.yaml")
    schema = policy_schemas.policy_schema(type_id)
    jsonschema.validate(body, schema)
    assert not jsonschema.Draft7Validator(schema).is_valid(body | {"unknown": 1})
    assert (found, book.send("example", type_id, body)) == (type_id, "")


def test_there_is_a_limit_to_all_policies_together(book):
    text = '{"ties": 1}'.ljust(1 << 20)
    assert not any(book.put(PolicyId(STEERING, str(n)), text, 1) for n in range(8))
    assert "limit of 8,388,608 characters" in book.steer("one more", ties=0)
    assert "limit of 1,048,576 characters" in Book().put(PolicyId(STEERING, "long"), text + " ", 1)


def test_only_the_newest_refusals_and_deletions_are_remembered(book):
    for n in range(MOST_REFUSALS + 1):
        book.refuse(PolicyId(STEERING, str(n)), "", "no")
    assert [name.instance_id for name in book.refusals] == [str(n + 1) for n in range(MOST_REFUSALS)]
    book.merge({PolicyId(STEERING, str(n)): Entry(n, "") for n in range(MOST_DELETIONS + 1)})
    assert sorted(entry.changed_ns for entry in book.entries.values()) == [*range(1, MOST_DELETIONS + 1)]


def test_a_change_outranks_what_it_replaces_though_the_clock_is_behind(book):
    name, earlier = PolicyId(STEERING, "a"), {PolicyId(STEERING, "a"): Entry(100, '{"ties": 1}')}
    book.merge(earlier)
    book.delete(name, 5)
    book.merge(earlier)
    assert book.entries == {name: Entry(101, "")}


def test_a_policy_is_stored_once_the_store_has_that_very_version(book):
    name = PolicyId(STEERING, "a")
    book.steer("a", ties=1)
    assert book.is_stored(name), "with no store there is nothing to wait for"
    book.stored, version = book.entries, book.version(name)
    assert book.is_stored(name)
    book.steer("a", ties=0)
    assert not book.is_stored(name)
    assert book.version(name) != version


def test_a_policy_that_is_overridden_everywhere_says_so(book):
    assert not book.steer("1", "embb", remove=True) + book.steer("2", "urllc", maximum=9, minimum=1)
    assert not book.ignored(PolicyId(STEERING, "1")) + book.ignored(PolicyId(STEERING, "2"))
    assert not book.steer("3", "embb", remove=False) + book.steer("4", "urllc", maximum=8)
    assert [book.ignored(PolicyId(STEERING, name)) for name in "1234"] == [["remove"], ["maximum"], [], []]
