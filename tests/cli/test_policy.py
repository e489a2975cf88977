import json

import pytest

from tests.service.rig import Rig
from tests.shared import ROOT
from tests.sim.harness import eventually
from xapp.cli.main import main
from xapp.policies.schemas import policy_schema
from xapp.policies.types import POLICY_TYPES, STEERING
from xapp.ric.mediator import Mediator

SLA = ROOT / "config" / "policy-sla.example.yaml"


def test_one_command_registers_the_types_and_puts_a_policy_and_says_why_one_is_refused(tmp_path, capsys):
    def policy(*words):
        code = main(["policy", *map(str, words), "--config", str(rig.sim.config)])
        return code, "".join(capsys.readouterr())

    (greedy := tmp_path / "greedy.yaml").write_text("slice: {name: urllc}\nminimum: 95\n")
    with Rig() as rig:
        rig.start().wait_for(lambda status: status["cells"]["controlled"] == 3)
        code, said = policy("put", "sla", SLA)
        assert (code, said.count("registered type"), "policy 20100/'sla' is enforced" in said) == (0, 2, True)
        code, said = policy("put", "greedy", greedy)
        assert (code, "slice 'embb' cannot be guaranteed 20,000 kbit/s" in said) == (1, True)
        assert policy("list")[1].split() == [
            "sla",
            "enforced",
            "'sla'",
            "steering",
            "not",
            "enforced",
            "'greedy'",
        ]
        assert policy("delete", "sla")[0] == 0
        assert policy("delete", "sla") == (2, "slicemap: the mediator has no policy 'sla'\n")


def in_force(xapp):
    return {each["id"]: each for each in xapp.get("policies")["policies"] if each["state"] == "in_force"}


def with_an_older_schema(rig):
    held = {"name": POLICY_TYPES[STEERING].name, "description": "", "policy_type_id": STEERING}
    rig.sim.a1("PUT", str(STEERING), held | {"create_schema": policy_schema(STEERING) | {"title": "older"}})


def test_a_renewed_type_keeps_its_policies_and_the_version_behind_a_refused_one():
    with Rig() as rig:
        with_an_older_schema(rig)
        xapp = rig.start()
        rig.promise()
        rig.put("other", {"slice": {"name": "urllc"}, "minimum": 5})
        rig.put("promise", {"slice": {"name": "mmtc"}, "minimum": 50, "maximum": 40})
        uptime = xapp.wait_for_log("is refused") and xapp.status()["uptime_s"]
        xapp.wait_for(lambda status: status["uptime_s"] > uptime + 3)  # it reads the mediator every 2 s
        before = in_force(xapp)
        assert main(["policy", "register", "--replace", "--a1", rig.sim.ric["a1"]]) == 0
        eventually(lambda: in_force(xapp) == before, lambda: in_force(xapp))
        eventually(lambda: [rig.is_enforced(name) for name in ("other", "promise")] == [True, False])
        rig.wait_for_share("mmtc", lambda share: share > 0.18)


def test_a_renewal_that_loses_a_policy_fails_and_says_where_it_is_saved(capsys, monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr("xapp.cli.policy._PATIENCE", 0.5)
    with Rig() as rig:
        with_an_older_schema(rig)
        xapp = rig.start()
        rig.promise()
        delete_type = Mediator.delete_type

        async def lose_the_xapp(mediator, type_id):
            eventually(lambda: not in_force(xapp))
            xapp.stop()
            await delete_type(mediator, type_id)

        monkeypatch.setattr(Mediator, "delete_type", lose_the_xapp)
        assert main(["policy", "register", "--replace", "--a1", rig.sim.ric["a1"]]) == 1
    (copy,) = tmp_path.glob("slicemap-policies-*")
    assert (
        f"are not now: 'promise'; the policies of type 20101 are saved in {copy}" in capsys.readouterr().err
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_with_a_byte_order_mark_and_unquoted_codes_is_sent_as_the_clean_one(
    tmp_path, capsys, encoding
):
    (saved := tmp_path / "saved.yaml").write_text(SLA.read_text().replace('"', ""), encoding, newline="\r\n")
    assert main(["policy", "check", str(saved)]) == 0
    slice_id = json.loads(capsys.readouterr().out)["policy"]["scope"]["sliceId"]
    assert slice_id == {"sst": 1, "sd": "000001", "plmnId": {"mcc": "001", "mnc": "01"}}


def test_with_no_address_it_dials_nothing(capsys, monkeypatch):
    monkeypatch.delenv("SLICEMAP_RIC_A1", raising=False)
    assert main(["policy", "list"]) == 2
    assert "no address of the A1 mediator" in capsys.readouterr().err
