"""The cone of positive semidefinite block matrices, in extended precision."""

from typing import Any

import numpy as np

from sdp.arrays import floats, run_numbers
from sdp.cones.semidefinite import Moving, Semidefinite
from sdp.extended.numbers import Arithmetic
from sdp.kernels import wide_matrices
from sdp.kernels.blocks import Blocks

Vector = Any
"""A `Wide`, where the cone in doubles has an array."""


class ExtendedSemidefinite(Semidefinite):
    """The factor of A is the W = L^-1 with W A W' = I, and `product` gives the transpose of S X."""

    may_be_sparse = False

    def __init__(self, layout: Blocks, arithmetic: Arithmetic) -> None:
        super().__init__(layout)
        self.arithmetic, self.epsilon = arithmetic, 2.0 ** -min(arithmetic.bits, 1000)
        self._shape = arithmetic.k, layout.side, layout.start
        block = np.repeat(np.arange(len(layout.side)), layout.side**2)
        row, column = np.divmod(np.arange(self.length) - layout.start[block], layout.side[block])
        self._transposed = layout.start[block] + column * layout.side[block] + row
        self._identity = (row == column).astype(float)
        block = run_numbers(layout.first)
        self._above = layout.start[block] + layout.row * layout.side[block] + layout.column
        self._copies = self.numbers(1.0 + (layout.row != layout.column))

    def zeros(self, count: int) -> Vector:
        return self.arithmetic.zeros(count)

    empty = zeros

    def numbers(self, vector: Any) -> Vector:
        return self.arithmetic.vector(vector)

    def exported(self, vector: Vector) -> np.ndarray:
        return vector.astype(object)

    def _times(self, A: Vector, B: Vector, *, is_symmetric: bool = False) -> Vector:
        """A B'"""
        out = self.zeros(self.length)
        wide_matrices.product(*self._shape, A.flat, B.flat, is_symmetric, out.flat, self.arithmetic.work)
        return out

    def expand(self, s: Vector, out: Vector) -> None:
        out[self._above] = out[self._transposed[self._above]] = s[: self.slots]

    def sample(self, X: Vector, out: Vector) -> None:
        out[: self.slots] = X[self._above] * self._copies

    def _expanded(self, s: Vector) -> Vector:
        self.expand(s, S := self.zeros(self.length))
        return S

    def move(self, X: Vector, step: float, D: Vector, out: Vector) -> Vector | None:
        out[: self.length] = moved = X[: self.length] + step * D[: self.length]
        return self._factor(moved)

    def factor_slack(self, s: Vector) -> Vector | None:
        return self._factor(self._expanded(s))

    def _factor(self, L: Vector) -> Vector | None:
        """It spoils its argument."""
        W, shared = self.numbers(self._identity), (self.arithmetic.one.flat, self.arithmetic.work)
        if not wide_matrices.factor(*self._shape, self.widest, L.flat, *shared):
            return None
        wide_matrices.invert_factor(*self._shape, L.flat, W.flat, *shared)
        return W[self._transposed]

    def invert(self, S_factor: Vector, out: Vector) -> None:
        out[: self.length] = self._times(turned := S_factor[self._transposed], turned, is_symmetric=True)

    def product(self, s: Vector, X: Vector, plus: Vector | None = None) -> Vector:
        T = self._times(X, self._expanded(s))
        return T if plus is None else T + plus

    def _symmetric_product(self, Z: Vector, T: Vector) -> Vector:
        P = self._times(Z, T)
        return (P + P[self._transposed]) * 0.5

    def combine(self, weight: float, X: Vector, mu: float, Z: Vector, S_factor: Vector, T: Vector, out: Vector) -> None:
        own = slice(self.length)
        out[own] = weight * X[own] + mu * Z[own] - self._symmetric_product(Z, T)

    def sample_product(self, wanted: Any, Z: Vector, T: Vector, out: Vector) -> None:
        self.sample(self._symmetric_product(Z, T), out)

    def longest_steps(self, X: Moving, s: Moving, a: float, b: float, accuracy: float) -> tuple[float, float]:
        return self._longest_step(X[1], X[2], a, accuracy), self._longest_step(s[1], self._expanded(s[2]), b, accuracy)

    def _longest_step(self, L: Vector, D: Vector, limit: float, accuracy: float) -> float:
        """Seen from where the matrix is the identity, doubles are accurate enough for D."""
        seen = self._identity, self._identity, floats(self._times(L, self._times(L, D), is_symmetric=True))
        return super().longest_steps(seen, seen, limit, 0.0, accuracy)[0]
