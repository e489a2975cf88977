import json
import re

import pytest
import yaml

from tests.shared import ROOT
from xapp.cli.main import main
from xapp.config import load_settings
from xapp.config.gnb import draft_settings, read_gnbs
from xapp.errors import InputError
from xapp.files.libconfig import parse_libconfig
from xapp.sim.build import build_scenario
from xapp.sim.options import Options

OCUDU = {
    "ru_dummy": {"dl_processing_delay": 1},
    "cell_cfg": {"dl_arfcn": 632628, "band": 78, "channel_bandwidth_MHz": 20, "common_scs": 30},
}
READY = {
    "e2": {"enable_du_e2": True, "e2sm_kpm_enabled": True, "e2sm_ccc_enabled": True, "addr": "127.0.0.1"},
    "metrics": {"layers": {"enable_rlc": True}, "periodicity": {"du_report_period": 200}},
    "cell_cfg": {"slicing": [{"sst": 1, "sd": 42}, {"sst": 2, "sched_cfg": {"min_prb_policy_ratio": 30}}]},
}
OAI = """\
gNBs = ({ gNB_ID = 0xe00; nr_cellid = 12345678L;  # "a comment
  plmn_list = ({ mcc = 001; mnc = 08; mnc_length = 2; snssaiList = ({ sst = 1; }, { sst = 2, sd = 0x10; }) });
  /* dl_carrierBandwidth = 51;
@include "commented out.conf" */
  servingCellConfigCommon = ({
    dl_frequencyBand = 78; dl_absoluteFrequencyPointA = 640008; absoluteFrequencySSB = 641280;
    dl_subcarrierSpacing = 1; dl_carrierBandwidth = 106; ssb_PositionsInBurst_Bitmap = 1;
    dl_UL_TransmissionPeriodicity = 6; nrofDownlinkSlots = 7; nrofDownlinkSymbols = 6;
  });
});
"""


def ocudu(top=None, **cell):
    return OCUDU | (top or {}) | {"cell_cfg": OCUDU["cell_cfg"] | cell}


@pytest.fixture
def init(tmp_path, capsys):
    """The output for files of these contents, and the settings in it; or the error."""

    def run(*contents, words=()):
        paths = []
        for number, content in enumerate(contents):
            is_text = isinstance(content, str)
            is_conf = is_text and " = " in content and not content.startswith("---")
            paths.append(tmp_path / f"gnb{number}.{'conf' if is_conf else 'yml'}")
            paths[-1].write_text(content if is_text else yaml.dump(content), "cp1252")
        code, printed = main(["init", *words, *map(str, paths)]), capsys.readouterr()
        if code:
            assert (code, printed.out) == (2, "")
            return printed.err, None
        (tmp_path / "out.yaml").write_text(printed.out)
        return printed.out, load_settings(tmp_path / "out.yaml", {})

    return run


def radio_of(settings, index=0):
    return settings.radio(settings.cells[index])


def test_without_a_file_it_prints_a_valid_example(init):
    assert len(init()[1].cells) == 3


def test_an_ocudu_file_gets_the_gnbs_defaults_and_a_list_of_changes(init):
    text, found = init(OCUDU)
    radio = radio_of(found)
    assert (str(found.plmn.key), found.cells[0].nci, found.report_period_ms) == ("001-01", 0x66C000, 1000)
    assert (radio.prbs, radio.tdd, radio.special_symbols, radio.ssb_period_ms) == (51, "DDDDDDSUUU", 8, 10)
    assert found.nodes[0].match == "gnbd_001_001_00019b_0"
    for words in "metrics.layers.enable_rlc: true", "e2.enable_du_e2: true", "cell_cfg.slicing", "gnb_id 411":
        assert words in text


def test_a_second_file_adds_to_the_first_and_a_ready_gnb_needs_no_change(init):
    text, found = init(OCUDU, READY)
    assert [(item.sst, item.sd, item.minimum) for item in found.slices] == [(1, 42, 0), (2, None, 30)]
    assert (len(found.cells), found.report_period_ms) == (1, 200)
    assert "Change in the gNB" not in text


def test_each_cell_records_the_gnbs_own_ratios_and_priorities(init):
    first = {"sst": 1, "sched_cfg": {"min_prb_policy_ratio": 70, "ded_prb_policy_ratio": 5}}
    second = {"sst": 2, "sched_cfg": {"max_prb_policy_ratio": 40, "priority": 100}}
    cells = [{"slicing": [first, second, {"sst": 3}]}, {"pci": 2, "slicing": [{"sst": 1}]}]
    found = init(ocudu({"cells": cells}), OAI)[1]
    own = {cell.name: cell.model_dump()["gnb_slices"] for cell in found.cells}
    assert own.pop("pci-1") == {
        "embb": {"dedicated": 5, "minimum": 70, "maximum": 100, "priority": 0},
        "urllc": {"dedicated": 0, "minimum": 0, "maximum": 40, "priority": 100},
    }
    assert own == {"pci-2": {}, "pci-0": {}}


# The last figure is what OCUDU's own code chose: kHz from PRB 0 to the SSB.
@pytest.mark.parametrize(
    ("arfcn", "band", "mhz", "spacing", "place"),
    [
        (640846, 48, 15, 30, 1110),
        (537340, 7, 20, 15, 690),
        (621856, 77, 80, 30, 5700),
        (429800, 66, 5, 15, 900),
    ],
)
def test_the_ssb_is_where_ocudu_puts_it(init, arfcn, band, mhz, spacing, place):
    radio = radio_of(init(ocudu(dl_arfcn=arfcn, band=band, channel_bandwidth_MHz=mhz, common_scs=spacing))[1])
    first, rest = divmod(place, 12 * spacing)
    assert (radio.ssb_first_rb, radio.ssb_rbs, radio.ssb_slots) == (first, 21 if rest else 20, (0,))


def test_cells_that_overlap_share_a_carrier_and_others_do_not(init):
    cells = [{"pci": 1}, {"pci": 2, "sector_id": 7, "dl_arfcn": 632628 + 240}, {"pci": 3, "dl_arfcn": 650000}]
    found = init(ocudu({"cells": cells, "gnb_id": 1, "gnb_id_bit_length": 32}))[1]
    assert [cell.nci for cell in found.cells] == [0x10, 0x17, 0x18]
    assert [radio_of(found, k).offset_rb for k in range(3)] == [0, 10, 0]
    assert [len(cluster.cells) for cluster in found.clusters()] == [2, 1]


def test_dus_of_one_gnb_are_told_apart_by_name(init):
    found = init(OCUDU, ocudu({"gnb_du_id": 26}, sector_id=1))[1]
    assert [cell.node for cell in found.cells] == ["gnbd_001_001_00019b_0", "gnbd_001_001_00019b_1a"]


def test_the_simulator_rehearses_the_stock_gnbs_that_were_read(init, tmp_path):
    long_id = ocudu({"gnb_id": 5, "gnb_id_bit_length": 32, "gnb_du_id": 3}, pci=2)
    init(OCUDU, long_id, OAI)
    nodes = build_scenario(Options(config=tmp_path / "out.yaml")).nodes
    assert {node.name: node.kind for node in nodes} == {
        "gnbd_001_001_00019b_0": "srsran",
        "gnbd_001_001_00000005_3": "srsran",
        "gnb_001_008_00000e00": "oai",
    }


def test_positions_are_metres_from_the_first_cell(init):
    places = [{"geo_coordinates": {"normal": {"latitude": 60, "longitude": east}}} for east in (10, 10.01)]
    assert [cell.position.x for cell in init(ocudu({"cells": places}))[1].cells] == [0, 556]


def test_an_oai_file(init):
    text, found = init(OAI)
    radio, cell = radio_of(found), found.cells[0]
    assert (str(found.plmn.key), cell.nci, cell.gnb_id) == ("001-08", 12345678, 0xE00)
    assert [(item.sst, item.sd) for item in found.slices] == [(1, None), (2, 16)]
    assert (radio.prbs, radio.tdd, radio.special_symbols) == (106, "DDDDDDDSUU", 6)
    assert radio.special_uplink_symbols == 4
    assert (radio.ssb_first_rb, radio.ssb_rbs, radio.ssb_slots, radio.ssb_period_ms) == (43, 20, (0,), 20)
    assert "Add e2_agent" in text and "commented out" not in text


@pytest.mark.parametrize(
    ("old", "new", "field", "value"),
    [
        ("641280", "641292", "ssb_rbs", 21),
        ("Bitmap = 1;", "Bitmap = 0x85;", "ssb_slots", (0, 1, 3)),
        ("Bitmap = 1;", "Bitmap = 1; ssb_periodicityServingCell = 0;", "ssb_slots", (0, 10)),
        ("Band = 78", "Band = 66", "tdd", "D"),
        ("= 6; nrofDownlinkSlots = 7", "= 9; nrofDownlinkSlots = 5", "tdd", "DDDDDSUU"),
        (
            "= 6; nrofDownlinkSlots = 7;",
            "= 8; nrofDownlinkSlots = 3;"
            "pattern2: {dl_UL_TransmissionPeriodicity2 = 4; nrofDownlinkSlots2 = 4};",
            "tdd",
            "DDDSUUDDDD",
        ),
    ],
)
def test_oais_radio_settings(init, old, new, field, value):
    assert getattr(radio_of(init(OAI.replace(old, new))[1]), field) == value


def test_a_comment_may_be_in_any_code_page(init):
    assert init(f"# 3,6 GHz, r\u00e9gl\u00e9\n{OAI}")[1].cells[0].nci == 12345678


def test_an_included_file_is_read_from_beside_the_first(init, tmp_path):
    (tmp_path / "width.conf").write_text("dl_carrierBandwidth = 273;")
    assert (
        radio_of(init(OAI.replace("dl_carrierBandwidth = 106;", '\n@include "width.conf"\n'))[1]).prbs == 273
    )


@pytest.mark.parametrize(
    ("contents", "words"),
    [
        ([ocudu(dl_arfcn=2054167, band=257, common_scs=120)], "cell_cfg.dl_arfcn: this cell is in FR2"),
        ([OAI.replace("640008", "2071001")], "this cell is in FR2"),
        ([ocudu(channel_bandwidth_MHz=200)], "line 3: cell_cfg.channel_bandwidth_MHz: FR1 has no 200 MHz"),
        ([ocudu(slicing=[{"sst": 1, "sd": "000010"}])], "may read it as octal"),
        ([ocudu(tdd_ul_dl_cfg={"nof_dl_slots": 0, "nof_dl_symbols": 0})], "no downlink slot"),
        ([OCUDU, OCUDU], "two cells have the identity 0x00066c000"),
        ([{"cu_cp": {"amf": {}}}], "no cell is described"),
        ([{"carriers": []}], "a configuration of slicemap already"),
        (["eNBs = ();"], "LTE"),
        ([OAI.replace("= 106;", "= = 106;")], "line 7: '=' is out of place"),
        ([OAI.replace("= 106;", "= $PRBS;")], "line 7: not in libconfig's syntax"),
        ([OAI[:-4]], "ends too early"),
        (['a = 1;\n@include "gnb0.conf"\n'], "limit of 64 includes"),
        (["a = " + "(" * 5000], "nested deeper"),
    ],
)
def test_what_cannot_be_used_is_refused_with_its_cause(init, contents, words):
    assert words in init(*contents)[0]


def notes(text):
    """The comments as one line."""
    return " ".join(word for line in text.splitlines() if line.startswith("#") for word in line[1:].split())


def summary(settings):
    return [(cell.name, settings.radio(cell).bandwidth_mhz) for cell in settings.cells]


def test_an_oai_du_is_looked_for_under_its_swapped_ids(init):
    text, found = init(
        OAI.replace("0xe00;", "0xa00; gNB_DU_ID = 0xa01;") + 'MACRLCs = ({tr_n_preference = "f1";});'
    )
    assert found.cells[0].gnb_id == 0xA01
    assert "gnbd_001_008_00000a01_a00" in text


WHOLE = yaml.dump(ocudu(slicing=[{"sst": 1}, {"sst": 2}]))


@pytest.mark.parametrize(
    "holder",
    [
        {"metrics": {"enabled": True}, "config": {"gnb-config.yml": WHOLE}},
        {"gnb": {"config": yaml.safe_load(WHOLE)}},
        {"services": {"gnb": {"command": f"cat > /gnb.yml <<'END'\n{WHOLE}END\ngnb -c /gnb.yml"}}},
        {"services": {"ran": {"configs": ["gnb"]}}, "configs": {"gnb": {"content": WHOLE}}},
        f"kind: Service\n---\nkind: ConfigMap\nspec: !reset null\n{yaml.dump({'data': {'gnb.yml': WHOLE}})}",
    ],
    ids=["helm text", "helm section", "script", "compose", "manifests"],
)
def test_a_gnbs_file_is_found_inside_another(init, holder):
    assert init(holder)[1] == init(WHOLE)[1]


def test_oais_file_is_found_inside_a_manifest(init):
    assert init({"kind": "ConfigMap", "data": {"gnb.conf": OAI}})[1] == init(OAI)[1]


def test_an_error_in_an_embedded_file_names_its_line_in_the_outer_one(init):
    text = "replicas: 1\nconfig:\n  gnb.yml: |\n    cell_cfg:\n      pci: 1\n      common_scs: 31\n"
    assert "(config['gnb.yml']), line 6: cell_cfg.common_scs" in init(text)[0]


def test_each_service_of_a_compose_file_reads_its_own_files_in_its_commands_order(init, tmp_path):
    (tmp_path / "etc").mkdir()
    (tmp_path / "etc" / "base.yml").write_text(WHOLE)
    services = {
        name: {
            "configs": [{"source": name, "target": "/site.yml"}],
            "volumes": ["${FOLDER:-./etc}:/etc/gnb:ro"],
            "command": ["gnb", "-c", "/etc/gnb/base.yml", "-c", "/site.yml", "-c", "/lost.yml"],
        }
        for name in ("north", "south")
    }
    configs = {
        "north": {"content": "gnb_id: 1\ncell_cfg: {pci: ${PCI:-5}}"},
        "south": {"content": "gnb_id: 2\ncell_cfg: {pci: 6, channel_bandwidth_MHz: 40}"},
    }
    text, found = init(
        {"services": services | {"core": {"volumes": ["./absent.yml:/a.yml"]}}, "configs": configs}
    )
    assert sorted(summary(found)) == [("pci-5", 20), ("pci-6", 40)]
    assert "reads /lost.yml" in notes(text) and "their defaults: PCI" in notes(text) and "a.yml" not in text


def test_repeated_sections_are_joined_and_of_two_values_the_first_holds(init):
    text, found = init(
        "cell_cfg: &first {channel_bandwidth_MHz: 40, common_scs: 30, pdsch: {min_rb_size: 9}}\n"
        "cell_cfg:\n"
        "cell_cfg: {slicing: [{sst: 1}, {sst: 2}], channel_bandwidth_MHz: 10, pdsch: {max_rb_size: 20}}\n"
    )
    assert (summary(found), len(found.slices)) == ([("pci-1", 40)], 2)
    for words in "channel_bandwidth_MHz on line 3 is ignored", "min_rb_size is set", "max_rb_size is set":
        assert words in notes(text)


def test_an_overlay_changes_its_gnb_and_a_second_site_makes_another(init):
    north, south = ({"gnb_id": number, "cell_cfg": {"pci": number}} for number in (7, 8))
    assert summary(init(OCUDU, north, {"ru_sdr": {"tx_gain": 70}})[1]) == [("pci-7", 20)]
    assert [cell.nci >> 14 for cell in init(OCUDU, north, south)[1].cells] == [7, 8]


@pytest.mark.parametrize("cu_first", [True, False])
def test_a_cus_switches_do_not_count_for_its_dus_and_each_du_gets_its_own_name(init, cu_first):
    offered = [{"plmn_list": [{"plmn": "00101", "tai_slice_support_list": [{"sst": 1}, {"sst": 2}]}]}]
    cu = {"cu_cp": {"amf": {"supported_tracking_areas": offered}, "f1ap": {"bind_addr": "127.0.10.1"}}}
    cu["e2"] = READY["e2"]
    dus = [ocudu({"f1ap": {"cu_cp_addr": "127.0.10.1"}}, pci=k, sector_id=k) for k in range(2)]
    text, found = init(*([cu, *dus] if cu_first else [*dus, cu]))
    assert (len(found.slices), [cell.node[-2:] for cell in found.cells]) == (2, ["_0", "_1"])
    assert notes(text).count("Set e2.e2sm_kpm_enabled: true") == 2
    for words in (
        "Set gnb_du_id: 1",
        "apply to the CU alone",
        "Set e2.bind_addr",
        "36422",
        "olla_cqi_inc_step: 0.02",
    ):
        assert words in notes(text)


def test_an_old_releases_slices_and_period_are_read_and_the_advice_is_in_its_keys(init):
    old = {
        "amf": {},
        "slicing": [{"sst": 1, "sd": 1}, {"sst": 2, "sd": 7}],
        "metrics": {"rlc_report_period": 500},
    }
    text, found = init(ocudu(old))
    assert ([(item.sst, item.sd) for item in found.slices], found.report_period_ms) == ([(1, 1), (2, 7)], 500)
    assert "Set e2.e2sm_rc_enabled" in text and "Set metrics.stdout_metrics_period: 500" in text
    assert not any(key in text for key in ("e2sm_ccc", "metrics.layers", "periodicity", "cell_cfg.slicing"))


@pytest.mark.parametrize(
    ("release", "node", "advice"),
    [
        ("23.10", "gnb_001_001_0000019b", "Set e2.e2sm_rc_enabled"),
        ("24.04", "gnb_001_001_00019b", "Set metrics.rlc_report_period: 1000"),
        ("24.10", "gnbd_001_001_00019b_0", "Set metrics.rlc_report_period: 1000"),
        ("25.04", "gnbd_001_001_00019b_0", "Set metrics.layers.enable_rlc"),
    ],
)
def test_a_release_can_be_named(init, tmp_path, release, node, advice):
    text, found = init(OCUDU, words=["--release", release])
    assert (found.nodes[0].match, advice in text, "e2sm_ccc" in text) == (node, True, False)
    (simulated,) = build_scenario(Options(config=tmp_path / "out.yaml")).nodes
    assert (simulated.name, simulated.kind) == (node, "srsran")


def with_minimums(*percents):
    return [{"sst": sst, "sched_cfg": {"min_prb_policy_ratio": each}} for sst, each in enumerate(percents, 1)]


OFFERED = {
    "supported_tracking_areas": [{"plmn_list": [{"tai_slice_support_list": [{"sst": 1}, {"sst": 9}]}]}]
}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (
            ocudu(slicing=[{"sst": 1, "sched_cfg": {"min_ul": 5}}]),
            "slices: cell_cfg.slicing.sched_cfg.min_ul.",
        ),
        (OAI + "Slicing = {algorithm = 1;};", "do to slices: Slicing."),
        (ocudu({"cu_cp": {"amf": OFFERED}}, slicing=[{"sst": 1}]), "left out: 001-01/9."),
        (ocudu(slicing=[{"sst": 1}, {"sst": 1}]), "001-01/1 is listed twice"),
        (
            ocudu(slicing=[{"sst": 1, "sched_cfg": {"ded_prb_policy_ratio": 5}}]),
            "only a restart brings it back",
        ),
        (ocudu(READY | {"slicing": [{"sst": 3}]}), "Remove or move slicing"),
        (ocudu(slicing=with_minimums(60, 60)), "add up to more than 100%"),
        (WHOLE + "---\nslicing: []", "Only the first YAML document"),
    ],
)
def test_nothing_that_bears_on_slicing_is_dropped_without_a_word(init, content, words):
    text, found = init(content)
    assert found and words in " ".join(text.replace("#", "").split())


def test_the_samples_are_all_that_the_manuals_commands_name_and_overwrite_nothing(tmp_path):
    (tmp_path / "config").mkdir()
    (own := tmp_path / "config" / "slicemap.yaml").write_text("mine")
    assert main(["init", "--samples", str(tmp_path)]) == 0
    assert own.read_text() == "mine"
    pages = "".join(page.read_text() for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")])
    named = re.findall(
        r"(?<![\w/.])(?:config|examples)/[\w.-]*\w", "".join(re.findall("(?s)```.*?```", pages))
    )
    named += re.findall(r"\]\([./]*(examples/[\w.]+|config/[\w-]+\.example\.\w+)\)", pages)
    assert len(set(named)) > 5
    for name in set(named) - {"config/slicemap.yaml"}:
        assert (tmp_path / name).read_bytes() == (ROOT / name).read_bytes()


def test_a_name_cannot_reverse_the_rest_of_an_error(tmp_path, capsys):
    assert main(["init", str(tmp_path / "a\u202eb.yml")]) == 2
    assert capsys.readouterr().err.endswith("a\\u202eb.yml: no such file\n")


def places(data):
    for key in data if isinstance(data, dict) else range(len(data)):
        yield data, key
        if isinstance(data[key], dict | list):
            yield from places(data[key])


@pytest.mark.parametrize("wrong", [None, -1, 0, 3, 7, 2**70, 1.5, True, "x", [], [[1]], {"a": 1}], ids=repr)
def test_any_wrong_value_gives_a_configuration_or_a_refusal(tmp_path, wrong):
    tdd = {"dl_ul_tx_period": 5, "nof_dl_slots": 3, "pattern2": {"dl_ul_tx_period": 5, "nof_dl_slots": 2}}
    more = {"tdd_ul_dl_cfg": tdd, "ssb": {"ssb_period": 20}, "pdcch": {"common": {"coreset0_index": 12}}}
    full = ocudu(
        READY | {"cells": [{"pci": 1}, {"plmn": "310260"}], "gnb_id": 1}, **READY["cell_cfg"], **more
    )
    for data in json.loads(json.dumps([full, parse_libconfig(OAI, "oai", tmp_path)[0]])):
        for owner, key in list(places(data)):
            right, owner[key] = owner[key], wrong
            (path := tmp_path / "gnb.json").write_text(json.dumps(data))
            owner[key] = right
            try:
                assert "cells:" in draft_settings(read_gnbs([path]))
            except InputError as error:
                assert "gnb.json" in str(error)
