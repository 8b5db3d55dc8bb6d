"""The signatures and the machine code of the operations on packs. Only the compiler imports this."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import models, register_model

_HAS_MASKS = "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2]
WIDTH = 16 if _HAS_MASKS else 8

_DOUBLE, _INT = ir.DoubleType(), ir.IntType(32)
_LOOSE = ("reassoc", "contract", "nsz")


class _Pack(types.Type):
    def __init__(self, length: int) -> None:
        self.vector = ir.VectorType(_DOUBLE, length)
        super().__init__(f"Pack{length}")


@register_model(_Pack)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Pack) -> None:
        super().__init__(manager, kind, kind.vector)


def _spread(builder: Any, value: Any, length: int) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    first = builder.insert_element(ir.VectorType(value.type, length)(None), value, _INT(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT, length)(None))


def _call(builder: Any, name: str, result: Any, *arguments: Any, **flags: Any) -> Any:
    prototype = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, prototype, name), arguments, **flags)


def _mask(builder: Any, count: Any, length: int) -> Any:
    places = ir.VectorType(_INT, length)(list(range(length)))
    count = builder.select(builder.icmp_signed("<", count, count.type(length)), count, count.type(length))
    return builder.icmp_signed("<", places, _spread(builder, builder.trunc(count, _INT), length))


def _is_whole(builder: Any, count: Any, length: int) -> Any:
    """Whether to do without the mask, which only some processors apply for nothing."""
    return cgutils.false_bit if _HAS_MASKS else builder.icmp_signed(">=", count, count.type(length))


def constant(value: int) -> Any:
    return types.int64(), lambda context, *_: context.get_constant(types.int64, value)


def load(source: Any, length: int) -> Any:
    kind = _Pack(length)

    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        address, count = builder.bitcast(arguments[0], kind.vector.as_pointer()), arguments[1]
        result = cgutils.alloca_once(builder, kind.vector)
        with builder.if_else(_is_whole(builder, count, length)) as (whole, part):
            with whole:
                builder.store(builder.load(address, align=8), result)
            with part:
                rest = _INT(8), _mask(builder, count, length), kind.vector(None)
                builder.store(_call(builder, f"llvm.masked.load.v{length}f64.p0", kind.vector, address, *rest), result)
        return builder.load(result)

    return kind(source, types.int64), generate


def store(target: Any, kind: _Pack) -> Any:
    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> None:
        address, (count, pack), length = (
            builder.bitcast(arguments[0], kind.vector.as_pointer()),
            arguments[1:],
            kind.vector.count,
        )
        with builder.if_else(_is_whole(builder, count, length)) as (whole, part):
            with whole:
                builder.store(pack, address, align=8)
            with part:
                rest = address, _INT(8), _mask(builder, count, length)
                _call(builder, f"llvm.masked.store.v{length}f64.p0", ir.VoidType(), pack, *rest)

    return types.none(target, types.int64, kind), generate


def product(factor: Any, kind: _Pack, *base: _Pack) -> Any:
    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        *addend, a, pack = arguments
        result = builder.fmul(_spread(builder, a, kind.vector.count), pack, flags=("contract",))
        return builder.fadd(addend[0], result, flags=("contract",)) if addend else result

    return kind(*base, factor if factor == kind else types.float64, kind), generate


def total(kind: _Pack) -> Any:
    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        name = f"llvm.vector.reduce.fadd.v{kind.vector.count}f64"
        return _call(builder, name, _DOUBLE, _DOUBLE(0.0), arguments[0], fastmath=_LOOSE)

    return types.float64(kind), generate


def aligned(pointer: Any) -> Any:
    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        missing = builder.and_(builder.neg(builder.ptrtoint(arguments[0], _INT)), _INT(63))
        return builder.gep(arguments[0], [builder.lshr(missing, _INT(3))])

    return pointer(pointer), generate


def prefetch(pointer: Any) -> Any:
    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> None:
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), arguments[0], _INT(0), _INT(3), _INT(1))

    return types.none(pointer), generate
