import json
import re
import signal
import subprocess
import sys

import pytest

from tests.shared import SHARED, needs_shared
from tests.sim.harness import http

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
    assert 0 < summary["loop_ms"]["p50"] <= summary["loop_ms"]["p99"]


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
    assert (done.returncode, done.stderr.count("\n"), cause in done.stderr) == (2, 1, True)


def test_on_the_radio_a_policy_fences_the_flood_in():
    done = demo("--radio=factory", "--cells=6", "--duration=16", "--json")
    story = json.loads(done.stdout)["story"]
    assert (done.returncode, "The fence is up" in done.stderr) == (0, True)
    assert story["calm"]["flooder_mbps"] < story["flood"]["flooder_mbps"]
    assert story["protected"]["flooder_mbps"] < story["flood"]["flooder_mbps"]
    assert story["protected"]["victim_mbps"] > 1.5 * story["flood"]["victim_mbps"]
