"""`slicemap decode KIND HEX`: an E2 message as JSON, under the names of its standard."""

import argparse
import functools
import json
import math
import re
import sys
from collections.abc import Callable
from typing import Any

from xapp.cli import heartbeat
from xapp.e2 import json_tree
from xapp.e2.asn import e2ap, kpm, rc
from xapp.e2.errors import MAX_BYTES, DecodeError
from xapp.errors import InputError, quote, unknown

_MAX_INPUT = 12 * MAX_BYTES  # room for "0x00, " in UTF-16
_BETWEEN_BYTES = re.compile(r"[\s:,]+|\\x|\b0[xX]")


def _protobuf(name: str, data: bytes) -> Any:
    from xapp.e2 import protobuf, slice_map_pb2  # the other kinds need not wait for the runtime

    return protobuf.to_json(protobuf.parse(getattr(slice_map_pb2, name), data))


def _ccc(keys: tuple[str, ...], data: bytes) -> Any:
    """Any structure is shown, whether or not the xApp uses it."""
    document = json_tree.load(data)
    if not any(key in json_tree.Node(document) for key in keys):
        raise DecodeError(f"{keys[0]} is missing")
    return document


KINDS: dict[str, Callable[[bytes], Any]] = {
    "e2ap_pdu": e2ap.PDU.decode,
    "kpm_ran_function_definition": kpm.DEFINITION.decode,
    "kpm_event_trigger": kpm.TRIGGER.decode,
    "kpm_action_definition": kpm.ACTION.decode,
    "kpm_indication_header": kpm.HEADER.decode,
    "kpm_indication_message": kpm.MESSAGE.decode,
    "rc_ran_function_definition": rc.DEFINITION.decode,
    "rc_control_header": rc.HEADER.decode,
    "rc_control_message": rc.MESSAGE.decode,
    "rc_control_outcome": rc.OUTCOME.decode,
    "ccc_ran_function_definition": functools.partial(_ccc, ("ranFunctionName",)),
    "ccc_control_header": functools.partial(_ccc, ("controlHeaderFormat",)),
    "ccc_control_message": functools.partial(_ccc, ("controlMessageFormat",)),
    "ccc_control_outcome": functools.partial(_ccc, ("controlOutcomeFormat", "listOfCellsForControlOutcome")),
    "slice_map_ran_function_definition": functools.partial(_protobuf, "RanFunctionDefinition"),
    "slice_map_control_header": functools.partial(_protobuf, "ControlHeader"),
    "slice_map_control_message": functools.partial(_protobuf, "ControlMessage"),
    "slice_map_control_outcome": functools.partial(_protobuf, "ControlOutcome"),
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = "kinds:\n  " + "\n  ".join(KINDS)
    parser.add_argument("kind", metavar="KIND", help="decode the bytes as this kind of message")
    parser.add_argument(
        "hex",
        metavar="HEX",
        nargs="+",
        help="give the bytes in hex, with or without spaces, or - to read the standard input",
    )


def run(arguments: argparse.Namespace) -> int:
    kind = arguments.kind.lower().replace("-", "_")
    if kind not in KINDS:
        raise InputError(unknown("kind", arguments.kind, KINDS) + " (see slicemap decode --help)")
    data = _from_hex(_read_stdin() if arguments.hex == ["-"] else " ".join(arguments.hex))
    try:
        tree = KINDS[kind](data)
    except DecodeError as error:
        raise InputError(f"cannot decode this as {kind}: {error}") from None
    print(json.dumps(_finite(tree), indent=2))
    return 0


def _read_stdin() -> str:
    if sys.stdin.isatty():
        print("slicemap: paste the hex, then press Enter and Ctrl-D", file=sys.stderr)
    with heartbeat.doing(None if sys.stdin.isatty() else "reading the standard input"):
        raw = sys.stdin.buffer.read(_MAX_INPUT + 1)
    if len(raw) > _MAX_INPUT:
        raise InputError(f"the input is too long: a message has at most {MAX_BYTES} bytes")
    return raw.decode(json.detect_encoding(raw), errors="replace")


def _from_hex(text: str) -> bytes:
    """Hex as logs, Wireshark and C sources print it."""
    digits = "".join(groups := _BETWEEN_BYTES.split(text))
    if wrong := re.search("[^0-9A-Fa-f]", digits):
        raise InputError(f"HEX has {quote(wrong[0])} after {wrong.start()} digits; only 0-9 and a-f are hex")
    if not digits or len(digits) % 2:
        raise InputError(f"HEX has {len(digits)} digits; it needs two for each byte")
    if sum(len(group) == 1 for group in groups) > 1:  # "0x1, 0x2" is not the byte 12
        raise InputError("HEX has digits that stand alone; write each byte as two")
    return bytes.fromhex(digits)


def _finite(tree: Any) -> Any:
    """JSON has no infinity or NaN, so they become strings."""
    if isinstance(tree, dict):
        return {key: _finite(value) for key, value in tree.items()}
    if isinstance(tree, list):
        return [_finite(item) for item in tree]
    return json.dumps(tree) if isinstance(tree, float) and not math.isfinite(tree) else tree
