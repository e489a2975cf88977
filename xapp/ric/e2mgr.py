"""Node discovery through the E2 manager's REST API. Its JSON leaves out every zero and empty value."""

import re

from xapp.ric.jsontext import member
from xapp.ric.nodes import UNKNOWN_STATUS, Node, describe_node
from xapp.ric.rest import RestClient


class E2mgr(RestClient):
    component = "e2mgr"

    async def states(self) -> dict[str, str]:
        answer = await self._ask("GET", "v1", "nodeb", "states", accept=[200])
        with self._reading():
            return {
                name: member(entry, "connectionStatus", str, UNKNOWN_STATUS)
                for entry in answer.items("the list of nodes")
                if (name := member(entry, "inventoryName", str, ""))
            }

    async def node(self, name: str) -> Node | None:
        answer = await self._ask("GET", "v1", "nodeb", name, accept=(200, 404))
        if answer.status == 404:
            return None
        with self._reading():
            document = answer.json()
            identity = member(document, "globalNbId", dict, {})
            changed = str(document.get("statusUpdateTimeStamp"))  # protobuf's JSON quotes 64-bit numbers
            return describe_node(
                name,
                member(document, "connectionStatus", str, UNKNOWN_STATUS),
                member(identity, "plmnId", str, ""),
                member(identity, "nbId", str, ""),
                [
                    (
                        member(function, "ranFunctionId", int, 0),
                        member(function, "ranFunctionOid", str, ""),
                        member(function, "ranFunctionRevision", int, 0),
                        member(function, "ranFunctionDefinition", str, ""),
                    )
                    for function in member(member(document, "gnb", dict, {}), "ranFunctions", list, [])
                ],
                int(changed) if re.fullmatch("[0-9]{1,20}", changed) else 0,
            )
