"""What a message costs the event loop on each transport, and what ricxappframe's own payload reader would.

Run with `python -m benchmarks.rmr`, where librmr loads.
"""

import asyncio
import ctypes
import functools
import socket
import time
import timeit
from collections.abc import Iterator

from benchmarks.common import print_table
from xapp.ric.rmr import Endpoint, Message
from xapp.ric.rmr.frames import encode_frame

BURST, BURSTS = 1000, 15
REPORT = Message(12050, bytes(800), "gnbd_001_001_00019b_0", 7, b"1")


async def costs(transport: str) -> tuple[float, float]:
    """The least microseconds of the loop's thread for receiving a report, and for sending a control."""
    arrived, receiving, sending = asyncio.Event(), [], []

    def count(message: Message) -> None:
        if endpoint.counters.received % BURST == 0:
            arrived.set()

    async with Endpoint(count, transport=transport) as endpoint:
        with (
            socket.create_server(("127.0.0.1", 0)) as peer,
            socket.create_connection(("127.0.0.1", endpoint.port)) as connection,
        ):
            address, frames = f"127.0.0.1:{peer.getsockname()[1]}", encode_frame(REPORT, b"peer:1") * BURST
            endpoint.send_to(address, REPORT)
            for _ in range(BURSTS):
                arrived.clear()
                began = time.thread_time()
                await asyncio.gather(asyncio.to_thread(connection.sendall, frames), arrived.wait())
                receiving.append((time.thread_time() - began) / BURST)
                began = time.thread_time()
                for _ in range(BURST // 20):  # the peer never reads, so all must fit its socket
                    endpoint.send_to(address, REPORT)
                endpoint.flush()
                sending.append((time.thread_time() - began) / (BURST // 20))
    return 1e6 * min(receiving), 1e6 * min(sending)


def payload_costs() -> Iterator[float]:
    from ricxappframe.rmr import rmr

    payload = ctypes.create_string_buffer(len(REPORT.payload))
    buffer = ctypes.pointer(
        rmr.rmr_mbuf_t(len=len(payload), payload=ctypes.cast(payload, ctypes.POINTER(ctypes.c_char)))
    )
    for read in (
        lambda: ctypes.string_at(buffer.contents.payload, buffer.contents.len),
        lambda: rmr.get_payload(buffer),
    ):
        yield 1e6 * min(timeit.repeat(read, number=50, repeat=BURSTS)) / 50


def constant_costs() -> Iterator[float]:
    """The framework's lookup of a constant, with its cache filled and as it comes."""
    from ricxappframe.rmr import rmr

    for cache in (rmr.get_constants(), {}):
        yield (
            1e6
            * min(timeit.repeat(functools.partial(rmr.get_constants, cache), number=50, repeat=BURSTS))
            / 50
        )


def rows() -> Iterator[list[str]]:
    yield ["800 bytes", "receiving", "sending"]
    for transport in ("builtin", "librmr"):
        yield [transport, *(f"{each:.1f} us" for each in asyncio.run(costs(transport)))]
    names = "string_at", "get_payload", "get_constants, cached", "get_constants"
    for name, cost in zip(names, [*payload_costs(), *constant_costs()], strict=True):
        yield [name, f"{cost:.1f} us", ""]


if __name__ == "__main__":
    print_table(rows())
