"""docs/walkthrough.md, run from its own text: its files, commands, output and Python."""

import contextlib
import re
import shlex
import signal
import tempfile
from pathlib import Path

import pytest

from tests.forked import slicemap
from tests.shared import ROOT
from tests.sim.harness import COMPILING, PATIENCE, eventually

STEPS = re.compile(r"```(yaml|console|python)\n(.*?)```|(Press Ctrl-C)", re.S)
ROWS_IN_A_SECOND = 16


def recorded_rows():
    return sum(path.read_text().count("\n") for path in Path().glob("*/part-*/slices.csv"))


def shows(output, shown):
    """Whether the output reads as the page says, whatever its numbers and line breaks."""

    def plain(text):
        return re.sub(r"\d(?:[\d.,]*\d)?", "0", "".join(text.split()))

    return re.fullmatch(".*".join(re.escape(plain(part)) for part in shown.split("...")), plain(output))


class Command:
    def __init__(self, stack, words):
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        self._output, self._errors = folder / "output", folder / "errors"
        with self._output.open("w") as output, self._errors.open("w") as errors:
            self.process = slicemap(words, output, errors)
        stack.callback(self.process.kill)

    def output(self):
        return self._output.read_text()

    def everything(self):
        return self.output() + self._errors.read_text()

    def finish(self):
        assert self.process.wait(COMPILING) == 0, self.everything()
        return self.output()


class Reader:
    """Does what the page says, in the present folder."""

    def __init__(self, stack):
        self._stack, self._running, self.outputs = stack, [], {}

    def type(self, line, shown):
        line, _, saved_as = line.partition(" > ")
        program, *words = shlex.split(line)
        assert program == "slicemap"
        if words[0] in ("sim", "run"):
            self._leave_running(words, shown)
            return

        def try_once():
            output = self.outputs[words[0]] = Command(self._stack, words).finish()
            return Path(saved_as).write_text(output) if saved_as else shows(output, shown)

        is_live = words[0] == "explain"
        eventually(try_once, lambda: f"{line}\n{self.outputs[words[0]]}", PATIENCE if is_live else 0)
        if is_live:  # a reader takes a while over it, and the recording grows meanwhile
            enough = recorded_rows() + ROWS_IN_A_SECOND
            eventually(lambda: recorded_rows() >= enough)

    def _leave_running(self, words, shown):
        self._running.append(command := Command(self._stack, words))

        def has_started():
            assert command.process.poll() is None, command.everything()
            return shows(command.output(), shown + "...")

        eventually(has_started, command.everything, COMPILING)

    def press_ctrl_c(self):
        for command in reversed(self._running):
            command.process.send_signal(signal.SIGINT)
            command.finish()
            assert "Traceback" not in command.everything()


def test_output_is_compared_by_its_words():
    assert shows("Served 5 of\n1,016.1.\nmore\nDone", "Served 4.9 of 16.\n...\nDone\n")
    assert not shows("Served 5 of 16.\nmore\nDone", "Served 5 of 16.\nDone\n")
    assert not shows("policy is not enforced", "...\npolicy is enforced\n...")


def test_the_walkthrough_works_as_written(tmp_path, monkeypatch):
    names = {}
    with contextlib.ExitStack() as stack:
        Command(stack, ["init"]).finish()  # the process that commands fork from has to start in the checkout
        monkeypatch.chdir(tmp_path)
        reader = Reader(stack)
        for language, text, ctrl_c in STEPS.findall((ROOT / "docs" / "walkthrough.md").read_text()):
            if ctrl_c:
                reader.press_ctrl_c()
            elif language == "yaml":
                Path(text.splitlines()[0].removeprefix("# ")).write_text(text)
            elif language == "python":
                exec(text, names)
            else:
                for line, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.M):
                    reader.type(line, shown)
    counts = re.findall(r"([\d,]+)\s+of\s+([\d,]+)\s+(?:decisions|controls)", reader.outputs["replay"])
    assert len(counts) == 2 and all(same == recorded != "0" for same, recorded in counts)
    assert names["used"]["maximum"] == pytest.approx(0.1, abs=0.02)
    assert names["used"]["need"] > 0.25
