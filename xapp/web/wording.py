"""Figures in words."""

from collections.abc import Sequence

from xapp.errors import quote

_MOST_NAMED = 3


def sentence(clause: str) -> str:
    return f"{clause[:1].upper()}{clause[1:]}."


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def rate(mbps: float) -> str:
    if 0 < mbps < 0.1:
        return f"{1000 * mbps:.2g} kbit/s" if mbps < 0.01 else f"{1000 * mbps:.0f} kbit/s"
    return f"{mbps:,.{0 if mbps >= 100 or not mbps else 1 if mbps >= 1 else 2}f} Mbit/s"


def percent(value: float) -> str:
    """Never 0% of what is not nothing."""
    return "<1%" if 0 < value < 0.5 else f"{value:.0f}%"


def duration(seconds: float) -> str:
    if seconds >= 7200:
        return f"{seconds / 3600:.0f} h"
    return f"{seconds / 60:.0f} min" if seconds >= 120 else f"{max(seconds, 0):.{int(seconds < 10)}f} s"


def named_cells(names: Sequence[str]) -> str:
    if len(names) > _MOST_NAMED or not names:
        return counted(len(names), "cell")
    *others, last = map(quote, names)
    return f"{', '.join(others)} and {last}" if others else last
