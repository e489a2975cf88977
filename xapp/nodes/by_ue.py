"""Reports with values for each UE, which name no cell: KPM style 4."""

import math

import numpy as np

from xapp.e2 import kpm
from xapp.e2.errors import DecodeError
from xapp.nodes.feed import Feed, mean_record
from xapp.planning import tables
from xapp.planning.tables import Floats

POOLED = "its node reports the figures of all its cells as one, so it keeps its resting rules"


class UeFeed(Feed):
    """A node sends nothing while no UE matches."""

    quiet = True

    def read(self, message: bytes) -> bool:
        decoded = self._decoder.decode(message)
        if not isinstance(decoded, kpm.UeReports):
            raise DecodeError("a report by slice answers a subscription by UE")
        by_ue = [(ue.f1ap, self._sample_of(report)) for ue, report in decoded.reports]
        whole = [(ue, sample) for ue, sample in by_ue if sample is not None]
        if len(whole) < len(by_ue):
            return False  # the sum of the others would pass for the slice's
        self._write(whole)
        return True

    def read_silence(self) -> bool:
        self._write([])
        return True

    def _write(self, by_ue: list[tuple[int | None, Floats]]) -> None:
        """Sum each UE's sample, which comes with its F1AP ID, into its slice's."""
        raise NotImplementedError

    def _empty_sample(self) -> Floats:
        """Of a slice with no UE: 0 for all that is subscribed to."""
        sample = _unknown_sample()
        sample[
            [field for each in self._action.measurements if (field := self._unit(each.name, None).field) >= 0]
        ] = 0
        return sample

    def _sample_of(self, report: kpm.Report) -> Floats | None:
        columns = kpm.columns(report.measurements or self._action.measurements)
        record = mean_record(report, len(columns))
        if record is None:
            return None
        sample = _unknown_sample()
        for (name, _, _), value in zip(columns, record.tolist(), strict=False):
            unit = self._unit(name, report.granularity_ms)
            # Old OAI forks put a count of PRBs where the percentage belongs.
            if unit.field not in (-1, tables.ACTIVE_UES) and not (name == "RRU.PrbTotDl" and value > 100):
                sample[unit.field] = value * unit.scale
                unit.add_step(sample)
        return sample


def _unknown_sample() -> Floats:
    return np.array([math.nan] * tables.SAMPLE_VALUES + [0.0] * (tables.SAMPLE_FIELDS - tables.SAMPLE_VALUES))
