"""Decorators that compile kernels, and the pointers that they work through."""

import functools
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast, get_type_hints

import numba
from numba import types
from numba.extending import intrinsic, register_jitable

from sdp.arrays import Floats, Ints
from sdp.kernels import cache

Function = TypeVar("Function", bound=Callable[..., Any])
Pointer = Any
"""The address of a float or an integer, as `at` returns it. `p[i]` is the i-th element from there."""

# Without the runtime there is no reference counting, which halves both compile time and call overhead.
_OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
}
_TYPES: dict[Any, Any] = {Floats: types.float64[::1], Ints: types.int64[::1], int: types.int64, float: types.float64}
_kernels: list[Any] = []


def kernel(function: Function) -> Function:
    """Make a function callable from Python once `load` has run. Its annotations are its one signature."""
    config: Any = numba.config
    folder, usual = cache.folder(), config.CACHE_DIR
    config.CACHE_DIR = str(folder or usual)
    try:
        _kernels.append(numba.njit(cache=folder is not None, nogil=True, **_OPTIONS)(function))
    finally:
        config.CACHE_DIR = usual
    return _kernels[-1]


def helper(function: Function) -> Function:
    """Make a function callable from kernels."""
    return register_jitable(**_OPTIONS)(function)


def _numba_type(annotation: Any) -> Any:
    if annotation in _TYPES:
        return _TYPES[annotation]
    return types.BaseTuple.from_types([_TYPES[field] for field in get_type_hints(annotation).values()], annotation)


@functools.cache
def load() -> None:
    """Read every kernel from the cache, or compile it."""
    if not cache.is_warm():
        kept = "once" if cache.folder() else "on every run, as no cache folder is writable"
        print(f"seawall: compiling the SDP solver ({kept}; about 10 s)", file=sys.stderr, flush=True)
    with cache.filling():
        for compiled in _kernels:
            hints = get_type_hints(compiled.py_func)
            compiled.compile(tuple(_numba_type(hint) for name, hint in hints.items() if name != "return"))


def _at(_: Any, base: Any, offset: Any) -> Any:
    """`at(base, offset)` points into an array, or further on from a pointer.

    Indexing a pointer skips the test for negative indices, which would keep loops from being vectorised.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, distance = arguments
        if isinstance(base, types.Array):
            address = context.make_array(base)(context, builder, address).data
        return builder.gep(address, [distance])

    return types.CPointer(base.dtype)(base, types.int64), generate


at = cast(Callable[[Any, Any], Pointer], intrinsic(_at))
