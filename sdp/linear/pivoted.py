"""A slower, safer factorisation of the Newton matrix, for problems with free variables.

The usual one eliminates constraints first, through M^-1. If M is singular, because only their free variables tell
some constraints apart, the huge entries of B'M^-1 B drown its small ones. Dense pivoting needs no M^-1.
"""

import numpy as np

from sdp import memory
from sdp.arrays import Floats
from sdp.linear.schur import SupernodalMatrix
from sdp.presolve.reduced import Reduced

MAX_UNKNOWNS = 4000
"""Beyond this, dense pivoting takes too long to be worth a try."""

LEAST_SHIFT = 1e-15

TINY = 1e-8
"""A constraint with free variables is scaled as if its diagonal entry were at least this share of the largest such.
A tiny entry, as a loose bound gives, would otherwise win the pivot over B."""


def can_pivot(reduced: Reduced) -> bool:
    return reduced.cone.free > 0 and len(reduced.b) + reduced.cone.free <= MAX_UNKNOWNS


class PivotedMatrix(SupernodalMatrix):
    """K, equilibrated and factored with partial pivoting."""

    def __init__(self, reduced: Reduced) -> None:
        super().__init__(reduced, is_careful=True)
        memory.require(4.0 * len(self._place) ** 2, "a dense Newton matrix")
        self.shift, self.factoring_cost = LEAST_SHIFT, 0.0

    def _raise_tiny_pivots(self) -> None:
        """Pivoting copes with them."""

    def factor(self, *, is_single: bool = False) -> bool:
        from scipy.linalg import lapack

        K = self._square()
        size, coupled = np.where(self._diagonal > 0, self._diagonal, np.inf), self._place[self._free[0]]
        if (known := np.isfinite(size[coupled])).any():
            size[coupled] = np.maximum(size[coupled], TINY * size[coupled][known].max())
        self._scale = scale = size**-0.5
        for _ in range(3):  # rows without a diagonal entry take their scale from neighbours that have one
            unscaled = scale == 0
            largest = np.abs(K[unscaled] * scale).max(axis=1, initial=0.0)
            scale[unscaled] = 1 / np.where(largest > 0, largest, np.inf)
        scale[scale == 0] = 1.0
        K *= np.outer(scale, scale)
        self._factor, self._pivots, info = lapack.dgetrf(K.T, overwrite_a=1)
        return info == 0

    def _square(self) -> Floats:
        nodes, K = self._nodes, np.zeros((len(self._place),) * 2)
        for k in range(len(nodes.sign)):
            rows = nodes.rows[nodes.first[k] : nodes.first[k + 1]]
            panel = self._values[nodes.start[k] : nodes.start[k + 1]].reshape(-1, len(rows))
            K[nodes.column[k] : nodes.column[k + 1], rows] = panel
        K = np.triu(K)
        K += K.T
        np.fill_diagonal(K, (1 + self.shift) * self._diagonal)
        return K

    def _solve_in_place(self, x: Floats) -> None:
        from scipy.linalg import lapack

        x[:] = self._scale * lapack.dgetrs(self._factor, self._pivots, self._scale * x)[0]
