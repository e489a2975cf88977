"""From the socket to the planner's measurements.

Run with `python -m benchmarks.intake [CELLS]`, for at most 2,000 cells.
librmr is left out where it does not load.
"""

import asyncio
import itertools
import multiprocessing
import socket
import sys
import time
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor

from benchmarks.common import print_table
from xapp.config import Settings, parse
from xapp.control.controller import Controller
from xapp.control.subscriptions import Notice
from xapp.nodes.functions import E2Node, RanFunction
from xapp.policies.book import PolicyBook
from xapp.ric.rmr import E2TERM_TRACE, Endpoint, Message, MessageType, Reports, RmrError
from xapp.ric.rmr.frames import encode_frame
from xapp.service.rmr_loop import RmrLoop
from xapp.sim.configuration import xapp_settings
from xapp.sim.network import Network

RUNS, START, GREETING = 3, 1.8e9, 1
PATIENCE = 5.0  # seconds for what has been sent to be read
REPORTS, SECONDS = 3000, 0.6  # of a run at least; librmr's ring holds 4,095


class Rig:
    """A controller that has subscribed to simulated nodes with 8 slices at 100 MHz."""

    def __init__(self, cells: int, nodes: str) -> None:
        self.ran = Network.of(
            START, cells=cells, slices=8, bandwidth=100, spacing=30, nodes=nodes, clusters=cells
        )
        self.controller = controller = Controller(
            PolicyBook(parse(Settings, xapp_settings(self.ran.scenario))).intent
        )
        self._now, now = START, time.monotonic()
        controller.lead(1, now)
        controller.see_nodes(map(self._described, self.ran.nodes), now)
        for instance, request in enumerate(controller.subscriptions.by_request, 1):
            node = self.ran.nodes[request.node]
            node.subscribe(instance, request.function_id, request.trigger, [(1, request.action)], START)
            controller.subscriptions.posted(request, str(instance), now)
            controller.subscriptions.notified(str(instance), Notice(instance), now)

    def next_frames(self) -> list[bytes]:
        """The reports of one period, as e2term sends them."""
        self._now += self.controller.period
        reports = (
            Message(MessageType.RIC_INDICATION, each.pdu, each.node) for each in self.ran.advance(self._now)
        )
        return [encode_frame(report, b"e2term:38000", E2TERM_TRACE) for report in reports]

    def _described(self, name: str) -> E2Node:
        node = self.ran.nodes[name]
        functions = tuple(RanFunction(*function[:3]) for function in node.describe())
        return E2Node(name, node.spec.plmn, f"{node.spec.gnb_id:0{node.spec.gnb_id_bits}b}", functions)


def send(port: int, frames: list[bytes], rate: float) -> None:
    """In another process. A greeting comes first, then the frames at even intervals or all at once."""
    with socket.create_connection(("127.0.0.1", port)) as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        time.sleep(0.05)
        connection.sendall(encode_frame(Message(GREETING), b"e2term:38000"))
        time.sleep(0.05)
        began = time.perf_counter()
        for count, data in enumerate(frames if rate else [b"".join(frames)]):
            while rate and time.perf_counter() < began + count / rate:
                pass
            connection.sendall(data)
        time.sleep(0.05)


async def report_cost(rig: Rig, sender: Executor, transport: str, batches: bool, rate: float) -> str:
    """The CPU microseconds of the whole process for a report, in the best of some runs."""
    core, marks, costs, done = RmrLoop(lambda lap: rig.controller), [0.0, 0.0], [], asyncio.Event()
    expected = 0

    def receive(what: Message | Reports) -> None:
        if isinstance(what, Reports):
            core.receive_reports(what)
        elif what.mtype == GREETING:
            marks[0] = time.process_time()
        else:
            core.receive(what)
        if endpoint.counters.received == expected:
            marks[1] = time.process_time()
            done.set()

    async with Endpoint(receive, transport=transport, on_reports=receive if batches else None) as endpoint:
        for _ in range(RUNS):
            frames, fresh = rig.next_frames(), rig.controller.reports["fresh"]
            while len(frames) < max(REPORTS, rate * SECONDS):
                frames += rig.next_frames()
            expected = endpoint.counters.received + 1 + len(frames)
            done.clear()
            await asyncio.wrap_future(sender.submit(send, endpoint.port, frames, rate))
            try:
                await asyncio.wait_for(done.wait(), PATIENCE)
            except TimeoutError:
                assert endpoint.counters.receive_overflow, "reports are missing, and none was dropped"
                continue
            assert rig.controller.reports["fresh"] == fresh + len(frames), rig.controller.reports
            costs.append((marks[1] - marks[0]) / len(frames))
    return f"{1e6 * min(costs):.1f} us" if costs else "loses reports"


def rows(sender: Executor, cells: int) -> Iterator[list[str]]:
    yield ["nodes", "transport", "reports come", "in batches", "one by one"]
    for nodes, rates in ("native", (0, 20_000)), ("srsran", (0, 8_000)):
        rig = Rig(cells, nodes)
        for transport, rate in itertools.product(("builtin", "librmr"), rates):
            try:
                costs = [
                    asyncio.run(report_cost(rig, sender, transport, each, rate)) for each in (True, False)
                ]
            except RmrError:
                continue
            pace = f"{rate:,} a second" if rate else "all at once"
            yield [nodes, transport, pace, *costs]


if __name__ == "__main__":
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        print_table(rows(pool, int(sys.argv[1]) if sys.argv[1:] else 1000))
