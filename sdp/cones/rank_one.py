"""Constraints <a a', X> = 0, which confine X to a face of the cone and leave it no interior.

The multiplier of such a constraint grows until y a a' dwarfs the rest of S. Rounding errors of that size in
dS X would be magnified by S^-1 and ruin dX. Formed as a (X a)', they lie along a, where S^-1 is tiny.
"""

from typing import NamedTuple

import numpy as np

from sdp.arrays import Floats, Ints, run_lengths
from sdp.kernels.blocks import Blocks
from sdp.kernels.products import add_rank_one
from sdp.kernels.schur import RANK_ONE_ERROR
from sdp.kernels.sparse import Rows

WIDE_SUPPORT = 8
"""With fewer nonzeros in a, the errors stay in a few rows and do little harm."""


class RankOne(NamedTuple):
    """The constraint's matrix is a a' / pivot, in the block that begins at `start`."""

    constraint: int
    start: int
    a: Floats
    pivot: float

    def add_product(self, board: Ints, weight: float, X: Floats, T: Floats) -> None:
        """T += weight A X"""
        add_rank_one(board, self.a, weight / self.pivot * (self.a @ self._block(X)), T[self.start :])

    def inner(self, Z: Floats, T: Floats) -> float:
        """<A, Z T>"""
        return float((self._block(Z) @ self.a) @ (self._block(T) @ self.a)) / self.pivot

    def _block(self, X: Floats) -> Floats:
        return X[self.start : self.start + len(self.a) ** 2].reshape(len(self.a), -1)


def find_rank_one(layout: Blocks, A: Rows, b: Floats) -> list[RankOne]:
    """The constraints of this form whose vector a is wide."""
    count = run_lengths(A.first)
    support = (np.sqrt(8 * count + 1) - 1) / 2
    faces = []
    for j in ((b == 0) & (support >= WIDE_SUPPORT) & (support % 1 == 0)).nonzero()[0]:
        slots, value = A.column[A.first[j] : A.first[j + 1]], A.value[A.first[j] : A.first[j + 1]]
        k = np.searchsorted(layout.first, slots[0], side="right") - 1
        if k == len(layout.side) or slots[-1] >= layout.first[k + 1] or slots.max() > slots[-1]:
            continue
        row, column = layout.row[slots], layout.column[slots]
        a = np.zeros(layout.side[k])
        a[column[row == row[0]]] = value[row == row[0]]
        product = a[row] * a[column]
        is_outer = (np.abs(value * value[0] - product) <= RANK_ONE_ERROR * np.abs(product)).all()
        if is_outer and np.count_nonzero(a) == support[j]:
            faces.append(RankOne(int(j), int(layout.start[k]), a, float(value[0])))
    return faces
