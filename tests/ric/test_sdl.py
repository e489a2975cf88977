import asyncio
import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from tests.ric.stores import command, frozen, replicated_store
from tests.ric.support import run_async, until
from tests.shared import ROOT
from xapp.errors import InputError
from xapp.ric.embedded import EmbeddedStore
from xapp.ric.lease import Lease, Renewal
from xapp.ric.sdl import Sdl, SdlError
from xapp.ric.sdl_servers import SdlServers, Server


@run_async
async def test_thousands_of_values_are_set_read_scanned_and_removed(store):
    values = {f"map/{number}": bytes([number % 256]) * (number % 5) for number in range(2100)}
    async with Sdl(store.servers, "net", timeout=20) as sdl:
        await sdl.set({**values, "other": b"x"})
        assert await sdl.get([*values, "absent"]) == values == await sdl.scan("map/")
        await sdl.remove(values)
        assert await sdl.scan() == {"other": b"x"}
    assert command(store, "KEYS", "*") == [b"{net},other"]


@run_async
async def test_empty_batches_are_no_error(store):
    async with Sdl(store.servers, "net", timeout=20) as sdl:
        await asyncio.gather(sdl.set({}), sdl.remove([]), sdl.add_members("g", []))
        assert (await sdl.get([]), await sdl.names()) == ({}, [])


@pytest.mark.parametrize("text", ["*", "?", "[a-z]", "\\", "a b\r\nFLUSHALL", "größe", "[^x]", "},"])
@run_async
async def test_names_prefixes_and_namespaces_stay_text(store, text):
    async with Sdl(store.servers, text, timeout=20) as sdl, Sdl(store.servers, "n", timeout=20) as other:
        await other.set({text + "1": b"theirs"})
        await sdl.set({text + "1": b"ours", "q1": b"no"})
        assert await sdl.scan(text) == {text + "1": b"ours"}


@run_async
async def test_groups_are_sets(store):
    async with Sdl(store.servers, "net", timeout=20) as sdl:
        await sdl.add_members("g", [b"a", b"b", b"a", b"\xff"])
        assert (await sdl.members("g"), await sdl.members("none")) == ({b"a", b"b", b"\xff"}, set())
        assert await sdl.scan() == {}


@run_async
async def test_ricsdl_reads_what_we_write_on_each_shard_and_we_read_its(store, monkeypatch):
    syncstorage = pytest.importorskip("ricsdl.syncstorage", reason="ricsdl installs only on Python 3.11")
    with EmbeddedStore() as second:
        monkeypatch.setenv("DBAAS_CLUSTER_ADDR_LIST", "127.0.0.1,127.0.0.1")
        monkeypatch.setenv("DBAAS_SERVICE_PORT", f"{store.port},{second.port}")
        monkeypatch.delenv("DBAAS_SERVICE_SENTINEL_PORT", raising=False)
        theirs = syncstorage.SyncStorage()
        for namespace in "abcdef":
            async with Sdl(SdlServers.from_environment(os.environ), namespace, timeout=20) as sdl:
                await sdl.set({"k": b"\0\xff"})
                await sdl.add_members("g", [b"m"])
                theirs.set(namespace, {"back": b"1"})
                assert theirs.get(namespace, {"k"}) == {"k": b"\0\xff"}
                assert theirs.get_members(namespace, "g") == {b"m"}
                assert await sdl.get(["back"]) == {"back": b"1"}
        theirs.close()
        assert command(store, "DBSIZE") and command(second, "DBSIZE")


@pytest.mark.parametrize(
    ("environ", "shards"),
    [
        ({"DBAAS_SERVICE_HOST": "db"}, [Server("db", 6379)]),
        (
            {"DBAAS_SERVICE_HOST": "db", "DBAAS_SERVICE_PORT": "", "DBAAS_MASTER_NAME": "m"},
            [Server("db", 6379)],
        ),
        (
            {"DBAAS_SERVICE_HOST": "db", "DBAAS_CLUSTER_ADDR_LIST": "a, b,c", "DBAAS_SERVICE_PORT": "1,2"},
            [Server("a", 1), Server("b", 2), Server("c", 2)],
        ),
        (
            {
                "DBAAS_CLUSTER_ADDR_LIST": "a,b",
                "DBAAS_SERVICE_SENTINEL_PORT": "7",
                "DBAAS_MASTER_NAME": "m,n",
            },
            [Server("a", 7, "m"), Server("b", 7, "n")],
        ),
    ],
)
def test_the_platforms_variables_name_the_shards(environ, shards):
    assert list(SdlServers.from_environment(environ).shards) == shards


def test_without_a_host_there_is_no_store_and_bad_variables_are_named():
    assert SdlServers.from_environment({"DBAAS_SERVICE_PORT": "6379"}) is None
    with pytest.raises(InputError, match="DBAAS_SERVICE_PORT is 'tcp://x'"):
        SdlServers.from_environment({"DBAAS_SERVICE_HOST": "db", "DBAAS_SERVICE_PORT": "tcp://x"})
    with pytest.raises(InputError, match="DBAAS_MASTER_NAME must be"):
        SdlServers.from_environment({"DBAAS_SERVICE_HOST": "db", "DBAAS_SERVICE_SENTINEL_PORT": "26379"})


@run_async
async def test_a_store_that_is_down_is_an_error_and_one_that_restarted_is_none(store):
    async with Sdl(store.servers, "net", timeout=20) as sdl:
        await sdl.set({"k": b"v"})
        store.stop()
        store.start()
        assert await sdl.get(["k"]) == {}
        store.stop()
        with pytest.raises(SdlError, match=f"SDL at {store.address} cannot be reached"):
            await sdl.get(["a"])


async def succeeds(call):
    try:
        return [await call]
    except SdlError:
        return None


@run_async
async def test_a_frozen_store_times_out_and_its_late_answers_meet_no_other_call(store):
    async with Sdl(store.servers, "net", timeout=0.3) as sdl:
        await until(lambda: succeeds(sdl.set({"a": b"1", "b": b"2"})))
        with frozen(store):
            for call in (sdl.get(["a"]), sdl.set({"huge": bytes(30 << 20)}), sdl.remove(["a"])):
                with pytest.raises(SdlError, match=r"did not answer within 0\.3 s"):
                    await call
        assert await until(lambda: succeeds(sdl.get(["b"]))) == [{"b": b"2"}]


@run_async
async def test_a_cancelled_call_leaves_no_answer_behind(store):
    async with Sdl(store.servers, "net", timeout=20) as sdl:
        await sdl.set({"a": b"1", "b": b"2"})
        with frozen(store), pytest.raises(TimeoutError):
            await asyncio.wait_for(sdl.get(["a"]), 0.1)
        assert await asyncio.gather(*(sdl.get(["b"]) for _ in range(9))) == [{"b": b"2"}] * 9


@run_async
async def test_a_refusal_gives_the_stores_reason(store):
    command(store, "CONFIG", "SET", "maxmemory", 1)
    async with Sdl(store.servers, "net", timeout=20) as sdl:
        with pytest.raises(SdlError, match=r"refused MSET.*maxmemory"):
            await sdl.set({"k": b"v"})


@pytest.mark.parametrize("answer", [b"HTTP/1.1 400 Bad Request\r\n\r\n", b"$abc\r\n", b"*2\r\n"])
@run_async
async def test_a_server_that_is_not_redis_is_an_sdl_error(answer):
    async def serve(reader, writer):
        await reader.read(1)
        writer.write(answer)
        writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        with pytest.raises(SdlError):
            await Sdl(SdlServers.at(f"127.0.0.1:{server.sockets[0].getsockname()[1]}"), "net").get(["k"])


@run_async
async def test_after_a_sentinel_failover_values_and_the_lease_are_on_the_new_primary():
    with replicated_store() as stores:
        async with Sdl(SdlServers.from_environment(stores.environ), "net", timeout=5) as sdl:
            lease = Lease(sdl, "a", ttl=120)
            await lease.acquire(["north"], cautious=False)
            await sdl.set({"before": b"1"})
            await until(lambda: command(stores.replica, "GET", "{net},before"))
            stores.primary.stop()
            await until(lambda: succeeds(sdl.set({"after": b"2"})), 90)
            assert command(stores.replica, "MGET", "{net},before", "{net},after") == [b"1", b"2"]
            assert await lease.renew() is Renewal.HELD

            stores.sentinel.stop()
            await asyncio.sleep(1.1)  # until the primary's address is asked for again
            assert await sdl.get(["after"]) == {"after": b"2"}


@run_async
async def test_a_primary_that_sentinel_does_not_know_is_named():
    with EmbeddedStore(sentinel=True) as sentinel:
        async with Sdl(SdlServers((Server("127.0.0.1", sentinel.port, "typo"),)), "net", timeout=20) as sdl:
            with pytest.raises(SdlError, match="knows no primary named 'typo'"):
                await sdl.get(["a"])


def test_the_embedded_store_refuses_a_port_in_use(store):
    with pytest.raises(SdlError, match=f"did not start on {store.address}.*(in use|listening)"):
        EmbeddedStore(store.port).start()
    assert command(store, "PING")


@run_async
async def test_the_embedded_store_and_its_folder_go_when_its_parent_is_killed(tmp_path):
    program = "from xapp.ric.embedded import *; s = EmbeddedStore(); s.start(); print(s.port); input()"
    environ = {**os.environ, "TMPDIR": str(tmp_path)}
    parent = await asyncio.create_subprocess_exec(
        sys.executable, "-uc", program, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environ, cwd=ROOT
    )
    port = int(await parent.stdout.readline())

    def remains():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0, any(Path(tmp_path).iterdir())

    assert remains() == (True, True)
    parent.kill()
    await parent.wait()
    await until(lambda: remains() == (False, False))
