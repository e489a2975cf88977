import io
import json
import math
import subprocess
import sys

import pytest

from tests.fuzz.e2 import samples
from tests.shared import SHARED, needs_shared
from xapp.cli.decode import KINDS
from xapp.cli.main import main
from xapp.e2 import kpm
from xapp.e2.asn import e2ap

ONE_SECOND = {"eventDefinition-formats": {"eventDefinition-Format1": {"reportingPeriod": 1000}}}


@pytest.mark.parametrize(
    "words", [["0803E7"], ["08", "03", "e7"], ["08:03:e7"], ["0x08, 0x03, 0xe7"], [r"\x08\x03\xe7"]]
)
def test_hex_is_taken_as_logs_and_sources_print_it(words, capsys):
    assert main(["decode", "kpm_event_trigger", *words]) == 0
    assert json.loads(capsys.readouterr().out) == ONE_SECOND


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_a_dash_reads_standard_input(encoding, monkeypatch, capsys):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO("08 03\r\ne7\r\n".encode(encoding))))
    assert main(["decode", "kpm-event-trigger", "-"]) == 0
    assert json.loads(capsys.readouterr().out) == ONE_SECOND


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_prints_what_our_encoders_write(kind, capsys):
    assert samples()[kind]
    for data in samples()[kind]:
        assert main(["decode", kind, data.hex()]) == 0
        assert json.loads(capsys.readouterr().out)


def test_infinity_is_printed_as_valid_json(capsys):
    main(["decode", "kpm_indication_message", kpm.ReportEncoder(None).encode([math.inf]).hex()])
    assert '"real": "Infinity"' in capsys.readouterr().out


@pytest.mark.parametrize(
    ("kind", "text", "complaint"),
    [
        ("kpm_trigger", "00", "did you mean 'kpm_event_trigger'"),
        ("kpm_event_trigger", "08g3", "'g' after 2 digits"),
        ("kpm_event_trigger", "080", "3 digits"),
        ("kpm_event_trigger", "0x8, 0x3, 0xe7", "stand alone"),
        ("kpm_event_trigger", "", "0 digits"),
        ("kpm_event_trigger", "0803", "reportingPeriod: the message ends too early"),
        ("kpm_event_trigger", "0803e700", "left over after the message: 1"),
        ("ccc_control_header", b"{}".hex(), "controlHeaderFormat is missing"),
        ("slice_map_control_message", "0a05", "not a slice-map ControlMessage"),
    ],
)
def test_bad_input_gives_one_line_and_exit_code_2(kind, text, complaint, capsys):
    assert main(["decode", kind, text]) == 2
    printed = capsys.readouterr()
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert complaint in printed.err


def test_the_command_starts_without_numba_or_numpy():
    script = (
        "import sys; from xapp.cli.main import main; main(['decode', 'slice_map_control_outcome', '0803']);"
        "sys.exit('numpy' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert json.loads(done.stdout)["reason"] == "STALE_EPOCH"


@pytest.mark.parametrize(
    ("kind", "damaged"), [("kpm_indication_message", "400001ff"), ("kpm_action_definition", "0001048001ff")]
)
def test_a_damaged_later_format_is_an_error_and_not_an_unknown_extension(capsys, kind, damaged):
    assert main(["decode", kind, damaged]) == 2
    assert f"cannot decode this as {kind}" in capsys.readouterr().err


@needs_shared
def test_a_real_setup_request_shows_the_node_and_its_functions(capsys):
    text = (SHARED / "vectors/ocudu/e2-setup-request.hex").read_text()
    assert main(["decode", "e2ap_pdu", text]) == 0
    printed = capsys.readouterr().out
    assert "unknown" not in printed
    assert e2ap.PDU.encode(json.loads(printed)) == bytes.fromhex(text)
    assert '"value": 411' in printed and "1.3.6.1.4.1.53148.1.2.2.2" in printed
