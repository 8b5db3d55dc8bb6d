"""The product of all of a problem's cones, which is all that the methods know of them and of their precision."""

from typing import NamedTuple

import numpy as np

from sdp.arrays import Floats, Ints
from sdp.cones.second_order import NesterovTodd, Normalised, SecondOrder
from sdp.cones.semidefinite import Semidefinite, block_costs

CALL_OVERHEAD = 4e6
"""The time that Python spends on one direction, in dgemm flops."""

ENTRY_COST = 1500.0
"""The same for one entry of a second-order cone."""


class Factor(NamedTuple):
    """The proof that a point lies inside the cone."""

    matrices: Floats
    vectors: Normalised | None


class Product(NamedTuple):
    """A term of dX, which in the matrix blocks has yet to be multiplied by S^-1."""

    matrices: Floats
    vectors: Floats | None


class Cone:
    """Capital letters are dense: the matrix blocks in full, and then the second-order cones.

    Small letters are sparse: the slots of the matrix blocks, the second-order cones, and then `free` further entries.
    """

    def __init__(self, matrices: Semidefinite, vectors: SecondOrder | None, free: int, constrained: Ints) -> None:
        """`constrained` lists the slots of the constraints, apart from those of `sdp.cones.rank_one`."""
        self.matrices, self.vectors, self.free = matrices, vectors, free
        self.constrained = matrices.wanted(constrained)
        self.blocks, self.numbers, self.zeros = matrices.blocks, matrices.numbers, matrices.zeros
        count, entries = (vectors.count, vectors.length) if vectors else (0, 0)
        self.slots, self.length = matrices.slots + entries, matrices.length + entries
        self.sparse_tail, self.dense_tail = slice(matrices.slots, self.slots), slice(matrices.length, self.length)
        self.order = max(int(self.blocks.side.sum()) + count, 1)
        self.cost = CALL_OVERHEAD + float(block_costs(self.blocks.side).sum()) + ENTRY_COST * entries
        """The time of one direction with its step lengths, in dgemm flops."""

    def identity(self) -> Floats:
        e = np.zeros(self.slots + self.free)
        e[: self.matrices.slots] = self.blocks.row == self.blocks.column
        if self.vectors:
            e[self.matrices.slots + self.vectors.head] = 1.0
        return self.numbers(e)

    def copies(self) -> Floats:
        """How often each entry of a sparse vector occurs in the dense one."""
        off_diagonal = self.blocks.row != self.blocks.column
        return np.concatenate([1.0 + off_diagonal, np.ones(self.slots - self.matrices.slots), np.zeros(self.free)])

    def expand(self, s: Floats) -> Floats:
        out = self.matrices.empty(self.length)
        self.matrices.expand(s, out)
        if self.vectors:
            out[self.dense_tail] = s[self.sparse_tail]
        return out

    def sample(self, X: Floats, u: Floats | None = None) -> Floats:
        """The vector x with s'x = <S, X> + (the free part of s)'u."""
        out = self.matrices.zeros(self.slots + self.free)
        self.matrices.sample(X, out)
        if self.vectors:
            out[self.sparse_tail] = X[self.dense_tail]
        if self.free and u is not None:
            out[self.slots :] = u
        return out

    def moved(self, X: Floats, step: float, D: Floats) -> tuple[Floats, Factor | None]:
        """X + step D, and its factor if it is inside the cone."""
        out, vectors = self.matrices.empty(self.length), None
        if self.vectors:
            out[self.dense_tail] = tail = X[self.dense_tail] + step * D[self.dense_tail]
            if (vectors := self.vectors.factor(tail)) is None:
                return out, None
        matrices = self.matrices.move(X, step, D, out)
        return out, None if matrices is None else Factor(matrices, vectors)

    def factor(self, X: Floats) -> Factor | None:
        return self.moved(X, 0.0, X)[1]

    def moved_slack(self, s: Floats, step: float, ds: Floats) -> tuple[Floats, Factor | None]:
        return (out := s + step * ds), self.factor_slack(out)

    def factor_slack(self, s: Floats) -> Factor | None:
        vectors = None
        if self.vectors and (vectors := self.vectors.factor(s[self.sparse_tail])) is None:
            return None
        matrices = self.matrices.factor_slack(s)
        return None if matrices is None else Factor(matrices, vectors)

    def longest_steps(
        self, X: Floats, X_factor: Factor, dX: Floats, s: Floats, S_factor: Factor, ds: Floats, limit: float,
        accuracy: float,
    ) -> tuple[float, float]:  # fmt: skip
        """How far X and S can each move inside the cone, up to the limit and to about this relative accuracy."""
        a = b = limit
        if self.vectors and X_factor.vectors and S_factor.vectors:
            a = self.vectors.longest_step(X_factor.vectors, dX[self.dense_tail], limit)
            b = self.vectors.longest_step(S_factor.vectors, ds[self.sparse_tail], limit)
        return self.matrices.longest_steps((X, X_factor.matrices, dX), (s, S_factor.matrices, ds), a, b, accuracy)

    def square(self, X: Floats, s: Floats) -> float:
        """|X^(1/2) S X^(1/2)|^2, which is <S, X S X>."""
        image, everywhere = self.matrices.zeros(len(s)), self.matrices.wanted(np.arange(self.slots))
        self.matrices.sample_product(everywhere, X, self.matrices.product(s, X), image)
        tail = self.vectors.square(X[self.dense_tail], s[self.sparse_tail]) if self.vectors else 0.0
        return float(s.dot(image)) + tail


class Linearisation:
    """The terms of dX = mu Z - X - H(dS) - Q(dS, dX) at one point, where Z = S^-1.

    Matrix blocks follow Helmberg, Kojima and Monteiro: H(dS) = sym(Z dS X) and Q(dS, dX) = sym(Z dS dX).
    Second-order cones follow Nesterov and Todd.
    """

    def __init__(self, cone: Cone, X: Floats, X_factor: Factor, S_factor: Factor) -> None:
        self._cone, self._matrices, self.X, self._S_factor = cone, cone.matrices, X, S_factor.matrices
        self.Z = cone.matrices.empty(cone.length)
        cone.matrices.invert(S_factor.matrices, self.Z)
        self.scaling = None
        if cone.vectors and X_factor.vectors and S_factor.vectors:
            self.scaling = NesterovTodd(cone.vectors, X_factor.vectors, S_factor.vectors)
            self.Z[cone.dense_tail] = self.scaling.inverse

    def first_order(self, ds: Floats, plus: Product | None = None) -> Product:
        """H(dS) + plus, which may take the storage of `plus`."""
        vectors = self.scaling.first_order(ds[self._cone.sparse_tail]) if self.scaling else None
        if plus is None:
            return Product(self._matrices.product(ds, self.X), vectors)
        if vectors is not None and plus.vectors is not None:
            vectors += plus.vectors
        return Product(self._matrices.product(ds, self.X, plus.matrices), vectors)

    def second_order(self, ds: Floats, dX: Floats) -> Product:
        """Q(dS, dX)"""
        cone = self._cone
        vectors = self.scaling.second_order(ds[cone.sparse_tail], dX[cone.dense_tail]) if self.scaling else None
        return Product(self._matrices.product(ds, dX), vectors)

    def dense(self, weight: float, X: Floats, mu: float, T: Product) -> Floats:
        """weight X + mu Z, less the term."""
        out, tail = self._matrices.empty(self._cone.length), self._cone.dense_tail
        self._matrices.combine(weight, X, mu, self.Z, self._S_factor, T.matrices, out)
        if T.vectors is not None:
            out[tail] = mu * self.Z[tail] - (T.vectors - weight * X[tail])
        return out

    def sample(self, T: Product) -> Floats:
        """`cone.sample` of the term, as far as the constraints see it. That costs less than forming it."""
        out = self._matrices.zeros(self._cone.slots + self._cone.free)
        self._matrices.sample_product(self._cone.constrained, self.Z, T.matrices, out)
        if T.vectors is not None:
            out[self._cone.sparse_tail] = T.vectors
        return out
