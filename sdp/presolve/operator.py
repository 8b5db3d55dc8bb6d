"""Multiplying by the matrix of all constraints."""

from functools import cached_property

import numpy as np

from sdp.arrays import Floats, Ints, offsets, run_numbers, stable_order
from sdp.kernels import sparse

DENSE_SHARE, FEWEST_DENSE = 0.4, 4000
"""BLAS is faster once this share of the entries is nonzero, and there are that many."""


class Operator:
    """A matrix of doubles, of this width, and the board of the team that multiplies by it."""

    def __init__(self, rows: sparse.Rows, width: int, board: Ints) -> None:
        self.rows, self._height, self._width, self._board = rows, len(rows.first) - 1, width, board
        self._dense = None
        if len(rows.value) >= max(DENSE_SHARE * self._height * width, FEWEST_DENSE):
            self._dense = np.zeros((self._height, width))
            self._dense[run_numbers(rows.first), rows.column] = rows.value

    @cached_property
    def _transposed(self) -> sparse.Rows:
        first, column, value = self.rows
        order = stable_order(column, self._width)
        return sparse.Rows(offsets(np.bincount(column, None, self._width)), run_numbers(first)[order], value[order])

    def apply(self, x: Floats) -> Floats:
        """A x"""
        if self._dense is not None:
            return self._dense @ x
        sparse.multiply(self._board, self.rows, x, out := np.empty(self._height))
        return out

    def adjoint(self, y: Floats) -> Floats:
        """A'y"""
        if self._dense is not None:
            return y @ self._dense
        sparse.multiply(self._board, self._transposed, y, out := np.empty(self._width))
        return out
