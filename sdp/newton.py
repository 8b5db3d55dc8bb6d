"""Newton directions, in the form of Helmberg, Kojima and Monteiro (HKM).

Linearising S X = target I, with Z = S^-1 and an optional estimate Q of the second-order term dS dX, gives

    dX = target Z - X - sym(Z (dS X + Q)),      dS = Rd - A'dy.

Putting both into A(dX) + B du = rp leaves a system in K = [M B; B' 0]:

    M dy + B du = b - B u - A(target Z - sym(Z (Rd X + Q))),      B'dy = c - B'y.

Near the optimum K is so ill-conditioned that dX misses its equation. The miss is measured on dX itself, and
removed by a Krylov method on the true operator, with the factor of K as preconditioner.
"""

from dataclasses import replace

import numpy as np

from sdp.arrays import Floats, norm
from sdp.iterate import Breakdown, Direction, Iterate
from sdp.model import Model
from sdp.schur import NewtonMatrix
from sdp.trace import Clock

ALLOWED_MISS = 0.02
"""A direction may miss its equations by this share of the errors that the iterate has anyway."""

NEGLIGIBLE_RESIDUAL = 1e-14
"""A dual residual this small, relative to S and C, is rounding error and is left alone."""

KRYLOV_STEPS, REFINEMENTS = 3, 2


class NewtonSystem:
    """The linearisation at one iterate, factored once and solved for several targets."""

    def __init__(self, model: Model, matrix: NewtonMatrix, point: Iterate, clock: Clock) -> None:
        self._model, self._matrix, self._point = model, matrix, point
        cone = model.cone
        self.Z = cone.inverse(point.S_factor)
        clock.lap("inverse")
        while True:
            matrix.assemble(point.X, self.Z)
            clock.lap("assemble")
            factored = matrix.factor()
            clock.lap("factor")
            if factored:
                break
            if not matrix.shift_further():
                raise Breakdown("the Schur complement is singular")
        self._sampled_Z = cone.sample(self.Z)
        self._free_residual = point.dual_residual[cone.slots :]
        self._residual = point.dual_residual.copy()
        self._residual[cone.slots :] = 0.0
        if norm(self._residual) > NEGLIGIBLE_RESIDUAL * norm(model.c):
            self._known = cone.sample_product(self.Z, cone.product(self._residual, point.X))
        else:
            self._residual[:] = 0.0
            self._known = np.zeros(len(model.c))
        self._known[cone.slots :] = -point.u
        self._weight = self._miss_weights()

    def _miss_weights(self) -> Floats:
        """Weights under which a miss of norm at most 1 harms neither the residuals nor the gap.

        A miss r in the primal equations changes the gap by y'r, and one in B'y = c by u'r.
        """
        model, point = self._model, self._point
        inner = point.mu * model.cone.order
        size = 1.0 / (model.primal_scale * model.dual_scale) + abs(point.primal_objective) + abs(point.dual_objective)
        parts = []
        for residual, weight, partner in (
            (point.primal_residual, model.primal_weight, point.y),
            (self._free_residual, model.dual_weight[model.cone.slots :], point.u),
        ):
            harm = np.maximum(weight * (size / max(inner, 1e-300)), norm(partner) / max(inner, 1e-300))
            parts.append(harm / (ALLOWED_MISS * max(1.0, norm(harm * residual))))
        return np.concatenate(parts)

    def direction(self, target: float, second_order: Floats | None = None) -> Direction:
        """The step towards S X = target I."""
        model, cone, point = self._model, self._model.cone, self._point
        known = self._known - target * self._sampled_Z
        if second_order is not None:
            known += cone.sample_product(self.Z, second_order)
        solution = self._matrix.solve(np.concatenate([model.b + model.apply(known), self._free_residual]))
        dy, du = solution[: len(model.b)], solution[len(model.b) :]
        ds = self._residual - model.adjoint(dy)
        ds[cone.slots :] = 0.0
        dX = target * self.Z
        dX -= point.X
        dX -= cone.symmetric_product(self.Z, cone.product(ds, point.X, second_order))
        return Direction(dX, du, dy, ds, cone.expand(ds))

    def refined(self, d: Direction) -> Direction:
        """The direction, corrected until it meets the linear equations or stops improving."""
        miss = self._miss(d)
        for _ in range(REFINEMENTS):
            if not norm(miss) > 1.0:
                break
            better = self._corrected(d, self._krylov(miss))
            before, miss = norm(miss), self._miss(better)
            if norm(miss) < before:
                d = better
            if not norm(miss) < 0.5 * before:
                break
        self.miss = norm(miss)
        return d

    def _miss(self, d: Direction) -> Floats:
        model = self._model
        primal = self._point.primal_residual - model.apply(model.cone.sample(d.X, d.u))
        free = self._free_residual - model.adjoint(d.y)[model.cone.slots :]
        return self._weight * np.concatenate([primal, free])

    def _corrected(self, d: Direction, correction: Floats) -> Direction:
        cone, m = self._model.cone, len(d.y)
        change = self._model.adjoint(correction[:m])
        change[cone.slots :] = 0.0
        dX = d.X + cone.symmetric_product(self.Z, cone.product(change, self._point.X))
        ds = d.s - change
        return replace(d, X=dX, u=d.u + correction[m:], y=d.y + correction[:m], s=ds, S=cone.expand(ds))

    def _apply(self, vector: Floats) -> Floats:
        """K vector, from X, Z and the data."""
        model, cone, m = self._model, self._model.cone, len(self._model.b)
        change = model.adjoint(vector[:m])
        x = cone.sample_product(self.Z, cone.product(change, self._point.X))
        x[cone.slots :] = vector[m:]
        return np.concatenate([model.apply(x), change[cone.slots :]])

    def _krylov(self, miss: Floats) -> Floats:
        """A correction that minimises the weighted miss, by generalised conjugate residuals."""
        correction = np.zeros(len(miss))
        basis: list[tuple[Floats, Floats]] = []
        source = miss
        for _ in range(KRYLOV_STEPS):
            vector = self._matrix.solve(source / self._weight)
            image = self._weight * self._apply(vector)
            for earlier, earlier_image in basis:
                overlap = image.dot(earlier_image)
                vector -= overlap * earlier
                image -= overlap * earlier_image
            length = norm(image)
            if not 0.0 < length < np.inf:
                break
            vector, source = vector / length, image / length
            basis.append((vector, source))
            overlap = source.dot(miss)
            correction += overlap * vector
            before, miss = norm(miss), miss - overlap * source
            if norm(miss) < 0.9 * before:
                source = miss
            if norm(miss) < 0.5:
                break
        return correction
