import asyncio
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.ric.endpoints import Mailbox, table
from tests.ric.support import PATIENCE, run_async, until
from xapp.errors import InputError
from xapp.ric.rmr import Message, RouteSource, routes
from xapp.ric.rmr.routes import TableBuilder, read_table

is_own = "me:4560".__eq__


def feed(builder, text):
    return [verdict.to_bytes() for line in text.splitlines() if (verdict := builder.feed(line))]


def test_a_subscriptions_route_comes_before_the_general_one_and_the_later_record_wins():
    read = read_table(table("mse|1|-1|a:1", " rte | 1 | b:1  # later", "mse|1|7|c:1", "rte|1|d:1|0"), is_own)
    assert [read.targets(1, sub_id) for sub_id in (-1, 7, 0, 8)] == [["b:1"], ["c:1"], ["d:1"], ["b:1"]]
    assert read.targets(2) == []


def test_each_group_gets_a_copy_and_its_members_take_turns():
    read = read_table(table("rte|1|a:1, b:1;[::1]:2"), is_own)
    assert [read.targets(1) for _ in range(3)] == [["a:1", "[::1]:2"], ["b:1", "[::1]:2"], ["a:1", "[::1]:2"]]


def test_a_route_with_a_sender_is_for_that_sender_only():
    read = read_table(table("mse|1,me:4560|-1|a:1", "mse|1,you:4560|-1|b:1", "del|1,you:4560|-1"), is_own)
    assert read.targets(1) == ["a:1"]


def test_node_owners_outlive_a_new_table_and_updates_keep_the_other_routes():
    builder = TableBuilder(is_own)
    feed(builder, table("rte|9|old:1") + "meid_map|start\nmme_ar|t:1|n1 n2\nmme_ar|u:1|n3\nmeid_map|end|2")
    feed(builder, table("mse|1|-1|%meid", "rte|2|a:1", "rte|3|a:1"))
    feed(
        builder,
        "updatert|start\ndel|2|-1\nrte|4|b:1\nupdatert|end|2\nmeid_map|start\nmme_del|n2\nmeid_map|end",
    )
    assert [builder.table.targets(1, meid=meid) for meid in ("n1", "n2", "n3", "")] == [
        ["t:1"],
        [],
        ["u:1"],
        [],
    ]
    assert [builder.table.targets(mtype) for mtype in (2, 3, 4, 9)] == [[], ["a:1"], ["b:1"], []]


def test_a_table_that_repeats_most_of_the_last_one_is_read_in_full():
    builder = TableBuilder(is_own)
    feed(builder, table("rte|1|a:1", "rte|1|b:1", "rte|2|c:1"))
    assert feed(builder, "newrt|start|t\nrte|1|b:1\nrte|1|a:1\nnewrt|end|2") == [b"OK t \n\0"]
    assert [builder.table.targets(mtype) for mtype in (1, 2)] == [["a:1"], []]
    with pytest.raises(InputError, match="outside any table"):
        builder.feed("rte|2|c:1")


def test_a_miscounted_unfinished_or_huge_table_is_refused_and_the_old_one_stays(monkeypatch):
    monkeypatch.setattr(routes, "MAX_ENTRIES", 1)
    builder = TableBuilder(is_own)
    assert feed(builder, "newrt|start|t1\nrte|1|a:1\nnewrt|end|1") == [b"OK t1 \n\0"]
    assert feed(builder, "newrt|start|t2\nrte|1|b:1\nnewrt|end|5") == [
        b"ERR t2 missing table records: expected 5 got 1\n\n\0"
    ]
    assert feed(builder, "newrt|start\nrte|1|c:1\nnewrt|start|t3\nrte|1|d:1\nrte|2|d:1") == [
        b"ERR <id-missing> table not complete\n\0",
        b"ERR t3 over the limit of 1 entries\n\0",
    ]
    assert builder.table.targets(1) == ["a:1"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table("rte|twelve|a:1"), "line 2: the message type 'twelve' is not a number"),
        (table("", "rte|1|nowhere"), "line 3: 'nowhere' is not host:port"),
        (table("mse|1|a:1"), "line 2: mse needs 3 fields"),
        (table("mes|1|-1|a:1"), "line 2: unknown record 'mes'; did you mean 'mse'"),
        (table("rte|1|" + "a:1;" * 300), "over 256 targets"),
        ("rte|1|a:1", "line 1: this rte record is outside any table"),
        ("updatert|start", "before any full table"),
        ("newrt|end|1", "has no start"),
        ("newrt|start\nrte|1|a:1", "no whole table"),
        ("", "no whole table"),
    ],
)
def test_a_bad_file_is_refused_with_the_line_and_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        read_table(text, is_own)


WORDS = "newrt updatert meid_map start end mse rte del mme_ar mme_del 1 -1 1,me:4560 %meid a:1 ; # ²"


@given(st.lists(st.lists(st.sampled_from(["", *WORDS.split()]), max_size=5).map("|".join), max_size=8))
def test_any_records_give_a_table_of_addresses_or_an_input_error(records):
    try:
        read = read_table(table(*records), is_own)
    except InputError:
        return
    assert set(read.targets(1, 1, "1")) <= {"a:1"}


@pytest.mark.parametrize(
    ("environ", "source"),
    [
        ({}, RouteSource(port=4561)),
        ({"RMR_RTG_SVC": "-1", "RMR_SEED_RT": "a.rt"}, RouteSource(Path("a.rt"))),
        ({"RMR_RTG_SVC": "", "RMR_SEED_RT": "a.rt"}, RouteSource(Path("a.rt"), 4561)),
        ({"RMR_RTG_SVC": "tcp:4600"}, RouteSource(port=4600)),
        ({"RMR_CTL_PORT": "4600"}, RouteSource(port=4600)),  # where librmr would dial routemgr
        ({"RMR_RTG_SVC": "rt:4561", "RMR_RTREQ_FREQ": "2"}, RouteSource(None, 4561, "rt:4561", 2)),
    ],
)
def test_librmrs_variables_say_where_tables_come_from(environ, source):
    assert RouteSource.from_environment(environ) == source


def test_settings_come_before_variables_and_a_bad_variable_is_named():
    assert RouteSource.from_environment({"RMR_RTG_SVC": "x:1"}, manager="y:1", port=9) == RouteSource(
        None, 9, "y:1"
    )
    for variable, value in [("RMR_RTG_SVC", "rt"), ("RMR_RTG_SVC", "a:b"), ("RMR_RTREQ_FREQ", "0")]:
        with pytest.raises(InputError, match=variable):
            RouteSource.from_environment({variable: value})


@run_async
async def test_a_file_is_read_again_when_it_changes_and_a_bad_one_changes_nothing(tmp_path, caplog):
    file, landed = tmp_path / "routes.rt", []
    file.write_text(table("rte|1|a:1").replace("\n", "\r\n"), encoding="utf-16")
    source = RouteSource(file, file_period=0.01)
    async with Mailbox(routes=source, on_routes=lambda: landed.append(app.table.targets(1))) as app:
        assert app.table.targets(1) == ["a:1"]
        file.write_text(table("rte|1|broken"))
        await until(lambda: f"{file}, line 2" in caplog.text)
        file.write_text(table("rte|1|b:1"))
        await until(lambda: landed == [["a:1"], ["b:1"]])


@run_async
async def test_a_missing_file_stops_the_start_and_frees_the_port(tmp_path):
    app = Mailbox(routes=RouteSource(tmp_path / "absent.rt"))
    with pytest.raises(InputError, match=r"absent\.rt"):
        await app.start()
    async with Mailbox(port=app.port) as again:
        assert not again.has_routes


@run_async
async def test_a_pushed_table_is_acknowledged_despite_a_bad_record_and_outranks_the_file(tmp_path):
    file, landed = tmp_path / "routes.rt", asyncio.Event()
    file.write_text(table("rte|1|seed:1"))
    source = RouteSource(file, 0, file_period=0.01)
    async with Mailbox() as manager, Mailbox(name="xapp", routes=source, on_routes=landed.set) as app:
        await landed.wait()
        landed.clear()
        records = [f"mse|1,xapp:{app.port}|-1|%meid", "mse|2|-1|junk", f"rte|3,127.0.0.1:{app.port}|a:1"]
        text = table(*records) + "meid_map|start\nmme_ar|t:1|n\nmeid_map|end|1\n\0"
        answer = await manager.call(app.route_address, Message(20, text.encode()), PATIENCE)
        assert (answer.mtype, answer.payload) == (22, b"OK <id-missing> \n\0")
        await landed.wait()
        file.write_text(table("rte|1|seed:2"))
        await asyncio.sleep(0.1)
        assert [app.table.targets(mtype, meid="n") for mtype in (1, 2, 3)] == [["t:1"], [], ["a:1"]]


@run_async
async def test_a_call_is_told_if_any_of_its_blocks_was_refused():
    async with Mailbox() as manager, Mailbox(routes=RouteSource(port=0)) as app:
        for text, cause in [
            (table("rte|1|a:1") + "meid_map|start\nmeid_map|end|3", b"missing table records"),
            ("junk\n" * 100_000, b"too many"),
            (table("rte|1|a:1") * 10_000, b"too many"),
        ]:
            answer = await manager.call(app.route_address, Message(20, text.encode()), PATIENCE)
            assert answer.payload.startswith(b"ERR <id-missing> " + cause)
        assert app.table.targets(1) == ["a:1"]


@run_async
async def test_the_route_manager_is_asked_until_it_pushes_a_table():
    async with (
        Mailbox() as manager,
        Mailbox(routes=RouteSource(manager=manager.address, ask_period=0.01)) as app,
    ):
        await until(lambda: len(manager.inbox) >= 2)
        request = manager.inbox[0]
        assert (request.mtype, request.sub_id, request.source) == (21, 0, app.route_address)
        assert request.payload.startswith(f"{app.address} ts=".encode()) and request.payload.endswith(b"\n\0")
        for part in ("newrt|start\nrte|1|a:1\n", "newrt|end|1\n"):  # a table may span messages
            manager.reply(request, 20, part.encode())
        await until(lambda: manager.inbox[-1].mtype == 22)
        await asyncio.sleep(0.1)
        assert (app.has_routes, manager.inbox[-1].mtype) == (True, 22)
