"""The real HTTP server, on a thread of its own, in front of the control core and simulated nodes."""

import asyncio
import contextlib
import threading
import time
import urllib.parse

from prometheus_client.parser import text_string_to_metric_families

from tests.control.interfering import Interfering
from tests.control.loop import Loop
from tests.sim.harness import http
from xapp.control.observer import take_snapshot
from xapp.ric.rmr import Endpoint
from xapp.web.server import serve
from xapp.web.site import KEEP_ANSWERS
from xapp.web.status import Figures
from xapp.web.traffic import traffic_of
from xapp.web.view import View

HOSTILE = (
    "<img src=x onerror=alert(1)>",
    "\"'></script><script>alert(2)</script>",
    "../a/b?c=d&e#f%2F+ \\n",
    "__proto__",
    "constructor",
    "切片 \u202etxet 🙂",
    "W" * 64,
    "..",
)


class Rig:
    """The core runs in virtual time, and only when told to."""

    def __init__(self, loop):
        self.loop = loop
        self.notifications = []
        self.view = View(loop.controller, loop.book, Endpoint(lambda message: None), lambda: asyncio.sleep(0))
        self.view.ready, self.view.clock = True, lambda: loop.now
        self.figures = Figures(self.view)
        self._look, self.figures.history.look = self.figures.history.look, self._look_unless_overtaken
        self._events = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._events.run_forever, daemon=True)
        self._exits = contextlib.AsyncExitStack()

    def _look_unless_overtaken(self, glance, traffic):
        """The server pauses between taking a glance and using it, and virtual time may leap meanwhile."""
        if glance.time in (self.loop.now, self.view.clock()):
            self._look(glance, traffic)

    def __enter__(self):
        self._thread.start()
        server = serve(self.view, self.notifications.append, "127.0.0.1", 0, self.figures)
        self.port = self.wait(self._exits.enter_async_context(server))
        self.url = f"http://127.0.0.1:{self.port}"
        return self

    def __exit__(self, *_):
        self.stop()
        self._events.call_soon_threadsafe(self._events.stop)
        self._thread.join()
        self._events.close()

    def stop(self):
        self.wait(self._exits.aclose())

    def wait(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._events).result(120)

    def do(self, change):
        """Change the loop on the server's thread."""

        async def run():
            return change(self.loop)

        return self.wait(run())

    def watch(self, seconds):
        """Run the loop, and show the history every report, as the server would in real time."""

        def run(loop):
            for _ in range(round(seconds / loop.period)):
                snapshot = take_snapshot(loop.run_to_next_report().controller, loop.now)
                self.figures.history.look(snapshot, traffic_of(snapshot.tables))

        self.do(run)
        time.sleep(KEEP_ANSWERS)

    def request(self, path, body=None, method="GET", **query):
        return http(method, self.url + path + ("?" + urllib.parse.urlencode(query) if query else ""), body)

    def get(self, name, /, **query):
        status, body = self.request(f"/api/v1/{name}", **query)
        assert status == 200, body
        return body

    def samples(self):
        families = text_string_to_metric_families(self.request("/ric/v1/metrics").body)
        return {
            (each.name, *each.labels.values()): each.value for family in families for each in family.samples
        }


def running(seconds=3, edit=None, **options):
    return Rig(Loop(edit, **options).run(seconds))


def flooded(edit=None):
    """Of three cells that interfere, embb floods the first, and urllc is protected."""
    loop = (
        Interfering(edit, signal=[600, 60, 60], cells=3, slices=3)
        .load(0.1, 0.1, 0.1)
        .load(3, 0.1, 0.1, cells=["cell-0"])
    )
    assert not loop.put("guard", slice={"name": "urllc"}, isolation="protected")
    return Rig(loop.run(8).run_to_next_report())


def with_hostile_names(data):
    """An edit for a network with as many cells and slices as there are such names."""
    names = {cell["name"]: name for cell, name in zip(data["cells"], HOSTILE, strict=True)}
    for cell, item, name in zip(data["cells"], data["slices"], HOSTILE, strict=True):
        cell.update(name=name, neighbours=[names[other] for other in cell["neighbours"]])
        item["name"] = name


def hostile():
    """Hostile cell and slice names, and a policy of each such name: in force, or refused with it as a key."""
    rig = running(edit=with_hostile_names, cells=len(HOSTILE), slices=len(HOSTILE))
    for name in HOSTILE:
        assert not rig.loop.put(name, slice={"name": name}, minimum=1)
    assert rig.loop.put(HOSTILE[0], **{HOSTILE[1]: 1})
    rig.loop.run(1)
    return rig
