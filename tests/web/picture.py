"""Take the README's picture from the demo's story: `python -m tests.web.picture docs/images/page.png`."""

import subprocess
import sys

from tests.web.browser import chromium, opened

_INTO_THE_STORY_MS = 38_000  # calm, a flood, and the fence


def main(path):
    command = [sys.executable, "-m", "xapp", "demo", "--radio", "uma", "--duration", "0"]
    with chromium() as browser, subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            address = next(line.split()[-1] for line in demo.stdout if line.startswith("Live page:"))
            url, _, place = address.partition("/#")
            with opened(browser, url, "health", 1360, 1060, device_scale_factor=1.5) as page:
                page.get_by_role("button", name="Pause").click()  # drawing would take the radio's core
                page.wait_for_timeout(_INTO_THE_STORY_MS)
                page.goto(f"{url}/#{place}")
                page.get_by_role("button", name="Resume").click()
                page.wait_for_selector(".ground .area")
                page.wait_for_timeout(700)
                page.screenshot(path=path)
        finally:
            demo.terminate()
            demo.communicate()


if __name__ == "__main__":
    main(*sys.argv[1:])
