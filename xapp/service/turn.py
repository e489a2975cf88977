"""`python -m xapp.service.turn URL SECONDS` returns when it is a standby pod's turn to stop.

Kubernetes replaces two Deployments at once. Run as the standby's preStop hook, this keeps that pod working
until its partner at URL is back, and so can take the cells.
"""

import socket
import sys
import time
import urllib.error
import urllib.request

_NOTICE = 3.0  # seconds in which a partner that is being replaced too has begun to stop
_SETTLING = 2.0  # from being ready to having found the nodes and offered to follow
_LOOK_EVERY = 0.5


def wait_for_partner(url: str, seconds: float) -> None:
    deadline = time.monotonic() + seconds
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    time.sleep(_NOTICE)
    while time.monotonic() < deadline:
        try:
            direct.open(f"{url}/ric/v1/health/ready", timeout=2).close()
        except OSError as error:
            cause = error.reason if isinstance(error, urllib.error.URLError) else error
            if isinstance(cause, socket.gaierror) and cause.errno == socket.EAI_NONAME:
                return  # its Service has gone: the chart is being uninstalled
            time.sleep(_LOOK_EVERY)
        else:
            time.sleep(_SETTLING)
            return


if __name__ == "__main__":
    wait_for_partner(sys.argv[1], float(sys.argv[2]))
