"""Keep the list of connected nodes. e2mgr logs every answer whole, so it is asked as seldom as will do."""

import asyncio
import logging
import math
import time
from collections.abc import Callable, Collection, Mapping

from xapp.errors import SlicemapError
from xapp.nodes.functions import E2Node, RanFunction
from xapp.ric import nodes

log = logging.getLogger(__name__)

_AT_ONCE = 16
_DOUBTED_AFTER, _STALE_AFTER = 10.0, 600.0  # the age at which a node's record is read again
_MOST_REREAD = 16  # at one look
# Seconds between two lists, as a base and so much for each node listed.
_SOONEST, _WHILE_WAITING, _WHILE_CALM = (0.4, 0.002), (2.0, 0.01), (30.0, 0.1)


class Discovery:
    """`is_reporting` keeps a node that the platform has forgotten, as it does when its store is emptied."""

    def __init__(
        self, directory: nodes.NodeDirectory, is_reporting: Callable[[str], bool] = lambda name: False
    ) -> None:
        self.connected: dict[str, E2Node] = {}
        self.states: Mapping[str, str] = {}
        self._directory = directory
        self._is_reporting = is_reporting
        self._unreadable: set[str] = set()
        self._read_at: dict[str, float] = {}  # oldest first
        self._looked_at = self._changed_at = -math.inf

    def is_due(self, doubted: bool, waiting: bool) -> bool:
        """Looks thin out after a change. `doubted`: a node has just failed. `waiting`: a cell has none."""
        soonest, longest = (
            base + each * len(self.states)
            for base, each in (_SOONEST, _WHILE_WAITING if waiting else _WHILE_CALM)
        )
        calm = self._looked_at - self._changed_at if self._looked_at > -math.inf else 0.0
        return time.monotonic() - self._looked_at >= max(soonest, 0 if doubted else min(calm, longest))

    async def look(self, doubted: Collection[str] = ()) -> None:
        """Raises SlicemapError, and leaves the list as it is, if the platform does not answer."""
        before, self._looked_at = self.states, -math.inf
        self.states = states = await self._directory.states()
        now = time.monotonic()
        for name in list(self.connected):
            if states.get(name) != nodes.CONNECTED and (name in states or not self._is_reporting(name)):
                del self.connected[name], self._read_at[name]
                log.warning("node %s is %s", name, states.get(name, "gone").lower())
        new = [
            name for name, state in states.items() if state == nodes.CONNECTED and name not in self.connected
        ]
        # A node may change its functions while it is connected, or by a restart between two looks.
        ages = {name: now - read_at for name, read_at in self._read_at.items() if name in states}
        again = [name for name, age in ages.items() if name in doubted and age > _DOUBTED_AFTER]
        again += [name for name, age in ages.items() if name not in doubted and age > _STALE_AFTER]
        names = new + again[:_MOST_REREAD]
        await asyncio.gather(
            *(self._read(names[start::_AT_ONCE]) for start in range(min(len(names), _AT_ONCE)))
        )
        self._looked_at = time.monotonic()
        if doubted or states != before or self._changed_at == -math.inf:
            self._changed_at = self._looked_at

    async def _read(self, names: list[str]) -> None:
        for name in names:
            try:
                node = await self._directory.node(name)
            except SlicemapError as error:  # one node's record must not hide the others
                if name not in self._unreadable:
                    log.warning("cannot read node %s: %s", name, error)
                self._unreadable.add(name)
                continue
            self._unreadable.discard(name)
            if node and node.connected:
                if self._read_at.pop(name, None) is None:
                    log.info("node %s is connected", name)
                self._read_at[name] = time.monotonic()
                gnb_id = "" if node.gnb_id is None else f"{node.gnb_id:0{node.gnb_id_bits}b}"
                functions = tuple(RanFunction(each.id, each.oid, each.definition) for each in node.functions)
                self.connected[name] = E2Node(name, node.plmn, gnb_id, functions)
