"""Play a recording in virtual time, and count the decisions that come out the same."""

import contextlib
import json
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from xapp import __version__
from xapp.errors import InputError, quote
from xapp.files import read_text
from xapp.files.recording import EVENTS, START, Part, last_round
from xapp.files.text import MIB, refusal
from xapp.planning.rules import CellRules
from xapp.recording import forms
from xapp.recording.forms import Json
from xapp.recording.playback import Playback
from xapp.recording.rival import Rival

LONGEST_START, LONGEST_EVENT = 512 * MIB, 256 * MIB  # 20,000 cells with their nodes take a quarter of either
_DAMAGE = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError, StopIteration)


@dataclass
class Tally:
    """A decision is one cell's rules after one round. Controls are compared byte for byte."""

    rounds: int = 0
    decisions: int = 0
    decisions_matched: int = 0
    controls: int = 0
    controls_matched: int = 0
    controls_added: int = 0  # that only the replay sent
    first_difference: str = ""
    seconds: float = 0.0
    starts: list[int] = field(default_factory=list)  # the rounds after which it began from a checkpoint
    rounds_missing: int = 0  # that a later part or the tables prove, and the events no longer hold
    plugins: list[str] = field(default_factory=list)  # the roles whose recorded answers were used


class Replay:
    def __init__(self, rival: Rival | None = None) -> None:
        self.tally = Tally()
        self._rival = rival
        self._playback: Playback
        self._position: tuple[str, int] | None = None  # the run, and the number of its next event
        self._recorded: dict[int, int] = {}  # digests, by row
        self._own: dict[int, tuple[CellRules | None, int]] = {}
        self._now = 0.0
        self._is_rivals_turn = False

    def rounds(
        self, parts: Sequence[Part], progress: Callable[[int], None] = lambda size: None
    ) -> Iterator[tuple[Playback, Json]]:
        """The core after each round, and that poll. `progress` is told the bytes of each event."""
        last_known = 0
        for part in parts:
            text = read_text(part.path / START, LONGEST_START)
            with self._blaming(part.path / START, None):
                start = json.loads(text)
                if self._position and start["run"] == self._position[0]:
                    self.tally.rounds_missing += max(start["round"] - last_known, 0)
                if (start["run"], start["events_before"]) != self._position:
                    self._begin(start, part.release)
            count, last_played = start["events_before"], start["round"]
            for number, line in _lines(part.path / EVENTS):
                with self._blaming(part.path / EVENTS, number):
                    event = json.loads(line)
                    self._take(event)
                if "planned" in event:
                    last_played = event["round"]
                    yield self._playback, event
                count += 1
                progress(len(line))
            self._position, last_known = (start["run"], count), max(last_played, last_round(part))
            self.tally.rounds_missing += last_known - last_played

    def _begin(self, start: Json, release: str) -> None:
        self._playback, self._now = Playback(start, self._lap), start["at"]
        try:
            self._playback.restore(start)
        except _DAMAGE:
            if release == __version__:
                raise
            self._playback = Playback(start, self._lap)  # that release's core had other insides
            self._playback.begin_afresh(start)
        self.tally.starts.append(start["round"])
        self.tally.plugins = sorted({*self.tally.plugins, *start["plugins"]})

    def _take(self, event: Json) -> None:
        tally, playback = self.tally, self._playback
        tally.seconds, self._now = tally.seconds + event["at"] - self._now, event["at"]
        if event["kind"] != "poll":
            return playback.take(event)
        recorded, own = playback.poll_as(event)
        if "planned" in event:
            self._compare_rules(event)
        if recorded or own:
            matched = Counter(recorded) & Counter(own)
            tally.controls += len(recorded)
            tally.controls_matched += matched.total()
            tally.controls_added += max(len(own) - len(recorded), 0)
            for node, _ in (Counter(recorded) | Counter(own)) - matched:
                self._differ(event, f"a control to node {quote(node)}")
        return None

    def _compare_rules(self, event: Json) -> None:
        self._recorded.update(event["digests"])
        self.tally.rounds += 1
        for row in event["planned"]:
            cell = self._playback.network.cells[row]
            if row not in self._own or self._own[row][0] is not cell.planned:
                self._own[row] = cell.planned, forms.digest(cell.planned)
            self.tally.decisions += 1
            if self._own[row][1] == self._recorded.get(row, 0):
                self.tally.decisions_matched += 1
            else:
                self._differ(event, f"the allocation of cell {quote(cell.name)}")

    def _differ(self, event: Json, what: str) -> None:
        self.tally.first_difference = self.tally.first_difference or f"{what}, in round {event['round']}"

    def _lap(self, stage: str) -> None:
        if self._rival and not stage:
            self._is_rivals_turn = True
            self._rival.plan(self._playback, self._now)
            self._is_rivals_turn = False

    @contextlib.contextmanager
    def _blaming(self, path: Path, line: int | None) -> Iterator[None]:
        try:
            yield
        except _DAMAGE as error:
            if self._is_rivals_turn:
                raise
            cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            raise refusal(str(path), line, f"it is damaged ({cause[:200]})") from None


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    """Without the last, if its writer was stopped in the middle of it."""
    try:
        with path.open(encoding="utf-8-sig") as file:
            for number, line in enumerate(iter(lambda: file.readline(LONGEST_EVENT), ""), 1):
                if len(line) == LONGEST_EVENT:
                    raise refusal(str(path), number, f"it is over the limit of {LONGEST_EVENT // MIB} MiB")
                if line.strip() and (line.endswith("\n") or _is_json(line)):
                    yield number, line
    except OSError as error:
        raise refusal(str(path), None, f"cannot be read: {error.strerror}") from None
    except UnicodeError:
        raise refusal(
            str(path), None, "it is damaged, or was saved again in another encoding than UTF-8"
        ) from None


def _is_json(line: str) -> bool:
    with contextlib.suppress(ValueError, RecursionError):
        return bool(json.loads(line))
    return False
