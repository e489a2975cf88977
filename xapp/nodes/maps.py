"""Our own service model, the slice map: see docs/internals/slice-map.md."""

import functools
from collections import deque
from collections.abc import Hashable

from xapp.e2 import kpm, slice_map
from xapp.e2.errors import DecodeError
from xapp.nodes.dialect import Dialect, Parts, Timing, Verdict
from xapp.nodes.site import Site, with_numerologies
from xapp.planning.room import NO_CONTROL, Lever, Room
from xapp.planning.rules import FREE_UPLINK, CellRules, SliceRules

_FRAME = 0.01
_TERMS = SliceRules._fields.index("dedicated")  # the leading fields of a slice's rules
_UPLINK_TERMS = len(FREE_UPLINK)  # and the last
_CYCLE = slice_map.FRAMES * _FRAME
_IN_STEP, _OUT_OF_STEP, _UNRELATED = 0.03, 0.1, 3600.0  # seconds between two clocks


class _Map(Dialect):
    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self.stated = stated_capabilities(site)
        self._clock_offset = 0.0  # added to our time, gives the node's
        self._knows_frame = False  # an answer has told how the node counts its frames
        self._numerologies: tuple[int, ...] = ()

    def inherit(self, previous: Dialect) -> None:
        assert isinstance(previous, _Map)
        self._clock_offset, self.trouble = previous._clock_offset, previous.trouble
        self._knows_frame = previous._knows_frame

    def verdict(self, outcome: bytes, unix_time: float) -> Verdict:
        decoded = slice_map.decode_outcome(outcome)
        if decoded.frame is not None:
            # The answer's own way here makes the node look late, so that maps apply early if anything.
            ahead = (decoded.frame - slice_map.frame_at(unix_time)) * _FRAME
            offset = (ahead + _CYCLE / 2) % _CYCLE - _CYCLE / 2
            self._clock_offset = offset if abs(offset) > _OUT_OF_STEP else 0.0
            self._knows_frame = True
        if decoded.reason is slice_map.Reason.ACCEPTED:
            return Verdict()
        stale, forgotten = (
            decoded.reason is each for each in (slice_map.Reason.STALE_EPOCH, slice_map.Reason.NO_SUCH_MAP)
        )
        return Verdict(str(decoded), decoded.held_epoch * stale, forgotten)

    def _room(self, lever: Lever) -> Room:
        stated = self.stated
        room = Room(lever, "map", stated.lending, stated.slices_per_slot)
        return room._replace(numerologies=(stated.numerologies & room.numerologies) or room.numerologies)

    def _encoder(self, rules: CellRules) -> slice_map.MapEncoder:
        site, numerologies = self._site, tuple(each.numerology for each in rules.slices)
        if numerologies != self._numerologies or not numerologies:
            slices = with_numerologies(site.slices, numerologies)
            self._made = slice_map.MapEncoder(site.key, slices, site.radio.first_channel - site.origin)
            self._numerologies = numerologies
        return self._made

    def _frame(self, timing: Timing) -> int:
        return slice_map.frame_at(timing.active_at + self._clock_offset + _FRAME / 2)


class LendingMap(_Map):
    def room(self) -> Room:
        room, stated = self._room(Lever.OWNERSHIP), self.stated
        return room._replace(lowest_power_db=stated.lowest_power_db, takes_uplink_shares=stated.uplink)

    def content(self, rules: CellRules) -> Hashable:
        rects = rules.owns.tobytes(), rules.keep_out.tobytes(), rules.quiet.tobytes()
        numerologies = tuple(each.numerology for each in rules.slices)
        return self._site.slices, numerologies, *rects, _terms_of(rules), _power_of(rules), rules.resting

    def encode(self, rules: CellRules, timing: Timing) -> Parts:
        encoder, terms = self._encoder(rules), _terms_of(rules)
        if rules.resting:
            return encoder.encode_release(timing.epoch, terms)
        # The frames of a node whose clock runs slow cannot be foreseen, so it applies a map at once.
        frame = self._frame(timing) if self._knows_frame and self._site.downlink.pace.item() <= 1 else None
        lifetime_ms = round(self._site.lifetime * 1000)
        return encoder.encode(
            rules.owns,
            timing.epoch,
            frame,
            keep_out=rules.keep_out,
            terms=terms,
            lifetime_ms=lifetime_ms,
            power_db=_power_of(rules),
            quiet=rules.quiet if len(rules.quiet) else None,
        )

    def renewal(self, epoch: int) -> Parts:
        encoder = self._made if self._numerologies else slice_map.MapEncoder(self._site.key, ())
        return encoder.encode_renewal(epoch, round(self._site.lifetime * 1000))


class HardMap(_Map):
    """For a DU that states no capabilities: a slice has its rectangles alone, until the next map."""

    trouble = (
        "its node cannot lend idle PRBs, so a slice is limited to those that it owns, even in an empty cell"
    )
    hears = True

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._offsets: deque[float] = deque(maxlen=4)
        radio = site.radio
        self._fits_frame = all(
            len(set(radio.directions(slot))) == 1 for slot in range(10 << radio.numerology)
        )
        if not self._fits_frame:
            self.trouble = (
                "it is sent no map: its node cannot lend idle PRBs, and its TDD pattern differs between "
                "frames"
            )

    def room(self) -> Room:
        if not self._fits_frame:
            return NO_CONTROL
        return self._room(Lever.SPLIT)._replace(step=1 / self._site.radio.prbs, revocable=False)

    def enforced(self, rules: CellRules) -> CellRules:
        return rules.unlimited() if rules.resting else rules

    def content(self, rules: CellRules) -> Hashable:
        return tuple(
            (self._site.slices[column], *rect) for column, *rect in rules.owns.tolist()
        ), rules.resting

    def encode(self, rules: CellRules, timing: Timing) -> Parts:
        if rules.resting:
            return []  # with no figures any map would be a guess, and might cut a running cell short
        return self._encoder(rules).encode(rules.owns, timing.epoch, self._frame(timing))

    def hear(self, header: bytes, unix_time: float, period: float) -> None:
        """Its answers give no frame, and a map that waits too long is replaced before it ever applies."""
        try:
            decoded = kpm.decode_header(header)
        except DecodeError:
            return
        offset = kpm.Clock.NTP.read(decoded.stamp) + period - unix_time
        if decoded.clock(unix_time) is not kpm.Clock.NTP or abs(offset) > _UNRELATED:
            return
        self._offsets.append(offset)
        offset = max(self._offsets)  # of the report that was least delayed
        # A frame in the past applies at once, as long as it is within half the cycle.
        self._clock_offset = offset if offset < -_IN_STEP or offset > _CYCLE / 2 - 1 else 0.0
        self.trouble = HardMap.trouble
        if abs(offset) > _OUT_OF_STEP:
            self.trouble += (
                f"; its clock and this host's differ by {abs(offset):.1f} s, or its reports come so late"
            )


def stated_capabilities(site: Site) -> slice_map.Capabilities:
    maps = site.capabilities.functions.maps
    return (maps.definition if maps else {}).get(site.key, slice_map.Capabilities())


def _power_of(rules: CellRules) -> tuple[float, ...]:
    power_db = tuple([each.power_db for each in rules.slices])
    return power_db if any(power_db) else ()


def _terms_of(rules: CellRules) -> tuple[slice_map.SliceTerms, ...]:
    return tuple([_terms(each[:_TERMS], each[-_UPLINK_TERMS:]) for each in rules.slices])


@functools.lru_cache(maxsize=4096)  # most slices of most cells have the same
def _terms(fields: tuple[float, ...], uplink: tuple[float, ...]) -> slice_map.SliceTerms:
    of_uplink = None if uplink == FREE_UPLINK else slice_map.UplinkShares(*_percents(*uplink))
    return slice_map.SliceTerms._make((*_percents(*fields[:4]), *fields[4:], of_uplink))


def _percents(least: float, most: float, *resting: float) -> list[float]:
    return [round(share * 100, 4) for share in (min(least, most), most, *resting)]
