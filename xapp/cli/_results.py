"""What the commands that write tables of results share."""

import argparse
import contextlib
import csv
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

from xapp.errors import InputError, quote
from xapp.files.recording import as_text


@contextlib.contextmanager
def csv_writer(path: Path, header: Sequence[str]) -> Iterator[Callable[[Iterable[Sequence[object]]], None]]:
    """Rows go out as they come, so a command that is interrupted keeps its runs."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("w", newline="", encoding="utf-8", buffering=1) as file:
            writer = csv.writer(file)
            writer.writerow(header)
            yield lambda rows: writer.writerows([_field(value) for value in row] for row in rows)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None


def _field(value: object) -> object:
    if isinstance(value, float):
        return None if math.isnan(value) else round(value, 4) + 0.0  # adding turns -0.0 into 0.0
    if isinstance(value, str):
        return as_text(value)
    return int(value) if isinstance(value, bool) else value


def whole_number(least: int, most: int) -> Callable[[str], int]:
    def read(text: str) -> int:
        with contextlib.suppress(ValueError):
            if least <= int(text) <= most:
                return int(text)
        raise argparse.ArgumentTypeError(f"{quote(text)} is not a whole number from {least} to {most:,}")

    return read
