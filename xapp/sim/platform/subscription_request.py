"""The body of a subscription request, as the subscription manager's API describes it."""

from typing import Annotated, Literal

from pydantic import Field

from xapp.sim.platform.component import Body

Octets = list[Annotated[int, Field(ge=0, le=255)]]
Port = Annotated[int, Field(ge=0, le=65535)]


class ClientEndpoint(Body):
    host: str = Field("", alias="Host")
    http_port: Port = Field(0, alias="HTTPPort")
    rmr_port: Port = Field(0, alias="RMRPort")

    @property
    def http(self) -> str:
        return f"{self.host}:{self.http_port}"

    @property
    def rmr(self) -> str:
        return f"{self.host.replace('http', 'rmr')}:{self.rmr_port}"


class Directives(Body):
    timeout: int = Field(0, alias="E2TimeoutTimerValue")
    retries: int = Field(1, alias="E2RetryCount", ge=0, le=10)
    routed: bool = Field(False, alias="RMRRoutingNeeded")


DEFAULT_DIRECTIVES = Directives.model_validate({"E2TimeoutTimerValue": 2, "RMRRoutingNeeded": True})


class SubsequentAction(Body):
    kind: Literal["continue", "wait"] = Field(alias="SubsequentActionType")
    wait: str = Field(alias="TimeToWait", pattern="^(zero|w[0-9]+m?s)$")


class Action(Body):
    id: int = Field(alias="ActionID", ge=0, le=255)
    kind: Literal["report", "insert", "policy"] = Field(alias="ActionType")
    definition: Octets = Field([], alias="ActionDefinition")
    subsequent: SubsequentAction | None = Field(None, alias="SubsequentAction")


class Detail(Body):
    event_id: int = Field(alias="XappEventInstanceId", ge=0, le=65535)
    trigger: Octets = Field(alias="EventTriggers")
    actions: list[Action] = Field(alias="ActionToBeSetupList", min_length=1, max_length=16)  # E2AP's limit


class SubscriptionRequest(Body):
    id: str = Field("", alias="SubscriptionId")
    client: ClientEndpoint = Field(alias="ClientEndpoint")
    meid: str = Field(alias="Meid")
    function: int = Field(alias="RANFunctionID", ge=0, le=4095)
    directives: Directives = Field(DEFAULT_DIRECTIVES, alias="E2SubscriptionDirectives")
    details: list[Detail] = Field(alias="SubscriptionDetails", max_length=4096)
