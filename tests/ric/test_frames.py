import contextlib
import json
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.shared import SHARED, needs_shared
from xapp.ric.rmr import MAX_FRAME, Message
from xapp.ric.rmr.frames import FrameError, FrameReader, encode_frame

SOURCE = "10.0.0.1:4560"
FRAME = encode_frame(Message(12050, b"report", "gnb", 7), SOURCE.encode())

messages = st.builds(
    Message,
    mtype=st.integers(-(2**31), 2**31 - 1),
    payload=st.binary(max_size=600),
    meid=st.text(st.characters(min_codepoint=1, codec="utf-8"), max_size=8),
    sub_id=st.integers(-1, 65535),
    xid=st.binary(max_size=32).map(lambda xid: xid.rstrip(b"\0")),
    source=st.just(SOURCE),
    call_id=st.integers(0, 255),
    is_call=st.booleans(),
)


def vectors():
    for vector in json.loads((SHARED / "vectors/rmr/frames.json").read_text())["frames"]:
        fields = vector["fields"]
        message = Message(
            *(fields["mtype"], bytes.fromhex(fields["payload_hex"]), fields["meid"], fields["sub_id"]),
            *(bytes.fromhex(fields["xid_hex"]).rstrip(b"\0"), fields["src"], fields["call_id"]),
            fields["flags"] == 4,
        )
        yield bytes.fromhex(vector["hex"]), message, fields


@needs_shared
def test_every_captured_frame_is_read_whole_glued_or_byte_by_byte():
    frames, expected, _ = zip(*vectors(), strict=True)
    stream, reader = b"".join(frames), FrameReader()
    assert len(frames) >= 15
    assert tuple(reader.feed(stream)) == expected
    assert tuple(message for byte in stream for message in reader.feed(bytes([byte]))) == expected


@needs_shared
def test_we_write_each_captured_frame_but_for_its_leftover_memory():
    for frame, message, fields in vectors():
        clean = bytearray(frame)
        clean[4:50] = len(frame).to_bytes(4) + b"\x24" + bytes(41)  # one vector has the older length only
        clean[330 : fields["payload_offset"]] = bytes(fields["len1"]) + bytes([fields["call_id"], 0, 0, 0])
        assert encode_frame(message, message.source.encode(), fields["len1"]) == clean


@given(st.lists(messages, max_size=5), st.integers(1, 900), st.sampled_from([0, 8, 200]))
def test_messages_survive_any_cutting_of_the_stream(sent, step, trace):
    stream, reader = (
        b"".join(encode_frame(message, SOURCE.encode(), trace) for message in sent),
        FrameReader(),
    )
    assert [m for at in range(0, len(stream), step) for m in reader.feed(stream[at : at + step])] == sent
    assert reader.held == 0


@given(st.dictionaries(st.integers(0, len(FRAME) - 1), st.integers(0, 255), max_size=12), st.binary())
def test_damage_gives_messages_or_a_frame_error(changes, tail):
    damaged = bytes(changes.get(at, byte) for at, byte in enumerate(FRAME)) + tail
    with contextlib.suppress(FrameError):
        assert sum(330 + len(message.payload) for message in FrameReader().feed(damaged)) <= len(damaged)


@pytest.mark.parametrize(
    ("at", "value", "cause"),
    [
        (0, bytes(4), "claims 0 bytes"),
        (0, struct.pack("<I", MAX_FRAME + 1), f"claims {MAX_FRAME + 1} bytes"),
        (54, b"\xff" * 4, "claims parts"),
        (58, (2).to_bytes(4), "version 2"),
        (246, (8).to_bytes(4), "8 bytes is not"),
        (250, (1).to_bytes(4), "claims parts"),
    ],
)
def test_a_bad_header_is_refused_without_waiting_for_the_payload(at, value, cause):
    with pytest.raises(FrameError, match=cause):
        list(FrameReader().feed((FRAME[:at] + value + FRAME[at + 4 :])[:330]))


def test_the_largest_frame_passes_and_what_fits_no_frame_is_refused():
    largest = Message(1, bytes(MAX_FRAME - 334), source=SOURCE)
    assert list(FrameReader().feed(encode_frame(largest, SOURCE.encode()))) == [largest]
    for message in (Message(1, bytes(MAX_FRAME - 333)), Message(1, meid="é" * 17), Message(1, xid=b"x" * 33)):
        with pytest.raises(FrameError, match="is over"):
            encode_frame(message, b"")
