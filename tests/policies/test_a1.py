"""The xApp, the mediator and `slicemap policy` together, as processes. The tests share one of each."""

import json

import pytest

from tests.policies.support import sla
from tests.service.rig import Rig
from tests.sim.harness import eventually
from xapp.cli.main import main
from xapp.policies.schemas import policy_schema
from xapp.policies.types import POLICY_TYPES, SLA_TARGET, STEERING, canonical, version_of

WEIGHT = {"slice": {"name": "embb"}, "weight": 2}


@pytest.fixture(scope="module")
def shared_rig():
    with Rig() as rig:
        rig.xapp = rig.start()
        yield rig


@pytest.fixture
def rig(shared_rig):
    """With no policy and no type."""
    yield shared_rig
    for type_id in shared_rig.sim.a1("GET", "").body:
        for name in shared_rig.sim.a1("GET", f"{type_id}/policies").body:
            shared_rig.sim.a1("DELETE", f"{type_id}/policies/{name}")
    eventually(lambda: not in_force(shared_rig))
    shared_rig.sim.component("a1", "wipe")


@pytest.fixture
def put(rig, tmp_path, capsys):
    def put(name, body, *flags):
        (path := tmp_path / "policy.json").write_text(json.dumps(body))
        code = main(["policy", "put", name, str(path), "--a1", rig.sim.ric["a1"], *map(str, flags)])
        return code, "".join(capsys.readouterr())

    return put


def in_force(rig):
    return {item["id"] for item in rig.xapp.get("policies")["policies"] if item["state"] == "in_force"}


def listed(rig):
    return set(rig.sim.a1("GET", f"{STEERING}/policies").body or ())


def wait_until_compared(rig):
    """The xApp has seen the mediator's list with all that it holds now."""
    before = rig.sim.stats()["seconds"]
    rig.sim.wait_for(lambda stats: stats["seconds"] > before + 2.3)


def test_put_tells_what_was_ignored_and_added_and_which_version_is_in_force(rig, put):
    body = sla(9, dlSlicePriority=2, maxUlThptPerUe=5)
    version = f"in force: version {version_of(canonical(body))}"
    for flags in ((), ("--config", rig.sim.config), ("--url", rig.xapp.url)):
        code, said = put("new", body, *flags)
        assert (code, version in said, "ignored: maxUlThptPerUe" in said) == (0, True, True), said
        assert ("added: slice '001-01/9'" if flags else "added: slice 9, unless") in said
    code, said = put("new", sla(9, guaDlThptPerSlice=1e9), "--url", rig.xapp.url)
    assert (code, f"{version}, the earlier one" in said, "cannot be guaranteed" in said) == (1, True, True), (
        said
    )


def test_lost_policies_are_put_back_though_another_comes_first(rig, put):
    assert put("old", WEIGHT)[0] == 0
    wait_until_compared(rig)
    rig.sim.component("a1", "wipe")
    assert put("new", {"ties": 1})[0] == 0
    eventually(lambda: listed(rig) == {"old", "new"} and rig.is_enforced("old"))
    assert in_force(rig) == {"old", "new"}

    rig.sim.component("a1", "wipe")
    eventually(lambda: listed(rig) == {"old", "new"})


def test_they_are_put_back_also_where_another_tool_registers_the_type(rig):
    rig.put("old", WEIGHT)
    wait_until_compared(rig)
    rig.sim.component("a1", "wipe")
    rig.put("new", {"ties": 1})
    eventually(lambda: listed(rig) == in_force(rig) == {"old", "new"})


def test_a_loss_while_the_xapp_was_down_is_no_deletion(rig, put):
    assert put("old", WEIGHT)[0] == 0
    wait_until_compared(rig)
    rig.xapp.stop()
    rig.sim.component("a1", "wipe")
    assert main(["policy", "register", "--a1", rig.sim.ric["a1"]]) == 0
    rig.xapp = rig.start()
    eventually(lambda: listed(rig) == in_force(rig) == {"old"})


def test_a_policy_is_not_reported_as_enforced_until_it_is_stored(rig):
    rig.put("a", WEIGHT)
    eventually(lambda: rig.is_enforced("a"))
    rig.sim.component("store", "pause")
    rig.put("a", WEIGHT | {"weight": 3})
    eventually(lambda: not rig.is_enforced("a"))
    rig.sim.component("store", "resume")
    eventually(lambda: rig.is_enforced("a"))


def test_a_broken_promise_is_not_enforced_until_it_is_mended(rig):
    rig.put("a", {"slice": {"name": "embb"}, "maximum": 50})
    eventually(lambda: rig.is_enforced("a"))
    rig.sim.fault("controls_refused")
    rig.put("a", {"slice": {"name": "embb"}, "maximum": 10})
    (item,) = eventually(lambda: [item for item in rig.xapp.get("policies")["policies"] if item["broken"]])
    assert "the maximum share of 10% for slice 'embb' is not met in cell" in item["broken"]
    eventually(lambda: not rig.is_enforced("a"))
    rig.sim.clear_faults()
    eventually(lambda: rig.is_enforced("a"))


def test_a_mediator_with_the_first_releases_schema_takes_the_old_keys_and_is_renewed_for_the_new(rig, put):
    schema = policy_schema(STEERING)
    schema["properties"] = {
        k: v for k, v in schema["properties"].items() if k not in ("isolation", "protection")
    }
    held = {"name": POLICY_TYPES[STEERING].name, "description": "", "policy_type_id": STEERING}
    assert rig.sim.a1("PUT", str(STEERING), held | {"create_schema": schema}).status == 201
    rig.put("old", WEIGHT)
    assert put("plain", {"ties": 1})[0] == 0
    code, said = put("new", {"protection": 1})
    assert (code, "policy register --replace" in said) == (1, True)
    assert main(["policy", "register", "--replace", "--a1", rig.sim.ric["a1"]]) == 0
    assert put("new", {"protection": 1})[0] == 0
    assert listed(rig) == in_force(rig) == {"old", "plain", "new"}


def test_another_xapps_type_is_left_alone_and_a_free_id_is_taken(rig, put, monkeypatch, capsys):
    theirs = {"name": "theirs", "description": "", "policy_type_id": SLA_TARGET, "create_schema": {}}
    rig.sim.a1("PUT", str(SLA_TARGET), theirs)
    assert "holds 'theirs' as type 20100; delete it, or set ric.sla_policy_type" in put("a", WEIGHT)[1]
    monkeypatch.setenv("SLICEMAP_RIC_SLA_POLICY_TYPE", "777")
    assert "registered type 777" in put("a", WEIGHT)[1]
    assert rig.sim.a1("GET", str(SLA_TARGET)).body["name"] == "theirs"


def test_a_wrong_path_in_the_mediators_address_is_an_error(rig, capsys):
    assert main(["policy", "list", "--a1", rig.sim.ric["a1"] + "/a1-p"]) == 1
    assert "with status 404" in capsys.readouterr().err
