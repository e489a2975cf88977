"""Choose the reports and the control that suit what a node advertises."""

from dataclasses import dataclass

from xapp.config import NodeRule
from xapp.e2 import kpm, rc
from xapp.nodes.functions import E2Node, Functions, read_functions

# The names that tell each quantity, the best first.
PRB_NAMES = ("RRU.PrbUsedDl", "RRU.PrbTotDl")
THROUGHPUT_NAMES = ("DRB.UEThpDl",)
VOLUME_NAMES = ("DRB.RlcSduTransmittedVolumeDL", "DRB.PdcpSduVolumeDL")
ACTIVE_UE_NAMES = ("DRB.MeanActiveUeDl",)
UPLINK_NAMES = ("RRU.PrbUsedUl", "DRB.UEThpUl", "DRB.RlcSduTransmittedVolumeUL")  # in the same order
PER_SLICE_SUFFIX = ".SNSSAI"
# OAI, which has style 4 and no style 5, divides RRU.PrbTotDl by the PRBs since any report, and dies when
# there were none. The trees that offer this measurement test for that. A slice control proves nothing: it
# may be a plug-in to any tree.
_MENDED_OAI = "L1M.SS-RSRP"
_NO_PRBS = "PRB counters that are safe to ask for, so loads are estimated from throughput and bits_per_tile"

REPORT_STYLES = {"labels": 1, "conditions": 3, "per_slice": 4, "per_ue": 4}

CONTROLS = ("map", "partitions", "ratios", "quota", "quota_flat", "none")
_PATIENCE = 6  # refusals in a row, which take some 8 s

_LOSSES = {
    "labels": "",
    "conditions": "",
    "per_slice": "its reports name no cell, and a slice that is not reported is assumed to have no UEs",
    "per_ue": "its reports name neither cell nor slice, so each UE's slice comes from the `ues` table",
    "map": "",
    "partitions": (
        "it accepts only PRB ranges, so slices cannot be placed in time, and cells do not switch together"
    ),
    "ratios": "it accepts only shares, so neighbouring cells cannot give a slice the same PRBs",
    "quota": "it accepts only a quota for each UE, so a slice's share is divided among its UEs",
    "quota_flat": "it accepts only shares, and one set of them for the whole node",
    "none": "it is sent no control",
}


@dataclass(frozen=True, slots=True, eq=False)
class Capabilities:
    """What slicemap will ask of a node, and send it."""

    node: E2Node
    rule: NodeRule
    functions: Functions
    reports: str  # a key of REPORT_STYLES, or "none"
    measurements: tuple[str, ...]
    control: str
    missing: tuple[str, ...]
    attempt: int  # how often a refusal has made it ask in another way

    @property
    def kpm_version(self) -> kpm.Version:
        """Only style 3 differs between versions, and the definition may not tell: each is tried in turn."""
        if self.functions.reporting is None or self.reports != "conditions":
            return kpm.Version.V3
        versions = self.functions.reporting.definition.versions
        return versions[self.attempt % len(versions)]

    @property
    def uplink_measurements(self) -> tuple[str, ...]:
        """Those that can be asked for by slice; none unless they tell what was served."""
        if self.reports not in ("labels", "conditions"):
            return ()
        offered = _offered(self.functions, REPORT_STYLES[self.reports])
        prbs, throughput, volume = (_best(offered, (name,)) for name in UPLINK_NAMES)
        return prbs + throughput + volume if prbs or throughput else ()

    @property
    def reports_uplink(self) -> bool:
        """Whether the uplink load of each slice can be had."""
        if self.reports == "per_ue":
            return UPLINK_NAMES[1] in _offered(self.functions, REPORT_STYLES["per_ue"])
        return bool(self.uplink_measurements)

    @property
    def asks_for_whole_cell(self) -> bool:
        """By noLabel beside the slices' labels. No definition tells which nodes refuse that."""
        return self._may_have_whole_cell and self.attempt % 2 == 0

    def calls_for_other_attempt(self, refusals: int) -> bool:
        """After a first round, only slowly: a node may have refused the right request for another reason."""
        ways = 1 + self._may_have_whole_cell
        if self.functions.reporting and self.reports == "conditions":
            ways = len(self.functions.reporting.definition.versions)
        return ways > 1 and refusals >= (1 if self.attempt + 1 < ways else _PATIENCE)

    @property
    def _may_have_whole_cell(self) -> bool:
        return self.reports == "labels" and self.measurements[0] in PRB_NAMES

    @property
    def is_central_unit(self) -> bool:
        """A CU-CP or CU-UP, which has its DUs' gNB ID. It measures neither PRBs nor throughput."""
        names = self.functions.measurements
        has_radio = any(name.startswith(PRB_NAMES + THROUGHPUT_NAMES) for name in names)
        return bool(names) and not (has_radio or self.control != "none" or self.is_du)

    @property
    def is_du(self) -> bool:
        return self.node.name.startswith("gnbd_")

    @property
    def losses(self) -> list[str]:
        """What its reports and its control cannot do. A node without reports says what it lacks instead."""
        return list(filter(None, (_LOSSES[self.reports] * (self.reports != "none"), _LOSSES[self.control])))

    @property
    def control_function(self) -> int:
        functions = self.functions
        chosen = {
            "map": functions.maps,
            "partitions": functions.cell_control,
            "ratios": functions.cell_control,
        }
        function = chosen.get(self.control, functions.ran_control)
        return function.id if function else 0


def survey(node: E2Node, rule: NodeRule, attempt: int = 0) -> Capabilities:
    """Choose the best that the node offers. A rule overrides the choice, never what would abort the node."""
    functions = read_functions(node.functions)
    missing = list(functions.unreadable)
    reports, measurements = _choose_reports(functions, rule.reports, missing)
    control = _choose_control(functions, rule.control, missing)
    if reports == "per_slice" and not measurements[0].startswith(PRB_NAMES):
        missing.append(_NO_PRBS)
    return Capabilities(node, rule, functions, reports, measurements, control, tuple(missing), attempt)


def _choose_reports(functions: Functions, asked: str, missing: list[str]) -> tuple[str, tuple[str, ...]]:
    if functions.reporting is None:
        missing.append("a KPM function")
        return "none", ()
    definition = functions.reporting.definition
    if functions.is_ocudu and asked in ("conditions", "per_slice"):
        # It would report every UE under each condition, and PRBs by UE can end it.
        missing.append(f"the reports {asked!r} that its rule asks for")
        return "none", ()
    if asked != "auto":
        choices: tuple[str, ...] = (asked,)
    elif functions.maps and any(cell.slice_reports for cell in functions.maps.definition.values()):
        choices = ("labels",)
    elif functions.is_ocudu:
        choices = ("per_ue",)  # it refuses labels, and ignores conditions
    elif any(name.endswith(PER_SLICE_SUFFIX) for name in _measurements(functions, 3)):
        choices = ("conditions",)
    else:
        choices = ("labels", "per_slice", "conditions")
    for choice in choices:
        if choice == "per_ue" and not definition.style(5):
            # OAI, which has no style 5, ends on any condition but one on the slice.
            missing.append(
                "KPM report style 5, by which slicemap recognises a node that can report all its UEs"
            )
            return "none", ()
        names = _measurements(functions, REPORT_STYLES[choice])
        if names and (choice != "per_ue" or THROUGHPUT_NAMES[0] in names):
            return choice, names
    styles = " or ".join(str(REPORT_STYLES[choice]) for choice in choices)
    missing.append(f"KPM report style {styles} with {' or '.join(PRB_NAMES + THROUGHPUT_NAMES)}")
    return "none", ()


def _measurements(functions: Functions, number: int) -> tuple[str, ...]:
    """One name for each quantity that the style offers; none unless they tell what was served."""
    offered = _offered(functions, number)
    served = _best(offered, PRB_NAMES) + _best(offered, THROUGHPUT_NAMES)
    return served + _best(offered, VOLUME_NAMES) + _best(offered, ACTIVE_UE_NAMES) if served else ()


def _offered(functions: Functions, number: int) -> set[str]:
    assert functions.reporting is not None
    definition = functions.reporting.definition
    style = definition.style(number)
    offered = set(style.measurements if style else ())
    if number == 4 and not definition.style(5) and _MENDED_OAI not in functions.measurements:
        offered.discard("RRU.PrbTotDl")
    return offered


def _best(offered: set[str], names: tuple[str, ...]) -> tuple[str, ...]:
    spellings = (name + suffix for name in names for suffix in (PER_SLICE_SUFFIX, ""))
    return tuple(spelling for spelling in spellings if spelling in offered)[:1]


def _choose_control(functions: Functions, asked: str, missing: list[str]) -> str:
    cells = functions.cell_control.definition.cells if functions.cell_control else ()
    has_quota = bool(functions.ran_control and functions.ran_control.definition.quota_action)
    layout = _quota_layout(functions) if has_quota else None
    offered = {
        "map": functions.maps is not None,
        "partitions": any(cell.partitions for cell in cells),
        "ratios": any(cell.ratios for cell in cells),
        # Each layout can end a node that expects the other, so a rule decides only where nothing else tells.
        "quota": layout is rc.Layout.A or (has_quota and not layout and asked == "quota"),
        "quota_flat": layout is rc.Layout.B or (has_quota and not layout and asked == "quota_flat"),
    }
    choice = next((name for name, there in offered.items() if there and asked in ("auto", name)), "none")
    if choice == "none" and asked != "none":
        if asked != "auto":
            missing.append(f"the control {asked!r} that its rule asks for")
        elif has_quota:
            missing.append("parameter IDs that tell the quota's layout; set control: quota or quota_flat")
        else:
            missing.append("a slice control: the slice map, CCC, or RC style 2 action 6")
    return choice


def _quota_layout(functions: Functions) -> rc.Layout | None:
    if functions.ran_control and (layout := functions.ran_control.definition.quota_layout):
        return layout
    return rc.Layout.A if functions.is_ocudu else None
