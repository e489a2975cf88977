"""Registration with the application manager, which is what makes the route manager give an xApp routes."""

import json
from collections.abc import Sequence
from dataclasses import dataclass

from xapp.ric.address import join_address
from xapp.ric.jsontext import member
from xapp.ric.rest import RestClient
from xapp.ric.rmr.message import MessageType

CONFIG_PATH = "/ric/v1/config"  # appmgr stores no descriptor, and after a restart asks for it here

_RECEIVED = (
    MessageType.RIC_INDICATION,
    MessageType.RIC_CONTROL_ACK,
    MessageType.RIC_CONTROL_FAILURE,
    MessageType.A1_POLICY_REQ,
    MessageType.RIC_HEALTH_CHECK_REQ,
)
_SENT = (
    MessageType.RIC_CONTROL_REQ,
    MessageType.A1_POLICY_RESP,
    MessageType.A1_POLICY_QUERY,
    MessageType.RIC_HEALTH_CHECK_RESP,
)


@dataclass(frozen=True, slots=True, kw_only=True)
class Registration:
    name: str  # the platform routes to service-ricxapp-<name>-rmr.ricxapp, whatever `rmr_host` says
    version: str
    http_host: str
    http_port: int
    rmr_host: str
    rmr_port: int
    route_port: int
    policy_types: Sequence[int] = ()

    def descriptor(self) -> dict[str, object]:
        """As much of an xApp descriptor as appmgr reads."""
        messages = {
            "rxMessages": [mtype.name for mtype in _RECEIVED],
            "txMessages": [mtype.name for mtype in _SENT],
            "policies": list(self.policy_types),
        }
        ports = [
            {"name": "http", "container": self.name, "port": self.http_port},
            {"name": "rmrdata", "container": self.name, "port": self.rmr_port, **messages},
            {"name": "rmrroute", "container": self.name, "port": self.route_port},
        ]
        return {"name": self.name, "version": self.version, "messaging": {"ports": ports}}

    def config(self) -> list[dict[str, object]]:
        """The answer at CONFIG_PATH. appmgr reads the descriptor only as a JSON string."""
        metadata = {"xappName": self.name, "configType": "json"}
        return [{"metadata": metadata, "config": json.dumps(self.descriptor())}]


class Appmgr(RestClient):
    component = "appmgr"

    async def register(self, registration: Registration) -> None:
        """A repeat is accepted, but takes the xApp out of appmgr's store, and so out of its next start."""
        body = {
            **_names(registration.name),
            "appVersion": registration.version,
            "httpEndpoint": join_address(registration.http_host, registration.http_port),
            "rmrEndpoint": join_address(registration.rmr_host, registration.rmr_port),
            "configPath": CONFIG_PATH,
            "config": json.dumps(registration.descriptor()),
        }
        await self._ask("POST", "ric", "v1", "register", body=body, accept=[201])

    async def knows(self, name: str) -> bool:
        answer = await self._ask("GET", "ric", "v1", "xapps", accept=[200])
        with self._reading():
            return any(member(each, "name", str, "") == name for each in answer.items("the list of xApps"))

    async def deregister(self, name: str) -> bool:
        """False if appmgr did not know the name."""
        answer = await self._ask("POST", "ric", "v1", "deregister", body=_names(name), accept=(204, 400))
        return answer.status == 204


def _names(name: str) -> dict[str, str]:
    # Each instance is an app of its own: appmgr crashes on deregistering an unknown instance of a known app.
    return {"appName": name, "appInstanceName": name}
