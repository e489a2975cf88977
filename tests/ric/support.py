"""Small tools for tests of asyncio code."""

import asyncio
import functools
import time

PATIENCE = 30.0


def run_async(test):
    @functools.wraps(test)
    def wrapper(*arguments, **fixtures):
        asyncio.run(test(*arguments, **fixtures))

    return wrapper


async def until(condition, patience=PATIENCE):
    """Wait for a plain or async condition, and return its first true value."""
    deadline = time.monotonic() + patience
    while True:
        value = condition()
        if value := await value if asyncio.iscoroutine(value) else value:
            return value
        assert time.monotonic() < deadline, "the condition never came true"
        await asyncio.sleep(0.01)
