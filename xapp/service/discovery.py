"""Keep the list of connected nodes."""

import asyncio
import logging
from collections.abc import Callable, Mapping

from xapp.errors import SlicemapError
from xapp.nodes.functions import E2Node, RanFunction
from xapp.ric import nodes

log = logging.getLogger(__name__)

_AT_ONCE = 16
_REREAD = 2  # known nodes at each look, in turn: a node may change its functions while connected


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

    async def look(self) -> None:
        """Raises SlicemapError, and leaves the list as it is, if the platform does not answer."""
        self.states = states = await self._directory.states()
        for name in list(self.connected):
            if states.get(name) != nodes.CONNECTED and (name in states or not self._is_reporting(name)):
                del self.connected[name]
                log.warning("node %s is %s", name, states.get(name, "gone").lower())
        new = [
            name for name, state in states.items() if state == nodes.CONNECTED and name not in self.connected
        ]
        names = new + [name for name in self.connected if name in states][:_REREAD]
        await asyncio.gather(
            *(self._read(names[start::_AT_ONCE]) for start in range(min(len(names), _AT_ONCE)))
        )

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
                if self.connected.pop(name, None) is None:  # and so to the back of the queue
                    log.info("node %s is connected", name)
                gnb_id = "" if node.gnb_id is None else f"{node.gnb_id:0{node.gnb_id_bits}b}"
                functions = tuple(RanFunction(each.id, each.oid, each.definition) for each in node.functions)
                self.connected[name] = E2Node(name, node.plmn, gnb_id, functions)
