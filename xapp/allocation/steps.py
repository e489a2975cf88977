"""How the inner functions of weave and strips are compiled.

They pass tuples of arrays to one another many times for each cell. Counting references to those would
take most of the time, and wrapping each function for Python much of the compile time, so they do neither.
"""

from collections.abc import Callable
from typing import Any, cast

import numba
import numpy as np

from xapp.jit import Function

_OPTIONS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}

# Numba compiles a function anew for each width of integer and each literal, so arguments are widened first.
int64 = cast(Callable[[Any], int], np.int64)


def stage(function: Function) -> Function:
    """Called by kernels only; it may make arrays."""
    return cast(Function, numba.njit(_nrt=True, **_OPTIONS)(function))


def step(function: Function) -> Function:
    """Called by kernels only; it borrows its arrays and makes none."""
    return cast(Function, numba.njit(_nrt=False, **_OPTIONS)(function))


def hot(function: Function) -> Function:
    """A step so small and frequent that it is always merged into its callers."""
    return cast(Function, numba.njit(_nrt=False, forceinline=True, **_OPTIONS)(function))
