"""The tutorials, run from their own text.

A block that starts with a file's name is saved, a diff is applied, and each command of a `console` block must
print what the page shows. `compare` is left out, and so are the blocks that need a testbed.
"""

import contextlib
import io
import multiprocessing
import re
import runpy
import shlex
import signal
import socket
import sys
import tempfile
from pathlib import Path

import pytest

from tests.forked import slicemap
from tests.shared import ROOT
from tests.sim.harness import COMPILING, PATIENCE, eventually, http

TUTORIALS = sorted((ROOT / "docs" / "tutorials").glob("*.md"))
STEPS = re.compile(r"^```(\w+)\n(.*?)^```", re.S | re.M)
NUMBER = r"\d(?:[\d.,]*\d)?"
PORT_ON_THE_PAGE, PORTS_TAKEN = "7700", 14


def shows(output, shown):
    """Whether the output reads as the page says, with each rate within a tenth. Other numbers may differ."""
    rest, parts = "".join(output.split()), ["".join(part.split()) for part in shown.split("...")]
    for place, part in enumerate(parts):
        pieces = re.split(f"({NUMBER})", part)
        pattern = f"({NUMBER})".join(map(re.escape, pieces[::2]))
        match = re.search("^" * (place == 0) + pattern + "$" * (place == len(parts) - 1), rest)
        if not match:
            return False
        for seen, said, after in zip(match.groups(), pieces[1::2], pieces[2::2], strict=True):
            if after.startswith("Mbit/s") and float(seen) != pytest.approx(float(said), rel=0.1):
                return False
        rest = rest[match.end() :]
    return True


def free_ports():
    """The first of enough in a row, below those that Linux gives to whoever asks for any."""
    for first in range(int(PORT_ON_THE_PAGE), 32000, PORTS_TAKEN):
        with contextlib.ExitStack() as stack, contextlib.suppress(OSError):
            for port in range(first, first + PORTS_TAKEN):
                stack.enter_context(socket.create_server(("127.0.0.1", port)))
            return first
    pytest.fail("no ports are free")


def printed_by(script):
    sys.path.append(str(Path.cwd()))
    with contextlib.redirect_stdout(io.StringIO()) as output:
        runpy.run_path(script)
    return output.getvalue()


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
        self._stack, self._running, self._port, self.typed = stack, [], str(free_ports()), 0

    def follow(self, language, text):
        if language == "console":
            for line, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.M):
                self._type(line.replace(PORT_ON_THE_PAGE, self._port), shown)
                self.typed += 1
        elif language == "diff":
            heading, *lines = text.splitlines(keepends=True)
            path = Path(heading.removeprefix("---").strip())
            old, new = ("".join(line[1:] for line in lines if line[0] == sign) for sign in "-+")
            assert path.read_text().count(old) == 1, f"{path} lacks {old}"
            path.write_text(path.read_text().replace(old, new))
        elif named := re.match(r"# (Add to )?(\S+\.\w+)\n", text):
            with Path(named[2]).open("a" if named[1] else "w") as file:
                file.write(text)

    def _type(self, line, shown):
        line, _, saved_as = line.partition(" > ")
        match shlex.split(line):
            case ["curl", "-X", method, url, "-d", body]:
                assert http(method, url, body.encode()).status == 200
            case ["python", script]:
                with multiprocessing.get_context("forkserver").Pool(1) as pool:  # its kernels are loaded
                    assert pool.apply(printed_by, [script]) == shown
            case ["slicemap", "sim" | "run" as command, *words]:
                self._leave_running([command, *words], shown)
            case ["slicemap", "compare", *_]:
                pass  # it would take several times as long as all the rest
            case ["slicemap", *words] if saved_as:
                Path(saved_as).write_text(Command(self._stack, words).finish())
            case ["slicemap", *words]:
                # A testbed's addresses are not ours to try.
                assert words[0] != "check" or {"--offline", "sim.yaml"} & set(words)
                self._expect(words, shown, PATIENCE if words[0] == "explain" else 0)
            case _:
                pytest.fail(f"cannot run {line}")

    def _expect(self, words, shown, patience):
        outputs = []

        def try_once():
            outputs.append(Command(self._stack, words).finish())
            return shows(outputs[-1], shown)

        eventually(try_once, lambda: f"{shlex.join(words)}\n{outputs[-1]}", patience)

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


def test_output_is_compared_by_its_words_and_rates():
    assert shows("Served 5 of\n1,016.1.\nmore\nDone", "Served 4.9 of 16.\n...\nDone\n")
    assert not shows("Served 5 of 16.\nmore\nDone", "Served 5 of 16.\nDone\n")
    assert not shows("policy is not enforced", "...\npolicy is enforced\n...")
    assert shows("Cell 1\nServed 34.9 Mbit/s.", "...\nServed 35.6 Mbit/s.\n")
    assert not shows("Cell 1\nServed 24.6 Mbit/s.", "...\nServed 35.6 Mbit/s.\n")


@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.stem)
def test_a_tutorial_works_as_written(page, tmp_path, monkeypatch):
    with contextlib.ExitStack() as stack:
        Command(stack, ["init"]).finish()  # the process that commands fork from has to start in the checkout
        monkeypatch.chdir(tmp_path)
        reader = Reader(stack)
        for language, text in STEPS.findall(page.read_text()):
            reader.follow(language, text)
        reader.press_ctrl_c()
    assert reader.typed == page.read_text().count("\n$ ") > 0
