"""Reference material that lives beside the checkout. Tests that need it skip where it is absent."""

import functools
import importlib.util
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the reference material ../shared is absent")


@functools.cache
def judge(name):
    """The reference module `score` or `profiles`."""
    spec = importlib.util.spec_from_file_location(f"judge_{name}", SHARED / "judge" / f"{name}.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
