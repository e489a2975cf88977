import json

import pytest

from tests.service.rig import Rig
from tests.shared import ROOT
from xapp.cli.main import main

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
