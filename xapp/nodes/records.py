"""State that objects own one by one, and that a kernel sees as one array."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Record = Any  # one element of an array with named fields; writing to it writes to the array
Records = NDArray[np.void]


def new_record(kind: np.dtype[np.void], **fields: object) -> Record:
    record = np.zeros(1, kind)[0]
    for name, value in fields.items():
        record[name] = value
    return record


def gather_records(owners: Sequence[object | None], name: str, kind: np.dtype[np.void]) -> Records:
    """Move each owner's record of that name into a row of one array. With no owner the row is zeros."""
    blank = bytes(kind.itemsize)
    parts = [blank if owner is None else getattr(owner, name).tobytes() for owner in owners]
    records = np.frombuffer(bytearray().join(parts), kind)
    for owner, record in zip(owners, records, strict=True):
        if owner is not None:
            setattr(owner, name, record)
    return records
