"""SciPy's BLAS and LAPACK, callable from kernels.

Routines take their Fortran arguments in order, by value; LAPACK's `info` becomes the result. They are linked
by name rather than by address, so that kernels which call them can be cached.
"""

import ctypes
import functools
import sys
from collections.abc import Callable
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from typing import Any

import numpy as np
import scipy
from llvmlite import binding

from sdp.kernels.jit import intrinsic

LOWER, PLAIN, TRANSPOSED = (np.uint8(ord(letter)) for letter in "LNT")

_capsule_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


@functools.cache
def _exports(library: str) -> dict[str, Any]:
    """The routines of scipy.linalg.cython_blas or cython_lapack, without the slow import of all scipy.linalg."""
    name = f"scipy.linalg.cython_{library}"
    spec = PathFinder.find_spec(name, [str(Path(scipy.__file__).with_name("linalg"))])
    if name in sys.modules or spec is None or spec.loader is None:
        return __import__(name, fromlist=["__pyx_capi__"]).__pyx_capi__
    spec.loader.exec_module(module := module_from_spec(spec))
    if "scipy.linalg" not in sys.modules:  # a later import must still bind it to its package
        sys.modules.pop(name, None)
    return module.__pyx_capi__


def _routine(library: str, name: str) -> Callable[..., int]:
    symbol, capsule = f"seawall_{name}", _exports(library)[name]
    binding.add_symbol(symbol, _capsule_pointer(capsule, _capsule_name(capsule)))

    def call(_: Any, *arguments: Any) -> Any:
        from numba import types

        from sdp.kernels.compiler import call_fortran

        signature = types.int32(types.StarArgTuple.from_types([types.unliteral(a) for a in arguments]))
        return signature, lambda _, builder, __, values: call_fortran(builder, symbol, values[0], library == "lapack")

    return intrinsic(call)


dgemm = _routine("blas", "dgemm")
dpstrf = _routine("lapack", "dpstrf")
