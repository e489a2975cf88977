"""The instances of this shard that the platform may still know, so that one can clean up after another."""

import contextlib

from xapp.ric.sdl import Sdl, SdlError

SIGN_EVERY = 5.0  # the store may have been emptied


class Roster:
    def __init__(self, sdl: Sdl | None, shard: int, name: str, rmr_address: str) -> None:
        self.name, self.rmr_address = name, rmr_address
        self._sdl, self._prefix = sdl, f"instances/v1/{shard}/"

    async def sign(self) -> None:
        if self._sdl:
            with contextlib.suppress(SdlError):  # others report the outage
                await self._sdl.set({self._prefix + self.name: self.rmr_address.encode()})

    async def others(self) -> dict[str, str]:
        """By name, the address under which submgr lists each one's subscriptions."""
        found = await self._sdl.scan(self._prefix) if self._sdl else {}
        found.pop(self._prefix + self.name, None)
        return {key.removeprefix(self._prefix): data.decode(errors="replace") for key, data in found.items()}

    async def strike(self, name: str) -> None:
        if self._sdl:
            await self._sdl.remove([self._prefix + name])
