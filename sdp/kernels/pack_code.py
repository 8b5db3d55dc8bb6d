"""The signatures and the machine code of the operations on packs. Only the compiler imports this."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import models, register_model

_HAS_MASKS = "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2]
WIDTH = 16 if _HAS_MASKS else 8

_DOUBLE, _SINGLE, _INT = ir.DoubleType(), ir.FloatType(), ir.IntType(32)
_LOOSE = ("reassoc", "contract", "nsz")

_FLUSH = 2.0**-7
"""Adding and subtracting this clears what is below 1e-18, whose square some processors would be slow to form."""


class _Pack(types.Type):
    def __init__(self, length: int, number: Any) -> None:
        self.number, self.vector = number, ir.VectorType(_DOUBLE if number == types.float64 else _SINGLE, length)
        super().__init__(f"Pack{length}{number}")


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


def _loaded(builder: Any, source: Any, count: Any, length: int) -> Any:
    vector, size = ir.VectorType(source.type.pointee, length), 8 if source.type.pointee == _DOUBLE else 4
    address, result = builder.bitcast(source, vector.as_pointer()), cgutils.alloca_once(builder, vector)
    with builder.if_else(_is_whole(builder, count, length)) as (whole, part):
        with whole:
            builder.store(builder.load(address, align=size), result)
        with part:
            rest = _INT(size), _mask(builder, count, length), vector(None)
            builder.store(_call(builder, f"llvm.masked.load.v{length}f{8 * size}.p0", vector, address, *rest), result)
    return builder.load(result)


def _store(builder: Any, target: Any, count: Any, pack: Any) -> None:
    address, length = builder.bitcast(target, pack.type.as_pointer()), pack.type.count
    with builder.if_else(_is_whole(builder, count, length)) as (whole, part):
        with whole:
            builder.store(pack, address, align=8)
        with part:
            rest = address, _INT(8), _mask(builder, count, length)
            _call(builder, f"llvm.masked.store.v{length}f64.p0", ir.VoidType(), pack, *rest)


def constant(value: int) -> Any:
    return types.int64(), lambda context, *_: context.get_constant(types.int64, value)


def load(source: Any, length: int) -> Any:
    return _Pack(length, source.dtype)(source, types.int64), lambda _, builder, __, values: _loaded(
        builder, values[0], values[1], length
    )


def store(target: Any, kind: _Pack) -> Any:
    return types.none(target, types.int64, kind), lambda _, builder, __, values: _store(builder, *values)


def singles(pointer: Any) -> Any:
    return types.CPointer(types.float32)(pointer), lambda _, builder, __, values: builder.bitcast(
        values[0], _SINGLE.as_pointer()
    )


def store_singles(target: Any, kind: _Pack) -> Any:
    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> None:
        flush, vector = kind.vector([_FLUSH] * kind.vector.count), ir.VectorType(_SINGLE, kind.vector.count)
        flushed = builder.fsub(builder.fadd(arguments[1], flush, flags=("nsz",)), flush, flags=("nsz",))
        builder.store(builder.fptrunc(flushed, vector), builder.bitcast(arguments[0], vector.as_pointer()), align=4)

    return types.none(target, kind), generate


def turn(pointer: Any) -> Any:
    """Interleaving the first four rows with the last four, three times over, transposes eight."""
    halves = [ir.VectorType(_INT, 8)([first + i // 2 + 8 * (i % 2) for i in range(8)]) for first in (0, 4)]

    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> None:
        rows, columns, source, source_stride, target, target_stride = arguments

        def line(base: Any, stride: Any, i: int, lines: Any, count: Any) -> tuple[Any, Any]:
            exists = builder.icmp_signed(">", lines, lines.type(i))
            return builder.gep(base, [builder.mul(stride, stride.type(i))]), builder.select(
                exists, count, count.type(0)
            )

        packs = [_loaded(builder, *line(source, source_stride, i, rows, columns), 8) for i in range(8)]
        for _ in range(3):
            packs = [builder.shuffle_vector(packs[i], packs[i + 4], half) for i in range(4) for half in halves]
        for i, pack in enumerate(packs):
            _store(builder, *line(target, target_stride, i, columns, rows), pack)

    return types.none(types.int64, types.int64, pointer, types.int64, pointer, types.int64), generate


def product(factor: Any, kind: _Pack, *base: _Pack) -> Any:
    sums = base[0] if base else kind

    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        *addend, a, pack = arguments
        pack = pack if kind == sums else builder.fpext(pack, sums.vector)
        result = builder.fmul(_spread(builder, a, kind.vector.count), pack, flags=("contract",))
        return builder.fadd(addend[0], result, flags=("contract",)) if addend else result

    return sums(*base, factor if factor == kind else sums.number, kind), generate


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
