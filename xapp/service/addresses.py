"""Where the platform is, by the configuration and the environment. Nothing else is ever dialled."""

import ssl
from collections.abc import Mapping
from typing import NamedTuple, Self

from xapp.config import Ric, Settings
from xapp.errors import InputError
from xapp.ric.e2mgr import E2mgr
from xapp.ric.nodes import NodeDirectory
from xapp.ric.rnib import Rnib
from xapp.ric.sdl_servers import SdlServers, Tls


def _tls(ric: Ric) -> Tls | None:
    """Tries the files now, since a connection would report them as an outage."""
    if not ric.sdl_tls:
        return None
    context, files = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), ric.sdl_ca
    try:
        if ric.sdl_ca:
            context.load_verify_locations(ric.sdl_ca)
        if ric.sdl_certificate:
            files = " and ".join(filter(None, (ric.sdl_certificate, ric.sdl_key)))
            context.load_cert_chain(ric.sdl_certificate, ric.sdl_key, password="")  # never prompt
    except (OSError, ValueError) as error:
        is_content = isinstance(error, ssl.SSLError)
        cause = "it takes PEM certificates, and the matching key with no passphrase" if is_content else error
        raise InputError(f"TLS to Redis cannot use {files}: {cause}") from None
    return Tls(ric.sdl_ca, ric.sdl_certificate, ric.sdl_key, ric.sdl_tls_name)


class Addresses(NamedTuple):
    submgr: str | None
    e2mgr: str | None
    sdl: SdlServers | None

    @classmethod
    def of(cls, settings: Settings, environ: Mapping[str, str]) -> Self:
        ric = settings.ric
        servers = SdlServers.at(ric.sdl) if ric.sdl else SdlServers.from_environment(environ)
        if servers:
            password, sentinels = (
                secret.get_secret_value() if secret else None
                for secret in (ric.sdl_password, ric.sdl_sentinel_password)
            )
            servers = SdlServers(
                servers.shards, ric.sdl_username, password, _tls(ric), ric.sdl_sentinel_username, sentinels
            )
        return cls(ric.submgr, ric.e2mgr, servers)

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
