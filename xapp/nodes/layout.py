"""Where each value of a report by slice goes in its cell's measurements."""

from typing import NamedTuple

import numpy as np

from xapp.e2.kpm.records import Values
from xapp.e2.kpm.reports import Outline
from xapp.jit import kernel
from xapp.nodes.records import Record, Records

TO_BALANCE = -1  # in place of a place
# `source` counts along the report's record, and `place` along the cell's [slice, quantity].
ENTRY = np.dtype([("scale", "f8"), ("source", "u4"), ("adds", "i2"), ("place", "i2")])
# The tiles of the whole cell, if a feed tells them, less those of its slices; and how much may be rounding.
BALANCE = np.dtype([("tiles", np.float64), ("error", np.float64)])


class Template(NamedTuple):
    """All that is needed to read a feed's next report, if that differs from the last only in its values."""

    outline: Outline
    width: int  # of its one record
    entries: bytes  # an array of ENTRY


@kernel
def write_record(record: Values, entries: Records, values: Values, balance: Record) -> None:
    balance["tiles"] = 0.0
    for entry in entries:
        reported, place = record[entry["source"]], entry["place"]
        if place != TO_BALANCE:
            values[place] = reported * entry["scale"] + (values[place] if entry["adds"] else 0.0)
        elif reported >= 0:
            balance["tiles"] += reported * entry["scale"]
