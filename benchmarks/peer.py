"""What a user would write instead: an xApp on ricxappframe that only decodes each report, with asn1tools.

`benchmarks.loop` runs it, with the simulator's last reports as JSON on standard input. The last line that it
prints has the CPU time for one report. The E2AP envelope is opened with slicemap's reader, since the
framework would use a C library for that, and asn1tools would only make the peer slower.
"""

import json
import os
import socket
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

from benchmarks.e2 import MESSAGE, official
from xapp.e2 import e2ap
from xapp.ric.rmr import E2TERM_TRACE, Message, MessageType
from xapp.ric.rmr.frames import encode_frame
from xapp.sim.platform.loopback import LOOPBACK, reserved_port

BURSTS = 4
Decode = Callable[[bytes], object]


def decoding_alone(reports: list[Message], decode: Decode) -> float:
    began = time.process_time()
    for report in reports:
        decode(report.payload)
    return time.process_time() - began


def through_the_framework(reports: list[Message], decode: Decode, port: int) -> Callable[[], float]:
    """Raises OSError where librmr does not load. With no CONFIG_FILE, the framework registers nowhere."""
    os.environ.pop("CONFIG_FILE", None)
    os.environ |= {
        "RMR_BIND_IF": LOOPBACK,
        "RMR_SRC_ID": LOOPBACK,
        "RMR_RTG_SVC": "-1",
        "RMR_LOG_VLEVEL": "0",
    }
    from ricxappframe.rmr import rmr
    from ricxappframe.xapp_frame import RMRXapp

    handled = threading.Semaphore(0)

    def handle(xapp: Any, summary: dict[str, Any], buffer: Any) -> None:
        decode(summary[rmr.RMR_MS_PAYLOAD])
        xapp.rmr_free(buffer)
        handled.release()

    RMRXapp(handle, rmr_port=port, rmr_wait_for_ready=False, use_fake_sdl=True).run(thread=True)
    connection = socket.create_connection((LOOPBACK, port))
    frames = b"".join(encode_frame(report, f"{LOOPBACK}:1".encode(), E2TERM_TRACE) for report in reports)

    def burst() -> float:
        began = time.process_time() - time.thread_time()  # this thread stands for e2term
        connection.sendall(frames)
        if not all(handled.acquire(timeout=30) for _ in reports):
            raise TimeoutError("the framework lost a report")
        return time.process_time() - time.thread_time() - began

    return burst


def measure(reports: list[Message]) -> dict[str, object]:
    if (module := official("e2sm-kpm-v3.00.asn")) is None:
        return {"seconds": None, "lacks": "the ASN.1 modules"}

    def decode(pdu: bytes) -> object:
        report = e2ap.decode(pdu)
        assert isinstance(report, e2ap.Indication)
        return module.decode("E2SM-KPM-IndicationHeader", report.header), module.decode(
            MESSAGE, report.message
        )

    with reserved_port() as port:
        try:
            burst, lacks = through_the_framework(reports, decode, port), ""
        except OSError as error:
            if "librmr" not in str(error):
                raise
            burst, lacks = lambda: decoding_alone(reports, decode), "librmr"
        return {"seconds": min(burst() for _ in range(BURSTS)) / len(reports), "lacks": lacks}


if __name__ == "__main__":
    given = json.load(sys.stdin)
    try:
        messages = [
            Message(MessageType.RIC_INDICATION, bytes.fromhex(each["pdu"]), each["node"]) for each in given
        ]
        print(json.dumps(measure(messages)), flush=True)
    except Exception as error:
        print(json.dumps({"seconds": None, "lacks": f"a result: {error!r}"}), flush=True)
    os._exit(0)  # the framework's own stop would call on the platform to deregister
