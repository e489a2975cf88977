"""What a recording holds, and what becomes of it when the disk is short or a file is damaged."""

import errno
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.recording.rig import Recorded, assert_same, replayed, table
from xapp.e2 import e2ap
from xapp.errors import InputError
from xapp.files.recording import as_text, from_field, read_parts
from xapp.recording.replay import Replay
from xapp.sim.network import Network
from xapp.sim.trace import read_trace

SMALL = {"cells": 2, "slices": 3}
LOADS = 0.1, 0.2, 0.4


def size(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def numbers(rows, column, **wanted):
    return [float(row[column]) for row in rows if wanted.items() <= row.items()]


@pytest.fixture(scope="module")
def steady(tmp_path_factory):
    def edit(data):
        data["ric"] = {"sdl": "store.test:6379", "sdl_username": "someone", "sdl_password": "hunter2"}

    run = Recorded(tmp_path_factory.mktemp("steady"), edit, part_s=2.5, **SMALL).load(*LOADS).run(2)
    run.put("=cmd|' /C calc'!A0", slice={"name": '=1+"2",x', "sst": 99})
    run.fault(next(iter(run.ran.nodes)), "controls_refused", count=1)
    run.run(2).delete("=cmd|' /C calc'!A0")
    return run.run(2).flush()


def test_the_tables_hold_what_the_nodes_served_and_held(steady):
    served = [steady.ran.usage("cell-1", name).served_bits / 6e3 for name in steady.ran.slices]
    for name, load, kbps in zip(steady.ran.slices, LOADS, served, strict=True):
        place = {"cell": "cell-1", "slice": name}
        raw = numbers(steady.table("kpm"), "value", measurement="DRB.UEThpDl", **place)
        assert len(raw) >= 22 and np.median(raw) == pytest.approx(kbps, rel=0.02)
        assert numbers(steady.table("slices"), "served_kbps", **place)[-1] == pytest.approx(kbps, rel=0.02)
        assert numbers(steady.table("slices"), "need", **place)[-1] == pytest.approx(load, abs=0.02)
        rules = [row for row in steady.table("rules") if place.items() <= row.items()][-1]
        area = sum(channels * ticks for _, _, channels, ticks in json.loads(rules["owns"]))
        assert area / 4 == pytest.approx(steady.owned("cell-1", name) * steady.ran.cell("cell-1").grid.tiles)


def test_every_control_and_answer_is_listed_and_its_bytes_are_kept(steady):
    events = [row["event"] for row in steady.table("controls")]
    counts = steady.controller.dispatcher.counts
    assert (events.count("sent"), events.count("failed")) == (counts["sent"], 1)
    assert events.count("acknowledged") == counts["acknowledged"]
    lines = [json.loads(line) for path in steady.folder.glob("*/events.jsonl") for line in path.open()]
    reports = [e2ap.decode(bytes.fromhex(each["e2"])) for each in lines if each["kind"] == "indication"]
    assert len(reports) == steady.controller.reports.total() > 40


def test_names_stay_text_and_secrets_stay_out(steady):
    policies = steady.table("policies")
    assert [(row["id"], row["event"]) for row in (policies[0], policies[-1])] == [
        ("'=cmd|' /C calc'!A0", "in force"),
        ("'=cmd|' /C calc'!A0", "ended"),
    ]
    assert json.loads(policies[0]["policy"])["slice"]["sst"] == 99
    for name in "kpm", "slices", "rules":
        assert '\'=1+"2",x' in {row["slice"] for row in steady.table(name)}
    everything = b"".join(path.read_bytes() for path in steady.folder.rglob("*.*"))
    assert not re.search(b"hunter2|someone|store.test|" + b"hunter2".hex().encode(), everything)


def test_a_recording_is_a_trace_of_its_own_network(steady):
    trace = read_trace(steady.folder)
    assert trace.slices == (*steady.ran.slices, '=1+"2",x') and trace.step_ms == 250
    again = Network.of(0.0, trace=steady.folder)
    again.advance(5.0)
    for name in steady.ran.slices:
        offered = steady.ran.usage("cell-0", name).offered_bits / 6
        assert again.usage("cell-0", name).offered_bits / 5 == pytest.approx(offered, rel=0.03)


def test_a_trace_has_what_was_offered_where_less_was_served(tmp_path):
    run = Recorded(tmp_path, **SMALL).load(0.9, 0.6, 0.1).run(5).flush()
    demand = read_trace(tmp_path).demand[-8:, 0].mean(axis=0) / run.ran.cell("cell-0").grid.tiles
    assert demand == pytest.approx([0.9, 0.6, 0.1], abs=0.04)


@pytest.mark.parametrize("nodes", ["srsran", "oai", "odu"])
def test_an_observer_logs_each_kind_of_report_and_sends_nothing(tmp_path, nodes):
    run = Recorded(tmp_path, lambda data: data.update(observe_only=True), nodes=nodes, **SMALL).run(3)
    rows = run.table("kpm")
    assert not run.table("controls") and any(
        float(row["value"]) for row in rows if "UEThpDl" in row["measurement"]
    )
    assert any(row["ue"] for row in rows) == (nodes != "odu")
    assert {row["slice"] for row in rows} - {""} == (set() if nodes == "srsran" else set(run.ran.slices))
    assert_same(replayed(tmp_path))


def test_the_oldest_parts_give_way_at_the_limit(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    run, sizes = Recorded(tmp_path, most_bytes=300_000, traffic="bursty", load=0.8, **SMALL), []
    for _ in range(60):
        sizes.append(size(run.run(0.4).flush().folder))
    assert min(sizes[-10:]) > 200_000 and max(sizes) <= 300_004
    assert_same(tally := replayed(tmp_path))
    assert len(tally.starts) == 1 and tally.starts[0] > 20 and tally.decisions > 40
    assert (tmp_path / "notes.txt").exists() and not run.writer.status.trouble


def test_a_limit_that_holds_no_part_is_a_trouble(tmp_path):
    run = Recorded(tmp_path, most_bytes=2000, **SMALL).run(1)
    assert "too small" in run.writer.status.trouble and size(tmp_path) == 0


def test_a_full_disk_leaves_a_gap_and_only_whole_lines(tmp_path, monkeypatch):
    class Full:
        def __init__(self, file):
            self._file = file

        def __enter__(self):
            return self

        def __exit__(self, *_):
            self._file.close()

        def write(self, data):
            self._file.write(data[:7])
            raise OSError(errno.ENOSPC, "No space left on device")

    run, real = Recorded(tmp_path, **SMALL).run(2).flush(), Path.open
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", lambda path, *mode, **more: Full(real(path, *mode, **more)))
        assert "No space left on device" in run.load(*LOADS).run(2).writer.status.trouble
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before
    assert not run.run(2).flush().writer.status.trouble
    assert_same(tally := replayed(tmp_path))
    assert len(tally.starts) == 2 and tally.seconds == pytest.approx(4, abs=0.4)


def test_a_lost_batch_ends_the_part(tmp_path):
    run = Recorded(tmp_path, **SMALL).run(2)
    run.is_losing = True
    run.load(*LOADS).run(1).is_losing = False
    assert_same(tally := replayed(run.run(2).flush().folder))
    assert len(tally.starts) == 2


@pytest.fixture
def copied(steady, tmp_path):
    return Path(shutil.copytree(steady.folder, tmp_path / "copy"))


def test_the_rounds_of_a_deleted_part_are_missing(copied):
    whole, lost = replayed(copied), replayed(copied / "part-000002").rounds
    shutil.rmtree(copied / "part-000002")
    assert (whole.rounds_missing, replayed(copied).rounds_missing) == (0, lost)


@pytest.mark.parametrize("name", ["=1", " =1", "\u00a0\t+1", "\n@a", " -1", "'", "' =1", "\ta"])
def test_a_formula_stays_text_even_after_white_space_and_is_read_back(name):
    assert as_text(name) == f"'{name}" and from_field(as_text(name)) == name
    assert as_text(" a=1") == from_field(" a=1") == " a=1"


def test_a_torn_last_line_is_left_out(copied):
    whole, steps = replayed(copied), len(read_trace(copied).demand)
    for name in "events.jsonl", "slices.csv":
        path = read_parts(copied)[-1].path / name
        path.write_bytes(path.read_bytes()[:-30])
    assert_same(tally := replayed(copied))
    assert tally.rounds >= whole.rounds - 1 and len(read_trace(copied).demand) == steps


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("about.json", '"version": 1', '"version": 2', "has version 2, and this slicemap reads 1"),
        ("about.json", "{", "", "damaged, or not of a slicemap recording"),
        ("events.jsonl", '"e2":"', '"e2":"x', r"events.jsonl, line \d+: it is damaged"),
        ("events.jsonl", '"kind"', "kind", "events.jsonl, line 1: it is damaged"),
        ("events.jsonl", '"planned":[0', '"planned":[70', "it is damaged"),
        ("start.json", '"owns":[[[', '"owns":[[[0,9000,0,4,4],[', "a rectangle is outside its grid"),
        ("start.json", '"state"', '"estate"', "start.json: it is damaged"),
    ],
)
def test_damage_is_refused_with_its_place(copied, name, old, new, words):
    path = copied / "part-000002" / name
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=words):
        replayed(path.parent)


def test_another_releases_part_is_replayed_even_if_its_checkpoint_is_of_no_use(copied):
    part = copied / "part-000002"
    whole = replayed(part)
    for name, changes in ("about.json", {"slicemap": "0.0.1"}), ("start.json", {"state": {}}):
        (part / name).write_text(json.dumps(json.loads((part / name).read_text()) | changes))
    replay = Replay()
    *_, (playback, _) = replay.rounds(read_parts(part))
    assert replay.tally.rounds == whole.rounds > 5 and replay.tally.first_difference
    assert playback.network.planner.tables.slices["need"][0] == pytest.approx(LOADS, abs=0.02)


@pytest.mark.parametrize(("mark", "line_end"), [("\ufeff", "\r\n"), ("", "\r")])
def test_events_that_an_editor_has_saved_again_are_the_same(copied, mark, line_end):
    path, whole = copied / "part-000001" / "events.jsonl", replayed(copied)
    path.write_text(mark + path.read_text(), newline=line_end)
    assert replayed(copied) == whole


def test_a_recording_cannot_have_anything_imported(copied, tmp_path):
    (tmp_path / "trap.py").write_text(f"open({str(tmp_path / 'imported')!r}, 'w')")
    plugins = f'"plugins":{{"sharing":"{tmp_path}/trap.py:Trap"}},"slices"'
    for name in "start.json", "network.json":
        path = copied / "part-000003" / name
        path.write_text(path.read_text().replace('"slices"', plugins, 1))
    assert_same(replayed(copied / "part-000003"))
    with pytest.raises(InputError, match="a recording cannot name plug-ins"):
        Network.of(0.0, trace=copied)
    assert not (tmp_path / "imported").exists() and table(copied, "kpm")
