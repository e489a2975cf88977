"""What instances tell each other of policies: closed loops in virtual time, around a real store."""

import asyncio
from types import SimpleNamespace

import numpy as np
import pytest

from tests.control.loop import Loop
from xapp.ric.embedded import EmbeddedStore
from xapp.ric.sdl import Sdl
from xapp.service import findings


@pytest.fixture(scope="module")
def store():
    with EmbeddedStore() as store:
        yield store


@pytest.fixture
def run(store, monkeypatch, request):
    """`run(seconds, *shards)` lets these go on together."""

    async def together(seconds, shards):
        clock = SimpleNamespace(monotonic=lambda: shards[0].now, time_ns=lambda: int(shards[0].now * 1e9))
        monkeypatch.setattr(findings, "time", clock)
        async with Sdl(store.servers, request.node.name) as sdl:
            for _ in range(round(4 * seconds)):
                for shard in shards:
                    await shard.run(0.25).findings.share(sdl)
                    shard.findings.note_broken()

    return lambda seconds, *shards: asyncio.run(together(seconds, shards))


def shard(number):
    """It has one cell, in which embb gets next to nothing without a promise."""

    def edit(data):
        data["slices"][0]["weight"] = 0.01
        data["slices"][1]["numerology"] = 1
        data["instance"] = {"shards": 2, "shard": number}

    loop = Loop(edit, cells=2, clusters=2, slices=2).run(2)
    loop.findings, loop.own = findings.Findings(loop), [f"cell-{number}"]
    return loop


def mbps(*shards):
    return [each.measure(0.5, each.own, "embb")[1] / 1000 for each in shards]


@pytest.mark.parametrize(("goal", "rivals"), [("guaDlThptPerSlice", 2), ("maxDlThptPerSlice", 0)])
def test_shards_split_a_rate_by_where_its_traffic_is(run, goal, rivals):
    one, other = shard(0).load(2, rivals), shard(1).load(0, rivals)
    assert not one.put_sla("s", "embb", **{goal: 30_000}) + other.put_sla("s", "embb", **{goal: 30_000})
    run(3, one, other)
    assert mbps(one, other) == pytest.approx([30, 0], abs=1.6)
    run(3, one, other.load(2, rivals))
    assert mbps(one, other) == pytest.approx([15, 15], abs=1.6)
    run(5, one, other.load(0, rivals))
    run(3, one)
    assert mbps(one) == pytest.approx([15], abs=1.6)


def test_a_promise_that_one_shard_finds_broken_is_broken_for_the_others_and_for_a_standby(run):
    one, other, standby = shard(0), shard(1), shard(1)
    standby.controller.stand_by(standby.now)
    other.fault("cell-1", "controls_refused")
    for each in (one, other, standby):
        assert not each.put("p", slice={"name": "embb"}, maximum=10)
    run(2, one, other, standby)
    assert one.book.broken == other.book.broken == standby.book.broken
    assert "is not met in cell 'cell-1'" in "".join(one.book.broken.values())
    other.ran.node("cell-1").faults.clear()
    run(8, one, other, standby)
    assert one.book.broken == other.book.broken == standby.book.broken == {}


def test_a_shard_knows_what_the_cells_of_another_carry(run):
    one, other = shard(0), shard(1)
    assert np.isnan(one.findings.capacity_seen()[1]).all()
    run(0.5, one, other)
    assert one.findings.capacity_seen()[1] == pytest.approx(other.controller.capacity_seen()[1], rel=0.02)


@pytest.mark.parametrize(
    "record", [b"", b"[]", b'{"written": 1}', b'{"written": 1, "broken": [[1]]}', b"\xff"]
)
def test_a_damaged_record_counts_as_empty(store, run, request, record):
    async def damage():
        async with Sdl(store.servers, request.node.name) as sdl:
            await sdl.set({"findings/v1/1": record})

    asyncio.run(damage())
    run(0.25, one := shard(0))
    assert one.book.broken == {}
