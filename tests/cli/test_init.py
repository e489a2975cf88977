import json

import pytest
import yaml

from xapp.cli.main import main
from xapp.config import load_settings
from xapp.config.gnb import draft_settings, read_gnbs
from xapp.errors import InputError
from xapp.files.libconfig import parse_libconfig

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

    def run(*contents):
        paths = []
        for number, content in enumerate(contents):
            is_text = isinstance(content, str)
            paths.append(tmp_path / f"gnb{number}.{'conf' if is_text else 'yml'}")
            paths[-1].write_text(content if is_text else yaml.dump(content), "cp1252")
        code, printed = main(["init", *map(str, paths)]), capsys.readouterr()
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


def test_positions_are_metres_from_the_first_cell(init):
    places = [{"geo_coordinates": {"normal": {"latitude": 60, "longitude": east}}} for east in (10, 10.01)]
    assert [cell.position.x for cell in init(ocudu({"cells": places}))[1].cells] == [0, 556]


def test_an_oai_file(init):
    text, found = init(OAI)
    radio, cell = radio_of(found), found.cells[0]
    assert (str(found.plmn.key), cell.nci, cell.gnb_id) == ("001-08", 12345678, 0xE00)
    assert [(item.sst, item.sd) for item in found.slices] == [(1, None), (2, 16)]
    assert (radio.prbs, radio.tdd, radio.special_symbols) == (106, "DDDDDDDSUU", 6)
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
    for data in json.loads(json.dumps([full, parse_libconfig(OAI, tmp_path)[0]])):
        for owner, key in list(places(data)):
            right, owner[key] = owner[key], wrong
            (path := tmp_path / "gnb.json").write_text(json.dumps(data))
            owner[key] = right
            try:
                assert "cells:" in draft_settings(read_gnbs([path]))
            except InputError as error:
                assert "gnb.json" in str(error)
