"""What reports with values for each UE have in common: KPM style 4, which names no cell."""

from xapp.e2 import kpm
from xapp.e2.errors import DecodeError
from xapp.e2.ids import UeId
from xapp.nodes.site import VALID, Invalid, Site

_POOLED = Invalid(
    "its node reports the figures of all its cells as one, so it keeps its default shares", True
)


def pooled(site: Site) -> Invalid:
    return _POOLED if len(site.siblings) > 1 else VALID


def reports_by_ue(decoded: kpm.Report | kpm.UeReports) -> tuple[tuple[UeId, kpm.Report], ...]:
    if not isinstance(decoded, kpm.UeReports):
        raise DecodeError("a report by slice answers a subscription by UE")
    return decoded.reports
