"""The E2 codecs beside asn1tools, pycrate and the protobuf runtime.

Run with `python -m benchmarks.e2`; it takes under a minute. asn1tools needs the official ASN.1 modules in
../shared/asn1, and is left out where they are absent.
"""

import itertools
import statistics
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import asn1tools
import numpy as np
from google.protobuf.internal import api_implementation
from pycrate_asn1dir import E2AP

from benchmarks.common import cpu_seconds
from xapp.e2 import e2ap, kpm, rc, slice_map
from xapp.e2 import slice_map_pb2 as pb
from xapp.e2.ids import CellKey, Plmn, SliceKey, Snssai, UeId
from xapp.e2.quota import Quota

MODULES = Path(__file__).resolve().parents[2] / "shared" / "asn1"
NAMES = ("RRU.PrbUsedDl", "DRB.UEThpDl", "DRB.RlcSduTransmittedVolumeDL")
CELL = CellKey(Plmn("001", "01"), 0x66C000)
KEYS = [SliceKey(CELL.plmn, Snssai(1 + index % 3, index + 1)) for index in range(15)]
MESSAGE = "E2SM-KPM-IndicationMessage"
ROUNDS, ROUND_SECONDS, VARIANTS, CELLS = 15, 0.02, 32, 13

Work = Callable[[], object]


class Case(NamedTuple):
    title: str
    ours: Work
    peer_name: str
    peer: Work | None


def in_turn(function: Callable[[Any], object], inputs: Sequence[Any]) -> Work:
    """Each call takes the next input, so that nothing is gained by remembering the last result."""
    return partial(next, map(function, itertools.cycle(inputs)))


def official(module: str) -> Any:
    return asn1tools.compile_files(str(MODULES / module), "per") if MODULES.is_dir() else None


def records(count: int) -> list[np.ndarray]:
    """Integers of one to four bytes and float32 reals, with other lengths in every report."""
    rng = np.random.default_rng(count)
    values = 10 ** rng.uniform(0, 8, (VARIANTS, 3, count))
    values[:, 1] = values[:, 1].astype(np.float32)
    values[:, ::2] = values[:, ::2].round()
    return list(values.reshape(VARIANTS, -1))


def report_encoder(slices: int, other_sd: int = 0) -> kpm.ReportEncoder:
    labels = tuple(kpm.Label(Snssai(sst, (sd or 0) + other_sd)) for _, (sst, sd) in KEYS[:slices])
    return kpm.ReportEncoder([kpm.Measurement(name, labels) for name in NAMES], 1000, reals=NAMES[1:2])


def report_cases(peer: Any) -> Iterator[Case]:
    def read(title: str, ours: Callable[[bytes], object], messages: list[bytes]) -> Case:
        return Case(
            title,
            in_turn(ours, messages),
            "asn1tools",
            peer and in_turn(partial(peer.decode, MESSAGE), messages),
        )

    eight, fifteen = ([*map(report_encoder(count).encode, records(count))] for count in (8, 15))
    yield read("read a report, 8 slices x 3", kpm.MessageDecoder().decode, eight)
    yield read("the same, as a subscription's first", lambda data: kpm.MessageDecoder().decode(data), eight)
    unseen = [report_encoder(8, 100 * k).encode(values) for k, values in enumerate(records(8))]
    yield read("the same, with a layout not seen before", kpm.MessageDecoder().decode, unseen)
    yield read("read a report, 15 slices x 3", kpm.MessageDecoder().decode, fifteen)
    per_ue = kpm.ReportEncoder([kpm.Measurement(name) for name in NAMES], 1000)
    reports = [per_ue.encode_ues([*map(UeId, range(32))], values.reshape(3, -1).T) for values in records(32)]
    yield read("read a report, 32 UEs x 3", kpm.MessageDecoder().decode, reports)
    (decoder := kpm.MessageDecoder()).decode(reports[0])
    yield read("the same, as one table", decoder.decode_table, reports)
    write = peer and in_turn(partial(peer.encode, MESSAGE), [peer.decode(MESSAGE, data) for data in fifteen])
    yield Case(
        "write a report, 15 slices x 3", in_turn(report_encoder(15).encode, records(15)), "asn1tools", write
    )
    headers = [
        kpm.encode_header(kpm.Header(kpm.Clock.NTP.write(1.8e9 + tick / 7))) for tick in range(VARIANTS)
    ]
    read_header = peer and in_turn(partial(peer.decode, "E2SM-KPM-IndicationHeader"), headers)
    yield Case("read a report's header", in_turn(kpm.decode_header, headers), "asn1tools", read_header)


def plan() -> tuple[slice_map.MapEncoder, np.ndarray]:
    """15 slices in 45 rectangles."""
    rects = np.array([(row % 15, 12 * row, 4 * (row % 3), 8, 28) for row in range(45)], np.int32)
    return slice_map.MapEncoder(CELL, [(key, index % 3) for index, key in enumerate(KEYS)]), rects


def map_cases() -> Iterator[Case]:
    encoder, rects = plan()
    ((header, message),) = encoder.encode(rects, 1 << 32, 300)
    rows = slice_map.decode_map(header, message).rects.tolist()

    def write_with_runtime() -> bytes:
        built = pb.ControlMessage()
        for index, (_, (sst, sd)) in enumerate(KEYS):
            built.slices.add(plmn="00101", sst=sst, sd=sd, numerology=index % 3)
        for index, first_prb, prbs, first_slot, slots in rows:
            built.slices[index].rectangles.add(
                first_prb=first_prb, prbs=prbs, first_slot=first_slot, slots=slots
            )
        return built.SerializeToString()

    assert write_with_runtime() == message
    runtime = f"protobuf ({api_implementation.Type()})"
    write = partial(encoder.encode, rects, 1 << 32, 300)
    yield Case("write a map, 15 slices in 45 rectangles", write, runtime, write_with_runtime)
    read = partial(slice_map.decode_map, header, message)
    yield Case("read that map", read, runtime, partial(pb.ControlMessage.FromString, message))


def envelope_cases() -> Iterator[Case]:
    pdu = E2AP.E2AP_PDU_Descriptions.E2AP_PDU
    indication = e2ap.encode(e2ap.Indication(1, 2, 2, 1, bytes(9), bytes(650), 7))
    yield Case(
        "read an E2AP indication",
        partial(e2ap.decode, indication),
        "pycrate",
        partial(pdu.from_aper, indication),
    )
    request = e2ap.ControlRequest(1, 2, 150, bytes(32), bytes(700))
    pdu.from_aper(e2ap.encode(request))
    yield Case(
        "write an E2AP control", partial(e2ap.encode, request), "pycrate", partial(pdu.to_aper, pdu.get_val())
    )
    answer = e2ap.encode(e2ap.ControlAcknowledge(1, 2, 150))
    yield Case(
        "read an E2AP acknowledgement",
        partial(e2ap.decode, answer),
        "pycrate",
        partial(pdu.from_aper, answer),
    )


def quota_case(peer: Any) -> Case:
    ours = partial(rc.encode_quotas, [Quota(key, 5, 50, 5) for key in KEYS[:8]], rc.Layout.A)
    name = "E2SM-RC-ControlMessage"
    return Case(
        "write an RC quota, 8 slices",
        ours,
        "asn1tools",
        peer and partial(peer.encode, name, peer.decode(name, ours())),
    )


def epoch_case() -> Case:
    """All the coding of a round on both sides: a report, a map and an acknowledgement for each cell."""
    values, reporter = itertools.cycle(records(15)), report_encoder(15)
    decoders = [kpm.MessageDecoder() for _ in range(CELLS)]
    encoder, rects = plan()

    def one_round() -> None:
        for cell, decoder in enumerate(decoders):
            header = kpm.encode_header(kpm.Header(kpm.Clock.NTP.write(time.time())))
            report: Any = e2ap.decode(
                e2ap.encode(e2ap.Indication(1, cell, 2, 1, header, reporter.encode(next(values)), 7))
            )
            kpm.decode_header(report.header)
            decoder.decode(report.message)
            (control,) = encoder.encode(rects, 1 << 32, 300)
            request: Any = e2ap.decode(e2ap.encode(e2ap.ControlRequest(1, cell, 150, *control)))
            slice_map.decode_map(request.header, request.message)
            e2ap.decode(e2ap.encode(e2ap.ControlAcknowledge(1, cell, 150)))

    return Case(f"a round of {CELLS} cells x 15 slices, xApp and nodes together", one_round, "", None)


def race(*works: Work) -> list[float]:
    """The median CPU microseconds of a call of each, timed in turns so that all meet the same noise."""
    for work in works:
        work()
    calls = [max(1, int(ROUND_SECONDS / cpu_seconds(work, 8))) for work in works]
    rounds = [list(map(cpu_seconds, works, calls)) for _ in range(ROUNDS)]
    return [1e6 * statistics.median(times) for times in zip(*rounds, strict=True)]


def main() -> None:
    print("| work | slicemap | peer | peer's time | ratio |\n| --- | ---: | --- | ---: | ---: |")
    reports, quota = report_cases(official("e2sm-kpm-v3.00.asn")), quota_case(official("e2sm-rc-v1.03.asn"))
    for case in (*reports, *envelope_cases(), *map_cases(), quota, epoch_case()):
        ours, *peer = race(*filter(None, (case.ours, case.peer)))
        beside = f"{case.peer_name} | {peer[0]:,.0f} us | {peer[0] / ours:,.1f}x" if peer else "| |"
        print(f"| {case.title} | {ours:,.1f} us | {beside} |", flush=True)


if __name__ == "__main__":
    main()
