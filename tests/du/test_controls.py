"""The library against the conformance vectors, and against the simulator, with which it shares no code."""

import dataclasses
import itertools
import json
import random
import re
import shutil
import subprocess

import numpy as np
import pytest

from tests.du.library import LibraryDu
from tests.shared import ROOT
from tests.sim.messages import answer, request
from xapp.e2 import slice_map
from xapp.e2.ids import CellKey, Plmn, SliceKey, Snssai
from xapp.e2.slice_map import Capabilities, CellMap, Reason, SliceTerms, UplinkShares
from xapp.sim.carrier import Carrier
from xapp.sim.network import Network

VECTORS = json.loads((ROOT / "docs" / "slice-map-vectors.json").read_text())
WITH_POWER, WITH_UPLINK = VECTORS["with_power"], VECTORS["with_uplink"]
CASES = [
    (case, cell.get("max_power_reduction_db", 0)) for cell in (VECTORS, WITH_POWER) for case in cell["cases"]
]
PLMN = Plmn("001", "01")
CELL = CellKey(PLMN, 0x66C000)
*SLICES, STRANGER = (SliceKey(PLMN, Snssai(1, sd)) for sd in (1, 2, 3, 4))
CARRIER = Carrier("", 10, 30, offset_rb=3, tdd="DDDSU", ssb_first_rb=2, ssb_slots=(0,))
FIRST_CHANNEL, PRBS = (6, 6, 8), (48, 24, 11)
FRAME_0 = 315_964_800 - 18 + 10.24 * 145_000_000


def library_du(lib, prbs=PRBS, **fields):
    stated = {name: VECTORS["cell"][name] for name in ("first_channel", "numerology", "reserved")}
    return LibraryDu(lib, CELL, SLICES, prbs, **stated | fields)


class SimulatedDu:
    """The same cell, asked in the same way."""

    def __init__(self, max_power_reduction_db):
        scenario = Network.of(cells=1, slices=1, load=0).scenario
        cell = dataclasses.replace(scenario.nodes[0].cells[0], key=CELL, carrier=CARRIER)
        node = dataclasses.replace(scenario.nodes[0], cells=(cell,))
        self.network, self.now = Network(dataclasses.replace(scenario, nodes=(node,)), FRAME_0), FRAME_0
        self.cell = self.network.cell(cell.name)
        self.network.node(cell.name).lowest_power_db = -max_power_reduction_db

    def control(self, header, message):
        name = self.cell.spec.name
        pdu = request(self.network.node(name), slice_map.OID, header, message)
        return slice_map.decode_outcome(answer(self.network, name, pdu, self.now).outcome)

    def begin_slot(self, frame, slot):
        self.now = FRAME_0 + frame / 100 + slot / 2000
        self.network.advance(self.now)

    def tiles(self, mask, u):
        """For each slot of that numerology, the PRBs that lie wholly in the mask."""
        rows = mask[FIRST_CHANNEL[u] :][: PRBS[u] << u].reshape(PRBS[u], 1 << u, -1, 4 >> u)
        return (rows.all(axis=(1, 3)).T @ (1 << np.arange(PRBS[u]))).tolist()

    def rules(self, index):
        return self.cell.rules([*SLICES, STRANGER][index])

    def power_reduction_db(self, index):
        return -self.cell.active.power_db.get([*SLICES, STRANGER][index], 0)

    def uplink_shares(self, index):
        if (share := self.cell.active.uplink.get([*SLICES, STRANGER][index])) is None:
            return 0, 10**6
        return tuple(round(tiles / self.cell.grid.uplink_tiles * 10**6) for tiles in share[1:3])

    def quiet(self, index, u):
        return self.tiles(self.cell.grid.mask(self.cell.active.quiet.get([*SLICES, STRANGER][index], 0)), u)


def bits(runs):
    return sum((1 << prbs) - 1 << first for first, prbs in runs)


def take_step(du, step):
    du.begin_slot(step["frame"], step["slot"])
    if "header" in step:
        outcome = du.control(bytes.fromhex(step["header"]), bytes.fromhex(step["message"]))
        assert (outcome.reason.name, outcome.held_epoch) == (step["reason"], step["held_epoch"])
        assert outcome.frame == step.get("outcome_frame")


@pytest.mark.parametrize(("case", "offered"), CASES, ids=[case["name"] for case, _ in CASES])
def test_the_library_and_the_simulator_pass_the_conformance_vectors(lib, case, offered):
    library, simulated = library_du(lib, max_power_reduction_db=offered), SimulatedDu(offered)
    for step in case["steps"]:
        for du in library, simulated:
            take_step(du, step)
        for index, meant in enumerate(step.get("slices", ())):
            u, terms, (share, *masks) = meant["numerology"], library.terms(index), simulated.rules(index)
            slot, place = step["slot"] << u >> 1, (bits(meant["owned"]), bits(meant["allowed"]))
            assert (
                library.place(index, slot) == place == tuple(simulated.tiles(mask, u)[slot] for mask in masks)
            )
            assert (terms.numerology, terms.minimum, terms.maximum) == (u, meant["minimum"], meant["maximum"])
            assert terms.priority == share.priority == meant["priority"]
            lowered = meant.get("power_reduction_db", 0)
            assert terms.power_reduction_db == simulated.power_reduction_db(index) == lowered
            assert (
                library.quiet(index, slot) == simulated.quiet(index, u)[slot] == bits(meant.get("quiet", ()))
            )


@pytest.mark.parametrize("case", WITH_UPLINK["cases"], ids=lambda case: case["name"])
def test_both_pass_the_uplinks_vectors_and_a_cell_that_did_not_offer_it_applies_no_share(lib, case):
    library, simulated, other = library_du(lib).offer_uplink(56), SimulatedDu(0), library_du(lib)
    for step, du in itertools.product(case["steps"], (library, simulated, other)):
        take_step(du, step)
        for index, meant in enumerate(step.get("slices", ())):
            shares = (0, 10**6) if du is other else (meant["uplink_minimum"], meant["uplink_maximum"])
            assert du.uplink_shares(index) == shares
            terms = library.terms(index)
            assert (terms.minimum, terms.maximum) == (meant["minimum"], meant["maximum"])
            assert library.place(index, step["slot"]) == (bits(meant["owned"]), bits(meant["allowed"]))
        assert not lib.slicemap_uplink_binds(other.cell)


def test_the_definition_is_what_the_xapp_would_write(lib):
    assert library_du(lib).definition().hex() == VECTORS["definition"]
    assert library_du(lib, max_power_reduction_db=15).definition().hex() == WITH_POWER["definition"]
    assert library_du(lib).offer_uplink(56).definition().hex() == WITH_UPLINK["definition"]
    stated = {CELL: Capabilities(True, frozenset({1}), 4, 360, True, -60, True)}
    narrow = library_du(
        lib, (0, 24, 0), slices_per_slot=4, guard_khz=360, slice_reports=True, max_power_reduction_db=99
    ).offer_uplink(56)
    assert not lib.slicemap_offer_uplink(narrow.node, 1, 56, 1)
    assert narrow.definition() == slice_map.encode_definition(stated)
    rects, slices = np.array([[0, 0, 1, 1, 1]]), ((SLICES[0], 0),)
    assert (
        narrow.control(*slice_map.encode_map(CellMap(CELL, 1, 0, slices, rects))[0]).reason
        is Reason.UNSUPPORTED
    )


def random_map(dice, epoch, frame):
    def rectangle(most):
        index = dice.randrange(len(slices))
        u = slices[index][1]
        prbs = dice.randrange(PRBS[u]), dice.randint(dice.random() > 0.02, most)
        return index, *prbs, dice.randrange(10 << u), dice.randint(1, most // 2)

    def rectangles(count, most):
        return np.array([rectangle(most) for _ in range(dice.randint(0, count))], np.int32).reshape(-1, 5)

    def terms():
        shares = [*sorted(dice.choices(range(101), k=2)), *sorted(dice.choices(range(101), k=2))]
        uplink = UplinkShares(*shares[2:], *shares[:2]) if dice.random() < 0.5 else None
        return SliceTerms(*shares, *(dice.random() < 0.6 for _ in range(3)), uplink)

    slices = tuple((key, dice.randrange(3)) for key in dice.sample(SLICES, dice.randint(1, 3)))
    whole = CellMap(CELL, epoch, (frame + dice.choice([0, 0, 3, 30, 600])) % 1024, slices, rectangles(4, 4))
    if dice.random() < 0.25:
        return whole
    return whole._replace(
        frame=dice.choice([whole.frame, whole.frame, None]),
        terms=tuple(terms() for _ in slices),
        keep_out=rectangles(3, 30),
        lifetime_ms=dice.choice([0, 20, 200]),
        power_db=tuple(dice.choice([0, -3, -20]) for _ in slices),
        quiet=rectangles(2, 30),
        renewal=dice.random() < 0.2,
    )


def damaged(dice, data):
    edited = bytearray(data or b"\0")
    edited[dice.randrange(len(edited))] ^= 1 << dice.randrange(8)
    return bytes(edited[: dice.choice([None, None, -1])])


def test_the_library_and_the_simulator_agree_on_random_and_damaged_controls(lib):
    dice, reasons = random.Random(1), set()
    for _ in range(40):
        offered, count, epoch, control = dice.choice([0, 6, 15]), 0, 1, None
        library, simulated = library_du(lib, max_power_reduction_db=offered), SimulatedDu(offered)
        library.offer_uplink(56)
        downlink = [simulated.tiles(simulated.cell.grid.weights == 1, u) for u in range(3)]
        for _ in range(25):
            library.begin_slot(*divmod(count, 20)), simulated.begin_slot(*divmod(count, 20))
            if control is None or dice.random() < 0.9:
                (control,) = slice_map.encode_map(
                    random_map(dice, epoch + dice.choice([0, 1, 1]), count // 20)
                )
                control = tuple(damaged(dice, part) if dice.random() < 0.12 else part for part in control)
            ours, theirs = library.control(*control), simulated.control(*control)
            assert ours._replace(detail="") == theirs._replace(detail=""), control
            reasons.add(ours.reason)
            epoch = min(ours.held_epoch or epoch, 2**63)
            count += dice.randint(1, 200)
            library.begin_slot(*divmod(count, 20)), simulated.begin_slot(*divmod(count, 20))
            for index in range(4):
                terms, (share, *masks) = library.terms(index), simulated.rules(index)
                u = terms.numerology
                places = [library.place(index, slot) for slot in range(10 << u)]
                for prbs, mask in zip(zip(*places, strict=True), masks, strict=True):
                    assert np.bitwise_and(prbs, downlink[u]).tolist() == simulated.tiles(mask, u)
                assert terms.priority == share.priority
                assert library.uplink_shares(index) == simulated.uplink_shares(index)
                assert terms.power_reduction_db == simulated.power_reduction_db(index)
                quiet = [library.quiet(index, slot) for slot in range(10 << u)]
                assert np.bitwise_and(quiet, downlink[u]).tolist() == simulated.quiet(index, u)
                assert share.maximum <= terms.maximum / 1e6 * simulated.cell.grid.tiles + 1e-6
    assert reasons == set(Reason) - {Reason.UNKNOWN, Reason.UNSUPPORTED, Reason.BUSY}


def test_a_plan_of_many_parts_applies_when_the_last_has_come(lib):
    du = LibraryDu(lib, CELL, SLICES, (0, 273, 0), numerology=1)
    tiles = np.array([((f + t) // 2 % 2, f, t, 2, 2) for f in range(0, 546, 2) for t in range(0, 40, 2)])
    encoder = slice_map.MapEncoder(CELL, [(key, 1) for key in SLICES])
    last, *others = encoder.encode(tiles, 7, None, terms=[SliceTerms(lends=False)] * 3)
    assert {du.control(*part)[:2] for part in others} == {(Reason.ACCEPTED, 0)}
    assert not du.begin_slot(0, 0)
    assert du.control(*last)[:2] == (Reason.ACCEPTED, 7)
    assert du.begin_slot(0, 1)
    assert du.place(0, 1) == (int("10" * 136, 2),) * 2
    assert du.place(2, 1) == du.place(99, 1) == du.place(0, 40) == (0, 0)


def test_a_lifetime_outlasts_the_wrap_of_the_frame_number(lib):
    du, encoder = library_du(lib), slice_map.MapEncoder(CELL, [(SLICES[0], 1)], 6)
    du.begin_slot(1000, 0)
    du.control(*encoder.encode([], 1, None, terms=[SliceTerms(10)], lifetime_ms=15_000)[0])
    assert [du.begin_slot(frame % 1024, 0) for frame in range(1001, 2600)].index(False) == 1499


def test_looking_ahead_sees_a_map_begin_and_end_and_does_not_move_the_clock(lib):
    du, encoder = library_du(lib), slice_map.MapEncoder(CELL, [(SLICES[0], 1)], 6)
    du.begin_slot(1023, 15)
    du.control(*encoder.encode([], 1, 0, terms=[SliceTerms(10)], lifetime_ms=20)[0])
    assert not du.begin_slot(1023, 15)
    assert [ahead for ahead in range(99) if lib.slicemap_look_ahead(du.cell, ahead)] == list(range(5, 40))
    assert (lib.slicemap_look_ahead(du.cell, 5), du.terms(0).minimum) == (1, 100_000)
    assert (du.begin_slot(1023, 16), du.terms(0).minimum) == (False, 0)


def test_a_slice_that_the_cell_lacks_is_named_and_costs_the_others_nothing(lib):
    encoder = slice_map.MapEncoder(CELL, [(STRANGER, 1)], 6)
    outcome = library_du(lib).control(*encoder.encode_release(1, [SliceTerms()])[0])
    assert outcome.reason is Reason.ACCEPTED
    assert "00101/1-000004" in outcome.detail


@pytest.mark.parametrize(
    ("fields", "complaint"),
    [
        ({"prbs": (0, 276, 0)}, "at most 275"),
        ({"prbs": (48, 0, 0)}, "PRBs at its numerology"),
        ({"numerology": 3}, "PRBs at its numerology"),
        ({"reserved": [(0, 25, 0, 1)]}, "leaves the carrier"),
    ],
)
def test_a_cell_that_cannot_exist_is_refused(lib, fields, complaint):
    with pytest.raises(ValueError, match=complaint):
        library_du(lib, **fields)


def test_the_manuals_example_is_c_and_links(build, tmp_path):
    (example,) = re.findall(r"```c\n(.*?)```", (ROOT / "docs/internals/du-library.md").read_text(), re.S)
    library, program = build("libslicemap.so", "-shared", "-fPIC"), tmp_path / "example"
    command = ["cc", "-std=c99", "-Wall", "-Wpedantic", "-Werror", f"-I{ROOT}/du/include", "-x", "c", "-"]
    subprocess.run([*command, "-x", "none", library, "-o", program], input=example, text=True, check=True)
    assert subprocess.check_output([program], text=True) == "slice 0 may take 51 PRBs\n"


@pytest.mark.skipif(not shutil.which("cmake"), reason="there is no cmake")
def test_the_cmake_target_brings_all_that_a_c_program_needs(tmp_path):
    (tmp_path / "main.c").write_text(
        '#include "slicemap.h"\nint main(void) { return !slicemap_create(0, 0, 0); }'
    )
    (tmp_path / "CMakeLists.txt").write_text(
        f"cmake_minimum_required(VERSION 3.14)\nproject(du C CXX)\nadd_subdirectory({ROOT}/du slicemap)\n"
        "add_executable(du main.c)\ntarget_link_libraries(du slicemap::du)\n"
    )
    for command in ["cmake", "-B", "out", "-DCMAKE_UNITY_BUILD=ON"], ["cmake", "--build", "out"], ["out/du"]:
        subprocess.run(command, cwd=tmp_path, check=True)


def test_mutated_controls_trip_no_sanitizer_and_the_scheduler_never_allocates(build):
    flags = "-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-D_GLIBCXX_ASSERTIONS", "-pthread"
    fuzzer = build("fuzz", *flags, more=["checks/fuzz.cpp"])
    cases = [case for cell in (VECTORS, WITH_POWER, WITH_UPLINK) for case in cell["cases"]]
    steps = [step for case in cases for step in case["steps"] if "header" in step]
    seeds = "".join(f"{step['header']}:{step['message']}\n" for step in steps)
    *answers, turns = map(int, subprocess.check_output([fuzzer, "4800"], input=seeds, text=True).split())
    assert sum(answers) == 4800
    assert min(answers[Reason.ACCEPTED], answers[Reason.MALFORMED], answers[Reason.INVALID_MAP], turns) > 50
