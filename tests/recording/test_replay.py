"""A replay decides as the recorded run did, wherever it begins."""

import inspect
import json

import pytest

from tests.control.loop import Loop
from tests.recording.rig import Recorded, assert_same, replayed
from xapp.control.controller import Controller
from xapp.files.recording import read_parts
from xapp.planning.shards import Need
from xapp.recording import forms
from xapp.recording.tape import Tape
from xapp.sim.options import NODE_KINDS

BUSY = {"cells": 3, "slices": 3, "traffic": "bursty", "load": 0.8}


def eventful(run):
    first, second, _ = run.ran.slices
    node = next(iter(run.ran.nodes))
    run.run(2)
    assert not run.put("steer", slice={"name": first}, minimum=20)
    assert not run.put("add", slice={"name": "new", "sst": 99})
    run.run(1.5).put_sla("rate", second, guaDlThptPerSlice=3000, maxDlThptPerSlice=9000)
    run.fault(node, "acks_late", chance=0.5, count=3, delay_ms=700)
    run.run(1.5).reconfigure(lambda data: data["slices"].append({"name": "added", "sst": 77}))
    run.run(1.5).disconnect(node, restart=True)
    run.run(1.5).ran.node(node).connect()
    run.fault(node, "controls_lost", count=4)
    run.run(3).delete("steer")
    run.fault(node, "reports_lost", count=14)
    run.run(4).put("other", ties=0.9)
    return run.run(1).release()


@pytest.mark.parametrize("kind", NODE_KINDS)
def test_every_decision_and_control_comes_again_from_every_part(tmp_path, kind):
    run = eventful(Recorded(tmp_path, part_s=2.3, nodes=kind, **BUSY)).flush()
    whole = replayed(tmp_path)
    assert_same(whole)
    assert whole.controls == run.sent
    assert run.sent > 5 or kind == "oai"  # which takes no control
    assert whole.decisions >= 3 * 60 and whole.starts == [0]
    parts = read_parts(tmp_path)
    assert len(parts) > 5
    for first in range(1, len(parts)):
        assert_same(replayed(tmp_path, first, first + 2))


def test_recording_changes_no_decision(tmp_path):
    sent = []
    for run in Loop(**BUSY), Recorded(tmp_path, part_s=1, **BUSY):
        control, own = run.ran.control, []
        run.ran.control = lambda *arguments, own=own, control=control: (
            own.append(arguments) or control(*arguments)
        )
        eventful(run)
        sent.append(own)
    assert sent[0] == sent[1] and len(sent[0]) > 20


def test_a_restart_goes_on_in_the_same_folder(tmp_path):
    run = Recorded(tmp_path, **BUSY).run(3)
    run.restart()
    run.run(3).controller.stand_by(run.now)
    run.run(1).controller.lead(2_000_000_000, run.now)
    run.run(2).controller.pause()
    tally = replayed(run.run(1).flush().folder)
    assert_same(tally)
    assert tally.starts == [0, 0] and tally.seconds == pytest.approx(10, abs=0.1)


def test_the_rates_that_other_shards_leave_are_replayed(tmp_path):
    def edit(data):
        data["instance"] = {"shards": 2}

    run = Recorded(tmp_path, edit, part_s=2.5, **BUSY | {"cells": 4, "clusters": 2}).run(1)
    run.put_sla("cap", next(iter(run.ran.slices)), maxDlThptPerSlice=4000)
    planner = run.run(1).controller.network.planner
    before, needs = planner.targets[0].maximum, planner.rate_needs()
    planner.split_rates([needs, dict.fromkeys(needs, Need(0, 0))])
    assert planner.targets[0].maximum > 1.5 * before
    run.run(3).flush()
    assert_same(replayed(tmp_path))
    assert_same(replayed(tmp_path, 1))


def test_a_changed_report_is_found_and_spoils_little(tmp_path):
    Recorded(tmp_path, **BUSY).run(20).flush()
    path = tmp_path / "part-000001" / "events.jsonl"
    events = [json.loads(line) for line in path.read_text().splitlines()]
    node = next(event["node"] for event in events if event["kind"] == "indication")
    lost = [each for each in events if each["kind"] == "indication" and each["node"] == node][8:16]
    path.write_text("".join(json.dumps(event) + "\n" for event in events if event not in lost))
    tally = replayed(tmp_path)
    assert tally.first_difference
    assert 0.4 * tally.decisions < tally.decisions_matched < tally.decisions
    assert 0 < tally.controls_matched < tally.controls


def test_the_tape_notes_every_call_that_tells_the_core_something():
    methods = {name for name, _ in inspect.getmembers(Controller, inspect.isfunction) if name[0] != "_"}
    assert methods - vars(Tape).keys() == {"broken_promises", "capacity_seen"}


def test_rules_in_a_checkpoint_of_the_first_release_are_read_without_their_last_flag():
    rules = forms.read_rules([[[0.25]], [[0, 0, 0, 2, 40]], [], False, True], ["minimum"], 10)
    assert (rules.slices[0].minimum, rules.owns.tolist(), len(rules.quiet)) == (0.25, [[0, 0, 0, 2, 40]], 0)
