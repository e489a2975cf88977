"""Feed every E2 decoder damaged messages: `python -m tests.fuzz.e2 [--seconds N] [--seed N]`.

Any bytes must give a value or a DecodeError, and the fast decoders must agree with the general ones.
The kernels are compiled with bounds checks, so a stray index is an error and not a wrong value.
"""

import argparse
import contextlib
import functools
import math
import os
import random
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from typing import Any

if __name__ == "__main__":  # Numba reads these when it is imported
    _cache = tempfile.TemporaryDirectory()
    os.environ.update(NUMBA_BOUNDSCHECK="1", NUMBA_CACHE_DIR=_cache.name)

import numpy as np

from xapp.cli.decode import KINDS
from xapp.e2 import ccc, e2ap, kpm, rc, slice_map
from xapp.e2.errors import DecodeError
from xapp.e2.ids import CellKey, FunctionName, Plmn, SliceKey, Snssai, UeId
from xapp.e2.quota import Quota

_EDGES = b"\x00\x01\x7f\x80\x81\xbf\xc0\xc1\xc4\xff"
_JSON = (b"null", b"true", b"-1", b"1e999", b'""', b"[]", b"{}", b"[1]", b'"\\ud800"')
_POOL = 200


@functools.cache
def samples() -> dict[str, list[bytes]]:
    """Valid messages of every kind."""
    plmn = Plmn("001", "01")
    cell, ues = CellKey(plmn, 0x66C000), (UeId(7), UeId(1, 2**32, 3, 4), UeId(e1ap=300))
    keys = [SliceKey(plmn, Snssai(1, 1)), SliceKey(plmn, Snssai(2))]
    labelled = tuple(
        kpm.Measurement(name, tuple(kpm.Label(key.snssai) for key in keys)) for name in ("Prb", 4)
    )
    tests = kpm.Condition("rSRP", "lessthan", 9), kpm.Condition.in_slice(keys[0].snssai)
    matched = (labelled[0]._replace(conditions=tests[:1], ues=ues),)
    values = [[70000, 0.1, math.nan, -(2.0**200)], [0, 1, 2.5, math.nan]]
    quotas = tuple(Quota(key, 10, 90, 5) for key in keys)
    controls = [ccc.CellControl(cell, quotas[:1], (ccc.Partition(0, 9, tuple(keys)),))]
    encoder = slice_map.MapEncoder(cell, [(key, 1) for key in keys])
    ((header, message),) = encoder.encode(np.array([(0, 0, 0, 300, 40), (1, 300, 2, 2, 2)]), 2**40, 300)
    actions = [
        kpm.Action(1, labelled, 100, cell),
        kpm.Action(2, labelled, 100, ues=ues[:1]),
        kpm.Action(3, labelled, 100),
        kpm.Action(4, labelled, 100, conditions=tests, any_of=True),
        kpm.Action(5, labelled, 100, ues=ues),
    ]
    pdus: list[e2ap.Message] = [
        e2ap.Indication(1, 2, 3, 4, b"header", bytes(200), 5, call_process=b"id"),
        e2ap.ControlRequest(1, 2, 3, header, message),
        e2ap.ControlAcknowledge(1, 2, 3, b"outcome"),
        e2ap.ControlFailure(1, 2, 3, e2ap.Cause("misc", "unspecified")),
    ]
    offered = (kpm.ReportStyle.standard(1, ["Prb"]),)
    return {
        "e2ap_pdu": [e2ap.encode(pdu) for pdu in pdus],
        "kpm_ran_function_definition": [
            kpm.encode_definition(
                kpm.FunctionDefinition(FunctionName("KPM", kpm.OID_V2, "v2.00", 1), offered)
            )
        ],
        "kpm_event_trigger": [kpm.encode_trigger(250)],
        "kpm_action_definition": [
            *map(kpm.encode_action, actions),
            kpm.encode_action(actions[2], kpm.Version.V2_00),
        ],
        "kpm_indication_header": [
            kpm.encode_header(kpm.Header(bytes(size), None, "du", "DU")) for size in (4, 8)
        ],
        "kpm_indication_message": [
            kpm.ReportEncoder(labelled, 100).encode(values[0]),
            kpm.ReportEncoder(None, 100).encode(values),
            kpm.ReportEncoder(None).encode(values, incomplete=[1]),
            *(
                kpm.ReportEncoder(matched, format=2, version=version).encode(values)
                for version in kpm.Version
            ),
            kpm.ReportEncoder(labelled).encode_ues(ues[:2], values),
        ],
        "rc_ran_function_definition": [rc.encode_definition(rc.quota_definition(rc.Layout.A))],
        "rc_control_header": [rc.encode_header(rc.ControlHeader(ue)) for ue in ues],
        "rc_control_message": [rc.encode_quotas(quotas, layout) for layout in rc.Layout],
        "rc_control_outcome": [rc.encode_outcome({1: "text", 2: 0.5, 3: b"x"})],
        "ccc_ran_function_definition": [
            ccc.encode_definition(ccc.FunctionDefinition((ccc.CellOffer(cell, partitions=True),)))
        ],
        "ccc_control_header": [ccc.encode_header()],
        "ccc_control_message": [ccc.encode_message(controls)],
        "ccc_control_outcome": [
            ccc.encode_outcome(controls),
            ccc.encode_outcome(controls, "JsonError", wrapped=False),
        ],
        "slice_map_ran_function_definition": [slice_map.encode_definition([cell])],
        "slice_map_control_header": [header],
        "slice_map_control_message": [message],
        "slice_map_control_outcome": [
            slice_map.encode_outcome(slice_map.Outcome(slice_map.Reason.BUSY, 9, "é"))
        ],
    }


_REPORTS = kpm.MessageDecoder()  # shared, so that what one input leaves in it meets the next

DECODERS: dict[str, Callable[[bytes], Any]] = {
    "e2ap_pdu": e2ap.decode,
    "kpm_ran_function_definition": lambda data: kpm.decode_definition(data).versions,
    "kpm_event_trigger": kpm.decode_trigger,
    "kpm_action_definition": lambda data: kpm.columns(kpm.decode_action(data).measurements),
    "kpm_indication_header": lambda data: kpm.decode_header(data).clock(0),
    "kpm_indication_message": _REPORTS.decode,
    "rc_ran_function_definition": lambda data: rc.decode_definition(data).quota_layout,
    "rc_control_header": rc.decode_header,
    "rc_control_message": rc.decode_quotas,
    "rc_control_outcome": rc.decode_outcome,
    "ccc_ran_function_definition": ccc.decode_definition,
    "ccc_control_header": ccc.decode_header,
    "ccc_control_message": ccc.decode_message,
    "ccc_control_outcome": lambda data: [str(outcome).encode() for outcome in ccc.decode_outcome(data)],
    "slice_map_ran_function_definition": slice_map.decode_definition,
    "slice_map_control_header": lambda data: slice_map.decode_map(data, b""),
    "slice_map_control_message": lambda data: slice_map.decode_map(
        samples()["slice_map_control_header"][0], data
    ),
    "slice_map_control_outcome": lambda data: str(slice_map.decode_outcome(data)),
}


def _same_values(message: kpm.Report | kpm.UeReports, tree: Any) -> None:
    (body,) = tree["indicationMessage-formats"].values()
    reports = [report for _, report in message.reports] if isinstance(message, kpm.UeReports) else [message]
    bodies = [item["measReport"] for item in body.get("ueMeasReportList", ())] or [body]
    for report, expected in zip(reports, bodies, strict=True):
        assert report.granularity_ms == expected.get("granulPeriod")
        assert len(report.measurements or ()) == len(
            expected.get("measInfoList", expected.get("measCondUEidList", ()))
        )
        for row, item in zip(report.values, expected["measData"], strict=True):
            values = [one.get("integer", one.get("real", math.nan)) for one in item["measRecord"]]
            assert np.array_equal(row[: len(values)], values, equal_nan=True)


def _same_elements(message: e2ap.Message, tree: Any) -> None:
    (procedure,) = tree.values()
    (body,) = procedure["value"].values()
    elements = {name: value for one in body["protocolIEs"] for name, value in one["value"].items()}
    request = elements["RICrequestID"]
    assert message[:3] == (request["ricRequestorID"], request["ricInstanceID"], elements["RANfunctionID"])
    if isinstance(message, e2ap.Indication):
        assert message.message.hex() == elements["RICindicationMessage"]


def _same_rectangles(whole: slice_map.CellMap, tree: Any) -> None:
    rows = [[index, *rect.values()] for index, one in enumerate(tree["slices"]) for rect in one["rectangles"]]
    assert whole.rects.tolist() == rows


_AGREEMENTS: dict[str, Callable[[Any, Any], None]] = {
    "kpm_indication_message": _same_values,
    "e2ap_pdu": _same_elements,
    "slice_map_control_message": _same_rectangles,
}


def check(kind: str, data: bytes) -> bool:
    """The fuzz target. The result is whether the bytes were still a message."""
    results = []
    for decode in (DECODERS[kind], KINDS[kind]):
        with contextlib.suppress(DecodeError):
            results.append(decode(data))
    if len(results) == 2 and kind in _AGREEMENTS:
        _AGREEMENTS[kind](*results)
    return len(results) == 2


def _damage(data: bytes, other: bytes, rng: random.Random) -> bytes:
    at = rng.randrange(len(data) + 1)
    head, tail = data[:at], data[at:]
    match rng.randrange(8):
        case 0:
            return head
        case 1:
            return head + tail[rng.randint(1, 8) :]
        case 2:
            return head + rng.randbytes(rng.randint(1, 8)) + tail
        case 3:
            return head + other[rng.randrange(len(other) + 1) :]
        case 4:
            return head + bytes([rng.choice(_EDGES)]) + tail[1:]
        case 5 if data[:1] == b"{":  # give a key a value of another type, and move its own aside
            return head + tail.replace(b'":', b'":%s,"aside":' % rng.choice(_JSON), 1)
    return head + bytes(byte ^ 1 << rng.randrange(8) for byte in tail[:1]) + tail[1:]


def campaign(kind: str, seed: int) -> Iterator[bool]:
    """Check one damaged message after another. Those that still decode are damaged further."""
    rng = random.Random(f"{kind} {seed}")
    valid = samples()[kind]
    survivors = list(valid)
    while True:
        data = rng.choice(rng.choice((valid, survivors)))
        for _ in range(rng.choice((1, 1, 2, 4))):
            data = _damage(data, rng.choice(survivors), rng)
        try:
            decoded = check(kind, data)
        except Exception as error:
            error.add_note(f"on {kind} {data.hex()}")
            raise
        if decoded:
            survivors = [*survivors[-_POOL:], data]
        yield decoded


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seed", type=int, default=random.randrange(2**32))
    arguments = parser.parse_args()
    kpm.warm_up()
    slice_map.warm_up()
    print(f"seed {arguments.seed}\n\n| kind | inputs | decoded |\n| --- | ---: | ---: |")
    for kind in KINDS:
        end = time.monotonic() + arguments.seconds / len(KINDS)
        inputs = decoded = 0
        for survived in campaign(kind, arguments.seed):
            inputs, decoded = inputs + 1, decoded + survived
            if time.monotonic() > end:
                break
        print(f"| {kind} | {inputs} | {decoded} |", flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main())
