"""The right to control a set of cells, held by one instance at a time.

Each cell records the term and token of its last holder, and is held while that token's own key lives with
that term. So only acquiring visits the cells: renewing and writing cost the same for one cell or thousands.
"""

import secrets
import time
from collections.abc import Iterable, Mapping
from enum import Enum
from typing import Any

from xapp.errors import InputError
from xapp.ric.sdl import Sdl, Word

MAX_CELLS = 100_000
TTL = 2.5  # seconds: a standby then has its own subscriptions and a first report within 5
_CLOCK_MARGIN = 0.95  # the holder's lease ends a little before the store's

_STANDBY_MS = 700
_PREFIX = "lease/v1/"

# KEYS: own holder key, cells, term, settling. ARGV: the prefix of holder keys, own token, then as named.
_PRELUDE = """
local own, cells, terms, settling = KEYS[1], KEYS[2], KEYS[3], KEYS[4]
local prefix, token = ARGV[1], ARGV[2]
local function split(text) return string.match(text or '', '^(%d+) (.*)$') end
local function holds(term) return split(redis.call('GET', own)) == term end
local function rival(cell)  -- who else holds the cell now; its last term; whether that was ours
  local term, other = split(redis.call('HGET', cells, cell))
  if term and other ~= token then
    local live, name = split(redis.call('GET', prefix .. other))
    if live == term then return name, tonumber(term) end
  end
  return nil, tonumber(term), other == token
end
"""
_ACQUIRE = """
local ttl, floor, cautious, name = ARGV[3], tonumber(ARGV[4]), ARGV[5] == '1', ARGV[6]
if redis.call('SETNX', terms, 0) == 1 then redis.call('SET', settling, 1, 'PX', ttl) end
for i = 7, #ARGV do
  local other = rival(ARGV[i])
  if other then return {0, ARGV[i] .. ' is held by ' .. other} end
end
if cautious and redis.call('EXISTS', settling) == 1 then
  return {0, 'the store is new, and a lease that it forgot may still run'}
end
local stored = tonumber(redis.call('GET', terms)) or 0
local term = string.format('%d', math.max(stored + 1, tonumber(redis.call('TIME')[1]), floor))
redis.call('SET', terms, term)
redis.call('SET', own, term .. ' ' .. name, 'PX', ttl)
for i = 7, #ARGV do redis.call('HSET', cells, ARGV[i], term .. ' ' .. token) end
return {term, ''}
"""
_RENEW = "return holds(ARGV[3]) and redis.call('PEXPIRE', own, ARGV[4]) or 0"
_DIAGNOSE = """
local term, outcome = tonumber(ARGV[3]), 'EXPIRED'
for i = 4, #ARGV do
  local other, last, ours = rival(ARGV[i])
  if other or (last and last > term and not ours) then return 'TAKEN' end
  if not ours or last < term then outcome = 'EMPTIED' end
end
return outcome
"""
_STAND_BY = "redis.call('SET', KEYS[5], token, 'PX', ARGV[3])"
_HAS_STANDBY = "return (redis.call('GET', KEYS[5]) or token) ~= token"
_RELEASE = """
if KEYS[5] and redis.call('GET', KEYS[5]) == token then redis.call('DEL', KEYS[5]) end
redis.call('DEL', own)
"""
_WRITE = """
if not holds(ARGV[3]) then return 0 end
for i = 5, #KEYS do
  if ARGV[i - 1] then redis.call('SET', KEYS[i], ARGV[i - 1]) else redis.call('DEL', KEYS[i]) end
end
return 1
"""


class Renewal(Enum):
    HELD = "the lease is held"
    TAKEN = "another instance has taken a cell"
    EXPIRED = "the lease ran out, and nobody has taken it"
    EMPTIED = "the store has forgotten the lease: it was emptied, or a stale replica took over"


class Lease:
    """`holder` is only a name to show: namesakes are rivals.

    Every method may raise SdlError. Acquire, renew and release one at a time; `write` may run beside them.
    """

    def __init__(self, sdl: Sdl, holder: str, ttl: float = TTL) -> None:
        self.term = 0  # of the last acquisition
        self.obstacle = ""  # why the last acquisition failed
        self._sdl, self._holder, self._ttl = sdl, holder, ttl
        self._token = secrets.token_hex(12)
        self._cells: frozenset[str] = frozenset()
        self._deadline = 0.0
        self._offers: list[str] = []

    @property
    def held(self) -> bool:
        """By the local clock, so it turns False by itself when renewals fail. Ask before every control."""
        return time.monotonic() < self._deadline

    @property
    def remaining(self) -> float:
        return self._deadline - time.monotonic()

    async def acquire(self, cells: Iterable[str], floor: int = 0, *, cautious: bool = True) -> int | None:
        """Take all of `cells`, in place of any held before, or none. Returns the fencing term, or None.

        The term is the largest of the last one plus 1, the store's Unix time and `floor`.
        An empty store may have forgotten a lease that still runs. So for one TTL it admits only the holder
        of that lease, and callers that are not `cautious` because they know that they have no rival.
        """
        wanted = frozenset(cells)
        if len(wanted) > MAX_CELLS:
            raise InputError(f"a lease over {len(wanted)} cells is over the limit of {MAX_CELLS}")
        cautious = cautious and not (self.held and wanted <= self._cells)
        deadline = self._deadline
        if not self._cells <= wanted:  # if the answer is lost, the cells given up may be another's already
            self._deadline = 0.0
        asked = time.monotonic()
        floor = max(floor, self.term + 1)
        term, obstacle = await self._run(
            _ACQUIRE, self._ttl_ms, floor, int(cautious), self._holder, *sorted(wanted)
        )
        self.obstacle = obstacle.decode(errors="replace")
        if not term:
            self._deadline = deadline
            return None
        self.term, self._cells = int(term), wanted
        self._extend(asked)
        return self.term

    async def renew(self) -> Renewal:
        """After anything but HELD, acquire again. After EMPTIED, `held` runs on to its old deadline."""
        asked = time.monotonic()
        if await self._run(_RENEW, self.term, self._ttl_ms):
            self._extend(asked)
            return Renewal.HELD
        outcome = Renewal[(await self._run(_DIAGNOSE, self.term, *self._cells)).decode()]
        if outcome is not Renewal.EMPTIED:
            self._deadline = 0.0
        return outcome

    async def release(self) -> None:
        """Also takes back an offer to stand by."""
        self._deadline = 0.0
        await self._run(_RELEASE, names=self._offers)

    async def stand_by(self, shard: int) -> None:
        """Tell the holder, for a moment, that somebody is ready to follow it."""
        self._offers = [f"{_PREFIX}standby/{shard}"]
        await self._run(_STAND_BY, _STANDBY_MS, names=self._offers)

    async def has_standby(self, shard: int) -> bool:
        return bool(await self._run(_HAS_STANDBY, names=[f"{_PREFIX}standby/{shard}"]))

    async def write(self, values: Mapping[str, bytes], remove: Iterable[str] = ()) -> bool:
        """Set and then remove keys, as one step, only if the store holds this lease."""
        return bool(await self._run(_WRITE, self.term, *values.values(), names=[*values, *remove]))

    @property
    def _ttl_ms(self) -> int:
        return max(1, round(self._ttl * 1000))

    def _extend(self, asked: float) -> None:
        self._deadline = asked + self._ttl * _CLOCK_MARGIN

    async def _run(self, script: str, *arguments: Word, names: Iterable[str] = ()) -> Any:
        own = [_PREFIX + name for name in (f"holder/{self._token}", "cells", "term", "settling")]
        holders = self._sdl.key(_PREFIX + "holder/")
        return await self._sdl.evaluate(_PRELUDE + script, [*own, *names], [holders, self._token, *arguments])
