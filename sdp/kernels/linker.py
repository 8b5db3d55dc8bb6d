"""From a kernel's machine code to a function that Python can call, with LLVM alone."""

import ctypes
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from llvmlite import binding

NDARRAY = "seawall_ndarray"
"""The symbol of the type that a kernel's arrays must have."""

_METH_FASTCALL = 0x80


class Code(NamedTuple):
    """The symbol of a kernel's entry from Python, the object files that it needs, and whether they call numba."""

    entry: str
    objects: tuple[bytes, ...]
    needs_numba: bool


class _MethodDef(ctypes.Structure):
    _fields_ = (("name", ctypes.c_char_p), ("call", ctypes.c_void_p), ("flags", ctypes.c_int), ("doc", ctypes.c_char_p))


def link(codes: Sequence[Code]) -> list[Callable[..., Any]]:
    """For each code, a built-in function that runs it. It holds on to all that it needs, as its `self`."""
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), target_machine())
    for data in dict.fromkeys(data for code in codes for data in code.objects):
        engine.add_object_file(binding.ObjectFileRef.from_data(data))
    engine.finalize_object()
    prototype = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)
    new_function = prototype(("PyCFunction_NewEx", ctypes.pythonapi))
    methods = [_MethodDef(c.entry.encode(), engine.get_function_address(c.entry), _METH_FASTCALL, None) for c in codes]
    return [new_function(ctypes.addressof(method), (engine, method), None) for method in methods]


def target_machine() -> Any:
    """A new one each time, since an engine takes it over."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    binding.add_symbol(NDARRAY, id(np.ndarray))
    for error in (TypeError, RuntimeError):  # numba's code takes these symbols for the classes, not pointers to them
        binding.add_symbol(f"PyExc_{error.__name__}", id(error))
    return binding.Target.from_triple(binding.get_process_triple()).create_target_machine(opt=1, jit=True)
