"""The signatures and the machine code of jobs and atomic operations. Only the compiler imports this."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

_WORD = ir.IntType(64)
_JOB = types.UniTuple(types.int64, 2)
_TURN = (types.CPointer(types.int64), types.int64, types.int64)
"""What the function behind every job takes: the team, the turn, and the address of the task's further arguments."""


def job(typing: Any, task: Any, further: Any) -> Any:
    further = types.BaseTuple.from_types([types.unliteral(kind) for kind in further])
    signature = task.get_call_type(typing, (*_TURN[:2], *further), {})

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        convention, module = context.call_conv, builder.module
        function = ir.Function(module, convention.get_function_type(types.none, _TURN), module.get_unique_name("job"))
        function.linkage = "internal"
        inner, kept = ir.IRBuilder(function.append_basic_block()), cgutils.alloca_once_value(builder, values[1])
        team, turn, address = convention.get_arguments(function)
        arguments = cgutils.unpack_tuple(inner, inner.load(inner.inttoptr(address, kept.type)))
        context.get_function(task, signature)(inner, [team, turn, *arguments])
        convention.return_native_none(inner)
        return context.make_tuple(builder, _JOB, [builder.ptrtoint(each, _WORD) for each in (function, kept)])

    return _JOB(task, further), generate


def run(work: Any, team: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        address, arguments = cgutils.unpack_tuple(builder, values[0])
        function = builder.inttoptr(address, context.call_conv.get_function_type(types.none, _TURN).as_pointer())
        unused = [cgutils.alloca_once(builder, kind.pointee) for kind in function.type.pointee.args[:2]]
        builder.call(function, [*unused, *values[1:], arguments])  # numba puts its result and its error first

    return types.none(work, team, types.int64), generate


def read(word: Any) -> Any:
    return types.int64(word), lambda _, builder, __, values: builder.load_atomic(values[0], "acquire", 8)


def replace(word: Any) -> Any:
    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.extract_value(builder.cmpxchg(*values, "acq_rel", "acquire"), 1)

    return types.boolean(word, types.int64, types.int64), generate


def call(symbol: str) -> Any:
    def generate(_: Any, builder: Any, *__: Any) -> None:
        builder.call(cgutils.get_or_insert_function(builder.module, ir.FunctionType(ir.VoidType(), []), symbol), [])

    return types.none(), generate
