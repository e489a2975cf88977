import asyncio
import signal
import socket
from pathlib import Path

import pytest
import redis

from tests.shared import ROOT
from tests.sim.harness import PATIENCE, Simulator, http
from xapp.cli.main import main
from xapp.config import load_settings, split_address
from xapp.ric.rmr import Endpoint, Message, MessageType, RouteSource


def test_the_written_configuration_reaches_a_store_that_a_restart_empties(tmp_path):
    with Simulator("--cells=3", "--nodes=native,srsran", f"--write-config={tmp_path / 'x.yaml'}") as sim:
        settings = load_settings(tmp_path / "x.yaml", {})
        assert [cell.name for cell in settings.cells] == list(sim.cells())
        assert settings.node_rule(list(sim.nodes())[1]).ues == {0: "embb", 1: "urllc", 2: "mmtc", 3: "embb-2"}
        assert len(http("GET", f"{settings.ric.e2mgr}/v1/nodeb/states").body) == 3
        assert sim.a1("GET", "") == (200, [])
        assert load_settings(sim.config, sim.instance("b", failover=True)).instance.failover
        with redis.Redis(*split_address(settings.ric.sdl)) as store:
            store.set("key", "value")
        sim.component("store", "restart")
        with redis.Redis(*split_address(settings.ric.sdl)) as store:
            assert store.get("key") is None
        sim.wait_for(lambda stats: stats["served_bits"] > 0)
        sim.process.send_signal(signal.SIGINT)
        assert (sim.process.wait(PATIENCE), sim.errors()) == (0, "")


def test_under_compose_a_static_file_carries_controls_and_the_simulator_ends_with_its_parent():
    async def send_garbage(settings, node):
        routes = RouteSource(Path(settings.ric.routes))
        async with Endpoint(print, port=settings.instance.rmr_port, routes=routes) as endpoint:
            assert endpoint.send(Message(MessageType.RIC_CONTROL_REQ, b"garbage", node))
            await asyncio.to_thread(sim.wait_for, lambda stats: stats["controls_malformed"] == 1)

    with Simulator("--cells=1", "--compose", "--no-store", prefix=()) as sim:
        assert set(sim.ric) == {"submgr", "e2mgr", "routes"}
        asyncio.run(send_garbage(load_settings(sim.config, {}), *sim.nodes()))
        sim.process.stdin.close()
        assert sim.process.wait(PATIENCE) == 0
        assert not sim.config.exists()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--port=65535"], "--port is from 1"),
        (["--sdl=nowhere"], "host:port"),
        (["--trace=absent.csv"], "absent.csv"),
        (["--config=a.yaml", "--write-config=./a.yaml"], "would overwrite"),
        (["--no-store", "--write-config=absent/a.yaml"], "cannot write"),
    ],
)
def test_bad_input_is_one_line_and_exit_code_2(tmp_path, monkeypatch, capsys, words, cause):
    monkeypatch.chdir(tmp_path)
    assert main(["sim", *words]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


def test_a_port_that_is_taken_is_named(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["sim", f"--port={taken.getsockname()[1]}"]) == 1
    assert "cannot listen on port" in capsys.readouterr().err


def test_edits_to_the_users_own_file_reach_the_xapps(tmp_path):
    (own := tmp_path / "own.yaml").write_text(text := (ROOT / "config/slicemap.yaml").read_text())
    with Simulator("--config", own, "--no-store") as sim:
        before = load_settings(sim.config, {})
        own.write_text(text.replace("minimum: 20", "minimum: 200"))
        sim.wait_for(lambda _: "line 33: slices[0].minimum" in sim.errors())
        own.write_text(text.replace("minimum: 20", "minimum: 45"))
        sim.wait_for(lambda _: load_settings(sim.config, {}).slices[0].minimum == 45)
        after = load_settings(sim.config, {})
        assert (after.ric, after.instance, after.cells) == (before.ric, before.instance, before.cells)
