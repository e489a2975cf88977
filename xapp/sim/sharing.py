"""How a simulated cell divides its tiles between slices, as an average over slots."""

from collections.abc import Callable, Iterable, Sequence

from xapp.sim.rules import Share

_NEGLIGIBLE = 1e-9

Pool = tuple[
    float, dict[int, float]
]  # a region's tiles, and what each slice that may send there owns of them


def divide(
    needs: list[float],
    shares: list[Share],
    room: float,
    pools: Callable[[], Sequence[Pool]] | None,
    ranks: Sequence[int] = (),
) -> list[float]:
    """Tiles a frame for each slice: minimums, then priority, then owners, and the rest in equal parts.

    With no `pools`, any slice may send anywhere. They are asked for only if a slice may go short.
    `ranks` orders the slices that have priority, the highest first.
    """
    most = [max(share.dedicated, min(need, share.maximum)) for need, share in zip(needs, shares, strict=True)]
    if pools is None and sum(most) <= room:
        return most
    pairs = list(zip(most, shares, strict=True))
    if pools and _surely_fit(pairs):
        return most
    minimums = [max(share.dedicated, min(top, share.minimum)) for top, share in pairs]
    if (promised := sum(minimums)) > room:
        minimums = [tiles * room / promised for tiles in minimums]
    levels = [share.priority * (1 + (ranks[one] if ranks else 0)) for one, share in enumerate(shares)]
    urgent = [
        [top * (own == level) for top, own in zip(most, levels, strict=True)]
        for level in sorted(set(levels) - {0}, reverse=True)
    ]
    owned = [min(top, share.owned) for top, share in pairs]
    anywhere = [(room, dict.fromkeys(range(len(needs)), 0.0))]
    division = _Division(pools() if pools else anywhere, len(needs))
    for targets in minimums, *urgent, owned:
        if any(targets):
            division.raise_to(targets)
            division.make_room(targets)
    division.raise_to(most)
    return division.given


def _surely_fit(pairs: list[tuple[float, Share]]) -> bool:
    """Each on what it owns, or each within its own reach together with all those that reach less far."""
    if all(tiles <= share.owned for tiles, share in pairs):
        return True
    total = 0.0
    for reach, tiles in sorted((share.maximum, tiles) for tiles, share in pairs if tiles):
        if (total := total + tiles) > reach:
            return False
    return True


class _Division:
    def __init__(self, pools: Sequence[Pool], slices: int) -> None:
        self.given = [0.0] * slices
        self._free = [tiles for tiles, _ in pools]
        self._owned = [owned for _, owned in pools]
        self._used = [dict.fromkeys(owned, 0.0) for owned in self._owned]

    def raise_to(self, targets: list[float]) -> None:
        """Each slice takes what it owns, and then its part of every pool, the least contested first."""
        given, free = self.given, self._free
        short = self._short(targets)
        for pool, owned in enumerate(self._owned):
            for one in short:
                if owned.get(one):
                    unused = owned[one] - self._used[pool][one]
                    self._give(pool, one, max(min(targets[one] - given[one], unused, free[pool]), 0))
        for pool, owned in enumerate(self._owned):
            if free[pool] > _NEGLIGIBLE:
                wants = sorted((targets[one] - given[one], one) for one in short if one in owned)
                for done, (want, one) in enumerate(wants):
                    self._give(pool, one, min(want, free[pool] / (len(wants) - done)))

    def make_room(self, targets: list[float]) -> None:
        """For a slice that is still short, others move to where it may not go."""
        for one in self._short(targets) if len(self._free) > 1 else ():
            while (want := targets[one] - self.given[one]) > _NEGLIGIBLE and (moves := self._way_out(one)):
                movable = (self._used[source][mover] for mover, source, _ in moves if source >= 0)
                tiles = min(want, self._free[moves[0][2]], *movable)
                for mover, source, pool in moves:
                    self._give(pool, mover, tiles)
                    if source >= 0:
                        self._give(source, mover, -tiles)

    def _way_out(self, one: int) -> list[tuple[int, int, int]]:
        """The shortest chain of (slice, pool it leaves, pool it enters), from a free pool back to `one`."""
        entered = {pool: (one, -1, pool) for pool in self._pools_of(one)}
        frontier, seen = list(entered), {one}
        for pool in frontier:
            if self._free[pool] > _NEGLIGIBLE:
                moves = [entered[pool]]
                while moves[-1][1] >= 0:
                    moves.append(entered[moves[-1][1]])
                return moves
            for mover, used in self._used[pool].items():
                if used > _NEGLIGIBLE and mover not in seen:
                    seen.add(mover)
                    onward = [other for other in self._pools_of(mover) if other not in entered]
                    entered |= {other: (mover, pool, other) for other in onward}
                    frontier += onward
        return []

    def _pools_of(self, one: int) -> Iterable[int]:
        return (pool for pool, owned in enumerate(self._owned) if one in owned)

    def _short(self, targets: list[float]) -> list[int]:
        return [one for one, given in enumerate(self.given) if targets[one] - given > _NEGLIGIBLE]

    def _give(self, pool: int, one: int, tiles: float) -> None:
        self.given[one] += tiles
        self._used[pool][one] += tiles
        self._free[pool] -= tiles
