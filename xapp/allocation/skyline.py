"""Skyline packing, bottom-left with a waste map (Jylänki 2010; section IV-B3 of the paper).

Frequency is the floor and time grows upward. The waste map is every free sRB that has a tile above it. A tile
takes the lowest, then leftmost, place in the waste map; if there is none, the lowest, then leftmost, free
place. Reserved areas are obstacles that do not raise the skyline.

Here a slot is a row of bits, one for each channel, in words of 64. One step finds every place along a word at
once and fills a whole run of them. That equals placing tile by tile, because a tile in the waste map leaves
the skyline alone, and any other only adds waste below the places that are still open to its shape.
"""

import numpy as np

from xapp.allocation.bits import ALL, EVERY_FOURTH, EVERY_SECOND, NONE, ONE, span, trailing_zeros
from xapp.allocation.grid import MAX_SLOTS, TILE, Ints, Longs, Masks
from xapp.allocation.profile import Profile
from xapp.jit import inline, kernel

# Rows kept for each word. The spare ones stay empty, so that a tile sticking out of the window never fits.
_ROWS = MAX_SLOTS + 8
_ANYWHERE = (ALL, ALL, ALL)
_MULTIPLES = (ALL, EVERY_SECOND, EVERY_FOURTH)  # of 1, 2 and 4
_EVERY_CELL = slice(None)
_LOW_BITS = np.array([(1 << bits) - 1 for bits in range(65)], np.uint64)


def place(profile: Profile, schedule: Ints, cells: slice = _EVERY_CELL) -> tuple[Ints, Ints, Ints]:
    """Pack each cell on its own. Returns a plan's rects and offsets, and each cell's unplaced tiles.

    A row of the schedule is (slice, after, through): next come that slice's tiles numbered above `after` and
    up to `through`, as far as the cell demands them.
    """
    rows = profile.derived.get("skyline")
    if rows is None:
        rows = profile.derived["skyline"] = _rows_of(profile.usable)
    layout, demand = profile.layout[cells], profile.demand[cells]
    return _place(rows, layout, profile.slots, profile.aligned, profile.numerology, demand, schedule)


def place_runs(channels: Longs, slots: int, numerology: int, tiles: Ints) -> tuple[Ints, Ints]:
    """Pack [cells, runs] tiles of one numerology, in so many of its slots, each cell between two channels.

    channels: [cells, 2], the first and the end. Returns a plan's rects and offsets, with runs for slices.
    """
    (cells, runs), ticks = tiles.shape, slots * (4 >> numerology)
    word_starts = np.arange(0, channels.max(initial=0) + 64, 64)
    below = _LOW_BITS[np.clip(channels[:, :, None] - word_starts, 0, 64)]
    rows = np.zeros((cells, len(word_starts), _ROWS), np.uint64)
    rows[:, :, :ticks] = (below[:, 1] & ~below[:, 0])[:, :, None]
    schedule = np.full((runs, 3), (0, 0, np.iinfo(np.int32).max), np.int32)
    schedule[:, 0] = np.arange(runs)
    layout, numerologies = np.arange(cells, dtype=np.int32), np.full(runs, numerology, np.int32)
    by_cell = rows.reshape(cells, len(word_starts) * _ROWS)
    return _place(by_cell, layout, ticks, True, numerologies, tiles, schedule)[:2]


def _rows_of(usable: Masks) -> Masks:
    """Turn masks of slots into masks of channels: [layout, word * _ROWS + slot], with one empty word more."""
    layouts, channels = usable.shape
    words = -(-channels // 64) + 1
    rows = np.zeros((layouts, words, _ROWS), np.uint64)
    padded = np.zeros(words * 64, "<u8")
    for layout in range(layouts):
        padded[:channels] = usable[layout]
        bits = np.unpackbits(padded.view(np.uint8), bitorder="little").reshape(words, 64, MAX_SLOTS)
        turned = np.packbits(bits.transpose(0, 2, 1), bitorder="little")
        rows[layout, :, :MAX_SLOTS] = turned.view("<u8").reshape(words, MAX_SLOTS)
    return rows.reshape(layouts, -1)


@kernel
def _place(
    rows: Masks, layout: Ints, slots: int, aligned: bool, numerology: Ints, demand: Ints, schedule: Ints
) -> tuple[Ints, Ints, Ints]:
    """`rows` is what `_rows_of` makes; the other arguments and the answer are those of `place`."""
    cells, size = len(layout), rows.shape[1]
    most = (size // _ROWS - 1) * 64 * slots // TILE  # rectangles in one cell
    rects = np.empty((most + cells * min(len(schedule), most // 8), 5), np.int32)
    offsets = np.zeros(cells + 1, np.int32)
    unplaced = np.zeros(cells, np.int32)
    runs = np.empty((len(schedule) + 1, 3), np.int32)
    free, under = np.empty(size, np.uint64), np.empty(size, np.uint64)
    unsearched = np.empty((3, size // _ROWS), np.uint64)
    cursors = np.empty((3, 2), np.int32)
    for cell in range(cells):
        if offsets[cell] + most > len(rects):
            rects = _doubled(rects, offsets[cell])
        count = 0
        for step in range(len(schedule)):
            s = schedule[step, 0]
            tiles = min(demand[cell, s], schedule[step, 2]) - schedule[step, 1]
            runs[count, 0], runs[count, 1], runs[count, 2] = s, numerology[s], tiles
            count += tiles > 0
        for i in range(size):
            free[i], under[i] = rows[layout[cell], i], NONE
        offsets[cell + 1], unplaced[cell] = _pack_cell(
            runs[:count], slots, aligned, free, under, unsearched, cursors, rects, offsets[cell]
        )
    return rects[: offsets[cells]], offsets, unplaced


@kernel
def _doubled(rects: Ints, used: int) -> Ints:
    larger = np.empty((2 * len(rects), 5), np.int32)
    for r in range(used):
        for column in range(5):
            larger[r, column] = rects[r, column]
    return larger


@kernel
def _pack_cell(
    runs: Ints,
    slots: int,
    aligned: bool,
    free: Masks,
    under: Masks,
    unsearched: Masks,
    cursors: Ints,
    rects: Ints,
    first_rect: int,
) -> tuple[int, int]:
    """Place runs of (slice, numerology, tiles). Returns the end of the cell's rects and its unplaced tiles.

    free, under: like a layout's `rows`, the sRBs that are free and those below the skyline.
    unsearched: by numerology and word, the slots at which the waste map may have a place; then their union.
    cursors: by numerology, the slot and word before which there is no free place.
    """
    words = unsearched.shape[1] - 1
    multiples = _MULTIPLES if aligned else _ANYWHERE
    for n in range(3):
        cursors[n, 0] = cursors[n, 1] = 0
        for word in range(words + 1):
            unsearched[n, word] = NONE
    end, unplaced = first_rect, 0
    for run in range(len(runs)):
        n, tiles = runs[run, 1] & 3, runs[run, 2]
        width, length = 1 << n, 4 >> n
        while tiles:
            in_waste = unsearched[n, words] != NONE
            if in_waste:
                t, word = trailing_zeros(unsearched[n, words]), 0
                while not unsearched[n, word] >> np.uint64(t) & ONE:
                    word += 1
            else:
                t, word = cursors[n, 0], cursors[n, 1]
                if t >= slots:
                    unplaced += tiles
                    break
            at = word * _ROWS + t
            room = _clear(free, at, length) & (_at(under, at + length - 1) if in_waste else ALL)
            beyond = NONE
            if not aligned and words > 1:
                beyond = _clear(free, at + _ROWS, length)
                beyond &= _at(under, at + _ROWS + length - 1) if in_waste else ALL
            starts = _starts(room, beyond, width) & multiples[n]
            if starts:
                bit = trailing_zeros(starts)
                taken = min(tiles, max(trailing_zeros(~(room >> np.uint64(bit))) >> n, 1))
                tiles -= taken
                channels = taken << n
                mask = span(bit, channels)
                starts &= ~mask
                end = _append(rects, first_rect, end, runs[run, 0], 64 * word + bit, t, channels, length)
                wasted = _occupy(free, under, at, t, length, mask)
                if bit + channels > 64:
                    wasted |= _occupy(free, under, at + _ROWS, t, length, span(0, bit + channels - 64))
                    _mark(unsearched, min(word + 1, words - 1), wasted, _ANYWHERE)
                if wasted:
                    _mark(unsearched, word, wasted, multiples)
                    if not aligned and word:
                        _mark(unsearched, word - 1, wasted, multiples)
            if in_waste:
                if not starts:
                    unsearched[n, word] &= ~(ONE << np.uint64(t))
                    union = NONE
                    for other in range(words):
                        union |= unsearched[n, other]
                    unsearched[n, words] = union
            else:
                word += starts == NONE
                wraps = word == words
                cursors[n, 0] = t + wraps * (length if aligned else 1)
                cursors[n, 1] = 0 if wraps else word
    return end, min(unplaced, 2**31 - 1)


@inline
def _at(rows: Masks, index: int) -> np.uint64:
    """An unsigned index spares the test for a negative one."""
    return np.uint64(rows[np.uint64(index)])


@inline
def _clear(free: Masks, at: int, length: int) -> np.uint64:
    """The channels that are free for 1, 2 or 4 slots. Rows are read twice so that nothing branches."""
    middle = _at(free, at + (length >> 2)) & _at(free, at + (length >> 1))
    return _at(free, at) & middle & _at(free, at + length - 1)


@inline
def _starts(room: np.uint64, beyond: np.uint64, width: int) -> np.uint64:
    """The channels from which 1, 2 or 4 in a row have room; the row may go on in the next word."""
    one, two = np.uint64(min(width >> 1, 1)), np.uint64(width >> 2 << 1)
    top = np.uint64(63)
    pairs = room & (room >> one | beyond << ONE << (top - one))
    pairs_beyond = beyond & beyond >> one
    return pairs & (pairs >> two | pairs_beyond << ONE << (top - two))


@inline
def _occupy(free: Masks, under: Masks, at: int, t: int, length: int, mask: np.uint64) -> np.uint64:
    """Fill these channels from slot t and raise the skyline. Returns the slots in which that makes waste."""
    for row in (at, at + (length >> 2), at + (length >> 1), at + length - 1):
        free[np.uint64(row)] &= ~mask
        under[np.uint64(row)] |= mask
    wasted = NONE
    while t and mask & ~_at(under, at - 1):
        at, t = at - 1, t - 1
        wasted |= np.uint64(mask & ~_at(under, at) & _at(free, at) != NONE) << np.uint64(t)
        under[np.uint64(at)] |= mask
    return wasted


@inline
def _mark(
    unsearched: Masks, word: int, wasted: np.uint64, multiples: tuple[np.uint64, np.uint64, np.uint64]
) -> None:
    """Note the slots at which a tile of each numerology would reach into new waste."""
    two = wasted | wasted >> ONE
    reach = ((two | two >> np.uint64(2)) & multiples[2], two & multiples[1], wasted)
    for n in range(3):
        unsearched[n, word] |= reach[n]
        unsearched[n, unsearched.shape[1] - 1] |= reach[n]


@inline
def _append(rects: Ints, first: int, end: int, s: int, f: int, t: int, channels: int, slots: int) -> int:
    """Add a rectangle, or widen the last one of the cell."""
    last = np.uint64(max(end - 1, 0))
    if not (
        (end > first) & (rects[last, 0] == s) & (rects[last, 2] == t) & (rects[last, 1] + rects[last, 3] == f)
    ):
        new = np.uint64(end)
        rects[new, 0], rects[new, 1], rects[new, 2], rects[new, 3], rects[new, 4] = s, f, t, channels, slots
        return end + 1
    rects[last, 3] += channels
    return end
