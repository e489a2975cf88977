import random

import numpy as np
import pytest
import yaml

from tests.shared import SHARED, needs_shared
from xapp.sim.build import build_scenario
from xapp.sim.options import Options
from xapp.sim.trace import read_trace

HEADER = "time_ms,cell,slice,prbs_requested"
SCOPE = "Timestamp,num_ues,IMSI,,slice_id,,sum_requested_prbs,sum_granted_prbs"
EPOCH = 1_700_000_000_000
# The first and last cell are on one node, so the simulator has them in another order than the file.
NETWORK = {
    "plmn": "001-01",
    "carriers": [{"name": "c", "bandwidth_mhz": 20, "spacing_khz": 30}],
    "slices": [{"name": "video", "sst": 1}, {"name": "robots", "sst": 2}],
    "cells": [
        {"name": name, "nci": nci, "carrier": "c"} for name, nci in [("z", 1), ("m", 1 << 20), ("a", 2)]
    ],
}


def write(path, header, rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
    return path


def prbs(trace):
    return np.rint(trace.demand * trace.step_ms / 10).astype(int)


@pytest.fixture
def offered(tmp_path):
    """The PRBs that each loaded cell and slice of NETWORK gets from these rows."""

    def run(*rows):
        (config := tmp_path / "network.yaml").write_text(yaml.dump(NETWORK))
        made = build_scenario(Options(config=config, trace=write(tmp_path / "t.csv", HEADER, rows)))
        tiles, run.warnings = made.traffic.tiles(0) * 25, made.warnings
        return {(made.cells[c].name, made.slices[s].name): tiles[c, s] for c, s in np.argwhere(tiles)}

    return run


def test_a_trace_meets_a_configuration_by_name_and_the_rest_is_idle(offered):
    assert offered((0, "m", "video", 100), (0, "a", "robots", 50)) == {
        ("m", "video"): 100,
        ("a", "robots"): 50,
    }
    assert not offered.warnings


def test_bare_numbers_count_through_the_configuration(offered):
    assert offered((0, 1, 1, 100)) == {("m", "robots"): 100}
    assert offered((0, 0, "video", 25), (0, 1, "video", 50), (0, 2, "video", 75))["a", "video"] == 75


def test_names_that_the_configuration_lacks_go_by_position_with_a_warning(offered):
    rows = (0, "z", "video", 25), (0, "south", "video", 50), (0, "z", "www", 75), (0, "z", "xyz", 100)
    assert offered(*rows) == {("z", "video"): 25, ("m", "video"): 50, ("z", "robots"): 75}
    assert offered.warnings[0].endswith("cells, so they go by position: 'south' is played as 'm'")
    assert offered.warnings[1].endswith("'www' is played as 'robots', 'xyz' is left out")


def test_a_trace_with_no_name_in_common_is_repeated_over_the_configuration(offered):
    assert offered((0, "p", "video", 25), (0, "q", "video", 50)) == {
        ("z", "video"): 25,
        ("m", "video"): 50,
        ("a", "video"): 25,
    }
    assert "by position" in offered.warnings[0]


@pytest.mark.parametrize("seed", range(30))
def test_jitter_drift_and_late_cells_move_no_row_to_another_period(tmp_path, seed):
    draw = random.Random(seed)
    step, drift = draw.choice([100, 250, 1000]), draw.choice([1, 1, 1.001])
    phases, jitter = {"a": 0, "b": draw.choice([0, 10, step // 3])}, draw.choice([0, 1, step // 20])
    rows = [
        (round(EPOCH + phase + k * step * drift + draw.randint(-jitter, jitter)), cell, "x", k)
        for cell, phase in phases.items()
        for k in range(600)
    ]
    trace = read_trace(write(tmp_path / "t.csv", HEADER, draw.sample(rows, len(rows))))
    assert abs(trace.step_ms - step) <= step * (drift - 1) + 1e-6
    assert prbs(trace)[:, :, 0].T.tolist() == [list(range(600))] * 2


@pytest.mark.parametrize("share", [0.03, 0.2, 0.7])
def test_a_trace_that_leaves_out_its_zeros_keeps_its_period(tmp_path, share):
    draw = random.Random(1)
    rows = [(250 * k, cell, "x", 5) for k in range(400) for cell in "abc" if draw.random() < share]
    assert read_trace(write(tmp_path / "t.csv", HEADER, rows)).step_ms == 250


@pytest.mark.parametrize(("cells", "step"), [("abc", 250), ("abcdefg", 100)])
def test_cells_that_are_busy_in_turn_keep_the_period(tmp_path, cells, step):
    rows = [(step * k, cell, "x", 1) for k, cell in enumerate(cells * 3)]
    trace = read_trace(write(tmp_path / "t.csv", HEADER, rows))
    assert (trace.step_ms, trace.warnings) == (step, ())


def test_a_period_that_could_be_shorter_is_named(tmp_path):
    rows = [(1000 * k + late, cell, "x", 1) for k in range(5) for cell, late in [("a", 0), ("b", 250)]]
    (warning,) = read_trace(write(tmp_path / "t.csv", HEADER, rows)).warnings
    assert "taken for 1000 ms" in warning and "if it is 250 ms" in warning


def test_one_late_row_does_not_set_the_period(tmp_path):
    rows = [*((250 * k, "a", "x", 1) for k in range(5)), (0, "b", "x", 2), (260, "b", "x", 3)]
    trace = read_trace(write(tmp_path / "t.csv", HEADER, rows))
    assert (trace.step_ms, prbs(trace)[:, 1, 0].tolist()) == (250, [2, 3, 0, 0, 0])


def test_the_rows_of_ues_add_up(tmp_path):
    rows = [(0, "a", "x", 1, 7), (1, "a", "x", 20, 8), (250, "a", "x", 300, 7), (251, "a", "x", 4000, 8)]
    assert prbs(read_trace(write(tmp_path / "t.csv", HEADER + ",UE", rows))).ravel().tolist() == [21, 4300]


def test_scopes_folders_are_cells_and_their_ues_add_up(tmp_path):
    def log(cell, imsi, item, times, value):
        rows = [(EPOCH + time, 2, imsi, "", item, "", value, 0) for time in times]
        write(tmp_path / cell / f"slices_{cell}" / f"{imsi}_metrics.csv", SCOPE, [*rows, (EPOCH + 999, 2)])

    log("bs1", 1, 0, [-(10**10), 0, 249, 501], 10)  # with a row of an experiment long ago
    log("bs1", 2, 0, [250, 500], 1)
    log("bs2", 3, 2, [0, 250, 500], -5)
    trace = read_trace(tmp_path)
    assert (trace.cells, trace.slices, trace.step_ms) == (("bs1", "bs2"), ("0", "2"), 250)
    assert (prbs(trace)[:, 0, 0].tolist(), prbs(trace)[:, 1].any()) == ([10, 10, 11, 11], False)


def test_a_backlog_in_scope_needs_what_it_was_granted_and_other_logs_are_passed_over(tmp_path):
    rows = [(EPOCH + 250 * k, 1, 7, "", 0, "", asked, 400) for k, asked in enumerate([-250, 12, 900])]
    write(tmp_path / "bs" / "7_metrics.csv", SCOPE, rows)
    write(tmp_path / "bs" / "enb_metrics.csv", "time,nof_ue,dl_brate", [(EPOCH, 1, 1000)])
    (tmp_path / "bs" / "8_metrics.csv").touch()
    assert prbs(read_trace(tmp_path)).ravel().tolist() == [400, 400, 900]


def test_a_backlog_in_scope_whose_grants_were_not_logged_gets_a_warning(tmp_path):
    path = write(tmp_path / "t.csv", SCOPE, [(EPOCH, 1, 7, "", 0, "", -250, "")])
    assert "1 rows have a negative request" in read_trace(path).warnings[0]


@needs_shared
def test_a_real_scope_log_loads_as_it_is():
    trace = read_trace(SHARED / "traces" / "scope_raw_excerpt.csv")
    assert (trace.demand.shape, prbs(trace)[:3, 0, 0].tolist()) == ((199, 1, 1), [12500, 12500, 8343])


def test_a_load_in_percent_is_told_its_unit():
    made = build_scenario(Options(load=60, traffic="steady"))
    assert made.warnings[0].endswith("write 0.6 for 60%")
    assert made.traffic.tiles(0).sum(axis=1).mean() == pytest.approx(60 * 1020, rel=0.2)
