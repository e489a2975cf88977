"""Which Redis holds a namespace, by SDL's DBAAS_* variables."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from xapp.errors import InputError
from xapp.ric.address import join_address, parse_port, split_address


class Server(NamedTuple):
    host: str
    port: int
    primary_name: str | None = None  # set if this is a Sentinel, which knows where that primary is

    def __str__(self) -> str:
        return join_address(self.host, self.port)


class Tls(NamedTuple):
    """PEM files, and the name that the server's certificate must have if not that of its address."""

    authority: str | None = None
    certificate: str | None = None
    key: str | None = None
    name: str | None = None


@dataclass(frozen=True, slots=True)
class SdlServers:
    shards: tuple[Server, ...]
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: Tls | None = None
    sentinel_username: str | None = None
    sentinel_password: str | None = field(default=None, repr=False)

    @classmethod
    def at(cls, address: str) -> Self:
        """One plain server, as host:port."""
        return cls((Server(*split_address(address)),))

    @classmethod
    def from_environment(cls, environ: Mapping[str, str]) -> Self | None:
        """None where no host is named. A list shorter than the list of hosts repeats its last entry."""

        def entries(variable: str) -> list[str]:
            return [entry.strip() for entry in environ.get(variable, "").split(",") if entry.strip()]

        def nth(values: list[str], index: int) -> str:
            return values[min(index, len(values) - 1)]

        hosts = entries("DBAAS_CLUSTER_ADDR_LIST") or entries("DBAAS_SERVICE_HOST")
        if not hosts:
            return None
        has_sentinel = bool(entries("DBAAS_SERVICE_SENTINEL_PORT"))
        variable = "DBAAS_SERVICE_SENTINEL_PORT" if has_sentinel else "DBAAS_SERVICE_PORT"
        ports, names = entries(variable) or ["6379"], entries("DBAAS_MASTER_NAME")
        if has_sentinel and not names:
            raise InputError("DBAAS_SERVICE_SENTINEL_PORT is set, so DBAAS_MASTER_NAME must be too")
        return cls(
            tuple(
                Server(host, parse_port(nth(ports, k), variable), nth(names, k) if has_sentinel else None)
                for k, host in enumerate(hosts)
            )
        )

    def shard_of(self, namespace: str) -> Server:
        return self.shards[zlib.crc32(namespace.encode()) % len(self.shards)]
