"""The shared data layer: one namespace of Redis, in SDL's key layout, with a time-out on every call."""

import asyncio
import contextlib
import inspect
import ipaddress
import re
import ssl
import time
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

from redis.asyncio import Connection, SSLConnection
from redis.exceptions import AuthenticationError, RedisError, ResponseError
from redis.exceptions import ConnectionError as RedisConnectionError

from xapp.errors import SlicemapError, quote
from xapp.ric.sdl_servers import SdlServers, Server

TIMEOUT = 1.0
MAX_SCAN = 1_000_000  # keys under one prefix
_BATCH = 500  # keys read in one request: about a millisecond of the event loop
_IDLE_CONNECTIONS = 4
# A deposed primary takes writes, and loses them, until Sentinel demotes it; so ask again this often.
_PRIMARY_SECONDS = 1.0

# Newer clients open with HELLO 3, which the platform's Redis 5 does not know.
_PROTOCOL = (
    {"protocol": 2}
    if any("protocol" in inspect.signature(base.__init__).parameters for base in Connection.__mro__)
    else {}
)

Word = bytes | str | int


class SdlError(SlicemapError):
    """The store is down, slow or refusing. A write that ends so may or may not have happened."""


class _SentinelLoginError(OSError):
    pass


class Sdl:
    """Connects on first use and again after any failure. Calls may run side by side."""

    def __init__(self, servers: SdlServers, namespace: str, *, timeout: float = TIMEOUT) -> None:
        self.server = servers.shard_of(namespace)
        self._servers = servers
        self._sentinel_has_password = False
        self._prefix = f"{{{namespace}}},".encode()
        self._timeout = timeout
        self._idle: list[tuple[Server, Connection]] = []
        self._primary = self.server
        self._primary_until = 0.0

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        idle, self._idle = self._idle, []
        for _, connection in idle:
            await _hang_up(connection)

    def key(self, name: str) -> bytes:
        """The Redis key behind a name."""
        return self._prefix + name.encode(errors="surrogateescape")

    async def get(self, names: Iterable[str]) -> dict[str, bytes]:
        """Absent keys are left out."""
        wanted, found = list(names), {}
        for start in range(0, len(wanted), _BATCH):
            batch = wanted[start : start + _BATCH]
            values = await self._run("MGET", *map(self.key, batch))
            found.update(
                {name: value for name, value in zip(batch, values, strict=True) if value is not None}
            )
        return found

    async def set(self, values: Mapping[str, bytes]) -> None:
        """All or nothing."""
        if values:
            await self._run(
                "MSET", *(word for name, value in values.items() for word in (self.key(name), value))
            )

    async def remove(self, names: Iterable[str]) -> None:
        """Keys or whole groups."""
        if keys := [self.key(name) for name in names]:
            await self._run("DEL", *keys)

    async def names(self, prefix: str = "") -> list[str]:
        """The names that begin with `prefix`, which is text and no pattern."""
        pattern = re.sub(rb"[][*?\\^]", rb"\\\g<0>", self.key(prefix)) + b"*"
        cursor, keys = b"0", set()
        while True:
            cursor, batch = await self._run("SCAN", cursor, "MATCH", pattern, "COUNT", _BATCH)
            keys.update(batch)
            if len(keys) > MAX_SCAN:
                raise SdlError(f"SDL holds over the limit of {MAX_SCAN} keys under {quote(prefix)}")
            if cursor == b"0":
                return sorted(key[len(self._prefix) :].decode(errors="surrogateescape") for key in keys)

    async def scan(self, prefix: str = "") -> dict[str, bytes]:
        """The values whose names begin with `prefix`. Groups are left out."""
        return await self.get(await self.names(prefix))

    async def add_members(self, group: str, members: Iterable[bytes]) -> None:
        if words := list(members):
            await self._run("SADD", self.key(group), *words)

    async def members(self, group: str) -> frozenset[bytes]:
        return frozenset(await self._run("SMEMBERS", self.key(group)))

    async def evaluate(self, script: str, names: Sequence[str], arguments: Sequence[Word]) -> Any:
        """Run Lua on the named keys. It may run twice, so it must be safe to repeat."""
        return await self._run("EVAL", script, len(names), *map(self.key, names), *arguments)

    async def _run(self, *command: Word) -> Any:
        try:
            async with asyncio.timeout(self._timeout):
                return await self._exchange(await self._find_primary(), command)
        except TimeoutError:
            cause = f"did not answer within {self._timeout:g} s"
        except _SentinelLoginError:
            cause = "is a Sentinel that refused the login: see ric.sdl_sentinel_username and _password"
        except AuthenticationError as error:
            cause = f"refused the login: {error}" if self._servers.password else "needs ric.sdl_password"
        except ResponseError as error:
            cause = f"refused {'the login' if str(error).startswith('WRONGPASS') else command[0]!s}: {error}"
        except (RedisError, OSError, ValueError) as error:
            hidden = error.__context__  # redis gives only the number of a TLS error
            cause = f"cannot be reached: {hidden if isinstance(hidden, ssl.SSLError) else error}"
        if self._servers.password or self._servers.sentinel_password:
            # a server quotes the arguments of a command that it does not know
            cause = cause.partition(", with args")[0]
        self._primary_until = 0.0
        await self.close()
        raise SdlError(f"SDL at {self.server} {cause}")

    async def _find_primary(self) -> Server:
        name = self.server.primary_name
        if name is None or time.monotonic() < self._primary_until:
            return self._primary
        try:
            async with asyncio.timeout(self._timeout / 2):
                found = await self._ask_sentinel(name)
            if not found:
                raise SdlError(f"SDL's Sentinel at {self.server} knows no primary named {quote(name)}")
            self._primary = Server(found[0].decode(), int(found[1]))
        except (RedisError, OSError):
            if self._primary == self.server:
                raise  # otherwise the last primary may well outlive its Sentinel
        self._primary_until = time.monotonic() + _PRIMARY_SECONDS
        return self._primary

    async def _ask_sentinel(self, name: str) -> Any:
        """With no login of its own, a Sentinel has its primary's or none, and refuses the other."""
        question = "SENTINEL", "get-master-addr-by-name", name
        for _ in range(1 if self._servers.sentinel_password else 2):
            try:
                return await self._exchange(self.server, question)
            except (AuthenticationError, ResponseError) as error:
                if not (isinstance(error, AuthenticationError) or str(error).startswith("WRONGPASS")):
                    raise
                self._sentinel_has_password = not self._sentinel_has_password
        raise _SentinelLoginError

    def _connection(self, server: Server) -> Connection:
        options: dict[str, Any] = {
            "host": server.host,
            "port": server.port,
            "socket_timeout": None,
            **_PROTOCOL,
        }
        servers, is_sentinel = self._servers, server.primary_name is not None
        if is_sentinel and servers.sentinel_password:
            options |= {"username": servers.sentinel_username, "password": servers.sentinel_password}
        elif not is_sentinel or self._sentinel_has_password:
            options |= {"username": servers.username, "password": servers.password}
        if not (tls := servers.tls):
            return Connection(**options)
        key = tls.key or tls.certificate  # without a key's file, redis 4 sends no certificate
        files = {"ssl_ca_certs": tls.authority, "ssl_certfile": tls.certificate, "ssl_keyfile": key}
        connection = SSLConnection(ssl_check_hostname=True, **files, **options)
        if tls.name and (not is_sentinel or _is_ip_address(server.host)):
            _expect_name(connection.ssl_context.get(), tls.name)
        return connection

    async def _exchange(self, server: Server, command: Sequence[Word]) -> Any:
        for index, (owner, connection) in enumerate(self._idle):
            if owner == server:
                del self._idle[index]
                with contextlib.suppress(RedisConnectionError):  # the server may have restarted meanwhile
                    return await self._use(server, connection, command)
                break
        return await self._use(server, self._connection(server), command)

    async def _use(self, server: Server, connection: Connection, command: Sequence[Word]) -> Any:
        talk = asyncio.create_task(_talk(connection, command))
        try:
            # Cancelled directly, redis would close politely, and wait for a stalled server to read.
            answer = await asyncio.shield(talk)
        except BaseException:  # cancellation too: a late answer must never meet the next command
            _abort(connection)
            talk.cancel()
            await asyncio.gather(talk, return_exceptions=True)
            await _hang_up(connection)
            raise
        self._idle.append((server, connection))
        if len(self._idle) > _IDLE_CONNECTIONS:
            await _hang_up(self._idle.pop(0)[1])
        return answer


def _is_ip_address(host: str) -> bool:
    with contextlib.suppress(ValueError):
        return bool(ipaddress.ip_address(host))
    return False


def _expect_name(context: Any, name: str) -> None:
    """Redis's client has no option for it, and checks the certificate against the address that it dials."""
    wrap = context.wrap_bio
    context.wrap_bio = lambda *streams, **options: wrap(*streams, **options | {"server_hostname": name})


async def _talk(connection: Connection, command: Sequence[Word]) -> Any:
    await connection.connect()
    await connection.send_command(*command)
    return await connection.read_response()


def _abort(connection: Connection) -> None:
    if writer := getattr(connection, "_writer", None):
        writer.transport.abort()


async def _hang_up(connection: Connection) -> None:
    _abort(connection)
    with contextlib.suppress(RedisError, OSError):
        await connection.disconnect()
