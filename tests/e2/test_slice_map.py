import json
import re
import shlex

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.e2 import strategies
from tests.shared import ROOT
from xapp.cli.main import main
from xapp.e2 import e2ap, slice_map
from xapp.e2 import slice_map_pb2 as pb
from xapp.e2.errors import DecodeError, EncodeError
from xapp.e2.ids import CellKey, Plmn, SliceKey, Snssai
from xapp.e2.slice_map import SliceTerms, UplinkShares

PLMN = Plmn("001", "01")
CELL = CellKey(PLMN, 0x66C000)
SLICES = tuple((SliceKey(PLMN, Snssai(1, numerology)), numerology) for numerology in range(3))
HEADER = pb.ControlHeader(version=1, cell=pb.Cell(plmn="00101", nci=CELL.nci), epoch=1, parts=1)


@st.composite
def maps(draw):
    entries = st.tuples(strategies.slices, st.integers(0, 2))
    slices = draw(strategies.some(entries, 0, 5, unique_by=lambda entry: entry[0]))
    number = st.integers(0, 300) | strategies.bits(16)
    rows = draw(st.lists(st.tuples(st.integers(0, len(slices) - 1), *[number] * 4))) if slices else []
    rects = np.array(sorted(rows, key=lambda row: row[0]), np.int32).reshape(-1, 5)
    return slice_map.CellMap(
        draw(strategies.cells), draw(strategies.bits(64)), draw(strategies.bits(10)), slices, rects
    )


def generated(whole):
    """The header and message as the generated code writes them."""
    cell = pb.Cell(plmn="".join(whole.cell.plmn), nci=whole.cell.nci)
    header = pb.ControlHeader(version=1, cell=cell, epoch=whole.epoch, activation_frame=whole.frame, parts=1)
    message = pb.ControlMessage()
    for (plmn, (sst, sd)), numerology in whole.slices:
        message.slices.add(plmn="".join(plmn), sst=sst, sd=sd, numerology=numerology)
    for index, first_prb, prbs, first_slot, slots in whole.rects.tolist():
        message.slices[index].rectangles.add(
            first_prb=first_prb, prbs=prbs, first_slot=first_slot, slots=slots
        )
    return header.SerializeToString(), message.SerializeToString()


def plain(whole):
    return whole._replace(**{name: getattr(whole, name).tolist() for name in ("rects", "keep_out", "quiet")})


def every_tile(numerology, channels=548):
    high, wide = 1 << numerology, 4 >> numerology
    return np.array(
        [(numerology, f, t, high, wide) for f in range(0, channels, high) for t in range(0, 40, wide)]
    )


@given(maps())
def test_the_kernels_write_and_read_the_bytes_of_the_generated_code(whole):
    header, message = generated(whole)
    assert slice_map.encode_map(whole) == [(header, message or b"\x78\x00")]  # never empty
    assert plain(slice_map.decode_map(*generated(whole))) == plain(whole)


@pytest.mark.parametrize(
    ("first_channel", "rect", "expected"),
    [
        (0, (0, 7, 8, 3, 12), [0, 7, 3, 2, 3]),
        (0, (1, 6, 2, 4, 6), [1, 3, 2, 1, 3]),
        (0, (2, 8, 39, 8, 1), [2, 2, 2, 39, 1]),
        (6, (0, 6, 0, 1, 4), [0, 0, 1, 0, 1]),
        (6, (1, 6, 0, 2, 2), [1, 0, 1, 0, 1]),
        (6, (2, 8, 0, 4, 1), [2, 0, 1, 0, 1]),  # common RB 1 straddles the edge, so PRB 0 is common RB 2
    ],
)
def test_a_plan_goes_out_in_each_numerologys_own_prbs_and_slots(first_channel, rect, expected):
    (control,) = slice_map.MapEncoder(CELL, SLICES, first_channel).encode(np.array([rect], np.int32), 1, 0)
    assert slice_map.decode_map(*control).rects.tolist() == [expected]


@pytest.mark.parametrize(
    "rect",
    [
        (3, 8, 0, 4, 4),
        (-1, 8, 0, 4, 4),
        (1, 7, 0, 2, 2),
        (0, 8, 2, 1, 4),
        (2, 4, 0, 4, 1),
        (0, 8, 36, 1, 8),
        (0, 8, 0, 0, 4),
    ],
)
def test_a_rectangle_that_is_not_whole_tiles_in_the_carrier_is_not_sent(rect):
    with pytest.raises(EncodeError, match="whole tiles inside the carrier"):
        slice_map.MapEncoder(CELL, SLICES, 6).encode(np.array([rect], np.int32), 1, 0)


@st.composite
def terms(draw):
    shares = st.lists(st.integers(0, 10**6), min_size=2, max_size=2).map(sorted)
    percents = [share / 10**4 for _ in range(4) for share in draw(shares)]
    uplink = draw(st.sampled_from([None, UplinkShares(*percents[4:]), UplinkShares(0, 0, 0, 0)]))
    return SliceTerms(*percents[:4], *draw(st.tuples(*[st.booleans()] * 3)), uplink)


@given(maps(), st.data())
def test_a_lending_map_is_what_the_generated_code_reads_and_writes(hard, data):
    power_db = tuple(data.draw(st.integers(-60, 0)) for _ in hard.slices)
    whole = hard._replace(
        frame=data.draw(st.sampled_from([hard.frame, None])),
        terms=tuple(data.draw(terms()) for _ in hard.slices),
        rects=hard.rects[::3],
        keep_out=hard.rects[1::3],
        quiet=hard.rects[2::3],
        power_db=power_db if any(power_db) else (),
        lifetime_ms=data.draw(strategies.bits(32)),
    )
    ((header, message),) = slice_map.encode_map(whole)
    head, body = pb.ControlHeader.FromString(header), pb.ControlMessage.FromString(message)
    assert (head.version, head.lifetime_ms, head.at_once) == (2, whole.lifetime_ms, whole.frame is None)
    for index, (one, meant) in enumerate(zip(body.slices, whole.terms, strict=True)):
        read = [getattr(one.terms, name) for name in SliceTerms._fields[:-1]]
        uplink = tuple(getattr(one.uplink, name) / 10**4 for name in UplinkShares._fields)
        assert (*(share / 10**4 for share in read[:4]), *read[4:]) == meant[:-1]
        assert (uplink if one.HasField("uplink") else None) == meant.uplink
        assert one.terms.power_reduction_db == -power_db[index]
        for sent, rows in (one.keep_out, whole.keep_out), (one.quiet, whole.quiet):
            found = [[index, rect.first_prb, rect.prbs, rect.first_slot, rect.slots] for rect in sent]
            assert found == rows[rows[:, 0] == index].tolist()
    assert plain(slice_map.decode_map(head.SerializeToString(), body.SerializeToString())) == plain(whole)


def test_a_slice_keeps_out_of_every_tile_that_a_fence_touches():
    fences = np.array([(0, 7, 3, 2, 2), (1, 7, 3, 2, 2), (2, 7, 3, 2, 2), (2, 6, 0, 2, 40), (1, 0, 0, 8, 40)])
    encoder = slice_map.MapEncoder(CELL, SLICES, 6)
    (control,) = encoder.encode(fences[:0], 1, 0, keep_out=fences, terms=[SliceTerms()] * 3)
    expected = [[0, 1, 2, 0, 2], [1, 0, 2, 1, 2], [1, 0, 1, 0, 20], [2, 0, 1, 3, 2]]
    assert slice_map.decode_map(*control).keep_out.tolist() == expected


def test_a_release_leaves_only_the_resting_shares_and_a_renewal_only_a_lifetime():
    encoder = slice_map.MapEncoder(CELL, SLICES[:1])
    release = slice_map.decode_map(
        *encoder.encode_release(5, [SliceTerms(1, 2, 10, 80, False, False, True)])[0]
    )
    assert plain(release) == (
        CELL,
        5,
        None,
        SLICES[:1],
        [],
        0,
        1,
        (SliceTerms(10, 80, 10, 80),),
        [],
        0,
        False,
        (),
        [],
    )
    renewal = slice_map.decode_map(*encoder.encode_renewal(5, 3000)[0])
    assert (renewal.renewal, renewal.epoch, renewal.lifetime_ms, renewal.slices) == (True, 5, 3000, ())


def test_no_control_has_an_empty_message_since_flexrics_agent_aborts_on_one():
    encoder = slice_map.MapEncoder(CELL, [])
    controls = encoder.encode_renewal(5, 3000) + encoder.encode_release(5, []) + encoder.encode([], 5, 0)
    for header, message in controls:
        assert message and not pb.ControlMessage.FromString(message).slices
        assert slice_map.decode_map(header, message).slices == ()


def test_a_release_leaves_the_resting_shares_of_the_uplink_too():
    stated = SliceTerms(uplink=UplinkShares(70, 90, 10, 80))
    (control,) = slice_map.MapEncoder(CELL, SLICES[:1]).encode_release(5, [stated])
    assert slice_map.decode_map(*control).terms == (SliceTerms(uplink=UplinkShares(10, 80, 10, 80)),)


def test_the_longest_terms_repeat_in_every_part_and_no_part_is_too_long():
    slices = [(SliceKey(Plmn("310", "410"), Snssai(255, 0xFFF000 + index)), 2) for index in range(300)]
    meant = (SliceTerms(99, 100, 99, 100, True, True, True, UplinkShares(98, 99, 97, 100)),) * len(slices)
    tiles = np.array([(0, f, t, 4, 1) for f in range(0, 200, 4) for t in range(40)])
    controls = slice_map.MapEncoder(CELL, slices).encode(tiles, 1, 0, terms=meant, power_db=[-60] * 300)
    assert len(controls) > 3
    assert max(len(message) for _, message in controls) <= slice_map.MAX_MESSAGE_BYTES
    assert slice_map.join([slice_map.decode_map(*control) for control in controls]).terms == meant


def test_power_is_rounded_to_whole_db_and_normal_power_adds_no_byte():
    encode, tile, free = slice_map.MapEncoder(CELL, SLICES).encode, every_tile(0, 1), [SliceTerms()] * 3
    (control,) = encode(tile, 1, 0, terms=free, power_db=np.array([-0.2, -2.7, -6.0]))
    assert slice_map.decode_map(*control).power_db == (0, -3, -6)
    assert encode(tile, 1, 0, terms=free, power_db=[0, -0.0, -0.4]) == encode(tile, 1, 0, terms=free)


def test_the_smallest_cap_does_not_remove_its_slice():
    (control,) = slice_map.MapEncoder(CELL, SLICES[:1]).encode_release(1, [SliceTerms(resting_maximum=1e-9)])
    assert slice_map.decode_map(*control).terms[0].maximum == 0.0001


@pytest.mark.parametrize(
    ("more", "complaint"),
    [
        ({"lifetime_ms": 1}, "give terms"),
        ({"keep_out": every_tile(0, 1)}, "give terms"),
        ({"quiet": every_tile(0, 1)}, "give terms"),
        ({"power_db": [-3]}, "give terms"),
        ({"terms": [SliceTerms()], "power_db": [-3, -3]}, "powers for 2 slices"),
        ({"terms": [SliceTerms()], "power_db": [3]}, "from -60 to 0, not 3"),
        ({"terms": [SliceTerms()], "power_db": [float("nan")]}, "from -60 to 0"),
        ({"terms": [SliceTerms()], "quiet": every_tile(1, 2)}, "a quiet rectangle must name a listed slice"),
        ({"terms": []}, "terms for 0 slices"),
        ({"terms": [SliceTerms(uplink=UplinkShares(2, 1))]}, "UplinkShares.* minimum <= maximum"),
        ({"terms": [SliceTerms(2, 1)]}, "minimum <= maximum"),
        ({"terms": [SliceTerms(0, float("nan"))]}, "minimum <= maximum"),
        ({"terms": [SliceTerms()], "lifetime_ms": 2**32}, "does not fit 32 bits"),
        ({"terms": [SliceTerms()], "keep_out": every_tile(1, 2)}, "a listed slice"),
    ],
)
def test_a_map_that_contradicts_itself_is_not_sent(more, complaint):
    with pytest.raises(EncodeError, match=complaint):
        slice_map.MapEncoder(CELL, SLICES[:1]).encode(every_tile(0, 1), 1, 0, **more)


def test_the_parts_of_a_lending_map_join_with_their_terms_and_fences():
    meant, tiles = tuple(SliceTerms(share) for share in range(3)), every_tile(1, 200)
    fences = tiles + np.array([1, 0, 0, 0, 0])
    controls = slice_map.MapEncoder(CELL, SLICES).encode(
        tiles, 1, 0, keep_out=fences, terms=meant, power_db=[0, 0, -6], quiet=tiles
    )
    whole = slice_map.join([slice_map.decode_map(*control) for control in controls])
    assert len(controls) > 2
    assert (whole.terms, set(whole.rects[:, 0]), set(whole.keep_out[:, 0])) == (meant, {1}, {2})
    assert len(whole.rects) == len(whole.keep_out) == len(whole.quiet) == len(tiles)
    assert whole.power_db == (0, 0, -6)


def test_the_plan_is_left_as_it_was():
    rects = every_tile(1, 4).astype(np.int32)
    slice_map.MapEncoder(CELL, SLICES).encode(rects, 1, 0)
    np.testing.assert_array_equal(rects, every_tile(1, 4))


@pytest.mark.parametrize("numerology", range(3))
def test_a_large_map_goes_in_parts_under_8_kib_that_join_in_any_order(numerology):
    controls = slice_map.MapEncoder(CELL, SLICES).encode(every_tile(numerology), 2**64 - 1, 1023)
    assert 1 < len(controls) <= 9
    assert all(len(e2ap.encode(e2ap.ControlRequest(1, 1, 1, *control))) < 8192 for control in controls)
    assert [pb.ControlHeader.FromString(header).part for header, _ in controls] == list(range(len(controls)))
    parts = [slice_map.decode_map(*control) for control in controls]
    whole = slice_map.join(parts[::-1])
    slots = 10 << numerology
    assert whole.slices == SLICES
    assert whole.rects.tolist() == [
        [numerology, prb, 1, slot, 1] for prb in range(548 >> numerology) for slot in range(slots)
    ]
    for broken in (parts[1:], [*parts[:-1], parts[0]], [parts[0]._replace(epoch=1), *parts[1:]], []):
        with pytest.raises(DecodeError, match="not all the parts of one map"):
            slice_map.join(broken)


def test_many_slices_without_rectangles_are_split_too():
    slices = tuple((SliceKey(PLMN, Snssai(1, sd)), 1) for sd in range(2000))
    controls = slice_map.MapEncoder(CELL, slices).encode(np.empty((0, 5), np.int32), 1, 0)
    assert slice_map.join([slice_map.decode_map(*control) for control in controls]).slices == slices


def test_a_map_beyond_the_limit_of_parts_is_not_sent():
    with pytest.raises(EncodeError, match="at most 64 parts"):
        slice_map.MapEncoder(CELL, SLICES).encode(every_tile(0, 6000), 1, 0)


def test_fields_from_a_later_version_are_skipped_at_every_level():
    later = bytes.fromhex("7801" + "7a02abcd" + "79" + "00" * 8 + "7d" + "00" * 4)
    rectangle = later + pb.Rectangle(prbs=2, slots=1).SerializeToString()
    one = (
        bytes([0x2A, len(rectangle)]) + rectangle + later + pb.Slice(plmn="00101", sst=7).SerializeToString()
    )
    whole = slice_map.decode_map(later + HEADER.SerializeToString(), bytes([0x0A, len(one)]) + one + later)
    assert plain(whole)[:7] == (CELL, 1, 0, ((SliceKey(PLMN, Snssai(7)), 0),), [[0, 0, 2, 0, 1]], 0, 1)


@pytest.mark.parametrize(
    ("header", "slices", "complaint"),
    [
        ({"version": 3}, [], "version 3 is not supported"),
        ({"version": 2, "renewal": True}, [{"plmn": "00101"}], "a renewal has one part and no slices"),
        ({"version": 2}, [{"plmn": "00101", "terms": {"minimum": 1}}], "minimum <= maximum"),
        ({"version": 2}, [{"plmn": "00101", "terms": {"resting_maximum": 10**6 + 1}}], "minimum <= maximum"),
        ({"version": 2}, [{"plmn": "00101", "keep_out": [{"slots": 2**16}]}], "up to 65535"),
        ({"version": 2}, [{"plmn": "00101", "terms": {"power_reduction_db": 61}}], "at most 60 dB"),
        ({"activation_frame": 1024}, [], "out of range"),
        ({"part": 1}, [], "part 1 of 1"),
        ({"cell": pb.Cell(nci=2**36)}, [], "does not fit 36 bits"),
        ({"cell": pb.Cell(plmn="00101001")}, [], "is not a PLMN"),
        ({}, [{"plmn": "00101", "numerology": 3}], "numerology 3"),
        ({}, [{"plmn": "00101", "sd": 2**24}], "SD 16777216"),
        ({}, [{"plmn": "00101"}, {"plmn": "00101", "sd": 0xFFFFFF}], "listed twice"),
        ({}, [{"plmn": "00101", "rectangles": [{"prbs": 2**31}]}], "up to 65535"),
        ({}, [{"plmn": "00101", "rectangles": [{}] * 4000}], "the limit is 8000"),
    ],
)
def test_a_control_that_breaks_the_specification_is_refused(header, slices, complaint):
    changed = HEADER.SerializeToString() + pb.ControlHeader(**header).SerializeToString()
    with pytest.raises(DecodeError, match=complaint):
        slice_map.decode_map(changed, pb.ControlMessage(slices=slices).SerializeToString())


def test_a_definition_and_an_outcome_survive_the_round_trip():
    cells = {
        CELL: slice_map.Capabilities(),
        CellKey(Plmn("310", "410"), 2**36 - 1): slice_map.Capabilities(
            True, frozenset({0, 2}), 4, 360, False, -15, True
        ),
    }
    assert slice_map.decode_definition(slice_map.encode_definition(cells)) == cells
    for name, number in pb.ControlOutcome.Reason.items():
        outcome = slice_map.Outcome(slice_map.Reason[name], 2**63, "why", number or None)
        assert outcome.reason == number
        assert slice_map.decode_outcome(slice_map.encode_outcome(outcome)) == outcome
    assert str(slice_map.decode_outcome(b"\x08\x63")) == "the node gave a reason from a later version"


def test_frames_follow_gps_time_and_wrap():
    gps_second = 1_400_000_000
    assert slice_map.frame_at(gps_second + 315_964_800 - 18 + 0.055) == (gps_second * 100 + 5) % 1024


def test_the_worked_example_in_the_specification_is_what_the_code_does(capsys):
    page = (ROOT / "docs" / "internals" / "slice-map.md").read_text()
    slices = [(SliceKey(PLMN, Snssai(1, 1)), 1), (SliceKey(PLMN, Snssai(2)), 2)]
    rects = np.array([(0, 6, 0, 60, 40), (1, 68, 0, 8, 32)], np.int32)
    ((header, message),) = slice_map.MapEncoder(CELL, slices, 6).encode(rects, 1 << 32 | 7, 300)
    outcome = slice_map.encode_outcome(slice_map.Outcome(slice_map.Reason.STALE_EPOCH, 2 << 32 | 1))
    examples = re.findall(r"\$ slicemap (decode .*)\n((?:[^$`].*\n)+)", page)
    words = [shlex.split(command) for command, _ in examples]
    assert [bytes.fromhex("".join(one[2:])) for one in words] == [header, message, outcome]
    for command, (_, printed) in zip(words, examples, strict=True):
        assert main(command) == 0
        assert json.loads(capsys.readouterr().out) == json.loads(printed)
    (request,) = re.findall(r"```text\n([0-9a-f \n]+)```", page)
    assert bytes.fromhex(request) == e2ap.encode(e2ap.ControlRequest(1000, 7, 150, header, message))
    assert slice_map.OID in page
    assert slice_map.SHORT_NAME in page


def test_the_generated_code_has_the_fields_of_the_proto_file():
    source = re.sub("//.*", "", (ROOT / "proto" / "slice_map.proto").read_text())
    for name, body in re.findall(r"^message (\w+) \{(.*?)^\}", source, re.DOTALL | re.MULTILINE):
        declared = {field: int(number) for field, number in re.findall(r"\b([a-z_]+) = (\d+);", body)}
        assert declared == {field.name: field.number for field in getattr(pb, name).DESCRIPTOR.fields}
    assert source.count("\nmessage ") == len(pb.DESCRIPTOR.message_types_by_name)
