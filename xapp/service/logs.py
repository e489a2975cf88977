"""One JSON object a line, with the keys of the platform's MDC log."""

import json
import logging
import os
import sys

_CRITICALITY = {"CRITICAL": "ERROR"}
_LONGEST_MESSAGE = 4000
MOST_A_SECOND = 200  # a thousand cells that fail together must not stall the loop on a slow pipe


class JsonFormatter(logging.Formatter):
    """A record's `extra={"mdc": {...}}` joins the context."""

    def __init__(self, instance: str) -> None:
        super().__init__()
        self._instance = instance

    def format(self, record: logging.LogRecord) -> str:
        context = {"PID": os.getpid(), "module": record.name, **getattr(record, "mdc", {})}
        if record.exc_info:
            context["exception"] = self.formatException(record.exc_info)
        entry = {
            "ts": int(record.created * 1000),
            "crit": _CRITICALITY.get(record.levelname, record.levelname),
            "id": self._instance,
            "mdc": context,
            "msg": record.getMessage()[:_LONGEST_MESSAGE],
        }
        return json.dumps(entry, default=str)


class RateLimit(logging.Filter):
    """Counts each wording apart, so that one storm hides nothing else. `left_out` says what it dropped."""

    def __init__(self) -> None:
        super().__init__()
        self._windows: dict[tuple[str, int], tuple[int, int]] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        place, now = (record.pathname, record.lineno), int(record.created)
        second, count = self._windows.get(place, (now, 0))
        if second != now:
            if count > MOST_A_SECOND:
                record.mdc = {**getattr(record, "mdc", {}), "left_out": count - MOST_A_SECOND}
            count = 0
        self._windows[place] = now, count + 1
        return count < MOST_A_SECOND


def log_as_json(instance: str, level: str) -> None:
    handler = logging.StreamHandler(sys.stdout)
    handler.setFormatter(JsonFormatter(instance))
    handler.addFilter(RateLimit())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(capture=True)
    set_level(level)


def set_level(level: str) -> None:
    logging.getLogger("xapp").setLevel(level.upper())
