"""slicemap init: a first configuration, from the gNBs' own."""

import argparse
import sys
from importlib import resources
from pathlib import Path

from xapp.config.gnb import draft_settings, read_gnbs


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        metavar="FILE",
        nargs="*",
        type=Path,
        help="OCUDU's or srsRAN's YAML, or OpenAirInterface's .conf or YAML; with none, prints an example",
    )
    parser.epilog = "Save the output, as in `slicemap init gnb.yml > network.yaml`, and read its comments."


def run(arguments: argparse.Namespace) -> int:
    if not arguments.files:
        print(resources.files("xapp.config").joinpath("example.yaml").read_text(encoding="utf-8"), end="")
        return 0
    gnbs = read_gnbs(arguments.files)
    print(draft_settings(gnbs), end="")
    if (changes := sum(len(set(gnb.changes)) for gnb in gnbs)) and not sys.stdout.isatty():
        print(f"slicemap: the first comments name {changes} change(s) to make in the gNB", file=sys.stderr)
    return 0
