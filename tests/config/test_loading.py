import json
import os
import re
import threading

import pytest

from tests.config.configmap import mount_config_map
from tests.config.samples import data, settings
from tests.shared import ROOT
from xapp.config import Ric, Settings, SettingsWatcher, load_settings, split_address
from xapp.errors import InputError

EXAMPLE = ROOT / "config/slicemap.yaml"
TEMPLATE = """\
plmn: {{mcc: {mcc}, mnc: {mnc}}}
carriers: [{{name: 78, bandwidth_mhz: 020, spacing_khz: 030}}]
slices: [{{name: no, sst: 1, sd: {sd}, numerology: 1}}]
cells: [{{name: 007, nci: {nci}, carrier: 78}}]
report_period_ms: {period}
"""


@pytest.fixture
def load(tmp_path):
    def load(environ=None, more="", **codes):
        codes = {"mcc": "001", "mnc": "01", "sd": "000001", "nci": "1", "period": "250"} | codes
        (tmp_path / "f.yaml").write_text(TEMPLATE.format(**codes) + more)
        return load_settings(tmp_path / "f.yaml", environ or {})

    return load


@pytest.mark.parametrize(
    "sd", ["000001", "000010", "000019", "00001e", "1e0001", "12e999", "0b0001", "0e0000"]
)
@pytest.mark.parametrize("mnc", ["01", "001", "010", "08", "93"])
def test_unquoted_codes_are_read_as_they_were_written(load, mnc, sd):
    found = load(mnc=mnc, sd=sd)
    assert str(found.slices[0].key) == f"001-{mnc}/1-{sd}"
    assert (found.slices[0].name, found.cells[0].name, found.radio(found.cells[0]).prbs) == ("no", "007", 51)


@pytest.mark.parametrize("nci", ["0x66e000", '"0x00066E000"', "00066e000", '"00066e000"', "6742016"])
def test_an_nci_is_hex_or_decimal(load, nci):
    assert load(nci=nci).cells[0].nci == 0x66E000


@pytest.mark.parametrize(
    ("codes", "message"),
    [
        ({"mnc": "1"}, 'line 1: plmn.mnc: 1 is ambiguous: MNC "01" and MNC "001"'),
        ({"mcc": "1"}, "line 1: plmn.mcc: an MCC has three digits"),
        (
            {"sd": "1"},
            'line 3: slices[0].sd: 1 is ambiguous: write an SD as six hex digits in quotes, here "000001"',
        ),
        ({"sd": "66051"}, '"066051" or "010203"'),
        ({"sd": "112233"}, '"112233" or "01b669"'),
        ({"sd": "0x1000000"}, "an SD has six hex digits"),
        ({"nci": "000066000"}, "line 4: cells[0].nci: 000066000 is ambiguous"),
        ({"nci": '"123456789"'}, "123456789 is ambiguous"),
        ({"period": "10.000"}, "line 5: report_period_ms: must be a whole number, not 10.000"),
    ],
)
def test_an_ambiguous_code_is_refused_and_the_message_gives_the_choices(load, codes, message):
    with pytest.raises(InputError, match=rf"f\.yaml, .*{re.escape(message)}"):
        load(**codes)


def test_the_example_names_no_address_and_listens_on_loopback():
    found = load_settings(EXAMPLE, {})
    assert (found.ric, found.instance.bind) == (Ric(), "127.0.0.1")


def test_the_examples_comments_are_valid_settings_too(tmp_path):
    text = re.sub(r"(?m)^# (?=ties:|nodes:|ric:|instance:|  )", "", EXAMPLE.read_text())
    (tmp_path / "f.yaml").write_text(text)
    found = load_settings(tmp_path / "f.yaml", {})
    assert found.instance == Settings.model_fields["instance"].default
    unset = {key for key, value in found.ric.model_dump().items() if value is None}
    logins = {f"sdl_{server}{key}" for server in ("", "sentinel_") for key in ("username", "password")}
    assert unset == logins | {"sdl_tls_name", "sdl_certificate", "sdl_key"}
    assert found.ric.routes == str(tmp_path / "routes.rtg")
    assert found.nodes[0].ues == {0: "embb", 1: "urllc"}


def test_the_manual_names_every_key():
    schema, manual = Settings.model_json_schema(), (ROOT / "docs/reference/configuration.md").read_text()
    keys = {key for model in (schema, *schema["$defs"].values()) for key in model["properties"]}
    assert {key for key in keys if f"`{key}`" not in manual} == set()


def test_our_variables_win_over_the_file_and_the_platforms_only_fill_gaps(load):
    environ = {
        "SLICEMAP_RIC_SUBMGR": "http://[::1]:1/",
        "SLICEMAP_INSTANCE_HTTP_PORT": "81",
        "SLICEMAP_INSTANCE_FAILOVER": "True",
        "SLICEMAP_INSTANCE_NAME": "007",
        "SLICEMAP_RIC_A1": "",
        "RMR_RTG_SVC": "rtmgr:4561",
        "RMR_SRC_ID": "me.ricxapp:4560",
        "ALARM_MGR_SERVICE_NAME": "alarms",
        "ALARM_MGR_SERVICE_PORT": "9",
    }
    found = load(environ, "ric: {submgr: 'http://file:1', routes: /r}\ninstance: {http_port: 80}")
    assert found.ric == Ric(submgr="http://[::1]:1", routes="/r", alarms="alarms:9")
    instance = found.instance
    assert (instance.http_port, instance.failover, instance.name, instance.rmr_name) == (
        81,
        True,
        "007",
        "me.ricxapp",
    )
    assert load(environ).ric.route_manager == "rtmgr:4561"
    assert load({"RMR_RTG_SVC": "-1", "RMR_SEED_RT": "seed"}).ric == Ric(routes="seed")
    assert load({"RMR_RTG_SVC": "4999"}).instance.route_port == 4999
    assert load({"SLICEMAP_RIC_SLA_POLICY_TYPE": str(2**31 - 1)}).ric.sla_policy_type == 2**31 - 1
    assert split_address("[::1]:6379") == ("::1", 6379)


@pytest.mark.parametrize(
    ("host", "name"),
    [("service-ricxapp-a-http-b-http.ricxapp", "service-ricxapp-a-http-b-rmr.ricxapp"), ("::1", "::1")],
)
def test_the_rmr_name_follows_the_host(host, name):
    assert settings(instance={"host": host}).instance.rmr_name == name


@pytest.mark.parametrize(
    ("environ", "message"),
    [
        ({"SLICEMAP_INSTANCE_SHARD": "one"}, "variable SLICEMAP_INSTANCE_SHARD: must be a whole number"),
        ({"SLICEMAP_RIC_SUBMGRR": "x"}, "did you mean 'SLICEMAP_RIC_SUBMGR'"),
        ({"RMR_RTG_SVC": "rtmgr"}, "variable RMR_RTG_SVC: must be host:port"),
    ],
)
def test_a_wrong_variable_is_blamed_and_not_the_file(load, environ, message):
    with pytest.raises(InputError, match=message):
        load(environ)


def descriptor(**changes):
    return {"config-file.json": json.dumps({"name": "slicemap", "controls": data(**changes)}, indent=1)}


def test_with_no_path_the_platforms_descriptor_is_read(tmp_path):
    mount_config_map(tmp_path, descriptor())
    assert load_settings(None, {"XAPP_DESCRIPTOR_PATH": str(tmp_path)}) == settings()
    assert load_settings(None, {"CONFIG_FILE": str(tmp_path / "config-file.json")}) == settings()
    with pytest.raises(InputError, match="no configuration: give --config"):
        load_settings(None, {})
    (tmp_path / "bare.json").write_text('{"name": "x", "containers": []}')
    with pytest.raises(InputError, match="descriptor has no 'controls'"):
        load_settings(tmp_path / "bare.json", {})


def test_every_config_map_swap_is_noticed_and_bad_settings_are_reported_once(tmp_path):
    mount_config_map(tmp_path, descriptor())
    watcher = SettingsWatcher(None, {"XAPP_DESCRIPTOR_PATH": str(tmp_path)})
    for period in (100, 200, 300):
        mount_config_map(tmp_path, descriptor(report_period_ms=period))
        os.utime(watcher.path, (0, 0))
        assert watcher.poll().report_period_ms == period
        assert watcher.poll() is None
    for files, message in (
        (descriptor(ties=2), r"line \d+: controls.ties: must be at most 1"),
        ({}, "no such file"),
    ):
        mount_config_map(tmp_path, files)
        with pytest.raises(InputError, match=message):
            watcher.poll()
        assert (watcher.poll(), watcher.is_good, watcher.settings.report_period_ms) == (None, False, 300)
    mount_config_map(tmp_path, descriptor(report_period_ms=300))
    assert (watcher.poll(), watcher.is_good) == (None, True)
    mount_config_map(tmp_path, descriptor())
    assert watcher.poll() == settings()


def test_settings_from_a_pipe_are_read_once(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=(json.dumps(data()),), daemon=True).start()
    watcher = SettingsWatcher(pipe, {})
    assert (watcher.settings, watcher.poll()) == (settings(), None)
