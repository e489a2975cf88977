"""A primary, its replica and a Sentinel: real servers on loopback."""

import contextlib
import os
import signal
import time
from typing import NamedTuple

import redis

from tests.ric.support import PATIENCE
from xapp.ric.embedded import EmbeddedStore

PRIMARY_NAME = "dbaasmaster"


class ReplicatedStore(NamedTuple):
    primary: EmbeddedStore
    replica: EmbeddedStore
    sentinel: EmbeddedStore

    @property
    def environ(self):
        """What the platform's dbaas-appconfig holds under high availability."""
        return {
            "DBAAS_SERVICE_HOST": "127.0.0.1",
            "DBAAS_SERVICE_SENTINEL_PORT": str(self.sentinel.port),
            "DBAAS_MASTER_NAME": PRIMARY_NAME,
        }


def command(store, *words):
    with contextlib.closing(redis.Redis("127.0.0.1", store.port, socket_timeout=PATIENCE)) as client:
        return client.execute_command(*words)


@contextlib.contextmanager
def frozen(store):
    """The server keeps its sockets and answers nothing."""
    os.kill(store.pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(store.pid, signal.SIGCONT)


@contextlib.contextmanager
def replicated_store():
    """Ready to fail over: `primary.stop()` has the replica promoted within a few seconds."""
    with contextlib.ExitStack() as stack:
        primary = stack.enter_context(EmbeddedStore(settings=["repl-diskless-sync-delay 0"]))
        replica = stack.enter_context(EmbeddedStore(settings=[f"replicaof 127.0.0.1 {primary.port}"]))
        _wait(lambda: command(replica, "INFO")["master_link_status"] == "up")
        settings = [
            f"sentinel monitor {PRIMARY_NAME} 127.0.0.1 {primary.port} 1",
            f"sentinel down-after-milliseconds {PRIMARY_NAME} 1000",
            f"sentinel failover-timeout {PRIMARY_NAME} 3000",
        ]
        sentinel = stack.enter_context(EmbeddedStore(settings=settings, sentinel=True))
        _wait(lambda: "'ok'" in repr(command(sentinel, "SENTINEL", "REPLICAS", PRIMARY_NAME)))
        yield ReplicatedStore(primary, replica, sentinel)


def _wait(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "the replicated store did not come up"
        time.sleep(0.05)
