"""Where the platform is, by the configuration and the environment. Nothing else is ever dialled."""

from collections.abc import Mapping
from typing import NamedTuple, Self

from xapp.config import Settings
from xapp.errors import InputError
from xapp.ric.e2mgr import E2mgr
from xapp.ric.nodes import NodeDirectory
from xapp.ric.rnib import Rnib
from xapp.ric.sdl_servers import SdlServers


class Addresses(NamedTuple):
    submgr: str | None
    e2mgr: str | None
    sdl: SdlServers | None

    @classmethod
    def of(cls, settings: Settings, environ: Mapping[str, str]) -> Self:
        ric = settings.ric
        return cls(
            ric.submgr, ric.e2mgr, SdlServers.at(ric.sdl) if ric.sdl else SdlServers.from_environment(environ)
        )

    def directory(self) -> NodeDirectory:
        if self.e2mgr:
            return E2mgr(self.e2mgr)
        if self.sdl:
            return Rnib(self.sdl)
        raise InputError("no way to find the E2 nodes: set ric.e2mgr or ric.sdl")

    def check_enough_to_run(self, settings: Settings) -> str:
        """Returns the subscription manager's address."""
        if not self.submgr:
            raise InputError(
                "no RIC address is configured: set ric.submgr and ric.e2mgr, or SLICEMAP_RIC_SUBMGR and "
                "SLICEMAP_RIC_E2MGR. `slicemap demo` needs no RIC"
            )
        self.directory()
        if settings.instance.failover and not self.sdl:
            raise InputError("instance.failover needs SDL for its lease: set ric.sdl or DBAAS_SERVICE_HOST")
        return self.submgr
