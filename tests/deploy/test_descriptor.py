import json

import jsonschema
import pytest
import yaml

from tests.deploy.chart import require
from tests.shared import ROOT
from xapp.config import Settings, load_settings, parse
from xapp.config.schemas import descriptor_schema, generated

DESCRIPTOR = json.loads((ROOT / "config/config-file.json").read_text())
# dms_cli checks the whole descriptor, with our schema nested in its own.
ONBOARDING = jsonschema.Draft7Validator({"properties": {"controls": descriptor_schema()}})


def test_the_schemas_are_current():
    for path, text in generated(ROOT).items():
        assert path.read_text() == text, "run python -m xapp.config.schemas"


def test_descriptor_and_example_pass_the_schema():
    ONBOARDING.check_schema(ONBOARDING.schema)
    ONBOARDING.validate(DESCRIPTOR)
    ONBOARDING.validate({"controls": yaml.safe_load((ROOT / "config/slicemap.yaml").read_text())})


def test_the_schema_can_stand_in_a_helm_template():
    assert "{{" not in json.dumps(descriptor_schema(), indent=4)


@pytest.mark.parametrize(
    "change",
    [{"report_period_ms": 9}, {"algoritm": "hmf"}, {"cells": []}, {"instance": {"http_port": 70000}}],
)
def test_the_schema_refuses_what_the_models_refuse(change):
    assert not ONBOARDING.is_valid({"controls": DESCRIPTOR["controls"] | change})


def test_controls_alone_suffice_in_the_environment_of_the_standard_chart():
    environment = {
        "XAPP_DESCRIPTOR_PATH": str(ROOT / "config"),
        "RMR_RTG_SVC": "4561",
        "RMR_SRC_ID": "service-ricxapp-slicemap-rmr.ricxapp",
    }
    settings = load_settings(None, environment)
    instance = settings.instance
    assert settings.ric.submgr and settings.ric.e2mgr and settings.ric.appmgr
    assert (instance.name, instance.bind) == (DESCRIPTOR["name"], "0.0.0.0")
    assert instance.host == f"service-ricxapp-{instance.name}-http.ricxapp"
    ports = [port["port"] for port in DESCRIPTOR["messaging"]["ports"]]
    assert ports == [instance.http_port, instance.rmr_port, instance.route_port]


def with_code(key, code):
    controls = json.loads(json.dumps(DESCRIPTOR["controls"]))
    controls["plmn"] = {"mcc": "001", "mnc": "01"}
    owners = {"plmn": controls, "sd": controls["slices"][0], "nci": controls["cells"][0]}
    owners.get(key, controls["plmn"])[key] = code
    return controls


@pytest.mark.parametrize(
    ("key", "whole", "changed"),
    [
        ("mnc", ["01", "001", "010", "93", "260"], ["08", "093"]),
        ("plmn", ["001-08", "208-093"], []),
        ("sd", ["000001", "000010", "00001e", "112233", "0b0001", "0x000019"], ["000019", "1e0001"]),
        ("nci", ["0x00066e000", "00066c002", 2**36 - 1], ["00066e000"]),
    ],
)
def test_onboarding_admits_just_the_codes_that_survive_the_way_through_helm(key, whole, changed):
    def installed(controls):
        return require("helm_python").values_from_yaml(yaml.dump(controls))

    for controls in (with_code(key, code) for code in whole):
        ONBOARDING.validate({"controls": controls})
        assert parse(Settings, installed(controls)) == parse(Settings, controls)
    for controls in (with_code(key, code) for code in changed):
        assert installed(controls) != controls
        assert not ONBOARDING.is_valid({"controls": controls})
