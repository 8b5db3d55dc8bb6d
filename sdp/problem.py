"""A semidefinite program in standard form, and the checks on its data.

    minimise   <C, X> + c'u                      maximise   b'y
    subject to <A_j, X> + (B u)_j = b_j          subject to sum_j y_j A_j + S = C,  B'y = c
               X psd, u free                                S psd

All matrices are symmetric and block diagonal. A block of size n > 0 is an n x n matrix, and one of size
-n is diagonal: n nonnegative numbers or, if it is listed in `second_order`, a vector x with x[0] >= |x[1:]|.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sdp.arrays import Flags, Floats, Ints, run_starts
from sdp.rationals import Rationals, needs_rationals, rationals

MAX_SIDE = 2**31 - 1
"""The most rows that all blocks together may have: BLAS counts in 32 bits."""

MAX_MAGNITUDE = 1e150
"""Norms square the data, and larger numbers would overflow."""


class ProblemError(ValueError):
    """The data do not describe a semidefinite program. The message names the entry or line at fault."""


class TooLargeError(ProblemError, MemoryError):
    """The problem needs more memory than this process may use. The message has the estimate."""


class Entries(NamedTuple):
    """The nonzeros of A_0, A_1, ..., in lexicographic order, each once and with row <= column."""

    constraint: Ints
    block: Ints
    row: Ints
    column: Ints
    value: Floats


class FreeEntries(NamedTuple):
    """The nonzeros of B, in lexicographic order, each once."""

    constraint: Ints
    variable: Ints
    value: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """Checked data of an SDP. Build one with `from_entries`, `standard_form`, `lmi_form` or `read_sdpa`."""

    blocks: tuple[int, ...]
    b: Floats
    A: Entries
    C: Entries
    """The objective, stored as if it were constraint 0."""
    B: FreeEntries
    c: Floats
    second_order: tuple[int, ...] = ()
    """The indices of the blocks that are second-order cones, ascending."""
    _exact: tuple[Rationals | None, ...] = (None,) * 5
    """What each of `values` was rounded from, if it was."""

    @classmethod
    def from_entries(
        cls,
        blocks: Sequence[int] | Ints,
        b: ArrayLike,
        *,
        A: Sequence[ArrayLike] | None = None,
        C: Sequence[ArrayLike] | None = None,
        B: Sequence[ArrayLike] | None = None,
        c: ArrayLike = (),
        second_order: Sequence[int] | Ints = (),
    ) -> "Problem":
        """Build a problem from coordinate arrays, with indices counted from 0.

        `A` is (constraint, block, row, column, value) and `C` is (block, row, column, value). An entry sets
        both (row, column) and (column, row), so off the diagonal it adds 2 * value * X[row, column] to the
        inner product. Either triangle will do, and entries at the same place are summed.
        `B` is (constraint, variable, value), and `c` has one cost for each free variable.
        Values may be fractions, decimals or text; a solve in extended precision takes them unrounded.
        """
        sizes = checked_sizes(blocks)
        b, c = value_vector("b", b), value_vector("c", c)
        *cost_indices, cost = _columns("C", C, Entries._fields[1:])
        constraints = _entries("A", _columns("A", A, Entries._fields), sizes, len(b))
        objective = _entries("C", [np.zeros(len(cost), np.int64), *cost_indices, cost], sizes, 1)
        constraint, variable, value = _columns("B", B, FreeEntries._fields)
        _check_range("B", "constraint", constraint, len(b))
        _check_range("B", "variable", variable, len(c))
        free = FreeEntries(*_merged([constraint, variable], value, (len(b), len(c))))
        problem = cls(tuple(sizes.tolist()), b, constraints, objective, free, c, _cones(second_order, sizes))
        exact: tuple = tuple(value if value.dtype == object else None for value in problem.values)
        if all(value is None for value in exact):
            return problem
        return replace(problem.with_values([value.astype(float) for value in problem.values]), _exact=exact)

    @property
    def values(self) -> tuple[Floats, ...]:
        """All the numbers: b, the values of A, C and B, and c."""
        return self.b, self.A.value, self.C.value, self.B.value, self.c

    def with_values(self, values: Sequence[np.ndarray]) -> "Problem":
        """The same pattern with other `values`, which are not checked."""
        b, A, C, B, c = values
        matrices = self.A._replace(value=A), self.C._replace(value=C), self.B._replace(value=B)
        return Problem(self.blocks, b, *matrices, c, self.second_order)

    def rational(self) -> "Problem":
        """The data exactly as they were given, in arrays of `gmpy2.mpq`."""
        return self.with_values(
            [
                exact if exact is not None and np.array_equal(exact.astype(float), value) else rationals(value)
                for exact, value in zip(self._exact, self.values, strict=True)
            ]
        )

    def __repr__(self) -> str:
        shown = ", ".join(map(str, self.blocks[:8]))
        more = f" and {len(self.blocks) - 8} more" if len(self.blocks) > 8 else ""
        cones = f" ({len(self.second_order)} second-order)" if self.second_order else ""
        return (
            f"<Problem: {len(self.b)} constraints, blocks [{shown}{more}]{cones}, {len(self.c)} free variables, "
            f"{len(self.A.value) + len(self.B.value)} nonzeros>"
        )


def checked_sizes(blocks: Sequence[int] | Ints) -> Ints:
    """Block sizes as an array of nonzero integers."""
    sizes = _index_vector("blocks", blocks)
    _refuse(sizes == 0, "blocks[{}] is 0; a size is n for a matrix or -n for a diagonal block")
    side = np.abs(sizes.astype(float)).sum()
    if side > MAX_SIDE:
        raise TooLargeError(f"the blocks have {side:.3g} rows in all, and the limit is {MAX_SIDE}")
    return sizes


def real_array(name: str, data: ArrayLike) -> Floats:
    """A copy of the data as floats, all finite."""
    try:
        if np.iscomplexobj(data):
            raise TypeError("it is complex")
        array = np.array(data, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise ProblemError(f"{name} is not an array of real numbers: {error}") from None
    fine = np.abs(array) <= MAX_MAGNITUDE
    if not fine.all():
        place = tuple(np.argwhere(~fine)[0])
        raise ProblemError(f"{name}[{', '.join(map(str, place))}] {unusable(array[place])}")
    return array


def unusable(value: float) -> str:
    """Why this number cannot be part of a problem."""
    return f"is {value}; data must be finite and at most {MAX_MAGNITUDE:g} in magnitude"


def real_vector(name: str, data: ArrayLike) -> Floats:
    """A copy of the data as a vector of finite floats."""
    vector = real_array(name, data)
    if vector.ndim != 1:
        raise ProblemError(f"{name} must be a vector, but has shape {vector.shape}")
    return vector


def value_array(name: str, data: ArrayLike, check: Callable[[str, ArrayLike], Floats] = real_array) -> np.ndarray:
    """A checked array: of floats, or of rationals if floats would round it."""
    if not needs_rationals(data):
        return check(name, data)
    try:
        exact = rationals(data)
    except ValueError as error:
        raise ProblemError(f"{name}{error}") from None
    exact[check(name, exact) == 0] *= 0  # what underflows is absent in every precision
    return exact


def value_vector(name: str, data: ArrayLike) -> np.ndarray:
    return value_array(name, data, real_vector)


def _cones(second_order: Sequence[int] | Ints, sizes: Ints) -> tuple[int, ...]:
    if isinstance(second_order, tuple) and not second_order:
        return ()
    index = _index_vector("second_order", second_order)
    _check_range("second_order", "block", index, len(sizes))
    _refuse(sizes[index] > 0, "second_order[{}] names a matrix block; a cone of dimension n has the size -n")
    return tuple(np.unique(index).tolist())


def _index_vector(name: str, data: ArrayLike) -> Ints:
    if isinstance(data, np.ndarray) and data.ndim == 1 and data.dtype.kind == "i":
        return data.astype(np.int64, copy=False)
    vector = real_vector(name, data)
    _refuse(vector != np.rint(vector), name + "[{}] is not an integer")
    return vector.clip(-(2.0**62), 2.0**62).astype(np.int64)


def _refuse(faulty: Flags, message: str) -> None:
    if faulty.any():
        raise ProblemError(message.format(faulty.argmax()))


def _columns(name: str, data: Sequence[ArrayLike] | None, fields: tuple[str, ...]) -> list[np.ndarray]:
    """Index vectors and a vector of values, all of one length."""
    if data is None:
        data = [np.zeros(0, np.int64)] * len(fields)
    if len(data) != len(fields):
        raise ProblemError(f"{name} must be {len(fields)} arrays ({', '.join(fields)}), not {len(data)}")
    columns: list[np.ndarray] = [_index_vector(f"{name}.{f}", data[k]) for k, f in enumerate(fields[:-1])]
    columns.append(value_vector(f"{name}.value", data[-1]))
    lengths = [len(column) for column in columns]
    if min(lengths) != max(lengths):
        raise ProblemError(f"the arrays of {name} differ in length: {lengths}")
    return columns


def _check_range(name: str, field: str, index: Ints, count: int | Ints) -> None:
    outside = (index < 0) | (index >= count)
    if outside.any():
        k = outside.argmax()
        limit = np.broadcast_to(count, index.shape)[k]
        raise ProblemError(f"entry {k} of {name} has {field} {index[k]}, which is not in range({limit})")


def _entries(name: str, columns: list[np.ndarray], sizes: Ints, count: int) -> Entries:
    constraint, block, row, column, value = columns
    _check_range(name, "constraint", constraint, count)
    _check_range(name, "block", block, len(sizes))
    size = sizes[block]
    side = np.abs(size)
    _check_range(name, "row", row, side)
    _check_range(name, "column", column, side)
    _refuse((size < 0) & (row != column), f"entry {{}} of {name} is off the diagonal of a diagonal block")
    widest = int(side.max(initial=1))
    indices = [constraint, block, np.minimum(row, column), np.maximum(row, column)]
    return Entries(*_merged(indices, value, (count, len(sizes), widest, widest)))


def lexicographic_key(indices: Sequence[Ints], shape: Sequence[int]) -> Ints:
    """One integer below 2^62 for each index tuple, which compares as the tuple does."""
    if math.prod(shape) >= 2**62:
        return np.unique(np.array(indices), axis=1, return_inverse=True)[1].ravel()
    key = indices[0]
    for index, extent in zip(indices[1:], shape[1:], strict=True):
        key = key * extent + index
    return key


def _merged(indices: list[Ints], value: Floats, shape: tuple[int, ...]) -> list[np.ndarray]:
    """The entries sorted, with repeats summed and zeros dropped."""
    key = lexicographic_key(indices, shape)
    order = key.argsort(kind="stable")
    starts = run_starts(key[order])
    value = np.add.reduceat(value[order], starts)
    kept = order[starts[nonzero := value != 0]]
    return [*(index[kept] for index in indices), value[nonzero]]
