"""Newton directions.

Let rp, Rd and rf be the parts of the residuals that a full step is to remove. Linearising S X = mu I, with
Z = S^-1 and an optional estimate Q of the second-order term, gives

    dX = mu Z - X - H(dS) - Q,      dS = Rd - A'dy.

The cone supplies H and Q. Putting both into A(dX) + B du = rp leaves a system in K = [M B; B' 0], M = A H A':

    M dy + B du = rp + A(X - mu Z + H(Rd) + Q),      B'dy = rf.

Near the optimum K is so ill-conditioned that dX misses its equation. The miss is measured on dX itself, and
removed by a Krylov method on the true operator, with the factor of K as preconditioner.
"""

import sys
from typing import NamedTuple

import numpy as np

from sdp.arrays import Floats, floats, norm
from sdp.cones.cone import Linearisation, Product
from sdp.linear.schur import NewtonMatrix
from sdp.methods.conjugate_gradients import ConjugateGradients
from sdp.methods.iterate import Breakdown, Direction, Iterate
from sdp.methods.single_precision import SinglePrecision
from sdp.presolve.reduced import Reduced
from sdp.trace import Clock

ALLOWED_MISS = 0.02
"""A direction may miss its equations by this share of the errors that the iterate has anyway."""

NEGLIGIBLE_RESIDUAL = 4.5
"""A dual residual of this many rounding errors of S is left alone."""

KRYLOV_STEPS, REFINEMENTS = 3, 3
"""More of either costs time and no longer helps, since applying the operator has errors too."""

REFINABLE = 100.0
"""With a factor in single precision, a larger miss is cheaper to cure by factoring again in doubles."""


class Target(NamedTuple):
    """Where a full step is to land: at S X = mu I, with these shares of the residuals removed."""

    mu: float
    primal_share: float = 1.0
    dual_share: float = 1.0


class NewtonSystem:
    """The linearisation at one iterate, factored once and solved for several targets."""

    def __init__(
        self,
        reduced: Reduced,
        matrix: NewtonMatrix,
        point: Iterate,
        clock: Clock,
        iterative: ConjugateGradients | None = None,
        single: SinglePrecision | None = None,
    ) -> None:
        self._reduced, self._matrix, self._clock = reduced, matrix, clock
        self.has_missed = False
        """Whether rounding error has made a direction need refinement."""
        self._iterative = iterative if iterative and iterative.is_cheap else None
        self._single = single if single and single.will_do(point) else None
        self._scale: Floats | None = None
        self._linearise(point)
        if not self._iterative:
            self._factor()

    def move(self, point: Iterate, ratio: float) -> None:
        """Go to an iterate at which M is this many times larger. The factor of K serves there too, rescaled."""
        self._scale = np.repeat([ratio**-0.5, ratio**0.5], [len(point.y), self._reduced.cone.free])
        self._linearise(point)

    @property
    def is_cheap(self) -> bool:
        """Whether a further solve costs little beside a new system."""
        return not self._iterative or self._iterative.is_cheap

    def _linearise(self, point: Iterate) -> None:
        reduced, cone, self._point = self._reduced, self._reduced.cone, point
        self._at = at = Linearisation(cone, point.X, point.X_factor, point.S_factor)
        self._AZ = reduced.A.apply(cone.sample(at.Z))
        x = point.x.copy()
        x[cone.slots :] = 0.0
        self._AX = reduced.A.apply(x)
        self._rf = point.dual_residual[cone.slots :]
        self._Rd = self._AH_Rd = None
        if norm(point.dual_miss[: cone.slots]) > NEGLIGIBLE_RESIDUAL * cone.matrices.epsilon * norm(point.s):
            self._Rd = point.dual_residual.copy()
            self._Rd[cone.slots :] = 0.0
            self._AH_Rd = self._image(at.first_order(self._Rd))
        self._weight = self._miss_weights()
        if self._iterative:
            self._iterative.prepare(point, at.Z, self._weight)
        self._clock.lap("prepare")

    def _factor(self) -> None:
        self._scale = None
        while True:
            self._matrix.assemble(self._at)
            self._clock.lap("assemble")
            factored = self._matrix.factor(is_single=self._single is not None)
            self._clock.lap("factor")
            if factored:
                return
            if not (self._leave_single() or self._matrix.shift_further()):
                raise Breakdown("the Schur complement is singular")

    def _leave_single(self) -> bool:
        """Give single precision up for good, if it was in use."""
        single, self._single = self._single, None
        if single:
            single.note(self._point, np.inf)
        return single is not None

    def solve(self, rhs: Floats, is_rough: bool = False) -> Floats:
        """K^-1 rhs"""
        if self._iterative:
            if (solution := self._iterative.solve(self._apply, rhs, is_rough)) is not None:
                return solution
            self._clock.lap("directions")
            self._iterative = None
            self._factor()
        return self._matrix.solve(rhs) if self._scale is None else self._scale * self._matrix.solve(self._scale * rhs)

    def direction(self, target: Target, estimate: Direction | None = None) -> Direction:
        """The step towards the target, with the second-order term of `estimate` if there is one."""
        cone, point, m = self._reduced.cone, self._point, len(self._reduced.b)
        at, rhs, Q = self._at, self._AX - target.mu * self._AZ if target.mu else self._AX, None
        if self._AH_Rd is not None:
            rhs = rhs + target.dual_share * self._AH_Rd
        if estimate is not None:
            Q = at.second_order(self._without_rank_one(estimate.s, estimate.y, estimate.Rd), estimate.X)
            rhs = rhs + self._image(self._add_rank_one(Q, estimate.y, estimate.X))
        rhs = rhs + target.primal_share * point.primal_residual
        rhs = np.concatenate([rhs, target.dual_share * self._rf]) if cone.free else rhs
        solution = self.solve(rhs, is_rough=estimate is None)
        dy, du, Rd = solution[:m], solution[m:], None if self._Rd is None else target.dual_share * self._Rd
        ds = self._slack_change(dy, Rd)
        dX = at.dense(-1.0, point.X, target.mu, self._first_order(ds, dy, Rd, Q))
        return Direction(dX, cone.sample(dX, du), dy, ds, Rd)

    def refined(self, target: Target, d: Direction) -> Direction:
        """The direction, corrected until it meets the linear equations or stops improving."""
        miss = self._miss(target, d)
        if self._single and not self._iterative:
            self._single.note(self._point, norm(miss))
            if not norm(miss) < REFINABLE and self._leave_single():
                self._clock.lap("directions")
                self._factor()
                return self.refined(target, self._corrected(d, self.solve(miss / self._weight)))
        for _ in range(REFINEMENTS):
            before = norm(miss)
            if not before > 1.0:
                break
            self.has_missed = not (self._iterative or self._single)
            better = self._corrected(d, self._krylov(miss))
            miss = self._miss(target, better)
            if norm(miss) < before:
                d = better
            if not norm(miss) < before / 2:
                break
        return d

    def _image(self, T: Product, du: Floats | None = None) -> Floats:
        """A(T) + B du"""
        x = self._at.sample(T)
        if du is not None:
            x[self._reduced.cone.slots :] = du
        image = self._reduced.A.apply(x)
        for term in self._reduced.rank_one:
            image[term.constraint] = term.inner(self._at.Z, T.matrices)
        return image

    def _slack_change(self, dy: Floats, Rd: Floats | None = None) -> Floats:
        """ds = Rd - A'dy, where None stands for 0."""
        ds = self._reduced.A.adjoint(-dy)
        if self._reduced.cone.free:
            ds[self._reduced.cone.slots :] = 0.0
        return ds if Rd is None else ds + Rd

    def _first_order(self, ds: Floats, dy: Floats, Rd: Floats | None = None, plus: Product | None = None) -> Product:
        """H(dS) + plus. The terms of constraints of rank one are formed apart."""
        return self._add_rank_one(self._at.first_order(self._without_rank_one(ds, dy, Rd), plus), dy, self._point.X)

    def _without_rank_one(self, ds: Floats, dy: Floats, Rd: Floats | None) -> Floats:
        if not self._reduced.rank_one:
            return ds
        rest = dy.copy()
        rest[[term.constraint for term in self._reduced.rank_one]] = 0.0
        return self._slack_change(rest, Rd)

    def _add_rank_one(self, T: Product, dy: Floats, X: Floats) -> Product:
        for term in self._reduced.rank_one:
            term.add_product(self._reduced.cone.matrices.crew.board, -dy[term.constraint], X, T.matrices)
        return T

    def _miss_weights(self) -> Floats:
        """Weights under which a miss of norm at most 1 harms neither the residuals nor the gap.

        A miss r in the primal equations changes the gap by y'r, and one in B'y = c by u'r.
        """
        reduced, point, slots = self._reduced, self._point, self._reduced.cone.slots
        inner = max(point.mu * reduced.cone.order, sys.float_info.min)
        size = 1.0 / reduced.objective_scale + abs(point.primal_objective) + abs(point.dual_objective)

        def weights(residual: Floats, weight: Floats, partner: Floats) -> Floats:
            harm = np.maximum(weight * size, norm(partner))
            return harm / (ALLOWED_MISS * max(inner, norm(harm * residual)))

        primal = weights(point.primal_miss, reduced.primal_weight, point.y)
        if not reduced.cone.free:
            return primal
        return np.concatenate([primal, weights(point.dual_miss[slots:], reduced.dual_weight[slots:], point.x[slots:])])

    def _miss(self, target: Target, d: Direction) -> Floats:
        reduced = self._reduced
        miss = target.primal_share * self._point.primal_residual - reduced.A.apply(d.x)
        if reduced.cone.free:
            miss = np.concatenate([miss, target.dual_share * self._rf - reduced.A.adjoint(d.y)[reduced.cone.slots :]])
        return self._weight * floats(miss)

    def _corrected(self, d: Direction, correction: Floats) -> Direction:
        cone, dy = self._reduced.cone, correction[: len(d.y)]
        ds = self._slack_change(dy)
        dX = self._at.dense(1.0, d.X, 0.0, self._first_order(ds, dy))
        du = d.x[cone.slots :] + correction[len(d.y) :]
        return Direction(dX, cone.sample(dX, du), d.y + dy, d.s + ds, d.Rd)

    def _apply(self, vector: Floats) -> Floats:
        """K vector, from X, Z and the data."""
        reduced, cone, dy = self._reduced, self._reduced.cone, vector[: len(self._reduced.b)]
        change = reduced.A.adjoint(dy)
        image = self._image(self._first_order(change, -dy), vector[len(dy) :])
        return np.concatenate([image, change[cone.slots :]])

    def _krylov(self, miss: Floats) -> Floats:
        """A correction that minimises the weighted miss, by generalised conjugate residuals."""
        correction = self._reduced.cone.zeros(len(miss))
        basis: list[tuple[Floats, Floats]] = []
        source = miss
        for _ in range(KRYLOV_STEPS):
            vector = self.solve(source / self._weight)
            image = self._weight * floats(self._apply(vector))
            for earlier, earlier_image in basis:
                overlap = image.dot(earlier_image)
                vector -= overlap * earlier
                image -= overlap * earlier_image
            length = norm(image)
            if not 0.0 < length < np.inf:
                break
            vector, image = vector / length, image / length
            basis.append((vector, image))
            overlap = image.dot(miss)
            correction += overlap * vector
            miss = miss - overlap * image
            if norm(miss) < 0.5:
                break
            source = miss if abs(overlap) > norm(miss) / 2 else image  # an unchanged miss would add nothing new
        return correction
