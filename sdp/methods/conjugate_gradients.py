"""Solving with M without forming it, for as long as that is cheaper.

With many more constraints than rows, a product with M costs far less than its factorisation. X and S start as
multiples of I, so in the first iterations M is well conditioned and conjugate gradients need few products.
"""

from collections.abc import Callable

import numpy as np

from sdp.arrays import Floats, norm, run_numbers
from sdp.methods.iterate import Iterate
from sdp.presolve.reduced import Reduced

SOLVES = 4
"""Systems solved in a typical iteration."""

GROWTH = 3.0
"""Each iteration needs about this many times the steps of the one before."""

PATIENCE, ROUGH_PATIENCE = 2.5, 0.9
"""A solve is given up after this many times its allowance, and a rough one sooner, as harder ones follow it."""

ROUGH = 1e-3
"""The share of its residual that a predictor may leave."""

FEWEST_STEPS = 4
"""With a smaller allowance it is not worth starting."""

ACCURACY = 0.03
"""The weighted residual to reach, where 1 is the most that a direction may miss by."""

INFEASIBLE_ACCURACY = 1e-7
"""Until there is known to be an interior, the miss must also be this far below the primal residual.
Without an interior, the final accuracy depends on how fast that residual falls early on."""


class ConjugateGradients:
    """Conjugate gradients with a diagonal preconditioner. `direct_cost` is what they compete with, in flops."""

    def __init__(self, reduced: Reduced, direct_cost: float) -> None:
        self._reduced = reduced
        product_cost = reduced.cone.cost / 3 + 100.0 * len(reduced.A.rows.value)
        self._allowance = direct_cost / (SOLVES * product_cost)
        self._steps = FEWEST_STEPS / GROWTH if not (reduced.cone.free or reduced.cone.vectors) else np.inf

    @property
    def is_cheap(self) -> bool:
        """Whether, going by the last solve, a further corrector or another iteration is worth its steps."""
        return GROWTH * self._steps <= self._allowance

    def prepare(self, point: Iterate, Z: Floats, miss_weight: Floats) -> None:
        """Get ready for this iterate, with Z = S^-1."""
        removed = np.inf if point.has_interior else INFEASIBLE_ACCURACY * norm(miss_weight * point.primal_residual)
        self._miss_weight, self._allowed_miss = miss_weight, min(ACCURACY, removed)
        X, layout, A = point.X, self._reduced.cone.blocks, self._reduced.A.rows
        block = run_numbers(layout.first)
        r, c = (layout.start[block] + index * (layout.side[block] + 1) for index in (layout.row, layout.column))
        weight = (X[r] * Z[c] + X[c] * Z[r]) * np.where(r == c, 0.5, 1.0)
        self._diagonal = np.add.reduceat(A.value**2 * weight[A.column], A.first[:-1])  # exact for diagonal X and Z
        self._x, self._image = np.zeros((2, len(self._diagonal)))

    def solve(self, apply: Callable[[Floats], Floats], rhs: Floats, is_rough: bool) -> Floats | None:
        """M^-1 rhs, or None if that takes too many steps. It goes on from the solution before, which is similar."""
        x, residual, search, previous = self._x.copy(), rhs - self._image, np.zeros(len(rhs)), 1.0
        allowed = max(self._allowed_miss, is_rough * ROUGH * norm(self._miss_weight * rhs))
        for step in range(int((ROUGH_PATIENCE if is_rough else PATIENCE) * self._allowance)):
            if norm(self._miss_weight * residual) <= allowed:
                self._steps, self._x, self._image = step, x, rhs - residual
                return x
            preconditioned = residual / self._diagonal
            size = residual.dot(preconditioned)
            search, previous = preconditioned + size / previous * search, size
            image = apply(search)
            length = size / search.dot(image)
            x += length * search
            residual -= length * image
        self._steps = np.inf
        return None
