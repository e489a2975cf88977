"""A copy of the stages' results under the names that recordings and the web side use."""

import enum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xapp.planning.direction import Direction
from xapp.planning.tables import Ints, Rows
from xapp.planning.thresholds import AT_LIMIT, TINY


class Limit(enum.IntEnum):
    """What decided the size of a slice's share in a cell."""

    UNKNOWN = 0
    NEED = enum.auto()  # it has all that it needs
    DEDICATED = enum.auto()  # it has more than it needs, since that share is its alone
    MINIMUM = enum.auto()  # the cell is short, and it keeps its minimum share
    MAXIMUM = enum.auto()
    GUARANTEE = enum.auto()  # the cell is short, and it keeps its guaranteed rate
    RATE_CAP = enum.auto()
    WEIGHT = enum.auto()  # the cell is short, and it has its part by weight
    DELAY = enum.auto()  # its delay bound takes more places than its traffic
    FENCE = enum.auto()
    HOME = enum.auto()  # it is protected, and has first call on more than its promises give it
    RESTING = enum.auto()
    POWER = enum.auto()  # it floods, and is sent with less power


class Figures(NamedTuple):
    slices: dict[str, NDArray[Any]]  # [cell, slice]
    cells: dict[str, NDArray[Any]]  # [cell]


def figures_of(whole: Direction, rows: Rows = slice(None)) -> Figures:
    link = whole[rows]
    load, limits, known = link.load, link.limits, link.validity.is_believed
    slices: dict[str, NDArray[Any]] = {
        "present": link.terms.present,
        "fresh": link.validity.fresh,
        "hungry": load.saturated & known,
        "load": load.used * known,
        "need": load.arriving * known,
        "share": limits.share,
        "floor": limits.floor,
        "ceiling": limits.ceiling,
        "fence": link.protection.fence,
        "power_db": link.protection.power_db,
        "limit": what_binds(link),
        "served_bits": load.served_bits,
        "offered_bits": load.offered_bits,
        "active_ues": load.active_ues,
        "bits_per_tile": load.bits_per_tile,
    }
    cells: dict[str, NDArray[Any]] = {
        "tiles": link.rooms.tiles,
        "doubt": link.validity.doubt,
        "short": link.shares.short,
    }
    return Figures(
        {name: array.copy() for name, array in slices.items()},
        {name: array[:, 0].copy() for name, array in cells.items()},
    )


def what_binds(link: Direction) -> Ints:
    terms, rates, shares, need, home = (
        link.terms,
        link.rates,
        link.shares,
        link.load.need,
        link.protection.home,
    )
    at_ceiling = (need >= AT_LIMIT * shares.ceiling) & (shares.ceiling < 1)
    lacks = shares.short & (need > shares.fair)
    by_promise = shares.fair <= shares.promised + TINY
    first_that_holds = {
        Limit.RESTING: link.limits.resting,
        Limit.FENCE: link.protection.fence > 0,
        Limit.POWER: link.protection.power_db < 0,
        Limit.RATE_CAP: at_ceiling & (rates.cap < terms.maximum),
        Limit.MAXIMUM: at_ceiling,
        Limit.HOME: by_promise & (home > 0) & (shares.promised > shares.firm + TINY),
        Limit.GUARANTEE: by_promise & lacks & (rates.guarantee > terms.minimum),
        Limit.DEDICATED: (terms.dedicated > 0) & (shares.fair <= terms.dedicated + TINY),
        Limit.MINIMUM: by_promise & lacks & (terms.minimum > 0),
        Limit.WEIGHT: lacks,
    }
    return np.select(list(first_that_holds.values()), list(first_that_holds), Limit.NEED).astype(np.int32)
