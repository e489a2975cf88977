"""Policies in closed loop with the simulated nodes."""

import itertools
import json

import jsonschema
import pytest

from tests.control.loop import Loop, sla_body
from tests.shared import ROOT
from xapp.cli.policy import read_policy
from xapp.e2.ids import Plmn, SliceKey, Snssai
from xapp.policies import schemas as policy_schemas
from xapp.policies.book import MOST_POLICIES, Entry, PolicyBook
from xapp.policies.types import SLA_TARGET, STEERING, PolicyId

EMBB = {"name": "embb"}
VIDEO = SliceKey(Plmn("001", "01"), Snssai(1, 0xF1))


@pytest.fixture
def loop():
    return Loop(cells=3, slices=3).run(3)


def flood(loop):
    for cell, name in itertools.product(loop.ran.cells, loop.ran.slices):
        loop.ran.set_load(cell, name, share=2)
    return loop.run(3)


def test_a_share_holds_from_the_next_round_in_its_cells_until_it_is_deleted(loop):
    loop.load(0, 2, 0).run(2)
    assert not loop.put("a", slice=EMBB, cells=["cell-1"], dedicated=50)
    assert loop.run(0.1).used(1, "cell-1")[1] == pytest.approx(0.5, abs=0.04)
    assert loop.used(1, "cell-0")[1] > 0.9
    loop.delete("a")
    assert loop.run(0.1).used(1, "cell-1")[1] > 0.9


def test_an_update_replaces_the_whole_policy(loop):
    loop.put("a", slice=EMBB, dedicated=50)
    loop.put("a", slice=EMBB, maximum=20)
    assert flood(loop).used(1, "cell-0")[0] == pytest.approx(0.2, abs=0.01)


def test_a_policy_adds_a_slice_with_its_subscription_and_its_deletion_takes_both_away(loop):
    before = set(flood(loop).subscribed)
    assert not loop.put("video", slice={"name": "video", "sst": 1, "sd": "0000f1"}, numerology=0, minimum=60)
    loop.ran.set_load("cell-0", VIDEO, share=0.5)
    offered, served = loop.run(5).measure(1, ["cell-0"], VIDEO)
    assert served >= 0.99 * offered
    assert before < set(loop.subscribed)
    loop.delete("video")
    assert loop.run(5).measure(1, ["cell-0"], VIDEO)[1] < 0.6 * offered
    assert set(loop.subscribed) == before
    loop.assert_nodes_unharmed()


def test_a_policy_removes_slices_down_to_the_last():
    loop = Loop(cells=2, slices=2).run(3)
    for name in loop.ran.slices:
        assert not loop.put(name, slice={"name": name}, cells=["cell-0"], remove=True)
        assert loop.run(1).measure(1, ["cell-0"], name)[1] == 0 < loop.measure(1, ["cell-1"], name)[1]
    assert not loop.run(5).troubles()


def test_a_slice_can_have_another_numerology_in_one_cell(loop):
    loop.put("a", slice=EMBB, cells=["cell-2"], numerology=0)
    maps = [cell.held.detail.by_slice() for cell in loop.run(1).ran.cells.values()]
    assert [each[loop.ran.slices["embb"]]["numerology"] for each in maps] == [1, 1, 0]
    loop.assert_nodes_unharmed()


def test_the_algorithm_and_the_trade_redraw_the_maps():
    loop = Loop(cells=5, slices=4, load=0.3).run(5)
    for policy in ({"algorithm": "hsf"}, *({"algorithm": "weave", "ties": ties} for ties in (1, 0))):
        before = [cell.held.detail for cell in loop.ran.cells.values()]
        assert not loop.put("how", **policy)
        assert [cell.held.detail for cell in loop.run_periods(1).ran.cells.values()] != before, policy
    loop.assert_nodes_unharmed()


def test_a_higher_priority_gets_more_of_a_full_cell(loop):
    loop.put_sla("first", "mmtc", dlSlicePriority=2)
    loop.put_sla("second", "embb", dlSlicePriority=5)
    loop.put_sla("third", "mmtc", dlSlicePriority=100)
    assert flood(loop).used(1, "cell-0") == pytest.approx([2 / 8, 1 / 8, 5 / 8], abs=0.05)


def test_policies_combine_alike_in_whatever_order_they_come(loop):
    policies = {
        "a-local": {"slice": EMBB, "cells": ["cell-0"], "maximum": 30},
        "b-wide": {"slice": EMBB, "maximum": 60, "weight": 3},
        "c-wide": {"slice": EMBB, "maximum": 50},
    }
    for order in itertools.permutations(policies):
        book = PolicyBook(loop.book.intent.settings)
        assert not any(book.put(PolicyId(STEERING, name), json.dumps(policies[name]), 1) for name in order)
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
        ({"slice": EMBB, "cells": ["cell-0", "cell-9"], "minimum": 5}, "cells[1]: unknown cell 'cell-9'"),
        ({"slice": EMBB, "minimum": 30, "maximum": 20}, "minimum 30% is above maximum 20%"),
        ({"slice": EMBB, "minimum": 61, "algorithm": "hmf"}, "would add up to 101%"),
        ({"slice": {"name": "urllc", "sst": 9}}, "another slice is called 'urllc'"),
        ({"minimum": 5}, "names none"),
        ({"slice": EMBB, "minimum": 5, "maximum": None}, "maximum: has no value"),
        ({"guaDlThptPerSlice": 5, "maxDlThptPerSlice": None}, "maxDlThptPerSlice: has no value"),
        ({"guaDlThptPerSlice": 200_000}, "cannot be guaranteed 200,000 kbit/s"),
        ({"guaDlThptPerSlice": 2000, "maxDlThptPerSlice": 1000}, "above its maximum of 1,000 kbit/s"),
        ({"maxDlPacketDelayPerUe": 0.25}, "its slots allow 0.5 ms at best"),
        ({"maxUlThptPerSlice": 5}, "holds none of the objectives"),
    ],
)
def test_a_bad_policy_is_refused_whole_with_its_reason_and_the_last_good_one_stays(
    loop, caplog, body, reason
):
    loop.put("other", slice={"name": "urllc"}, minimum=40)
    loop.put("a", slice=EMBB, dedicated=10)
    loop.put_sla("a", "embb", dlSlicePriority=3)
    intent, entries = loop.book.intent, loop.book.entries
    is_sla = any("Per" in key for key in body)
    assert reason in (loop.put_sla("a", "embb", **body) if is_sla else loop.put("a", **body))
    assert loop.book.intent is intent
    assert loop.book.entries == entries
    assert reason in caplog.text
    assert reason in loop.book.refusals[PolicyId(SLA_TARGET if is_sla else STEERING, "a")].reason


def test_objectives_that_are_not_enforced_are_named(loop):
    assert not loop.put_sla("a", "embb", dlSlicePriority=1, guaUlThptPerSlice=5)
    assert loop.book.ignored(PolicyId(SLA_TARGET, "a")) == ["guaUlThptPerSlice"]


def test_policies_and_maps_survive_a_restart(loop):
    loop.put("a", slice=EMBB, dedicated=40)
    loop.put("b", SLA_TARGET, **sla_body(VIDEO, guaDlThptPerSlice=1000))
    changes, subscribed = loop.run(5).ran.tally["map_changes"], dict(loop.subscribed)
    loop.restart()
    assert loop.run(5).ran.tally["map_changes"] == changes
    assert loop.subscribed == subscribed
    assert loop.owned("cell-0", "embb") > 0.37
    assert loop.owned("cell-0", VIDEO) > 0


def test_a_policy_that_a_new_configuration_breaks_is_suspended_until_it_fits_again(loop):
    loop.put("a", slice=EMBB, dedicated=60)
    loop.reconfigure(lambda data: data["slices"][1].update(minimum=50))
    assert "110%" in loop.book.suspended[PolicyId(STEERING, "a")]
    assert loop.run(1).owned("cell-0", "embb") < 0.35
    loop.reconfigure(lambda data: data["slices"][1].update(minimum=0))
    assert loop.run(1).owned("cell-0", "embb") > 0.55


def test_two_copies_of_the_book_merge_to_the_same(loop):
    one, other = (PolicyBook(loop.book.intent.settings) for _ in range(2))
    a, b = PolicyId(STEERING, "a"), PolicyId(STEERING, "b")
    one.put(a, '{"ties": 0.1}', 10)
    one.put(b, '{"algorithm": "hmf"}', 30)
    other.delete(a, 20)
    other.put(b, '{"algorithm": "ima"}', 5)
    one.merge(other.entries)
    other.merge(one.entries)
    assert one.entries == other.entries == {a: Entry(20, ""), b: Entry(30, '{"algorithm": "hmf"}')}
    assert (other.intent.algorithm, one.intent.ties) == ("hmf", 0.5)


def test_there_is_a_limit_to_policies(loop):
    loop.book.merge({PolicyId(STEERING, str(n)): Entry(1, '{"ties": 1}') for n in range(MOST_POLICIES)})
    assert "limit of 1,024 policies" in loop.put("one more", ties=0)
    assert not loop.put("7", ties=0)


def test_the_schemas_in_config_are_current():
    for path, text in policy_schemas.generated(ROOT).items():
        assert path.read_text() == text, "run python -m xapp.policies.schemas"


@pytest.mark.parametrize(("kind", "type_id"), [("sla", SLA_TARGET), ("steering", STEERING)])
def test_each_example_meets_its_schema_and_is_accepted(loop, kind, type_id):
    found, body = read_policy(ROOT / "config" / f"policy-{kind}.example.yaml")
    schema = policy_schemas.policy_schema(type_id)
    jsonschema.validate(body, schema)
    assert not jsonschema.Draft7Validator(schema).is_valid(body | {"unknown": 1})
    assert (found, loop.put("example", type_id, **body)) == (type_id, "")
