"""`slicemap run` against the simulator, when nothing fails."""

import subprocess
import sys

import pytest
import yaml

from tests.control.loop import sla_body
from tests.ric.endpoints import needs_librmr
from tests.service.rig import HARM
from tests.shared import ROOT
from tests.sim.harness import eventually, http
from xapp.cli.heartbeat import without_beats
from xapp.e2.ids import Plmn, SliceKey, Snssai
from xapp.policies.types import SLA_TARGET, STEERING


@pytest.mark.parametrize("transport", ["builtin", pytest.param("librmr", marks=needs_librmr)])
def test_it_registers_controls_every_cell_and_leaves_nothing_behind(build, transport):
    rig = build()
    xapp = rig.start({"SLICEMAP_INSTANCE_RMR": transport})
    rig.promise()
    rig.check()
    xapp.kill()
    xapp = rig.start({"SLICEMAP_INSTANCE_RMR": transport})  # on the same ports, with no wait
    rig.check()
    assert xapp.status()["rmr"]["transport"] == transport
    assert xapp.stop() == 0
    rig.assert_nothing_is_left()
    assert {record["crit"] for record in xapp.log()} == {"INFO"}
    assert all(record.keys() == {"ts", "crit", "id", "mdc", "msg"} for record in xapp.log())


def test_it_waits_for_nodes_that_come_late(build):
    rig = build("--late-nodes=3")
    xapp = rig.start()
    xapp.wait_for(lambda status: status["role"] == "leading" and status["cells"]["troubled"] == 3)
    rig.sim.node("cell-1", "connect")
    rig.follows_load(["cell-1"])
    rig.sim.node("*", "connect")
    rig.check(promised=False)


@pytest.mark.parametrize("options", [(), ("--no-store",)])
def test_it_runs_on_static_routes_with_no_appmgr_and_no_a1(build, options):
    rig = build("--compose", "--nodes=srsran", *options)
    xapp = rig.start()
    for percent in (30, 60):
        rig.cap(percent)
        rig.wait_for_share("embb", lambda share, most=percent / 100: abs(share - most) < 0.02)
    assert not any(rig.sim.stats()[name] for name in HARM)
    status = xapp.status()
    assert (status["outages"], status["rmr"]["no_route"], status["alarms"]) == ({}, 0, [])


def test_a_mixed_network_is_controlled_as_each_node_allows(build):
    kinds = "native:2,srsran,srsran-rc,oai-fork,odu,native-novolume,oai"
    rig = build("--cells=8", f"--nodes={kinds}", "--varied")
    xapp = rig.start()
    for _ in range(2):
        rig.follows_load([f"cell-{k}" for k in (0, 1, 4, 5, 6)])  # OCUDU lends instead
    forms = [cell["form"] for cell in rig.sim.cells().values()]
    # No promise needs ratios, and any would replace those of the gNB's own file.
    assert forms == ["map", "map", "none", "quota", "quota", "partitions", "map", "none"]
    assert not any(rig.sim.stats()[name] for name in (*HARM, "controls_refused"))
    troubled = {cell["name"] for cell in xapp.get("cells", show="troubled")["cells"]}
    assert troubled == {
        "cell-2",
        "cell-3",
        "cell-7",
    }  # two cannot keep a slice exclusive; one takes no control


def test_policies_are_created_refused_and_deleted_through_the_mediator(rig):
    video = SliceKey(Plmn("001", "01"), Snssai(1, 0xF1))
    rig.put("video", sla_body(video, guaDlThptPerSlice=1000), SLA_TARGET)
    rig.wait_for_share(str(video), lambda share: share > 0)
    eventually(lambda: rig.is_enforced("video", SLA_TARGET))

    rig.put("promise", {"slice": {"name": "mmtc"}, "minimum": 50, "maximum": 40})
    rig.xapp.wait_for_log("minimum 50% is above maximum 40%")
    eventually(lambda: not rig.is_enforced("promise"))
    refused = eventually(lambda: [p for p in rig.xapp.get("policies")["policies"] if p["state"] == "refused"])
    assert [(each["id"], "50% is above" in each["reason"]) for each in refused] == [("promise", True)]

    assert rig.sim.a1("DELETE", f"{SLA_TARGET}/policies/video").status == 202
    rig.wait_for_share(str(video), lambda share: share == 0)
    rig.check()


def test_at_start_up_it_learns_of_policies_put_and_deleted_while_it_was_down(rig):
    rig.xapp.stop()
    rig.sim.a1("DELETE", f"{STEERING}/policies/promise")
    rig.put("other", {"slice": {"name": "urllc"}, "dedicated": 35})
    rig.start()
    rig.wait_for_share("urllc", lambda share: share > 0.31)
    rig.wait_for_share("mmtc", lambda share: share < 0.18)


def test_the_query_alone_brings_the_policies_where_the_mediators_api_is_not_known(build):
    rig = build()
    rig.edit(ric={key: value for key, value in rig.sim.ric.items() if key != "a1"})
    rig.put("early", {"slice": {"name": "urllc"}, "dedicated": 35})
    rig.start()
    rig.wait_for_share("urllc", lambda share: share > 0.31)


def test_it_takes_up_a_changed_file_and_keeps_the_old_settings_over_a_bad_one(rig):
    good = rig.edit(report_period_ms="soon")
    rig.xapp.wait_for(lambda status: "report_period_ms" in status["outages"].get("configuration file", ""))
    rig.follows_load()
    rig.sim.config.write_text(
        yaml.safe_dump(yaml.safe_load(good) | {"report_period_ms": 50, "algorithm": "ima"})
    )
    rig.xapp.wait_for(lambda status: (status["algorithm"], status["outages"]) == ("ima", {}))
    rig.check()


def test_it_answers_the_platforms_probes(rig):
    assert [http("GET", f"{rig.xapp.url}/ric/v1/health/{name}").status for name in ("alive", "ready")] == [
        200,
        200,
    ]
    assert (
        'slicemap_controls_total{outcome="acknowledged"}'
        in http("GET", f"{rig.xapp.url}/ric/v1/metrics").body
    )


@pytest.mark.parametrize("words", [(), ("--config", "config/slicemap.yaml")])
def test_with_no_address_it_says_so_and_ends(words):
    done = subprocess.run(
        [sys.executable, "-m", "xapp", "run", *words], capture_output=True, text=True, cwd=ROOT
    )
    assert (done.returncode, without_beats(done.stderr).count("\n")) == (2, 1)
    assert "RIC address" in done.stderr
