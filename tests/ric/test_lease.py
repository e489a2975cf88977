import asyncio
import time

import pytest

from tests.ric.stores import command, frozen
from tests.ric.support import run_async, until
from xapp.ric.lease import Lease, Renewal
from xapp.ric.sdl import Sdl, SdlError

LONG = 600


@pytest.fixture
def sdl(store):
    return Sdl(store.servers, "net", timeout=20)


def expire(store):
    """What the end of their TTL does to every lease."""
    command(store, "DEL", *command(store, "KEYS", "*/holder/*"), "{net},lease/v1/settling")


@run_async
async def test_cells_are_taken_all_or_not_at_all(sdl):
    async with sdl:
        first, second, third = (Lease(sdl, "twin", LONG) for _ in range(3))
        assert await first.acquire([f"c{k}" for k in range(5000)], cautious=False)
        assert await second.acquire(["a", "c4999", "z"], cautious=False) is None
        assert (second.obstacle, second.held, first.held) == ("c4999 is held by twin", False, True)
        assert await third.acquire(["a", "z"], cautious=False)


@run_async
async def test_of_many_rivals_exactly_one_wins(sdl):
    async with sdl:
        rivals = [Lease(sdl, str(k), LONG) for k in range(12)]
        await asyncio.gather(*(lease.acquire(["shared", str(id(lease))], cautious=False) for lease in rivals))
        assert sum(lease.held for lease in rivals) == 1


@run_async
async def test_the_term_is_the_largest_of_the_next_the_time_and_the_floor(sdl):
    async with sdl:
        first, second = Lease(sdl, "a", LONG), Lease(sdl, "b", LONG)
        before = int(time.time())
        assert before <= await first.acquire(["c"], cautious=False) <= time.time()
        assert await first.acquire(["c"], floor=4_000_000_000) == 4_000_000_000
        await first.release()
        assert not first.held
        assert await second.acquire(["c"], cautious=False) == 4_000_000_001


@run_async
async def test_acquiring_other_cells_gives_up_the_old_ones(sdl):
    async with sdl:
        first, second = Lease(sdl, "a", LONG), Lease(sdl, "b", LONG)
        await first.acquire(["x", "y"], cautious=False)
        await first.acquire(["y", "z"], cautious=False)
        assert await second.acquire(["x"], cautious=False)
        assert await first.acquire(["x"], cautious=False) is None
        assert first.held and await first.renew() is Renewal.HELD


@run_async
async def test_a_standby_takes_over_only_after_the_leader_has_stopped(sdl):
    async with sdl:
        leader, standby = Lease(sdl, "a", 0.4), Lease(sdl, "b", LONG)
        await until(lambda: leader.acquire(["c"]))
        assert await until(lambda: standby.acquire(["c"])) > leader.term
        assert not leader.held
        assert await leader.renew() is Renewal.TAKEN


@run_async
async def test_renewing_restarts_the_ttl(sdl, store):
    async with sdl:
        lease = Lease(sdl, "a", LONG)
        await lease.acquire(["c"], cautious=False)
        [key] = command(store, "KEYS", "*/holder/*")
        command(store, "EXPIRE", key, 100)
        assert await lease.renew() is Renewal.HELD
        assert command(store, "TTL", key) > 500


@run_async
async def test_renew_tells_expired_from_taken_even_after_the_rival_has_left(sdl, store):
    async with sdl:
        lease, rival = Lease(sdl, "a", LONG), Lease(sdl, "b", LONG)
        await lease.acquire(["x", "y"], cautious=False)
        expire(store)
        assert (await lease.renew(), lease.held) == (Renewal.EXPIRED, False)
        await rival.acquire(["y"])
        await rival.release()
        assert await lease.renew() is Renewal.TAKEN


@run_async
async def test_an_emptied_store_takes_the_leader_back_and_keeps_the_standby_out(sdl, store):
    async with sdl:
        leader, standby = Lease(sdl, "a", LONG), Lease(sdl, "b", LONG)
        term = await leader.acquire(["c"], floor=4_000_000_000, cautious=False)
        command(store, "FLUSHALL")
        assert await standby.acquire(["c"]) is None
        assert "the store is new" in standby.obstacle
        assert (await leader.renew(), leader.held) == (Renewal.EMPTIED, True)
        assert await leader.acquire(["c"]) == term + 1


@run_async
async def test_a_holder_that_cannot_renew_stops_by_its_own_clock(store):
    async with Sdl(store.servers, "net", timeout=0.2) as hasty, Sdl(store.servers, "net", timeout=20) as sdl:
        lease = Lease(sdl, "a", 0.5)
        await lease.acquire(["c"], cautious=False)
        with frozen(store):
            with pytest.raises(SdlError):
                await Lease(hasty, "b").renew()
            await until(lambda: not lease.held)


@run_async
async def test_only_the_holder_writes(sdl, store):
    async with sdl:
        stale, fresh = Lease(sdl, "a", LONG), Lease(sdl, "b", LONG)
        assert not await stale.write({"early": b"1"})
        await stale.acquire(["c"], cautious=False)
        assert await stale.write({"map/1": b"old", "map/2": b"", "map/3": b"\xff"})
        expire(store)
        await fresh.acquire(["c"])
        assert await fresh.write({"map/1": b"new"}, remove=["map/3"])
        assert not await stale.write({"map/1": b"stale"}, remove=["map/2"])
        await stale.release()
        assert await sdl.scan("map/") == {"map/1": b"new", "map/2": b""}
        assert await sdl.get(["early"]) == {}
        assert await fresh.renew() is Renewal.HELD
