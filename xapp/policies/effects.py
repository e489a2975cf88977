"""What became of each policy's keys in the intent."""

from collections.abc import Mapping

import numpy as np

from xapp.policies.intent import Intent
from xapp.policies.types import NETWORK_KEYS, SLICE_KEYS, UPLINK_KEYS, Policy, PolicyId, SlaTarget


class Effects:
    def __init__(self, intent: Intent, in_force: Mapping[PolicyId, Policy]) -> None:
        self._intent, self._in_force = intent, in_force
        self._setters: dict[tuple[str, bool], set[PolicyId]] = {}

    def ignored(self, name: PolicyId) -> list[str]:
        """Objectives that slicemap does not enforce, and keys that other policies override in every cell."""
        policy = self._in_force.get(name)
        if policy is None:
            return []
        if isinstance(policy, SlaTarget):
            goals = policy.slice_sla_objectives
            priorities = {
                "dlSlicePriority": goals.dl_slice_priority,
                "ulSlicePriority": goals.ul_slice_priority,
            }
            return goals.ignored + [
                key
                for in_uplink, (key, priority) in zip((False, True), priorities.items(), strict=True)
                if priority is not None and not self._sets(name, "weight", in_uplink)
            ]
        keys = [key for key in SLICE_KEYS if getattr(policy, key) is not None and not self._sets(name, key)]
        given = (key for key in UPLINK_KEYS if getattr(policy.uplink, key, None) is not None)
        keys += [f"uplink.{key}" for key in given if not self._sets(name, key, in_uplink=True)]
        keys += ["remove"] * (policy.remove and not self._sets(name, "present"))
        return keys + [k for k in NETWORK_KEYS if getattr(policy, k) not in (None, getattr(self._intent, k))]

    def added(self, name: PolicyId) -> list[str]:
        """The slices that the policy names and the configuration lacks."""
        intent, policy = self._intent, self._in_force.get(name)
        key = policy and policy.slice_key(intent.settings.plmn.key)
        first = len(intent.settings.slices)
        return [
            item.name
            for column, item in enumerate(intent.slices[first:], first)
            if item.key == key and intent.terms["present"][:, column].any()
        ]

    def _sets(self, name: PolicyId, key: str, in_uplink: bool = False) -> bool:
        if (key, in_uplink) not in self._setters:
            intent = (in_uplink and self._intent.uplink) or self._intent
            counted = intent.removed if key == "present" else intent.terms["present"]
            indices = np.unique(intent.sources[key][counted]).tolist()
            self._setters[key, in_uplink] = {intent.policies[index] for index in indices if index >= 0}
        return name in self._setters[key, in_uplink]
