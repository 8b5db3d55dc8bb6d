"""Compiles a kernel with numba, and gives it an entry from Python that needs no numba to run.

The entry is a METH_FASTCALL function. It checks each argument against the kernel's annotations, releases the GIL
around the call, and raises TypeError for an argument that does not fit.
"""

import contextlib
import functools
import gc
import re
import sys
from collections.abc import Callable, Iterator
from typing import Any, get_type_hints

import numba
import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate
from numba.extending import intrinsic, register_jitable

from sdp.arrays import Bytes, Floats, Ints
from sdp.kernels.linker import NDARRAY, Code, target_machine

# Without the runtime there is no reference counting, which halves both compile time and call overhead.
_OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "no_cpython_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
}
_TYPES: dict[Any, Any] = {
    Floats: types.float64[::1],
    Ints: types.int64[::1],
    Bytes: types.uint8[::1],
    int: types.int64,
    float: types.float64,
    bool: types.boolean,
}

_BYTE, _INT, _SIZE = ir.IntType(8), ir.IntType(32), cgutils.intp_t
_ADDRESS = _BYTE.as_pointer()
_HEAD = ir.LiteralStructType([ir.ArrayType(_BYTE, object.__basicsize__ - _SIZE.width // 8), _ADDRESS])
"""A PyObject, whose last field is its type."""

_DTYPE = ir.LiteralStructType([_HEAD, _ADDRESS, ir.ArrayType(_BYTE, 4), _INT])
_ARRAY = ir.LiteralStructType(
    [_HEAD, _ADDRESS, _INT, _SIZE.as_pointer(), _ADDRESS, _ADDRESS, _DTYPE.as_pointer(), _INT]
)
"""The first fields of NumPy's PyArrayObject, which its ABI fixes: data, nd, dimensions, strides, base, descr, flags."""

_C_CONTIGUOUS = 1

_NUMBA_SYMBOL = re.compile(rb"\0(_?numba_|NRT_|__svml|__powi|__\w+ti3\0)")
"""What machine code may call that, on Linux, only numba provides."""

_objects: dict[bytes, bytes] = {}
"""The machine code of each function that has been compiled, by its symbol."""


@contextlib.contextmanager
def _jit_enabled() -> Iterator[None]:
    """Kernels use pointers and cannot run as Python, so NUMBA_DISABLE_JIT does not apply to them.

    Looking for garbage among the compiler's many objects would take a tenth of its time.
    """
    config: Any = numba.config
    with global_compiler_lock:
        usual, config.DISABLE_JIT = config.DISABLE_JIT, 0
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            yield
        finally:
            config.DISABLE_JIT = usual
            if was_collecting:
                gc.enable()


def register_inlined(function: Callable[..., Any]) -> None:
    register_jitable(**_OPTIONS, forceinline=True)(function)


def helper_type(function: Callable[..., Any]) -> Any:
    """Callers only name a helper's symbol. Numba's own way is to compile a copy into each of them."""

    class Template(AbstractTemplate):
        key = staticmethod(function)

        def generic(self, arguments: Any, _: Any) -> Any:
            return _compiled(function, tuple(map(types.unliteral, arguments))).signature

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        body = context.declare_function(builder.module, _compiled(function, signature.args).fndesc)
        status, value = context.call_conv.call_function(builder, body, signature.return_type, signature.args, values)
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
        return value

    cpu_target.target_context.insert_func_defn([(call, function, (types.VarArg(types.Any),))])
    return types.Function(Template)


def intrinsic_type(definition: Callable[..., Any]) -> Any:
    made = intrinsic(definition)
    cpu_target.typing_context.refresh()
    return cpu_target.typing_context.resolve_value_type(made)


def offer_symbols() -> None:
    """Let machine code find numba's own library."""
    cpu_target.target_context.refresh()


@functools.cache
def _compiled(function: Callable[..., Any], signature: tuple[Any, ...]) -> Any:
    with _jit_enabled():
        dispatcher = numba.njit(**_OPTIONS)(function)
        dispatcher.compile(signature)
        result = dispatcher.overloads[signature]
        _, _, (_objects[result.fndesc.mangled_name.encode()], _) = result.library.serialize_using_object_code()
    return result


def compile_kernel(function: Callable[..., Any]) -> Code:
    signature = tuple(_numba_type(hint) for name, hint in get_type_hints(function).items() if name != "return")
    symbol, result = f"{function.__module__}.{function.__name__}", _compiled(function, signature)
    objects = [target_machine().emit_object(binding.parse_assembly(str(_Entry(result, symbol).builder.module)))]
    for caller in objects:
        objects += [code for name, code in _objects.items() if name + b"\0" in caller and code not in objects]
    return Code(symbol, tuple(objects), sys.platform != "linux" or _NUMBA_SYMBOL.search(b"".join(objects)) is not None)


def _numba_type(annotation: Any) -> Any:
    if annotation in _TYPES:
        return _TYPES[annotation]
    return types.BaseTuple.from_types(list(map(_numba_type, get_type_hints(annotation).values())), annotation)


def call_fortran(builder: Any, symbol: str, arguments: Any, has_info: bool) -> Any:
    """Pass a tuple of arguments by reference, and return `info`."""
    addresses = [_by_reference(builder, value) for value in cgutils.unpack_tuple(builder, arguments)]
    info = cgutils.alloca_once_value(builder, _INT(0))
    addresses += [info] * has_info
    prototype = ir.FunctionType(ir.VoidType(), [address.type for address in addresses])
    builder.call(cgutils.get_or_insert_function(builder.module, prototype, symbol), addresses)
    return builder.load(info)


def call_strtod(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    prototype, end = (
        ir.FunctionType(ir.DoubleType(), [_ADDRESS, _ADDRESS.as_pointer()]),
        cgutils.alloca_once(builder, _ADDRESS),
    )
    value = builder.call(cgutils.get_or_insert_function(builder.module, prototype, "seawall_strtod"), [*arguments, end])
    length = builder.sub(*(builder.ptrtoint(address, _SIZE) for address in (builder.load(end), *arguments)))
    return context.make_tuple(builder, signature.return_type, [value, length])


def _by_reference(builder: Any, value: Any) -> Any:
    if isinstance(value.type, ir.PointerType):
        return value
    if value.type == ir.IntType(64):
        value = builder.trunc(value, _INT)
    return cgutils.alloca_once_value(builder, value)


class _Entry:
    """Writes the entry of a compiled kernel."""

    def __init__(self, compiled: Any, symbol: str) -> None:
        self.context, description = compiled.target_context, compiled.fndesc
        module = self.context.create_module(symbol)
        entry = ir.Function(module, ir.FunctionType(_ADDRESS, [_ADDRESS, _ADDRESS.as_pointer(), _SIZE]), symbol)
        self.builder = builder = ir.IRBuilder(entry.append_basic_block())
        self.python = python = self.context.get_python_api(builder)
        self.refusal = entry.append_basic_block()
        with builder.goto_block(self.refusal):
            python.err_set_string(
                "PyExc_TypeError", f"the arguments of {description.qualname} do not fit its annotations"
            )
            builder.ret(python.get_null_object())
        _, given, count = entry.args
        self._require(count, len(description.argtypes))
        arguments = [
            self._unpack(builder.load(builder.gep(given, [_SIZE(i)])), kind)
            for i, kind in enumerate(description.argtypes)
        ]
        body = self.context.declare_function(module, description)
        state = python.save_thread()
        status, value = self.context.call_conv.call_function(
            builder, body, description.restype, description.argtypes, arguments
        )
        python.restore_thread(state)
        with cgutils.if_unlikely(builder, status.is_error):
            python.err_set_string("PyExc_RuntimeError", f"the kernel {description.qualname} failed")
            builder.ret(python.get_null_object())
        builder.ret(python.from_native_value(description.restype, value))

    def _require(self, value: Any, *allowed: Any) -> None:
        options = (each if isinstance(each, ir.Value) else value.type(each) for each in allowed)
        holds = functools.reduce(self.builder.or_, (self.builder.icmp_unsigned("==", value, each) for each in options))
        self.builder.cbranch(holds, onward := self.builder.append_basic_block(), self.refusal)
        self.builder.position_at_end(onward)

    def _unpack(self, given: Any, kind: Any) -> Any:
        if isinstance(kind, types.Array):
            return self._array(given, kind)
        if isinstance(kind, (types.Tuple, types.UniTuple, types.NamedTuple, types.NamedUniTuple)):
            self._require(self.python.tuple_size(given), len(kind))
            fields = [self._unpack(self.python.tuple_getitem(given, i), each) for i, each in enumerate(kind.types)]
            return self.context.make_tuple(self.builder, kind, fields)
        number = self.python.to_native_value(kind, given)
        self._require(number.is_error, 0)
        return number.value

    def _array(self, given: Any, kind: Any) -> Any:
        builder, dtype = self.builder, np.dtype(kind.dtype.name)

        def field(struct: Any, index: int) -> Any:
            return builder.load(cgutils.gep_inbounds(builder, struct, 0, index))

        ndarray = builder.module.globals.get(NDARRAY) or ir.GlobalVariable(builder.module, _BYTE, NDARRAY)
        self._require(field(builder.bitcast(given, _HEAD.as_pointer()), 1), ndarray)
        struct = builder.bitcast(given, _ARRAY.as_pointer())
        self._require(field(struct, 2), 1)
        self._require(builder.and_(field(struct, 7), _INT(_C_CONTIGUOUS)), _C_CONTIGUOUS)
        self._require(field(field(struct, 6), 3), *sorted({np.dtype(c).num for c in "dlqB" if np.dtype(c) == dtype}))
        array = self.context.make_array(kind)(self.context, builder)
        data, size = builder.bitcast(field(struct, 1), array.data.type), _SIZE(dtype.itemsize)
        shape = [builder.load(field(struct, 3))]
        self.context.populate_array(array, data=data, shape=shape, strides=[size], itemsize=size, meminfo=None)
        return array._getvalue()
