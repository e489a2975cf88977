"""Take the README's picture from the demo's story: `python -m tests.web.picture docs/images/page.png`."""

import subprocess
import sys
import time

from tests.sim.harness import http
from tests.web.browser import chromium, opened

_RESTRAINED_FOR = 12  # seconds


def main(path):
    command = [
        sys.executable,
        "-m",
        "xapp",
        "demo",
        "--radio",
        "uma",
        "--algorithm",
        "hmf",
        "--duration",
        "0",
    ]
    with chromium() as browser, subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            address = next(line.split()[-1] for line in demo.stdout if line.startswith("Live page:"))
            url = address.partition("/#")[0]
            with opened(browser, url, "health", 1360, 1310, device_scale_factor=1.5) as page:
                while (
                    sum(count > 2 for count in http("GET", f"{url}/api/v1/history").body["fenced_cells"])
                    < _RESTRAINED_FOR
                ):
                    time.sleep(0.5)
                page.goto(f"{url}/#cells")
                page.wait_for_selector(".ground .area")
                page.screenshot(path=path)
        finally:
            demo.terminate()
            demo.communicate()


if __name__ == "__main__":
    main(*sys.argv[1:])
