"""What a command says while it would otherwise be silent."""

import contextlib
import os
import pty
import re
import socket
import subprocess
import sys

from xapp.cli.heartbeat import without_beats

QUICK = "import time\nfrom xapp.cli import heartbeat\nheartbeat._LONGEST_SILENCE = 0.05\n"


def test_a_command_says_what_it_waits_for_and_keeps_its_output_and_exit_code():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        command = [sys.executable, "-m", "xapp", "explain", "--json", "--url"]
        command.append(f"http://127.0.0.1:{silent.getsockname()[1]}")
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
            assert any(line.startswith("slicemap: still waiting for the xApp") for line in process.stderr)
            silent.close()
            output, errors = process.stdout.read(), process.stderr.read()
    assert (process.returncode, output, without_beats(errors).count("\n")) == (1, "", 1)


def test_a_server_is_left_in_peace_once_it_has_said_that_it_is_ready():
    program = (
        "with heartbeat.beating(until_output=True):\n input()\n print('ready', flush=True)\n time.sleep(0.3)"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen([sys.executable, "-c", QUICK + program], text=True, **pipes) as process:
        assert process.stdout.readline().startswith("slicemap: still starting")
        assert process.communicate("\n")[0].endswith("ready\n")


def test_on_a_terminal_it_keeps_to_one_line_and_erases_it():
    ours, theirs = pty.openpty()
    program = "with heartbeat.beating(), heartbeat.doing('thinking'):\n input()\n print('done')"
    command = [sys.executable, "-c", QUICK + program]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        shown = b""
        while shown.count(b"still thinking") < 2:
            shown += os.read(ours, 4096)
        process.communicate(b"\n")
    with os.fdopen(ours, "rb", buffering=0) as terminal, contextlib.suppress(OSError):  # its end is an error
        while more := terminal.read(4096):
            shown += more
    left_on_screen = re.sub(rb"[^\n]*\r\x1b\[K", b"", shown)
    assert left_on_screen.split() == [b"done"]
