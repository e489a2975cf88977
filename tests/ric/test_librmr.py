"""Both transports against another process that runs the real library."""

import asyncio
import contextlib
import ctypes
import os
import socket
import subprocess
import sys
import time

import pytest

from tests.ric.endpoints import Mailbox, both_transports, needs_librmr, raw_connection, table
from tests.ric.support import PATIENCE, run_async, until
from tests.shared import ROOT
from xapp.ric.address import free_port
from xapp.ric.rmr import Message, RouteSource
from xapp.ric.rmr.frames import encode_frame

pytestmark = needs_librmr


@contextlib.asynccontextmanager
async def real_peer(manager):
    """Yields its address. It asks `manager` for routes."""
    port = free_port()
    environ = {name: value for name, value in os.environ.items() if not name.startswith(("RMR_", "ALARM_"))}
    environ |= {"RMR_RTG_SVC": manager.address, "RMR_CTL_PORT": str(free_port()), "RMR_RTREQ_FREQ": "1"}
    environ |= {"RMR_SRC_ID": "127.0.0.1", "RMR_BIND_IF": "127.0.0.1", "RMR_SRC_NAMEONLY": "1"}
    environ["ALARM_MGR_SERVICE_NAME"], environ["ALARM_MGR_SERVICE_PORT"] = manager.address.split(":")
    process = await asyncio.create_subprocess_exec(
        sys.executable,
        ROOT / "tests/ric/librmr_peer.py",
        str(port),
        env=environ,
        stdout=asyncio.subprocess.PIPE,
    )
    try:
        assert await process.stdout.readline() == b"listening\n"
        yield f"127.0.0.1:{port}"
    finally:
        process.kill()
        await process.wait()


@both_transports
@run_async
async def test_tables_controls_and_replies_pass_between_us_and_librmr(transport):
    app = Mailbox(transport=transport, routes=RouteSource(port=0))
    async with app, Mailbox() as manager, real_peer(manager) as peer:
        # librmr asks us for a table, takes it as a call, and acknowledges it.
        [request, *_] = await until(lambda: manager.inbox)
        assert request.mtype == 21 and request.payload.startswith(peer.encode())
        theirs = Message(20, table(f"mse|12041|-1|{app.address}").encode())
        assert (await manager.call(request.source, theirs, PATIENCE)).payload == b"OK <id-missing> \n\0"

        # librmr pushes us a table by a blocking call, and gets our acknowledgement.
        ours = (
            table(f"mse|12040,{app.address}|-1|%meid")
            + f"meid_map|start\nmme_ar|{peer}|gnb\nmeid_map|end|1\n"
        )
        answer = await manager.call(peer, Message(1, f"{app.route_address} {ours}".encode()), PATIENCE)
        assert answer.payload == b"OK <id-missing> \n\0"

        payloads = [bytes(range(256)) * size + b"end" for size in (0, 1, 30, 4096, *[2] * 200)]
        assert all(app.send(Message(12040, payload, "gnb", k + 1)) for k, payload in enumerate(payloads))
        await until(lambda: len(app.inbox) == len(payloads))
        assert app.inbox == [Message(12041, p[::-1], "gnb", k + 1, b"", peer) for k, p in enumerate(payloads)]

        app.send_to(peer, Message(100, b"ping", xid=b"probe"))
        await until(lambda: app.inbox[-1] == Message(101, b"OK\n", xid=b"probe", source=peer))


@run_async
async def test_librmrs_variables_make_it_dial_nobody_and_are_left_as_they_were(monkeypatch):
    async with Mailbox() as manager:
        monkeypatch.setenv("RMR_RTG_SVC", manager.address)
        monkeypatch.setenv("RMR_CTL_PORT", str(free_port()))
        monkeypatch.setenv("RMR_SRC_ID", "other")
        before = dict(os.environ)
        async with Mailbox(transport="librmr") as app:
            await asyncio.sleep(0.3)
            app.send_to(manager.address, Message(1))
            await until(lambda: manager.inbox)
        assert (manager.inbox, dict(os.environ)) == ([Message(1, source=app.address)], before)


def flood(port, count):
    with socket.create_connection(("127.0.0.1", port)) as connection:
        connection.sendall(encode_frame(Message(1, bytes(1000)), b"peer:1") * count)
        time.sleep(0.2)


@run_async
async def test_what_overflows_librmrs_ring_while_the_loop_is_busy_is_counted():
    async with Mailbox(transport="librmr") as app:
        flood(app.port, 20_000)
        await until(lambda: app.counters.received + app.counters.receive_overflow == 20_000)
        assert app.counters.received >= 4095 and app.counters.receive_overflow > 0


STUCK = """
import asyncio, os, socket
from tests.ric.endpoints import Mailbox
from tests.ric.support import until
from xapp.ric.rmr import Message

async def main():
    async with Mailbox(transport="librmr") as app, Mailbox() as peer:
        for _ in range(100):
            peer.send_to(app.address, Message(1))
        await until(lambda: len(app.inbox) == 100)
        with socket.create_connection(("127.0.0.1", app.port)) as connection:
            connection.sendall(bytes(400))
            print(await until(lambda: app.problem), len(app.inbox), flush=True)
            os._exit(0)

asyncio.run(main())
"""


def test_librmr_stuck_on_a_zero_length_is_reported_and_delivers_no_garbage():
    result = subprocess.run(
        [sys.executable, "-c", STUCK], capture_output=True, text=True, cwd=ROOT, check=True
    )
    assert result.stdout == "librmr is stuck on a malformed frame; only a restart frees it 100\n"


@pytest.mark.parametrize("name", ["rmr_get_rcvfd", "rmr_set_low_latency", "rmr_get_rx_debug_info"])
def test_the_framework_lacks_each_call_that_we_declare_ourselves(name):
    assert not hasattr(pytest.importorskip("ricxappframe.rmr.rmr"), name)


@run_async
async def test_what_the_frameworks_helpers_get_wrong_goes_through_unharmed():
    rmr = pytest.importorskip("ricxappframe.rmr.rmr")
    async with Mailbox(transport="librmr") as app, Mailbox() as peer:
        buffer = rmr.rmr_alloc_msg(app._transport._binding._context, 1, sub_id=0)
        assert buffer.contents.sub_id == -1
        app.send_to(peer.address, Message(1, sub_id=0))
        assert (await until(lambda: peer.inbox))[0].sub_id == 0

        ctypes.memmove(ctypes.addressof(buffer.contents.xaction.contents) + 64, b"\xff:1\0", 4)  # its source
        with pytest.raises(UnicodeDecodeError):
            rmr.get_src(buffer)
        async with raw_connection(app.port) as (_, writer):
            writer.write(encode_frame(Message(1), b"\xff:1"))
            assert (await until(lambda: app.inbox))[0].source == "\ufffd:1"
