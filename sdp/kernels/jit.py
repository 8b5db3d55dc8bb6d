"""Decorators that make kernels, and the pointers that they work through.

Numba takes longer to import than most proofs take to find. So it is imported only to compile, and machine code
from the cache is linked by LLVM alone.
"""

import functools
import pickle
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

from sdp.kernels import cache
from sdp.kernels.linker import Code, link

Function = TypeVar("Function", bound=Callable[..., Any])
Pointer = Any
"""The address of a float or an integer, as `at` returns it. `p[i]` is the i-th element from there."""

_lock = threading.RLock()
_kernels: list["_Kernel"] = []
_inlined: list[Callable[..., Any]] = []
"""Those that numba has not been told of yet."""


def _compiler() -> Any:
    from sdp.kernels import compiler

    while _inlined:
        compiler.register_inlined(_inlined.pop())
    return compiler


class _Kernel(functools.partial):
    """A partial, so that once it is linked no Python stands between a caller and the machine code."""

    function: Callable[..., Any]
    is_linked = False

    @property
    def file(self) -> str:
        return f"{self.function.__module__}.{self.function.__name__}.o"

    def code(self) -> Code:
        if data := cache.read(self.file):
            code = Code(*pickle.loads(data))
        else:
            _announce()
            code = _compiler().compile_kernel(self.function)
            cache.write(self.file, pickle.dumps(tuple(code)))
        if code.needs_numba:
            _compiler().offer_symbols()
        return code


def _link(kernels: list[_Kernel]) -> None:
    if pending := [each for each in kernels if not each.is_linked]:
        for each, native in zip(pending, link([each.code() for each in pending]), strict=True):
            cast(Any, each).__setstate__((native, (), None, vars(each) | {"is_linked": True}))


def _announce() -> None:
    kept = "once" if cache.folder() else "on every run, until NUMBA_CACHE_DIR names a writable folder with room"
    cache.tell(f"compiling the SDP solver ({kept}; about 20 s)")


def kernel(function: Function) -> Function:
    """Make a function callable from Python, by position. Its annotations are its one signature."""

    def first_call(*arguments: Any) -> Any:
        with _lock:
            _link([made])
        return made(*arguments)

    _kernels.append(made := _Kernel(first_call))
    made.function = function
    return cast(Function, functools.update_wrapper(made, function))


class _Lazy:
    """What numba takes for a function, of a type that is made when it first looks."""

    def __init__(self, make_type: Callable[[], Any]) -> None:
        self._make_type = make_type

    @functools.cached_property
    def _numba_type_(self) -> Any:
        return self._make_type()


def helper(function: Function) -> Function:
    """Make a function callable from kernels."""
    return cast(Function, _Lazy(lambda: _compiler().helper_type(function)))


def inlined(function: Function) -> Function:
    """Make a helper that becomes part of its callers: a short one, or one that passes packs."""
    _inlined.append(function)
    return function


def intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    """As numba's own `intrinsic`. The definition imports what it needs of numba when it is called."""
    return cast(Callable[..., Any], _Lazy(lambda: _compiler().intrinsic_type(definition)))


def load() -> None:
    """Read from the cache, or compile, every kernel that has been defined since the last call."""
    if all(each.is_linked for each in _kernels):
        return
    with _lock:
        if not cache.is_warm():
            _announce()
        with cache.filling([each.file for each in _kernels]):
            _link(_kernels)


@intrinsic
def at(_: Any, base: Any, offset: Any) -> Any:
    """`at(base, offset)` points into an array, or further on from a pointer.

    Indexing a pointer skips the test for negative indices, which would keep loops from being vectorised.
    """
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, distance = arguments
        if isinstance(base, types.Array):
            address = context.make_array(base)(context, builder, address).data
        return builder.gep(address, [distance])

    return types.CPointer(base.dtype)(base, types.int64), generate
