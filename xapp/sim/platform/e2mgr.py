"""The E2 manager's list of nodes. A node appears with its first E2 setup, and stays listed when it leaves."""

from collections.abc import Iterable

from aiohttp import web

from xapp.sim.network import Network
from xapp.sim.nodes import Node
from xapp.sim.platform.component import Component
from xapp.sim.platform.e2term import E2term


class E2mgr(Component):
    name = "e2mgr"

    def __init__(self, network: Network, e2term: E2term) -> None:
        super().__init__(network.tally, e2term.dialler)
        self._nodes, self._changed_at = network.nodes, e2term.changed_at
        self._functions: dict[str, tuple[int, list[dict[str, object]]]] = {}

    def routes(self) -> Iterable[web.RouteDef]:
        yield web.get("/v1/nodeb/states", self._states)
        yield web.get("/v1/nodeb/{name}", self._node)

    async def _states(self, request: web.Request) -> web.Response:
        self.tally["node_lists_read"] += 1  # the real one logs every answer whole
        return web.json_response(
            [{"inventoryName": name} | _identity(self._nodes[name]) for name in self._changed_at]
        )

    async def _node(self, request: web.Request) -> web.Response:
        if (name := request.match_info["name"]) not in self._changed_at:
            return web.json_response({"errorCode": 404, "errorMessage": "Resource not found"}, status=404)
        self.tally["node_records_read"] += 1
        if self._functions.get(name, (0,))[0] != self._changed_at[name]:  # they come with an E2 setup
            self._functions[name] = self._changed_at[name], _functions(self._nodes[name])
        details = {"nodeType": "GNB", "gnb": {"ranFunctions": self._functions[name][1]}}
        changed = {"statusUpdateTimeStamp": str(self._changed_at[name])}
        return web.json_response({"ranName": name} | _identity(self._nodes[name]) | details | changed)


def _functions(node: Node) -> list[dict[str, object]]:
    return [
        {
            "ranFunctionId": function.id,
            "ranFunctionDefinition": function.definition.hex().upper(),
            "ranFunctionRevision": function.revision,
            "ranFunctionOid": function.oid,
        }
        for function in node.describe()
    ]


def _identity(node: Node) -> dict[str, object]:
    spec = node.spec
    return {
        "globalNbId": {
            "plmnId": spec.plmn.to_bytes().hex().upper(),
            "nbId": f"{spec.gnb_id:0{spec.gnb_id_bits}b}",
        },
        "connectionStatus": "CONNECTED" if node.connected else "DISCONNECTED",
    }
