"""One KPM subscription, and its reports turned into measurements."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xapp.config import Radio
from xapp.e2 import kpm
from xapp.e2.errors import DecodeError
from xapp.nodes.capabilities import PER_SLICE_SUFFIX
from xapp.nodes.freshness import new_freshness
from xapp.nodes.layout import BALANCE, Template
from xapp.nodes.records import new_record
from xapp.nodes.site import Site
from xapp.planning.areas import cell_tiles
from xapp.planning.measurements import Measurements, Quantity
from xapp.planning.tables import Floats
from xapp.policies.intent import BITS_PER_KBPS

_WINDOW_MS = 10
encode_action = functools.lru_cache(maxsize=32_768)(kpm.encode_action)
_encode_trigger = functools.lru_cache(maxsize=8)(kpm.encode_trigger)


class Unit(NamedTuple):
    quantity: Quantity
    scale: float  # what one of its units is in that quantity
    below: float = 0.0  # how far the true value may lie below and above a rounded one, in those units
    above: float = 0.0

    def add_rounding(self, measured: Measurements, column: int) -> None:
        """Of one more value in the slice's sum."""
        if self.quantity is Quantity.USED_TILES:
            measured.tiles_below[0, column] += self.below * self.scale
            measured.tiles_above[0, column] += self.above * self.scale
        elif self.quantity is Quantity.VOLUME_BITS:
            measured.volume_above[0, column] += self.above * self.scale


def forget_rounding(measured: Measurements, columns: int | list[int]) -> None:
    for errors in measured.tiles_below, measured.tiles_above, measured.volume_above:
        errors[0, columns] = 0


class Feed:
    quiet = False  # whether silence means that there is nothing to report
    is_uplink = False  # nothing waits for its reports, and their absence says nothing of the downlink
    silence_hint = ""  # the likely cause, if this kind of node falls silent
    template: Template | None = None  # left by `read`, if a kernel could read the next report in its place

    def __init__(self, sites: Sequence[Site], action: kpm.Action) -> None:
        capabilities = sites[0].capabilities
        assert capabilities.functions.reporting is not None
        # The subscription: node, RAN function, event trigger and action definition.
        self.subscription = (
            capabilities.node.name,
            capabilities.functions.reporting.id,
            _encode_trigger(action.granularity_ms),
            encode_action(action, capabilities.kpm_version),
        )
        self.sites = sites
        self.freshness = new_freshness(action.granularity_ms / 1000)
        self.balance = new_record(BALANCE)
        self.problem = ""
        self._action = action
        self._decoder = kpm.MessageDecoder()

    def inherit(self, previous: "Feed") -> None:
        """Go on from the feed that had the same subscription under the last intent."""
        self.freshness, self.problem, self._decoder = previous.freshness, previous.problem, previous._decoder

    def lesser_action(self) -> bytes:
        """Another action definition, whose reports it can make do with, if there is one."""
        return b""

    def read(self, message: bytes) -> bool:
        """Write a report into its cells' measurements. False if it held no whole record."""
        raise NotImplementedError

    def read_silence(self) -> bool:
        """Write what a quiet feed means by sending nothing. False if it cannot tell."""
        return False

    def write_pace(self) -> None:
        """A cell has the pace of its slowest feed."""
        for site in self.sites:
            pace = (site.uplink if self.is_uplink else site.downlink).pace
            pace[:] = max(pace.item(), self.freshness["pace"])

    def _unit(self, name: str | int, granularity_ms: int | None) -> Unit | None:
        return unit_of(name, self.sites[0].radio, granularity_ms or self._action.granularity_ms)


def unit_of(name: str | int, radio: Radio, granularity_ms: int) -> Unit | None:
    windows = granularity_ms / _WINDOW_MS
    match str(name).removesuffix(PER_SLICE_SUFFIX):
        case "RRU.PrbUsedDl" | "RRU.PrbUsedUl":  # mean PRBs in a slot (TS 28.552, 5.1.1.2.5)
            return Unit(Quantity.USED_TILES, 10 << radio.numerology, 0.5, 0.5)
        case "RRU.PrbTotDl":  # percent (TS 28.552, 5.1.1.2.1)
            return Unit(Quantity.USED_TILES, cell_tiles(radio) / 100, above=1)
        case "DRB.UEThpDl" | "DRB.UEThpUl":  # kbit/s (TS 28.552, 5.1.1.3.1)
            return Unit(Quantity.THROUGHPUT_BITS, BITS_PER_KBPS)
        case "DRB.MeanActiveUeDl":  # TS 28.552, 5.1.1.23.1
            return Unit(Quantity.ACTIVE_UES, 1.0)
        case "DRB.RlcSduTransmittedVolumeDL" | "DRB.RlcSduTransmittedVolumeUL":  # kbit
            return Unit(Quantity.VOLUME_BITS, 1e3 / windows, above=1)
        case "DRB.PdcpSduVolumeDL":  # whole Mbit at OAI
            return Unit(Quantity.VOLUME_BITS, 1e6 / windows, above=1)
    return None


def mean_record(report: kpm.Report, width: int) -> Floats | None:
    """The mean of the complete periods. A record of another length cannot be matched to its names."""
    values = report.values
    if values.shape[1] != width:
        raise DecodeError(f"a record has {values.shape[1]} values for {width} measurements")
    if report.incomplete:
        values = np.delete(values, report.incomplete, axis=0)
    if len(values) <= 1:
        return values[0] if len(values) else None
    counts = (values == values).sum(axis=0)
    mean: Floats = np.nansum(values, axis=0) / np.where(counts, counts, np.nan)
    return mean
