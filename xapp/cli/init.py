"""slicemap init: a first configuration, from the gNBs' own."""

import argparse
import sys
from importlib import resources
from pathlib import Path

from xapp.config.gnb import RELEASES, draft_settings, read_gnbs
from xapp.errors import InputError, SlicemapError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        metavar="FILE",
        nargs="*",
        type=Path,
        help="read OCUDU's or srsRAN's YAML, OpenAirInterface's .conf or YAML, or Helm values, manifests "
        "or a Compose file that contain them (default: print an example)",
    )
    parser.add_argument(
        "--release",
        choices=RELEASES,
        help="give advice for this srsRAN release; OCUDU counts as the last (default: the newest that fits "
        "the keys)",
    )
    parser.add_argument(
        "--samples",
        metavar="FOLDER",
        type=Path,
        help="only copy the manual's sample files into FOLDER/config and FOLDER/examples",
    )
    parser.epilog = "Save the output, as in `slicemap init gnb.yml > network.yaml`, and read its comments."


def run(arguments: argparse.Namespace) -> int:
    if arguments.samples:
        if arguments.files:
            raise InputError("--samples does not go with a gNB's files")
        _copy_samples(arguments.samples)
        return 0
    if not arguments.files:
        print(resources.files("xapp.config").joinpath("example.yaml").read_text(encoding="utf-8"), end="")
        return 0
    gnbs = read_gnbs(arguments.files, arguments.release)
    print(draft_settings(gnbs), end="")
    if (changes := sum(len(set(gnb.changes)) for gnb in gnbs if gnb.cells)) and not sys.stdout.isatty():
        print(f"slicemap: the first comments name {changes} change(s) to make in the gNB", file=sys.stderr)
    return 0


def _copy_samples(target: Path) -> None:
    """A file that is there already stays as it is."""
    folders = resources.files("xapp").joinpath(".samples")  # links; the dot keeps checkers out of them
    samples = {
        target / folder.name / file.name: file
        for folder in (folders.iterdir() if folders.is_dir() else ())
        for file in folder.iterdir()
        if file.is_file()
    }
    if not samples:
        raise SlicemapError("this installation was built without the folders config and examples")
    for path in sorted(samples):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            if is_new := not path.exists():
                path.write_bytes(samples[path].read_bytes())
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None
        print(path if is_new else f"{path} already exists, and was not overwritten")
