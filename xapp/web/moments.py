"""What happened when: the marks on the page's time line."""

import math
from collections import Counter, deque
from collections.abc import Iterable

from xapp.control.snapshot import Glance
from xapp.errors import quote
from xapp.policies.intent import PROTECTED
from xapp.web import shapes
from xapp.web.floods import NO_FLOOD, Floods
from xapp.web.wording import counted

MOST_MOMENTS = 100
_LASTING = 2.0  # seconds for which a promise must be broken to leave a mark
_SPREADING = 5.0  # seconds after a moment, in which cells that join count as part of it


class _Episode:
    """Lasts while enough cells take part. Its moments: as it begins, each time it doubles, as it ends."""

    def __init__(self, moments: deque[shapes.Moment], kind: shapes.MomentKind, ending: str) -> None:
        self._moments, self._kind, self._ending = moments, kind, ending
        self._last: shapes.Moment | None = None
        self._told = 0

    def follow(self, time: float, count: int, needed: int, text: str) -> None:
        if self._last and count < needed / 2:
            self._last, self._told = None, 0
            self._moments.append({"time": time, "kind": self._kind, "ends": True, "text": self._ending})
        elif self._last and time < self._last["time"] + _SPREADING:
            if count > self._told:
                self._last["text"], self._told = text, count
        elif count >= max(needed, 2 * self._told):
            self._last, self._told = {"time": time, "kind": self._kind, "ends": False, "text": text}, count
            self._moments.append(self._last)


class Moments:
    def __init__(self) -> None:
        self.listed: deque[shapes.Moment] = deque(maxlen=MOST_MOMENTS)
        self._flood = _Episode(self.listed, "flood", "Overload ends")
        self._restraints = _Episode(self.listed, "fence", "Mitigation ends")
        self._broken = _Episode(self.listed, "broken", "SLAs met again")
        self._kept_at = -math.inf
        self._protected: set[str] | None = None

    def watch(self, glance: Glance, floods: Floods) -> None:
        time, names = round(glance.time, 2), [item.name for item in glance.intent.slices]
        needed = max(round(math.sqrt(len(glance.keys)) * 0.6), 1)  # 3 of 21: some cell is always full
        flooders = floods.flooder[floods.flooder != NO_FLOOD].tolist()
        text = f"{_commonest(names, flooders)} overloads {counted(len(flooders), 'cell')}"
        self._flood.follow(time, len(flooders), needed, text)

        anywhere = (glance.tables.terms["isolation"] == PROTECTED).any(axis=0).tolist()
        protected = {name for name, is_protected in zip(names, anywhere, strict=True) if is_protected}
        for name in sorted(protected ^ (protected if self._protected is None else self._protected)):
            text = f"{quote(name)} is {'now' if name in protected else 'no longer'} protected"
            self.listed.append(
                {"time": time, "kind": "protection", "ends": name not in protected, "text": text}
            )
        self._protected = protected

        restrained = len({each.cell for each in glance.restraints})
        self._restraints.follow(time, restrained, needed, f"Mitigation in {counted(restrained, 'cell')}")
        if not glance.broken:
            self._kept_at = time
        broken = len(glance.broken) if time - self._kept_at >= _LASTING else 0
        self._broken.follow(time, broken, 1, counted(broken, "SLA violation"))


def _commonest(names: list[str], columns: Iterable[int]) -> str:
    return "".join(quote(names[column]) for column, _ in Counter(columns).most_common(1))
