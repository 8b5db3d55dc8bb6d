"""SciPy's BLAS and LAPACK, callable from kernels, and loops for vectors too short to be worth a call.

Routines take their Fortran arguments in order, by value; LAPACK's `info` becomes the result. They are linked
by name rather than by address, so that kernels which call them can be cached.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from sdp.kernels.jit import Pointer, helper

LOWER, PLAIN, TRANSPOSED, RIGHT, NON_UNIT = (np.uint8(ord(letter)) for letter in "LNTRN")

_INT = ir.IntType(32)


def _routine(library: str, name: str) -> Callable[..., int]:
    symbol = f"seawall_{name}"
    binding.add_symbol(symbol, get_cython_function_address(f"scipy.linalg.cython_{library}", name))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        addresses = [_by_reference(builder, value) for value in cgutils.unpack_tuple(builder, arguments[0])]
        info = cgutils.alloca_once_value(builder, _INT(0))
        if library == "lapack":
            addresses.append(info)
        prototype = ir.FunctionType(ir.VoidType(), [address.type for address in addresses])
        builder.call(cgutils.get_or_insert_function(builder.module, prototype, symbol), addresses)
        return builder.load(info)

    def call(_: Any, *arguments: Any) -> Any:
        return types.int32(types.StarArgTuple.from_types([types.unliteral(a) for a in arguments])), generate

    return intrinsic(call)


def _by_reference(builder: Any, value: Any) -> Any:
    if isinstance(value.type, ir.PointerType):
        return value
    if value.type == ir.IntType(64):
        value = builder.trunc(value, _INT)
    return cgutils.alloca_once_value(builder, value)


dgemm = _routine("blas", "dgemm")
dgemv = _routine("blas", "dgemv")
dsymv = _routine("blas", "dsymv")
dsyrk = _routine("blas", "dsyrk")
dtrsm = _routine("blas", "dtrsm")
dtrsv = _routine("blas", "dtrsv")
dpotrf = _routine("lapack", "dpotrf")
dpotri = _routine("lapack", "dpotri")


@helper
def clear(n: int, x: Pointer) -> None:
    for i in range(n):
        x[i] = 0.0


@helper
def copy(n: int, x: Pointer, y: Pointer) -> None:
    for i in range(n):
        y[i] = x[i]


@helper
def scale(n: int, a: float, x: Pointer) -> None:
    for i in range(n):
        x[i] *= a


@helper
def axpy(n: int, a: float, x: Pointer, y: Pointer) -> None:
    for i in range(n):
        y[i] += a * x[i]


@helper
def dot(n: int, x: Pointer, y: Pointer) -> float:
    total = 0.0
    for i in range(n):
        total += x[i] * y[i]
    return total
