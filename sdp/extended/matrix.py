"""The constraints and the Newton matrix in extended precision."""

from typing import Any

import numpy as np

from sdp import memory
from sdp.arrays import floats, offsets, run_numbers, run_starts
from sdp.extended.numbers import Arithmetic
from sdp.extended.semidefinite import Vector
from sdp.kernels import wide_matrices
from sdp.kernels.sparse import Rows
from sdp.presolve.operator import Operator
from sdp.presolve.reduced import Reduced

SHIFT_GROWTH, LAST_SHIFT = 256.0, 1e-10
"""Relative shifts of the diagonal start at the rounding error, and grow while K is singular."""


class ExtendedOperator(Operator):
    """`rows` keeps the values as doubles."""

    def __init__(self, rows: Rows, width: int, arithmetic: Arithmetic) -> None:
        self.rows, self.value = rows._replace(value=floats(rows.value)), arithmetic.vector(rows.value)
        self.constraint = run_numbers(rows.first)
        order = rows.column.argsort(kind="stable")
        self._columns = offsets(np.bincount(rows.column, minlength=width)), self.constraint[order], self.value[order]

    def apply(self, x: Any) -> Vector:
        return self.value.arithmetic.vector(x).times_rows(self.rows.first, self.rows.column, self.value)

    def adjoint(self, y: Any) -> Vector:
        return self.value.arithmetic.vector(y).times_rows(*self._columns)


class ExtendedMatrix:
    """K, dense. Adding B times its second row to its first gives [M + B B', B; B', 0], which needs no pivoting."""

    cost = factoring_cost = 0.0

    def __init__(self, reduced: Reduced, A: ExtendedOperator) -> None:
        cone, layout, numbers = reduced.cone, reduced.cone.blocks, A.value.arithmetic
        self._cone, self._A, self._numbers, self._m = cone, A, numbers, len(reduced.b)
        self._size = size = self._m + cone.free
        memory.require(2.0 * numbers.k * size**2, f"the Schur complement of {self._m:,} constraints")
        self._shift, self._diagonal = cone.matrices.epsilon, np.arange(size) * (size + 1)

        slot, constraint = A.rows.column, A.constraint
        block = np.searchsorted(layout.first, slot, side="right") - 1
        order = block.argsort(kind="stable")[: np.count_nonzero(slot < cone.matrices.slots)]
        heads, halves = (
            run_starts(block[order], constraint[order]),
            layout.row[slot[order]] == layout.column[slot[order]],
        )
        weight = A.value[order] * np.where(halves, 0.5, 1.0)
        first = np.append(heads, len(order))
        self._pieces = wide_matrices.Pieces(
            constraint[order][heads], block[order][heads], first, slot[order], weight.flat
        )

        self._in_cones = np.unique(constraint[(slot >= cone.matrices.slots) & (slot < cone.slots)])
        self._constant = numbers.zeros(size * size)
        for j in np.unique(constraint[slot >= cone.slots]):
            row = self._row(j)
            row[: cone.slots] = 0.0
            self._constant[j::size] = np.concatenate([A.apply(row), row[cone.slots :]])

    def _row(self, j: int) -> Vector:
        row, own = self._numbers.zeros(self._cone.slots + self._cone.free), slice(*self._A.rows.first[j : j + 2])
        row[self._A.rows.column[own]] = self._A.value[own]
        return row

    def assemble(self, at: Any) -> None:
        """`at` is a `Linearisation` that holds `Wide` vectors."""
        cone, numbers, size, widest = self._cone, self._numbers, self._size, self._cone.matrices.widest
        self._K = K = self._constant.copy()
        terms, images = (numbers.zeros(widest**2).flat, np.empty(widest, np.int64)), numbers.zeros(cone.slots).flat
        scratch = *terms, images, np.full(cone.slots, -1), numbers.one.flat, numbers.work
        wide_matrices.assemble(numbers.k, cone.blocks, self._pieces, at.X.flat, at.Z.flat, K.flat, size, *scratch)
        for j in self._in_cones if at.scaling else ():
            image = cone.matrices.zeros(cone.slots + cone.free)
            image[cone.sparse_tail] = at.scaling.first_order(self._row(j)[cone.sparse_tail])
            K[j : self._m * size : size] += self._A.apply(image)

    def factor(self, *, is_single: bool = False) -> bool:
        K, numbers, shape = self._K, self._numbers, (np.array([self._size]), np.zeros(1, np.int64))
        K[self._diagonal] += K[self._diagonal] * self._shift - self._shift * (np.arange(self._size) >= self._m)
        return wide_matrices.factor(numbers.k, *shape, self._m, K.flat, numbers.one.flat, numbers.work)

    def shift_further(self) -> bool:
        self._shift *= SHIFT_GROWTH
        return self._shift <= LAST_SHIFT

    def solve(self, rhs: Any) -> Vector:
        numbers, m = self._numbers, self._m
        x = numbers.vector(rhs).copy()
        if self._cone.free:
            x[:m] += self._A.apply(np.concatenate([numbers.zeros(self._cone.slots), x[m:]]))
        wide_matrices.solve(numbers.k, m, self._K.flat, x.flat, numbers.one.flat, numbers.work)
        return x
