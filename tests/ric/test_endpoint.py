import asyncio
import contextlib
import socket

import pytest

from tests.ric.endpoints import NO_LIBRMR, Mailbox, both_transports, is_closed, raw_connection, table
from tests.ric.support import PATIENCE, run_async, until
from xapp.errors import InputError
from xapp.ric.address import free_port
from xapp.ric.rmr import MAX_FRAME, Endpoint, Message, RmrError, RouteSource, answer_health_check, builtin
from xapp.ric.rmr.frames import FrameReader, encode_frame
from xapp.ric.rmr.transport import MAX_BACKLOG, ReadPace

FRAME = encode_frame(Message(1, b"good"), b"peer:1")


@both_transports
@run_async
async def test_every_field_arrives_in_order_in_both_directions(transport):
    sizes = [0, 1, 3000, 1 << 20, *range(500)]
    sent = [Message(12040, bytes([k % 256]) * size, "n" * 31, k, b"x" * 32) for k, size in enumerate(sizes)]
    async with Mailbox(transport=transport) as app, Mailbox(trace=200) as peer:
        for sender, receiver in [(app, peer), (peer, app), (app, peer)]:
            receiver.inbox.clear()
            assert all(sender.send_to(receiver.address, message) for message in sent)
            await until(lambda inbox=receiver.inbox: len(inbox) == len(sent))
            assert receiver.inbox == [message._replace(source=sender.address) for message in sent]


@both_transports
@run_async
async def test_messages_follow_routes_and_those_without_one_are_counted(transport, tmp_path):
    async with Mailbox() as first, Mailbox() as second:
        file = tmp_path / "routes.rt"
        owners = f"meid_map|start\nmme_ar|{second.address}|gnb\nmeid_map|end"
        file.write_text(table(f"rte|1|{first.address};{second.address}", "rte|2|%meid") + owners)
        async with Mailbox(transport=transport, routes=RouteSource(file)) as app:
            messages = [Message(1, b"all"), Message(2, b"one", "gnb"), Message(2, b"", "other"), Message(3)]
            assert [app.send(message) for message in messages] == [True, True, False, False]
            await until(lambda: (first.payloads, second.payloads) == ([b"all"], [b"all", b"one"]))
            assert app.counters.no_route == 2


@both_transports
@run_async
async def test_a_call_is_answered_even_if_the_caller_cannot_be_dialled(transport):
    def answer(request):
        answer_health_check(app, request, request.payload.decode())

    async with Endpoint(answer, transport=transport) as app, Mailbox() as probe:
        assert (await probe.call(app.address, Message(100), PATIENCE)).payload == b"OK\n"
        async with raw_connection(app.port) as (reader, writer):
            request = Message(100, b"no routes", "gnb", 7, b"xid", "", 9, True)
            writer.write(encode_frame(request, b"127.0.0.1:%d" % free_port()))
            [reply] = FrameReader().feed(await reader.readexactly(334 + 18))
        assert reply == Message(101, b"ERROR [no routes]\n", "gnb", 7, b"xid", app.address, 9, False)


@run_async
async def test_a_reply_goes_to_the_senders_listener_and_an_unanswered_call_ends():
    async with Mailbox() as app, Mailbox() as peer:
        async with raw_connection(app.port) as (_, writer):
            writer.write(encode_frame(Message(1), peer.address.encode()))
            [request] = await until(lambda: app.inbox)
            app.reply(request, 2, b"answer")
            await until(lambda: peer.payloads == [b"answer"])
        assert await app.call(peer.address, Message(1), 0.05) is None


@both_transports
@run_async
async def test_a_failing_handler_stops_nothing_and_is_logged_once(transport, caplog):
    async with Endpoint(lambda message: 1 / 0, transport=transport) as app, Mailbox() as peer:
        for _ in range(50):
            peer.send_to(app.address, Message(1))
        await until(lambda: app.counters.handler_errors == 50)
    assert caplog.text.count("ZeroDivisionError") == 1


@both_transports
@run_async
async def test_messages_for_a_peer_that_is_down_are_dropped_and_it_is_reached_once_back(transport):
    port = free_port()
    async with Mailbox(transport=transport) as app:
        app.send_to(f"127.0.0.1:{port}", Message(1, b"stale"))
        await until(lambda: app.counters.unreachable == 1)
        for _ in range(2):
            async with Mailbox(port=port) as peer:
                await until(lambda: app.send_to(peer.address, Message(1, b"fresh")) and peer.inbox)
                assert set(peer.payloads) == {b"fresh"}


@both_transports
@run_async
async def test_a_peer_that_never_reads_fills_a_bounded_queue_and_stalls_nobody(transport):
    message = Message(1, bytes(8000))
    with socket.create_server(("127.0.0.1", 0)) as deaf:
        async with Mailbox(transport=transport) as app, Mailbox() as peer:
            taken = 0
            while app.send_to(f"127.0.0.1:{deaf.getsockname()[1]}", message):
                taken += len(message.payload)
                assert taken < 8 * MAX_BACKLOG
                await asyncio.sleep(0)
            app.send_to(peer.address, Message(1, b"through"))
            await until(lambda: peer.payloads == [b"through"])
            assert app.counters.send_overflow == 1

            if transport == "librmr":
                deaf.accept()[0].close()  # the trial before a wormhole is opened
            connection, _ = deaf.accept()  # once it does read, nothing that was taken is missing
            reader, writer = await asyncio.open_connection(sock=connection)
            stream = await asyncio.wait_for(reader.readexactly(taken // 8000 * 8334), PATIENCE)
            writer.close()
            assert sum(len(frame.payload) for frame in FrameReader().feed(stream)) == taken


@both_transports
@run_async
async def test_what_cannot_be_sent_is_counted_and_raises_nothing(transport):
    async with Mailbox(transport=transport) as app, Mailbox() as peer:
        assert not app.send_to("no port", Message(1))
        for message in (Message(1, bytes(MAX_FRAME)), Message(1, meid="n" * 33)):
            assert not app.send_to(peer.address, message)
        assert app.counters.unsendable == 3
    assert not app.send_to(peer.address, Message(1))


@both_transports
@run_async
async def test_a_port_in_use_or_an_overlong_name_stops_the_start(transport):
    async with Mailbox(transport=transport) as first:
        with pytest.raises(RmrError, match=f"cannot listen on {first.address}: Address already in use"):
            await Mailbox(transport=transport, port=first.port).start()
    with pytest.raises(RmrError, match="over RMR's 63 bytes"):
        await Mailbox(transport=transport, name="n" * 60).start()


@both_transports
@run_async
async def test_closing_lets_queued_messages_leave(transport, monkeypatch):
    monkeypatch.setattr("xapp.ric.rmr.transport._LINGER", PATIENCE)
    async with Mailbox() as peer:
        async with Mailbox(transport=transport) as app:
            app.send_to(peer.address, Message(1, b"goodbye"))
        await until(lambda: peer.payloads == [b"goodbye"])


@run_async
async def test_auto_takes_librmr_where_it_loads_and_says_which_runs(caplog):
    caplog.set_level("INFO")
    async with Mailbox(transport="auto") as app:
        assert app.transport == ("builtin" if NO_LIBRMR else "librmr")
    assert f"on the {app.transport} transport" in caplog.text and NO_LIBRMR in caplog.text
    with pytest.raises(InputError, match="did you mean 'builtin'"):
        Mailbox(transport="built-in")


@run_async
async def test_messages_wait_for_the_end_of_the_turn_or_for_a_flush():
    async with Mailbox() as app, Mailbox() as peer:
        app.send_to(peer.address, Message(1))
        await until(lambda: peer.inbox)
        for _ in range(5):
            app.send_to(peer.address, Message(1))
        assert app.counters.sent == 1
        app.flush()
        assert app.counters.sent == 6


@pytest.mark.parametrize(
    "garbage", [bytes(400), b"\xff" * 4, b"GET / HTTP/1.1\r\n\r\n", FRAME[:50] + bytes(300)]
)
@run_async
async def test_garbage_closes_its_own_connection_only(garbage):
    async with (
        Mailbox() as app,
        raw_connection(app.port) as (_, good),
        raw_connection(app.port) as (reader, bad),
    ):
        good.write(FRAME[:100])
        bad.write(FRAME + garbage + FRAME)
        assert await is_closed(reader)
        good.write(FRAME[100:])
        await until(lambda: app.payloads == [b"good"] * 2)
        assert app.counters.bad_frames == 1


@run_async
async def test_unfinished_frames_share_one_memory_limit(monkeypatch):
    monkeypatch.setattr(builtin, "MAX_HELD", 100_000)
    frame = encode_frame(Message(1, bytes(90_000)), b"peer:1")
    async with (
        Mailbox() as app,
        raw_connection(app.port) as (reader, hog),
        raw_connection(app.port) as (_, other),
    ):
        hog.write(frame[:80_000])
        other.write(frame[:30_000])
        assert await is_closed(reader)
        other.write(frame[30_000:] + frame)
        await until(lambda: len(app.inbox) == 2)


@run_async
async def test_past_the_connection_limit_silent_sockets_go_first_and_then_newcomers(monkeypatch):
    monkeypatch.setattr(builtin, "MAX_CONNECTIONS", 2)
    async with Mailbox() as app, contextlib.AsyncExitStack() as stack:
        silent, _ = await stack.enter_async_context(raw_connection(app.port))
        for count in (1, 2):
            _, writer = await stack.enter_async_context(raw_connection(app.port))
            writer.write(FRAME)
            await until(lambda count=count: len(app.inbox) == count)
        late, _ = await stack.enter_async_context(raw_connection(app.port))
        assert await is_closed(silent) and await is_closed(late)
        assert app.counters.refused_connections == 2


@both_transports
@run_async
async def test_indications_come_in_batches_and_a_trickle_loses_none_while_reading_rests(
    transport, monkeypatch
):
    monkeypatch.setattr("xapp.ric.rmr.transport._PROMPT_BURST", 0)
    batched = []

    def take(reports):
        batched.extend((reports.data[a:b].decode(), reports.data[c:d]) for a, b, c, d in reports.spans)

    sent = [Message(12050, bytes([k]) * k, f"node-{k}") for k in range(60)]
    async with Mailbox(transport=transport, on_reports=take) as app, raw_connection(app.port) as (_, writer):
        writer.write(encode_frame(Message(100, b"first"), b"peer:1"))
        await until(lambda: app.inbox)
        for message in *sent, Message(12041, b"last"):
            writer.write(encode_frame(message, b"peer:1", 200))
            await asyncio.sleep(0)
        await until(lambda: app.counters.received == len(sent) + 2)
    assert batched == [(each.meid, each.payload) for each in sent] and app.payloads == [b"first", b"last"]


def test_reading_rests_only_under_a_steady_trickle():
    def rests(interval, reports):
        pace = ReadPace()
        return sum(pace.calls_for_rest(reports, step * interval) for step in range(1000))

    assert (rests(1 / 640, 1), rests(0.01, 200)) == (0, 0) and rests(1 / 20_000, 1) > 700
