"""Bit tricks for kernels. A channel's window is one uint64, in which bit t stands for slot t."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.extending import intrinsic

from xapp.jit import inline

# Numba turns a mix of uint64 and int64 into a float, so masks only ever meet these.
NONE = np.uint64(0)
ONE = np.uint64(1)
ALL = np.uint64(2**64 - 1)
EVERY_SECOND = np.uint64(0x5555555555555555)
EVERY_FOURTH = np.uint64(0x1111111111111111)


def _instruction(name: str, plain: Callable[[int], int]) -> Callable[[Any], int]:
    """One LLVM bit-counting instruction, or its plain twin where kernels run as Python."""

    def in_python(mask: Any) -> int:
        return plain(int(mask))

    if config.DISABLE_JIT:
        return in_python

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        zero_is_undefined = [] if name == "ctpop" else [ir.Constant(ir.IntType(1), 0)]
        return getattr(builder, name)(arguments[0], *zero_is_undefined)

    def declare(typing_context: Any, mask: Any) -> Any:
        return types.int64(types.uint64), generate

    declare.__name__ = declare.__qualname__ = name
    instruction = intrinsic(declare)
    instruction.py_func = in_python
    return cast(Callable[[Any], int], instruction)


popcount = _instruction("ctpop", int.bit_count)
trailing_zeros = _instruction("cttz", lambda mask: (mask & -mask).bit_length() - 1 if mask else 64)
leading_zeros = _instruction("ctlz", lambda mask: 64 - mask.bit_length())


@inline
def span(first: int, length: int) -> np.uint64:
    """The mask of `length` slots from `first`; the length is 1 to 64."""
    return (ALL >> np.uint64(64 - length)) << np.uint64(first)
