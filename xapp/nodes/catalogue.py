"""The feeds and the dialect of each kind of node."""

from collections.abc import Iterator, Mapping, Sequence

from xapp.e2.ids import CellKey
from xapp.nodes.by_slice import feeds_by_slice
from xapp.nodes.dialect import Dialect
from xapp.nodes.feed import Feed
from xapp.nodes.maps import HardMap, LendingMap, stated_capabilities
from xapp.nodes.oai import FlatQuota, oai_feeds
from xapp.nodes.ocudu import OcuduQuota, OcuduRatios
from xapp.nodes.ocudu_reports import ocudu_feeds
from xapp.nodes.partitions import Partitions
from xapp.nodes.quota import SliceQuota
from xapp.nodes.ratios import Ratios
from xapp.nodes.site import Site
from xapp.planning.room import Lever

_STANDARD: dict[str, type[Dialect]] = {
    "partitions": Partitions,
    "ratios": Ratios,
    "quota": SliceQuota,
    "quota_flat": FlatQuota,
}
_OCUDU = _STANDARD | {"ratios": OcuduRatios, "quota": OcuduQuota}


def dialect_of(site: Site) -> Dialect | None:
    """None if the cell cannot be controlled."""
    capabilities = site.capabilities
    kind = (_OCUDU if capabilities.functions.is_ocudu else _STANDARD).get(capabilities.control)
    if capabilities.control == "map":
        kind = LendingMap if stated_capabilities(site).lending else HardMap
    dialect = kind(site) if kind else None
    if dialect and dialect.room().lever is Lever.NONE:
        site.uncontrollable = dialect.trouble
        return None
    return dialect


def feeds_of(
    sites: Sequence[Site], configured: int, period_ms: int, before: Mapping[CellKey, Sequence[Feed]]
) -> Iterator[Feed]:
    """For the cells of one node, whose first `configured` columns come from the configuration."""
    sites = [site for site in sites if site.named]
    match sites[0].capabilities.reports if sites else "none":
        case "per_ue":
            yield from ocudu_feeds(sites, period_ms)
        case "per_slice":
            yield from oai_feeds(sites, period_ms)
        case "labels" | "conditions":
            for site in sites:
                yield from feeds_by_slice(site, configured, period_ms, before.get(site.key, ()))
