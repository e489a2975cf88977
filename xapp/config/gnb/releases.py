"""The releases of srsRAN Project and OCUDU, and which of them a file was written for.

A gNB refuses a key that it does not know, so advice has to be in its own release's keys.
"""

from collections.abc import Collection
from typing import NamedTuple

RELEASES = ("23.10", "24.04", "24.10", "25.04", "25.10")  # the last also stands for OCUDU

# The first and the last release that take a key. As years and months, releases compare as text.
_KNOWN_TO = {
    "amf": ("23.10", "24.04"),
    "slicing": ("23.10", "24.04"),
    "metrics.json_metrics_filename": ("23.10", "23.10"),
    "metrics.stdout_metrics_period": ("24.04", "24.04"),
    "metrics.rlc_report_period": ("23.10", "24.10"),
    "metrics.enable_json_metrics": ("23.10", "24.10"),
    "metrics.rlc_json_enable": ("24.04", "24.10"),
    "metrics.sched_report_period": ("24.10", "24.10"),
    "metrics.layers": ("25.04", "25.10"),
    "metrics.periodicity": ("25.04", "25.10"),
    "metrics.enable_json": ("25.04", "25.10"),
    "remote_control": ("25.04", "25.10"),
    "gnb_du_id": ("24.10", "25.10"),
    "cu_cp.amf": ("24.10", "25.10"),
    "f1ap": ("24.10", "25.10"),
    "nru": ("24.10", "24.10"),
    "e2.enable_cu_e2": ("24.10", "24.10"),
    "e2.enable_cu_cp_e2": ("25.04", "25.10"),
    "e2.e2sm_ccc_enabled": ("25.10", "25.10"),
    "cell_cfg.sector_id": ("24.10", "25.10"),
    "cell_cfg.sched_expert_cfg": ("24.10", "25.04"),
    "cell_cfg.slicing": ("24.10", "25.10"),
    "cell_cfg.slicing.sched_cfg.policy_sched_cfg": ("24.10", "25.04"),
    "cell_cfg.slicing.sched_cfg.priority": ("25.04", "25.10"),
    "cell_cfg.slicing.sched_cfg.ded_prb_policy_ratio": ("25.10", "25.10"),
    "expert_execution.affinities.low_priority_cpus": ("23.10", "25.04"),
    "expert_execution.threads.non_rt": ("24.04", "25.04"),
}


class Release(NamedTuple):
    name: str

    @classmethod
    def of(cls, keys: Collection[str]) -> "Release":
        """The newest that takes most of these keys. `slicing` only breaks ties: 24.10's example has it."""
        telling = set(keys) - {"slicing"}
        releases = map(cls, reversed(RELEASES))
        return min(releases, key=lambda each: (len(each.refused(telling)), len(each.refused(keys))))

    def takes(self, key: str) -> bool:
        first, last = _KNOWN_TO[key]
        return first <= self.name <= last

    def refused(self, keys: Collection[str]) -> list[str]:
        return [key for key in _KNOWN_TO if key in keys and not self.takes(key)]

    @property
    def product(self) -> str:
        return f"srsRAN {self.name}" + " or OCUDU" * (self.name == RELEASES[-1])

    @property
    def gnb_id_bits(self) -> int:
        return 32 if self.name == "23.10" else 22

    @property
    def period_key(self) -> str:
        """It says how often RLC hands over its figures."""
        return (
            "metrics.periodicity.du_report_period"
            if self.takes("metrics.layers")
            else "metrics.rlc_report_period"
        )

    @property
    def default_period_ms(self) -> int:
        return 0 if self.name in ("24.04", "24.10") else 1000

    @property
    def scheduler_period_key(self) -> str | None:
        """Where the scheduler has a period of its own, of 1,000 ms by default."""
        keys = "metrics.stdout_metrics_period", "metrics.sched_report_period"
        return next(filter(self.takes, keys), None)
