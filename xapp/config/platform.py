"""Where the RIC is, and who this instance is."""

import re
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, SecretStr, Strict, model_validator

from xapp.config.fields import Name, spelled, text_schema
from xapp.config.model import Flag, Integer, Model
from xapp.errors import InputError, quote
from xapp.files import spelling

MOST_SHARDS = 256
FILE_KEYS = ("routes", "sdl_ca", "sdl_certificate", "sdl_key")  # of `ric`

_HOST = r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,252}"
_IPV6 = r"[0-9A-Fa-f:.]{2,45}"
_ADDRESS = rf"({_HOST}|\[{_IPV6}\]):[0-9]{{1,5}}"
# 42 characters keep service-ricxapp-NAME-http within a DNS label.
_INSTANCE_NAME = "[a-z0-9]([a-z0-9-]{0,40}[a-z0-9])?"


def split_address(address: str) -> tuple[str, int]:
    """The host and port of "host:port" or "[::1]:port"."""
    host, _, port = address.rpartition(":")
    return host.strip("[]"), int(port)


def _matching(pattern: str, expected: str) -> BeforeValidator:
    def check(value: object) -> str:
        text = spelled(value, expected)
        if "@" in text:  # perhaps a password, which no message may repeat
            raise InputError(
                f"must be {expected}, with no credentials; those of Redis have keys of their own"
            )
        if not re.fullmatch(pattern, text):
            raise InputError(f"must be {expected}, not {quote(text)}")
        return text

    return BeforeValidator(check)


def _with_valid_port(value: object) -> object:
    if isinstance(value, str):
        value = value.removesuffix("/")
        if (port := re.search(r":([0-9]{1,5})$", value)) and not 0 < int(port[1]) < 65536:
            raise InputError(f"a port is 1 to 65535, not {port[1]}")
    return value


def _secret(value: object) -> object:
    if isinstance(value, SecretStr):
        return value
    if isinstance(value, bool) or not isinstance(value, str | int | float) or value == "":
        raise InputError("must be text in quotes")
    return spelling(value)


Secret = Annotated[SecretStr, BeforeValidator(_secret)]
FileName = Annotated[str, Strict(), Field(min_length=1, max_length=4096)]
Address = Annotated[
    str, _matching(_ADDRESS, "host:port"), BeforeValidator(_with_valid_port), text_schema(_ADDRESS)
]
Url = Annotated[
    str,
    _matching(f"https?://{_ADDRESS}", "http://host:port, with no path"),
    BeforeValidator(_with_valid_port),
    text_schema(f"https?://{_ADDRESS}/?"),
]
_BARE_HOST = f"{_HOST}|::[0-9A-Fa-f:.]*|[0-9A-Fa-f]{{1,4}}:[0-9A-Fa-f]*:[0-9A-Fa-f:.]*"
Host = Annotated[str, _matching(_BARE_HOST, "a host name or address, with no port"), text_schema(_BARE_HOST)]
Label = Annotated[
    str,
    _matching(_INSTANCE_NAME, "up to 42 lower-case letters, digits and inner hyphens"),
    text_schema(_INSTANCE_NAME),
]
Port = Annotated[Integer, Field(ge=0, le=65535)]
PolicyTypeId = Annotated[Integer, Field(ge=1, le=2**31 - 1)]


class Ric(Model):
    """The platform's addresses. One that is not given is never dialled."""

    submgr: Url | None = None
    """The subscription manager's REST API is at this http://host:port."""
    e2mgr: Url | None = None
    """The E2 manager, which lists the nodes, is at this http://host:port."""
    appmgr: Url | None = None
    """slicemap registers with the application manager at this http://host:port."""
    a1: Url | None = None
    """The A1 mediator's northbound API is at this http://host:port."""
    alarms: Address | None = None
    """The alarm manager takes RMR at this host:port. Default: ALARM_MGR_SERVICE_NAME and _PORT."""
    alarms_api: Url | None = None
    """slicemap defines its alarms through the alarm manager's REST API at this http://host:port."""
    sdl: Address | None = None
    """SDL's Redis is at this host:port. Default: the DBAAS_* variables."""
    sdl_username: Name | None = None
    """slicemap logs in to Redis as this user. Default: Redis's default user."""
    sdl_password: Secret | None = None
    """This is that user's password. It is best given as SLICEMAP_RIC_SDL_PASSWORD."""
    sdl_sentinel_username: Name | None = None
    """slicemap logs in to Sentinel as this user. Default: Sentinel's default user."""
    sdl_sentinel_password: Secret | None = None
    """This is best given as SLICEMAP_RIC_SDL_SENTINEL_PASSWORD. Default: Redis's, if Sentinel asks."""
    sdl_tls: Flag = False
    """If it is true, slicemap uses TLS, and checks Redis's certificate and name."""
    sdl_tls_name: Host | None = None
    """Redis's certificate must have this name. Default: its address."""
    sdl_ca: FileName | None = None
    """This PEM file holds the authority that signed Redis's certificate. Default: the system's."""
    sdl_certificate: FileName | None = None
    """This PEM file holds slicemap's client certificate, if Redis asks for one."""
    sdl_key: FileName | None = None
    """This PEM file holds the key of that certificate. Default: the certificate's file."""
    route_manager: Address | None = None
    """slicemap asks for route tables at this host:port. Default: RMR_RTG_SVC."""
    routes: FileName | None = None
    """slicemap reads static RMR routes from this file. Default: RMR_SEED_RT."""
    sla_policy_type: PolicyTypeId = 20100
    """SLA targets have this A1 policy type ID."""
    steering_policy_type: PolicyTypeId = 20101
    """Steering policies have this A1 policy type ID."""

    @model_validator(mode="after")
    def _check_sdl_access(self) -> Self:
        needs = {
            "sdl_username": "sdl_password",
            "sdl_sentinel_username": "sdl_sentinel_password",
            "sdl_tls_name": "sdl_tls",
            "sdl_ca": "sdl_tls",
            "sdl_certificate": "sdl_tls",
            "sdl_key": "sdl_certificate",
        }
        for key, needed in needs.items():
            if getattr(self, key) and not getattr(self, needed):
                raise InputError(f"has no effect without {needed}", (key,))
        return self

    @model_validator(mode="after")
    def _check_policy_types(self) -> Self:
        if self.sla_policy_type == self.steering_policy_type:
            cause = f"{self.sla_policy_type} is already the sla_policy_type"
            raise InputError(cause, ("steering_policy_type",))
        return self


class Instance(Model):
    """This process among the instances that control one network."""

    name: Label = "slicemap"
    """The instance registers under this name, and the RIC routes by it."""
    host: Host = "127.0.0.1"
    """The RIC reaches its HTTP port at this host."""
    rmr_host: Host | None = None
    """The RIC reaches its RMR ports here. Default: RMR_SRC_ID, or `host` with -http changed to -rmr."""
    bind: Host = "127.0.0.1"
    """It listens on this address."""
    http_port: Port = 8080
    """This port serves the status page, the API, the metrics and the RIC's notifications."""
    rmr_port: Port = 4560
    """This port receives RMR messages."""
    route_port: Port = 4561
    """This port receives route tables."""
    rmr: Literal["auto", "builtin", "librmr"] = "auto"
    """It uses this RMR transport. `auto` means librmr if that can be loaded."""
    network: Label = "slicemap"
    """The instances of one network share this SDL namespace."""
    shard: Annotated[Integer, Field(ge=0, lt=MOST_SHARDS)] = 0
    """It controls this part of the network, counted from 0."""
    shards: Annotated[Integer, Field(ge=1, le=MOST_SHARDS)] = 1
    """The clusters of interfering cells are split into this many parts."""
    failover: Flag = False
    """If it is true, the instance controls its cells only while it has their lease in SDL."""
    stop_timeout_s: Annotated[Integer, Field(ge=2, le=3600)] | None = None
    """A stop may go on deleting subscriptions for this long. Default: 3."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.shard >= self.shards:
            cause = (
                f"shards count from 0, so the last of {self.shards} is {self.shards - 1}, not {self.shard}"
            )
            raise InputError(cause, ("shard",))
        users: dict[int, str] = {}
        for key in ("http_port", "rmr_port", "route_port"):
            port = getattr(self, key)
            if port and users.setdefault(port, key) != key:
                raise InputError(f"port {port} is already the {users[port]}", (key,))
        return self

    @property
    def rmr_name(self) -> str:
        """The host name that RMR messages carry as their source."""
        return self.rmr_host or re.sub(r"-http(?=\.|$)", "-rmr", self.host, count=1)
