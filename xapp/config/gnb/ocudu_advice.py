"""What must change in an OCUDU or srsRAN gNB, and what its owner should know, in its release's own keys."""

from collections.abc import Iterator

from xapp.config.gnb.model import Gnb
from xapp.config.gnb.releases import Release
from xapp.config.gnb.section import Section

USUAL_PERIOD_MS = 1000
_MOST_SLICES_IN_A_CONTROL = 14  # with more, the acknowledgement passes the 8 KiB that e2term reads
_LINK_ADAPTATION = {"olla_target_bler": 0.1, "olla_cqi_inc_step": 0.02}
_GRANT_LIMITS = {
    "min_rb_size": "a UE whose quota is smaller gets nothing",
    "max_rb_size": "a slice with few UEs may not reach its share",
    "start_rb": "slicemap counts on all of the cell's PRBs",
    "end_rb": "slicemap counts on all of the cell's PRBs",
    "max_pdschs_per_slot": "no more slices than that are served in one slot",
    "interleaving_bundle_size": "a slice map then costs about a tenth of the cell",
}


def advise(gnb: Gnb, release: Release, root: Section, cells: list[Section], period_ms: int) -> None:
    gnb.changes += _switches(release, root)
    gnb.changes += _periods(release, root, period_ms)
    gnb.changes += _addresses(root.section("e2"))
    gnb.changes += (
        f"Remove or move {key}, which {release.product} refuses." for key in release.refused(root.key_paths())
    )
    if "port" not in root.section("e2"):
        gnb.warnings.append(
            "e2.port is 36421 by default, as in srsRAN's Compose RIC. The O-RAN SC RIC's own E2 termination "
            "listens on 36422, or on the node port of its Service."
        )
    if not release.takes("e2.e2sm_ccc_enabled"):
        gnb.warnings.append(
            "This release has no CCC, so slicemap can only limit single UEs, by RC quotas. From 25.10 on "
            "it can set each slice's ratios."
        )
    if root.section("test_mode", "test_ue"):
        gnb.warnings.append("A test-mode UE has no data bearer, so the gNB reports nothing about it.")
    gnb.warnings += _of_slices(gnb)
    for cell in cells:
        gnb.warnings += _of_grants(cell.section("pdsch"))


def _switches(release: Release, root: Section) -> Iterator[str]:
    switches = [
        ("e2.enable_du_e2", False, "to connect to the RIC"),
        ("e2.e2sm_kpm_enabled", False, "for reports"),
    ]
    if release.takes("e2.e2sm_ccc_enabled"):
        switches.append(
            ("e2.e2sm_ccc_enabled", False, "for control; a release without it needs e2sm_rc_enabled")
        )
    else:
        switches.append(("e2.e2sm_rc_enabled", False, "for control"))
    if release.takes("metrics.layers"):
        switches.append(("metrics.layers.enable_rlc", False, "or reports by UE never come"))
        switches.append(("metrics.layers.enable_sched", True, "or reports have no PRBs"))
    for path, default, purpose in switches:
        section, key = root.holder_of(path)
        if not section.flag(key, default):
            yield f"Set {path}: true, {purpose}."


def _periods(release: Release, root: Section, period_ms: int) -> Iterator[str]:
    wanted = period_ms or USUAL_PERIOD_MS
    if not period_ms:
        yield f"Set {release.period_key}: {wanted}, as this file's report_period_ms; 0 is off."
    if path := release.scheduler_period_key:
        section, key = root.holder_of(path)
        if section.integer(key, 0, 2**32 - 1, USUAL_PERIOD_MS, quiet=True) != wanted:
            yield f"Set {path}: {wanted}, so that PRBs are counted over the same time as throughput."


def _addresses(e2: Section) -> Iterator[str]:
    ric = e2.get("addrs") or e2.get("addr")
    if not ric:
        yield "Set e2.addr to the RIC's E2 termination, unless that is at 127.0.0.1."
    if not ("bind_addr" in e2 or "bind_addrs" in e2 or "127." in str(ric)[:6]):
        yield (
            "Set e2.bind_addr to the gNB's own address towards the RIC. Its default, 127.0.0.1, reaches "
            "only a RIC on the same host's loopback."
        )


def _of_slices(gnb: Gnb) -> Iterator[str]:
    if len(gnb.cells) > 1:
        yield (
            "This DU has several cells. A stock one applies every CCC control to its first cell, and reports "
            "by UE do not tell cells apart. One DU for each cell avoids both."
        )
    if any(len(cell.slices) > _MOST_SLICES_IN_A_CONTROL for cell in gnb.cells):
        yield f"One CCC control can name no more than {_MOST_SLICES_IN_A_CONTROL} of a cell's slices."
    shares = [each for cell in gnb.cells for each in cell.slices.values()]
    if len({each.priority for each in shares}) > 1:
        yield (
            "No control changes a slice's priority. Beyond the minimums, the gNB serves a higher priority "
            "first, whatever weights slicemap has."
        )
    if any(each.dedicated for each in shares):
        yield (
            "A stock gNB drops a slice's ded_prb_policy_ratio with the first control that changes its "
            "minimum or maximum, and only a restart brings it back."
        )


def _of_grants(pdsch: Section) -> Iterator[str]:
    for key, effect in _GRANT_LIMITS.items():
        if key in pdsch:
            yield f"cell_cfg.pdsch.{key} is set, and limits downlink grants: {effect}."
    if any(pdsch.get(key) != value for key, value in _LINK_ADAPTATION.items()):
        settings = " and ".join(f"{key}: {value}" for key, value in _LINK_ADAPTATION.items())
        yield (
            f"For protected slices, set {settings} under cell_cfg.pdsch. With the defaults, link adaptation "
            "takes tens of seconds to make use of the lower interference."
        )
