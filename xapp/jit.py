"""The one way in which this project compiles a function."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])


def kernel(function: Function) -> Function:
    """Compile on first use and keep the machine code on disk."""
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def inline(function: Function) -> Function:
    """A small helper of kernels, merged into its callers so that arrays pass without reference counting."""
    return cast(Function, numba.njit(cache=True, inline="always", error_model="numpy")(function))
