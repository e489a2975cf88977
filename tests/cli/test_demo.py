import asyncio
import json
import re
import signal
import subprocess
import sys

import pytest
from rich.console import Console

from tests.shared import SHARED, needs_shared
from tests.sim.harness import http
from xapp.cli._children import Child
from xapp.cli._progress import summary_in_words
from xapp.cli._story import Restraint
from xapp.cli.demo import _follow_log
from xapp.cli.heartbeat import without_beats

DEMO = [sys.executable, "-m", "xapp", "demo"]


def demo(*options):
    return subprocess.run([*DEMO, *map(str, options)], capture_output=True, text=True)


@needs_shared
def test_measured_demand_goes_through_the_whole_loop():
    done = demo(
        "--trace", SHARED / "traces" / "tractor_a_busy.csv", "--duration=3", "--algorithm=hmf", "--json"
    )
    summary = json.loads(done.stdout)
    assert summary["controls_acked"] == summary["controls_sent"] > 0
    assert (done.returncode, summary["invalid_maps"], summary["subscriptions_left"]) == (0, 0, 0)
    assert (summary["algorithm"], summary["indications"] > 0) == ("hmf", True)
    assert 0 < summary["start_ms"]["p50"] <= summary["start_ms"]["p99"]


def test_it_serves_its_page_shows_progress_and_sums_up_at_ctrl_c():
    with subprocess.Popen([*DEMO, "--duration=0"], stdout=subprocess.PIPE, text=True) as process:
        try:
            page = next(line for line in process.stdout if line.startswith("Live page")).split()[-1]
            assert re.fullmatch(r"http://127\.0\.0\.1:\d+/", page)
            assert "<title>slicemap</title>" in http("GET", page).body
            next(line for line in process.stdout if re.search("acknowledged [1-9]", line))
        finally:
            process.send_signal(signal.SIGINT)
        assert re.search(r"controls +(\S+) sent, \1 acknowledged\n +invalid maps +0", process.stdout.read())
    assert process.returncode == 0


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("--algorithm=hfm", "did you mean 'hmf'"),
        ("--cells=0", "--cells is from 1"),
        ("--duration=-1", "--duration"),
        ("--trace=absent.csv", "absent.csv"),
    ],
)
def test_bad_input_gets_one_line_and_exit_code_2(option, cause):
    done = demo(option)
    assert (done.returncode, without_beats(done.stderr).count("\n"), cause in done.stderr) == (2, 1, True)


def test_on_the_radio_a_policy_gives_the_victim_more_in_the_same_flood():
    done = demo("--radio=factory", "--cells=6", "--duration=20", "--json")
    summary = json.loads(done.stdout)
    story = summary["story"]
    assert (done.returncode, story["link"], story["restraint"] in done.stderr) == (0, "tuned", True)
    assert story["calm"]["flooder_mbps"] < story["flood"]["flooder_mbps"]
    assert story["protected"]["victim_mbps"] > 1.2 * story["flood"]["victim_mbps"]
    words = summary_in_words(summary)
    gain = story["protected"]["victim_mbps"] / story["flood"]["victim_mbps"] - 1
    assert f"Under the same overload, protection changed premium's rate by {gain:+.0%}" in words
    assert "served" not in words and "had not settled" in words


@pytest.mark.parametrize(
    ("flows", "words"),
    [
        ([(0, 1), (0, 1)], "embb is not limited"),
        ([(-3, 1), (-6, 1), (0, 1)], "embb is sent with 4.5 dB less power in 2 cells"),
        ([(-3, 1), (0, 0.6)], "less power in 1 cell and kept to 60% of the PRBs in 1 cell"),
    ],
)
def test_the_story_tells_whichever_restraint_the_radio_sees(flows, words):
    assert Restraint.of([{"power_db": db, "reach": reach} for db, reach in flows]).in_words().endswith(words)


@pytest.mark.parametrize(("stop_timeout_s", "counts"), [(60, {"reports": 7}), (0, None)])
def test_a_slow_stop_is_awaited_and_the_demos_own_kill_is_no_failure(monkeypatch, stop_timeout_s, counts):
    monkeypatch.setattr("xapp.cli._children._PATIENCE", 0.2)
    slow = """if True:
        import signal, time
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
        print("{}", flush=True)
        signal.sigwait([signal.SIGTERM])
        time.sleep(1.5)
        print('{"msg": "stopped", "mdc": {"reports": 7}}')
    """

    async def stopped():
        async with Child("the xApp", program=("-c", slow)) as child:
            await child.record()
            child.stop_timeout_s = stop_timeout_s
            await child.stop()
            return await _follow_log(child, Console(quiet=True))

    assert asyncio.run(stopped()) == counts
