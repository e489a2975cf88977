"""The closed loop of the control tests, recorded."""

import csv
import math
import pickle
from unittest import mock

from tests.control import loop
from xapp.files.recording import read_parts
from xapp.recording.replay import Replay
from xapp.recording.tape import Tape
from xapp.recording.writer import Writer


class Recorded(loop.Loop):
    """A part begins every `part_s` seconds, at whatever moment that is, and whenever the writer asks."""

    def __init__(self, folder, edit=None, part_s=math.inf, most_bytes=1 << 30, plugins=None, **options):
        self.folder, self.is_losing = folder, False
        self._part_s, self._most_bytes, self._plugins = part_s, most_bytes, plugins
        self.controller = None
        super().__init__(edit, **options)

    def flush(self):
        batch = self.controller.take()
        if not self.is_losing:
            self.writer.write(pickle.loads(pickle.dumps(batch)))
        return self

    def table(self, name):
        return table(self.flush().folder, name)

    def _start(self, stored, receipts):
        if self.controller:
            self.flush()
        self.writer = Writer(self.folder, self._most_bytes)
        with mock.patch.object(loop, "Controller", self._tape):
            super()._start(stored, receipts)

    def _tape(self, intent):
        tape = Tape(self.book, plugins=self._plugins)
        tape.note_start(self.now)
        self._flush_due, self._part_due = self.now, self.now + self._part_s
        return tape

    def _deliver(self, uplinks):
        super()._deliver(uplinks)
        if self.now >= self._flush_due:
            self._flush_due = self.now + 0.11
            wanted = self.flush().writer.status.wants_start or self.now >= self._part_due
            if wanted and not self.controller.releases.pending:
                self._part_due = self.now + self._part_s
                self.controller.note_start(self.now)


def table(folder, name):
    rows = []
    for path in sorted(folder.glob(f"*/{name}.csv")):
        with path.open(newline="", encoding="utf-8") as file:
            rows += csv.DictReader(file, strict=True)
    return rows


def replayed(folder, first=0, end=None):
    replay = Replay()
    for _ in replay.rounds(read_parts(folder)[first:end]):
        pass
    return replay.tally


def assert_same(tally):
    assert tally.first_difference == "", tally
    assert (tally.decisions_matched, tally.controls_matched) == (tally.decisions, tally.controls)
