"""Packs: short vectors of doubles that stay in the processor's registers, and the loops that are made of them.

A compiler vectorises a loop, but does not keep a tile of sums in registers across it, and ends it with a slow
remainder. A pack is loaded and stored with a count, so the last one of a row is like any other.
"""

from typing import Any

from sdp.kernels.jit import Pointer, at, helper, inlined, intrinsic

Pack = Any

LANES = 32
"""The length of a long pack, which is a multiple of that of an ordinary one."""

SHORT_RUN, AHEAD = 256, 1024
"""`look_ahead` asks for runs of up to the first length, and the second number of places before their use."""


def _code() -> Any:
    from sdp.kernels import pack_code

    return pack_code


@intrinsic
def width(_: Any) -> Any:
    """The length of an ordinary pack. Four sums of that length keep the processor busy."""
    return _code().constant(_code().WIDTH)


@intrinsic
def load(_: Any, source: Any, count: Any) -> Any:
    """A pack of the first `count` numbers, as far as they fit, and then zeros."""
    return _code().load(source, _code().WIDTH)


@intrinsic
def load_lanes(_: Any, source: Any, count: Any) -> Any:
    """The same, as a long pack."""
    return _code().load(source, LANES)


@intrinsic
def store(_: Any, target: Any, count: Any, pack: Any) -> Any:
    """Write the first `count` numbers of a pack, or all that it has."""
    return _code().store(target, pack)


@intrinsic
def singles(_: Any, pointer: Any) -> Any:
    """The same address, for numbers in single precision. Their packs have the same length, in half the registers."""
    return _code().singles(pointer)


@intrinsic
def store_singles(_: Any, target: Any, pack: Any) -> Any:
    """Write a whole pack of doubles in single precision."""
    return _code().store_singles(target, pack)


@intrinsic
def times(_: Any, a: Any, pack: Any) -> Any:
    """a * pack, where a is a number or a pack."""
    return _code().product(a, pack)


@intrinsic
def plus(_: Any, base: Any, a: Any, pack: Any) -> Any:
    """base + a * pack, in the precision of the base."""
    return _code().product(a, pack, base)


@intrinsic
def total(_: Any, pack: Any) -> Any:
    """The sum of a pack's numbers."""
    return _code().total(pack)


@intrinsic
def _turn(_: Any, rows: Any, columns: Any, a: Any, lda: Any, out: Any, ldo: Any) -> Any:
    """`transpose`, for a corner of up to 8 x 8."""
    return _code().turn(a)


@intrinsic
def aligned(_: Any, pointer: Any) -> Any:
    """The start of the next cache line, at most 7 numbers further on."""
    return _code().aligned(pointer)


@intrinsic
def _prefetch(_: Any, pointer: Any) -> Any:
    """Start to fetch this cache line, which need not exist."""
    return _code().prefetch(pointer)


@inlined
def prefetch_pack(x: Pointer) -> None:
    for i in range(0, width(), 8):
        _prefetch(at(x, i))


@inlined
def look_ahead(n: int, x: Pointer, direction: int) -> None:
    """For a pass that goes up or down through memory in short runs like this one, start to fetch a later run.

    The processor does that by itself only for long runs.
    """
    for i in range(0, n if n <= SHORT_RUN else 0, 8):
        _prefetch(at(x, direction * AHEAD + i))


@inlined
def lanes(x: Pointer, index: int) -> Pack:
    """One of a row of long packs."""
    return load_lanes(at(x, index * LANES), LANES)


@inlined
def put_lanes(x: Pointer, index: int, pack: Pack) -> None:
    store(at(x, index * LANES), LANES, pack)


@inlined
def clear(n: int, x: Pointer) -> None:
    for i in range(0, n, width()):
        store(at(x, i), n - i, load(x, 0))


@inlined
def copy(n: int, x: Pointer, y: Pointer) -> None:
    for i in range(0, n, width()):
        store(at(y, i), n - i, load(at(x, i), n - i))


@inlined
def scale(n: int, a: float, x: Pointer) -> None:
    for i in range(0, n, width()):
        store(at(x, i), n - i, times(a, load(at(x, i), n - i)))


@inlined
def axpy(n: int, a: float, x: Pointer, y: Pointer) -> None:
    for i in range(0, n, width()):
        store(at(y, i), n - i, plus(load(at(y, i), n - i), a, load(at(x, i), n - i)))


@inlined
def dot(n: int, x: Pointer, y: Pointer) -> float:
    sums = load(x, 0)
    for i in range(0, n, width()):
        sums = plus(sums, load(at(x, i), n - i), load(at(y, i), n - i))
    return total(sums)


@helper
def transpose(rows: int, columns: int, a: Pointer, lda: int, out: Pointer, ldo: int) -> None:
    """out = A', where lda and ldo are the distances between their rows."""
    for j in range(0, columns, 8):
        for i in range(0, rows, 8):
            _turn(rows - i, columns - j, at(a, i * lda + j), lda, at(out, j * ldo + i), ldo)
