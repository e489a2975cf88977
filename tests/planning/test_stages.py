"""The stages of one cell, fed reports by hand. Traffic is given as the share of the cell that carries it."""

import math

import numpy as np
import pytest

from xapp.planning.direction import Direction
from xapp.planning.rates import pack
from xapp.planning.room import Lever
from xapp.planning.shards import Need, need_of, own_part
from xapp.planning.splitting import last_split
from xapp.planning.thresholds import START_SHARE
from xapp.planning.validation import Doubt
from xapp.policies.intent import RateTarget

TILES, BITS_PER_TILE = 1000, 500
WHOLE = TILES * BITS_PER_TILE
NAN = math.nan


class Bench:
    def __init__(self, lever=Lever.MINIMUM, slices=2, cells=1, **terms):
        self.link, self.uplink = Direction.blank(cells, slices), Direction.blank(cells, slices)
        rooms = self.link.rooms
        rooms.lever[:], rooms.tiles[:], rooms.step[:], rooms.granule[:] = lever, TILES, 0.01, 0.01
        rooms.takes_turns[:] = lever in (Lever.CAP, Lever.BINDING_MINIMUM)
        self.set("terms", present=True, to_start=START_SHARE, **terms)

    def set(self, table, **fields):
        for name, values in fields.items():
            getattr(getattr(self.link, table), name)[:] = values
        return self

    def get(self, name):
        table, field = name.split(".")
        values = getattr(getattr(self.link, table), field)
        plain = values.squeeze().tolist()
        return pytest.approx(plain, abs=1e-3, nan_ok=True) if values.dtype == float else plain

    def report(self, used=NAN, served=None, volume=NAN, queue=NAN, ues=NAN, total=NAN, times=1, rates=()):
        """Each is a round. `total` is from a node that counts PRBs only by cell."""
        link, rows = self.link, np.arange(len(self.link.rooms.tiles))
        once, link.terms.by_weight[:] = np.ones(len(rows)), link.terms.weight / link.terms.weight[0].sum()
        served = used if served is None else served
        for _ in range(times):
            for index, (each, unit) in enumerate(
                [(used, TILES), (served, WHOLE), (volume, WHOLE), (ues, 1), (queue, 1)]
            ):
                link.measurements.values[:, :, index] = np.multiply(each, unit)
            link.measurements.cell_tiles[:] = total * TILES
            link.estimate(rows, once, 1.0)
            link.spread_rates(pack(rates))
            link.share(rows)
            link.limit(np.zeros(len(rows), bool), rows, once, 1.0, self.uplink)
        return self

    def steady(self, used, **more):
        return self.report(used, volume=used, **{"times": 2} | more)

    def flood(self, used, offered=2, **more):
        return self.report(used, volume=offered, **{"times": 3} | more)


def rate(guaranteed=0.0, maximum=math.inf, cells=(True, True)):
    return RateTarget(0, np.array(cells), guaranteed * WHOLE, maximum * WHOLE, None)


def test_an_unhindered_slice_needs_what_it_uses_and_its_demand_fades():
    bench = Bench().steady([0.4, 0.1])
    assert bench.get("load.need") == [0.4, 0.1]
    assert bench.get("load.enough") == [0.4 / 0.97, 0.1 / 0.97]
    assert bench.get("load.wanted") == [0.52, 0.13]
    assert bench.get("load.bits_per_tile") == [500, 500]
    assert bench.get("load.learnt") == bench.get("load.tells_offer") == [True, True]
    assert bench.steady([0.1, 0], times=1).get("load.wanted") == [0.52 * 0.85, 0.13 * 0.85]
    assert bench.get("load.saturated") == [False, False]


def test_a_capped_slice_needs_what_arrives_and_its_backlog_until_that_has_drained():
    bench = Bench().set("held", allowed=[0.1, 1]).steady([0.05, 0.1])
    bench.report([0.1, 0.1], volume=[0.2, 0.1], times=2)
    assert bench.get("load.capped") == bench.get("load.queueing") == [True, False]
    assert bench.get("load.need") == [0.4, 0.1]
    assert bench.get("load.arriving") == [0.2, 0.1]
    assert bench.report([0.1, 0.1], volume=[0.05, 0.1]).get("load.need") == [0.25, 0.1]
    assert bench.get("load.offered_bits") == [0.05 * WHOLE, 0.1 * WHOLE]
    assert bench.steady([0.05, 0.1], times=1).get("load.need") == [0.05, 0.1]
    assert bench.get("load.backlog_bits") == [0, 0]


@pytest.mark.parametrize("volume", [NAN, [0.05, 0.1]])
def test_a_slice_that_uses_all_that_it_may_is_probed_if_its_volume_tells_no_more(volume):
    bench = Bench().set("held", allowed=[0.05, 1]).steady([0.02, 0.1])
    assert [bench.report([0.05, 0.1], volume=volume).link.load.need[0, 0] for _ in range(3)] == [
        0.1,
        0.2,
        0.4,
    ]
    assert bench.get("load.offered_bits") == [NAN, 0.1 * WHOLE]


def test_a_queue_that_the_node_tells_of_counts_for_more_than_the_limits():
    bench = Bench().set("held", allowed=[0.1, 1]).report([0.1, 0.3], queue=[0, 1], times=2)
    assert bench.get("load.saturated") == [False, True]
    assert bench.get("load.capped") == [False, False]


@pytest.mark.parametrize(
    ("held", "used", "saturated"),
    [
        ({}, [0.85, 0.1], [True, False]),
        ({}, [0.8, 0.1], [False, False]),
        ({}, [0.5, 0.5], [True, True]),
        ({"minimum": [0.7, 0], "first_call": [0.7, 0]}, [0.6, 0.4], [False, True]),
        ({"minimum": [0.7, 0], "first_call": [0.7, 0]}, [0.7, 0.3], [True, True]),
        ({"unlent": [0.3, 0]}, [0.1, 0.7], [False, True]),
        ({"first_call": [0.8, 0.2], "priority": [False, True]}, [0.4, 0.6], [True, True]),
    ],
)
def test_in_a_full_cell_a_slice_is_saturated_if_it_has_used_all_that_it_was_sure_of(held, used, saturated):
    assert Bench().set("held", **held).report(used, times=2).get("load.saturated") == saturated


def test_slices_that_slicemap_does_not_know_fill_a_cell_too():
    bench = Bench().set("measurements", unlisted_tiles=600).report([0.35, 0.02], times=2)
    assert bench.get("load.saturated") == [True, False]
    assert bench.get("shares.short") == 1


def test_a_rounded_count_is_read_by_the_bits_per_tile_that_were_learnt():
    bench = Bench().steady([0.2, 0.2]).set("measurements", tiles_below=10, tiles_above=30)
    bench.report([0.1, 0.1], served=[0.12, 0.2])
    assert bench.get("load.used") == [0.12, 0.13]
    assert bench.get("load.least_used") == [0.09, 0.09]


def test_where_nothing_counts_prbs_a_limited_slice_that_is_served_may_have_used_its_limit():
    bench = Bench().set("held", allowed=0.2).report(served=[0.0001, 0], times=3)
    assert bench.get("load.saturated") == [True, False]
    assert bench.get("load.used") == [0.2, 0]


def test_a_throughput_that_is_a_mean_over_ues_is_multiplied_by_their_number():
    told = Bench().set("measurements", throughput_is_sum=False).report([0.3, 0.1], served=0.1, ues=[3, 1])
    learnt = Bench().set("measurements", throughput_is_sum=False)
    learnt.report([0.3, 0.1], served=0.1, volume=[0.3, 0.1], times=4)
    assert told.get("load.served_bits") == [0.3 * WHOLE, 0.1 * WHOLE]
    assert learnt.get("load.served_bits") == [0.3 * WHOLE, 0.1 * WHOLE]


def test_the_speed_of_a_ue_that_is_mostly_idle_is_not_its_traffic():
    bench = Bench().set("measurements", throughput_is_sum=False)
    bench.report([0.05, 0.1], served=[0.9, 0.1], volume=[0.05, 0.1], times=4)
    assert bench.get("load.served_bits") == [0.05 * WHOLE, 0.1 * WHOLE]


def test_what_a_full_cell_reads_is_learnt_from_a_standing_queue_and_can_rise():
    assert Bench().steady([0.5, 0.3], times=5).get("calibration.full_reading") == 1
    bench = Bench().flood([0.8, 0], [2, 0], times=4)
    assert bench.get("calibration.full_reading") == 0.8
    assert bench.get("load.used") == [1, 0]
    assert bench.flood([0.9, 0], [2, 0]).get("calibration.full_reading") == 0.9


def test_changing_loads_tell_slices_apart_where_only_the_cell_is_counted():
    bench, costs = Bench(), np.array([0.5, 3])
    assert bench.report(served=[0.2, 0.1], total=0.4, queue=0).get("load.learnt") == [False, False]
    for served in [[0.6, 0.02], [0.1, 0.2], [0.4, 0.1]] * 4:
        bench.report(served=served, total=costs @ served, queue=0)
    assert bench.link.load.used[0] == pytest.approx([0.2, 0.3], abs=0.01)
    assert bench.get("load.learnt") == [True, True]
    for served in [[0.6, 0.02], [0.1, 0.2], [0.4, 0.1]] * 4:  # the radio changes
        bench.report(served=served, total=sum(served), queue=0)
    assert bench.link.load.used[0] == pytest.approx([0.4, 0.1], abs=0.02)


def test_a_first_total_is_apportioned_as_by_the_textbook_kalman_update():
    bench = Bench().report(served=[0.16, 0.08], total=0.45, queue=0)
    guess, covariance = (
        np.array([0.2, 0.1]),
        np.eye(2) * 2.0**2,
    )  # at 400 bits a tile, give or take twice that
    gain = covariance @ guess / (guess @ covariance @ guess + 0.005**2)
    correction = 1 + gain * (0.45 - guess.sum())
    assert bench.link.load.used[0] == pytest.approx(guess * correction)
    left = (covariance - np.outer(gain, guess @ covariance)) / np.outer(correction, correction)
    assert bench.link.uncertainty.covariance[0] == pytest.approx(left)


@pytest.mark.parametrize(("allowed", "total", "used"), [(1, 1, [0.5, 0.5]), ([0.2, 1], 0.9, [0.2, 0.7])])
def test_queueing_slices_have_taken_equal_turns_or_used_their_limit(allowed, total, used):
    bench = Bench().set("held", allowed=allowed)
    bench.report(served=[0.6, 0.15], total=total, queue=[1, total == 1], times=12)
    assert bench.link.load.used[0] == pytest.approx(used, abs=0.02)


@pytest.mark.parametrize(
    ("report", "doubt"),
    [
        ({"used": [0.3, 0.1], "served": [0, 0.1]}, Doubt.NO_TRAFFIC),
        ({"served": 0, "total": 0.3}, Doubt.NO_TRAFFIC),
        ({"served": [0.2, 0], "total": 1, "queue": 0}, Doubt.NO_TRAFFIC),
        ({"used": [0, 0.1], "served": 0.1}, Doubt.NO_PRBS),
        ({"served": 0.3, "total": 0}, Doubt.NO_PRBS),
        ({"used": 0.7}, Doubt.OVERFULL),
    ],
)
def test_two_reports_that_contradict_themselves_are_not_used_and_four_sound_ones_end_the_doubt(report, doubt):
    bench = Bench().steady([0.2, 0.1])
    assert bench.report(**report).get("validity.doubt") == Doubt.NONE
    assert bench.report(**report).get("validity.doubt") == doubt
    assert bench.get("load.used") == [0.2, 0.1]
    assert bench.steady([0.2, 0.1], times=3).get("limits.resting") == 1
    assert bench.steady([0.2, 0.1], times=1).get("limits.resting") == 0


@pytest.mark.parametrize(
    "report",
    [
        {"used": [0.01, 0.1], "served": [0, 0.1]},
        {"used": [0, 0.1], "served": [0.005, 0.1]},
        {"served": [0.9, 0], "total": 1, "queue": [1, 0]},
        {"used": [1, 0], "volume": 2},
        {"used": 0.6},
    ],
)
def test_rounding_and_a_slice_that_rivals_starve_raise_no_doubt(report):
    assert Bench().steady([0.2, 0.1]).report(**report, times=4).get("validity.doubt") == Doubt.NONE


def test_one_report_that_a_known_fault_spoils_is_dropped_and_two_are_a_doubt():
    bench = Bench().steady([0.2, 0.1]).set("measurements", invalid=True)
    assert [bench.report([0.5, 0.5]).get("validity.doubt") for _ in range(2)] == [
        Doubt.NONE,
        Doubt.DISTRUSTED,
    ]
    assert bench.get("load.used") == [0.2, 0.1]
    assert bench.set("measurements", invalid=False).report([0.2, 0.1]).get("validity.doubt") == Doubt.NONE


def reports_until(bench, doubt, **report):
    return next(count for count in range(1, 999) if bench.report(**report).get("validity.doubt") == doubt)


def test_the_wait_after_a_stall_doubles_up_to_a_bound_and_shrinks_while_all_is_well():
    bench, sound, stalled = Bench(), {"used": [0.2, 0.1]}, {"used": [0, 0.1], "volume": 0.1, "times": 2}
    waits = [reports_until(bench.report(**stalled), Doubt.NONE, **sound) for _ in range(4)]
    assert waits == [40, 80, 160, 160]
    assert reports_until(bench.report(**sound, times=130).report(**stalled), Doubt.NONE, **sound) == 60


def test_a_limit_that_is_exceeded_for_long_is_a_doubt():
    bench = Bench().set("held", allowed=[0.2, 1]).steady([0.22, 0.1], times=20)
    assert reports_until(bench, Doubt.EXCEEDED, used=[0.3, 0.1]) == 10


@pytest.mark.parametrize(("heard", "pace", "rounds"), [(0, 1, 6), (1, 1, 6), (2, 1, 4), (2, 4, 13)])
def test_silence_is_counted_in_the_nodes_own_pace_once_that_can_be_known(heard, pace, rounds):
    bench = Bench().set("measurements", pace=pace, pace_is_learnt=True).report([0.1, 0.1], times=heard)
    assert reports_until(bench, Doubt.SILENT) == rounds


def test_a_new_slice_that_can_borrow_may_take_a_minute_over_its_first_report():
    assert reports_until(Bench(), Doubt.SILENT, used=[0.1, NAN]) == 61
    assert reports_until(Bench(exclusive=True), Doubt.SILENT, used=[0.1, NAN]) == 6


@pytest.mark.parametrize("impossible", [-1, math.inf, 1e9])
def test_an_impossible_figure_is_no_report(impossible):
    assert Bench().steady([0.2, 0.1]).report([impossible, 0.3]).get("load.used") == [0.2, 0.3]


@pytest.mark.parametrize(
    ("terms", "fair"),
    [
        ({}, [0.5, 0.5]),
        ({"weight": [3, 1]}, [0.75, 0.25]),
        ({"weight": [3, 1], "minimum": [0, 0.4]}, [0.6, 0.4]),
        ({"weight": [3, 1], "maximum": [0.3, 1]}, [0.3, 0.7]),
        ({"gnb_minimum": [0.8, 0]}, [0.8, 0.2]),
    ],
)
def test_two_floods_share_a_cell_by_promises_and_then_by_weight(terms, fair):
    assert Bench(**terms).flood([0.5, 0.5]).get("shares.fair") == fair


def test_a_guarantee_goes_where_the_traffic_is_and_leaves_others_their_minimum():
    bench = Bench(cells=2, minimum=[0, 0.3])
    used, offered = [[0.5, 0.5], [0.1, 0]], [[2, 2], [0.1, 0]]
    assert bench.flood(used, offered, rates=[rate(0.7)]).link.rates.owed[:, 0] == pytest.approx(
        [0.6, 0.1 / 0.97]
    )
    assert bench.link.rates.guarantee[:, 0] == pytest.approx([0.612, 0.13])
    assert bench.flood(used, offered, rates=[rate(1.5)]).link.rates.owed[0, 0] == pytest.approx(0.7)


def test_a_maximum_rate_is_one_level_of_which_only_what_is_used_counts():
    bench = Bench(cells=3).steady([[0.6, 0], [0.5, 0], [0.1, 0]], rates=[rate(0, 0.7, [True] * 3)])
    assert bench.link.rates.cap[:, 0] == pytest.approx([0.31, 0.3, 0.3])
    assert bench.link.limits.ceiling[:, 1].tolist() == [1, 1, 1]


def test_a_shard_needs_what_its_sound_cells_could_carry_and_would_use():
    bench = Bench(cells=2, minimum=[0, 0.3]).flood([[0.5, 0.5], [0.1, 0]], [[2, 2], [0.1, 0]])
    assert need_of(bench.link, rate(1)) == pytest.approx([0.8 * WHOLE, 0.78 * WHOLE])
    bench.link.validity.doubt[0] = Doubt.SILENT
    assert need_of(bench.link, rate(1)) == pytest.approx([0.1 * WHOLE, 0.13 * WHOLE])


def test_shards_split_a_rate_by_their_needs_and_what_is_left_evenly():
    needs = [Need(0.1 * WHOLE, 0.1 * WHOLE), Need(WHOLE, 0.2 * WHOLE)]
    assert own_part(rate(0.6), needs) == (pytest.approx(0.1 * WHOLE), math.inf)
    assert own_part(rate(0.6, 0.7), needs[::-1]) == pytest.approx([0.5 * WHOLE, 0.4 * WHOLE])


@pytest.mark.parametrize(
    ("lever", "terms", "floor", "ceiling"),
    [
        (Lever.BINDING_MINIMUM, {}, [0, 0], [1, 1]),
        (Lever.BINDING_MINIMUM, {"minimum": [0.3, 0]}, [0, 0], [1, 1]),
        (Lever.BINDING_MINIMUM, {"minimum": [0.7, 0]}, [0.7, 0], [1, 1]),
        (Lever.BINDING_MINIMUM, {"weight": [1, 4]}, [0, 0.8], [1, 1]),
        (Lever.BINDING_MINIMUM, {"gnb_minimum": [0.7, 0]}, [0.7, 0], [1, 1]),
        (Lever.BINDING_MINIMUM, {"gnb_priority": [0, 1]}, [0, 0], [1, 1]),
        (Lever.BINDING_MINIMUM, {"gnb_priority": [0, 1], "minimum": [0.2, 0]}, [0.2, 0], [1, 1]),
        (Lever.CAP, {"minimum": [0.7, 0]}, [0, 0], [1, 0.291]),
        (Lever.CAP, {"gnb_priority": [0, 1], "minimum": [0.2, 0]}, [0, 0], [1, 0.776]),
    ],
)
def test_a_gnb_that_takes_turns_is_limited_only_where_turns_would_break_a_promise(
    lever, terms, floor, ceiling
):
    bench = Bench(lever, **terms).flood([0.5, 0.5])
    assert (bench.get("limits.floor"), bench.get("limits.ceiling")) == (floor, ceiling)


def test_a_minimum_stands_ready_for_a_slice_that_the_gnbs_priority_may_have_silenced():
    bench = Bench(Lever.BINDING_MINIMUM, minimum=[0.6, 0], gnb_priority=[0, 1])
    assert bench.flood([0, 1], [0, 2], queue=[0, 1]).get("limits.floor") == [0.6, 0]


def test_rivals_yield_only_as_fast_as_a_slice_outgrows_the_gnbs_own_minimum():
    bench = Bench(Lever.CAP, minimum=[0.4, 0], gnb_minimum=[0.14, 0], gnb_priority=[0, 1])
    assert bench.flood([0.14, 0.86]).get("limits.ceiling") == [1, 0.84 * 0.97]
    assert bench.flood([0.39, 0.6]).get("limits.ceiling") == [1, 0.6 * 0.97]


def test_a_rival_is_capped_where_a_minimum_would_hold_an_upload_down():
    bench = Bench(Lever.BINDING_MINIMUM, minimum=[0.7, 0])
    bench.uplink.load.used[:], bench.uplink.validity.doubt[:] = [0.9, 0], Doubt.NONE
    assert bench.flood([0.5, 0.5]).get("limits.floor") == [0, 0]
    assert bench.get("limits.ceiling") == [1, 0.291]


def test_help_stays_while_the_rival_floods_and_goes_with_the_flood():
    bench = Bench(Lever.BINDING_MINIMUM, minimum=[0.7, 0]).flood([0.5, 0.5])
    assert bench.flood([0, 1], [0, 2], queue=[0, 1]).get("limits.floor") == [0.7, 0]
    assert bench.steady([0, 0.1], queue=0).get("limits.floor") == [0, 0]


def test_a_split_gives_each_slice_its_demand_and_shares_out_the_rest():
    bench = Bench(Lever.SPLIT).steady([0.6, 0.1])
    assert bench.get("limits.share") == [0.78, 0.22]
    assert bench.steady([0.58, 0.12]).get("limits.share") == [0.78, 0.22]
    assert bench.report([0, 0], times=9).get("limits.share") == [0.78, 0.22]


@pytest.mark.parametrize(
    ("terms", "resting"),
    [({}, 1), ({"minimum": [0.3, 0]}, 1), ({"maximum": [0.5, 1]}, 0), ({"dedicated": [0.1, 0]}, 0)],
)
def test_an_optional_split_waits_for_a_reason(terms, resting):
    bench = Bench(Lever.SPLIT, **terms).set("rooms", optional=True).steady([0.3, 0.1])
    assert bench.get("limits.resting") == resting


@pytest.mark.parametrize(("weights", "resting"), [([1, 1], True), ([3, 1], False)])
def test_two_floods_are_split_only_if_one_is_favoured(weights, resting):
    bench = Bench(Lever.SPLIT, weight=weights).set("rooms", optional=True)
    assert bench.flood([0.4, 0.6]).get("limits.resting") == resting


def test_a_cell_is_contended_from_the_second_unfair_report_until_it_is_no_longer_short():
    bench = Bench(weight=[3, 1])
    assert [bench.flood([0.5, 0.5], times=1).get("shares.contended") for _ in range(2)] == [False, True]
    assert bench.flood([0.75, 0.25]).get("shares.contended")
    assert not bench.steady([0.2, 0.1], times=1).get("shares.contended")


def test_a_binding_cap_is_left_alone_while_it_is_within_the_precision_of_a_rate():
    bench = Bench().set("rooms", step=0).set("held", allowed=[0.3, 1])
    rates = [rate(0, each, [True]) for each in (0.3, 0.303, 0.32)]
    caps = [bench.flood([0.3, 0], [2, 0], rates=[each]).link.rates.cap[0, 0] for each in rates]
    assert caps == pytest.approx([0.3, 0.3, 0.32])


def test_a_helping_minimum_follows_any_change_of_a_whole_percent():
    bench = Bench(Lever.BINDING_MINIMUM, minimum=[0.7, 0]).flood([0.5, 0.5])
    floors = [
        bench.set("terms", minimum=[each, 0]).flood([0.7, 0.3]).link.limits.floor[0, 0]
        for each in (0.702, 0.71)
    ]
    assert floors == pytest.approx([0.7, 0.71])


def test_a_sudden_change_of_the_radio_is_believed_at_once():
    bench = Bench().report(served=[0.2, 0], total=0.2, queue=0, times=20)
    assert bench.report(served=[0.2, 0], total=0.6, queue=0).link.load.used[0, 0] == pytest.approx(
        0.6, abs=0.01
    )
    assert 0 < bench.link.uncertainty.covariance[0, 0, 0] < 0.01


def test_the_last_split_of_a_cell_goes_by_minimums_and_weights():
    link = Bench(Lever.SPLIT, 3, minimum=[0.6, 0, 0], weight=[1, 3, 1]).link
    assert last_split(link.terms, link.rooms)[0] == pytest.approx([0.6, 0.3, 0.1])


def test_a_report_is_read_against_the_old_limit_too_while_the_node_lags():
    bench = Bench().set("measurements", lag=1).set("held", allowed=[0.5, 1]).steady([0.1, 0.1], times=3)
    bench.set("held", allowed=[0.2, 1])
    assert [bench.report([0.5, 0.1]).link.load.exceeds_limit[0, 0] for _ in range(3)] == [False, False, True]
