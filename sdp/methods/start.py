"""The first iterate: multiples of the identity, which should dominate a solution.

The data give only a generous guess at their sizes. At any such point M is a multiple of A A', so the first
factorisation also solves the linear equations by least squares, and that may justify a smaller start.
"""

import numpy as np

from sdp.arrays import Floats, floats, norm, run_numbers, totals
from sdp.methods.iterate import Iterate, resumed
from sdp.methods.newton import NewtonSystem
from sdp.presolve.postsolve import Snapshot
from sdp.presolve.reduced import Reduced

START_X = 3.0
"""How far the first X exceeds the size that the scaled data suggest."""

BOLD_START, MODEST_START = 100.0, 1.0
"""The same for S. Without a primal interior, y ends up large in proportion. That is needed if the dual optimum
is not attained, and costs accuracy if it is."""

LARGE_START = 1e8
"""The same for both, if the solution may be so large that it was taken for a ray."""

ROOMY = 0.03
"""A feasible X whose eigenvalues all exceed this share of their mean shows that no optimal S is large."""

FITTED, LEAST_FITTED = 2.0, 1e-5
"""A fitted start exceeds the least-squares solutions by this factor, and keeps at least that share of the guess."""


def starting_point(reduced: Reduced, dual_start: float = BOLD_START, primal_start: float = START_X) -> Iterate:
    """The guess from the data. The usual one may be replaced by a fitted start."""
    cone, A, m = reduced.cone, reduced.A.rows, len(reduced.b)
    row_norm = np.sqrt(totals(run_numbers(A.first), A.value**2, m))
    primal = primal_start * max(1.0, cone.matrices.widest**0.5 * np.abs(floats(reduced.b) / row_norm).max(initial=0.0))
    point = _multiples(reduced, cone.identity(), primal, dual_start * max(1.0, norm(reduced.c)))
    return point._replace(is_guess=dual_start == BOLD_START and cone.slots > 0)


def _multiples(reduced: Reduced, identity: Floats, primal: float, dual: float) -> Iterate:
    X = reduced.cone.expand(primal * identity)
    return resumed(reduced, Snapshot(X, 0 * identity, np.zeros(len(reduced.b)), dual * identity))


def fitted_start(reduced: Reduced, guess: Iterate, system: NewtonSystem) -> Iterate:
    """A start of the size of the least X and S that meet the equations, if the feasible set is roomy.

    The system, which belongs to the guess, is moved along.
    """
    cone, A, b, c = reduced.cone, reduced.A, reduced.b, reduced.c
    identity, none = cone.identity(), np.zeros(cone.free)
    primal, dual = guess.x.dot(identity) / cone.order, guess.s.dot(identity) / cone.order

    def least(image: Floats, free: Floats = none, is_rough: bool = True) -> Floats:
        """The least matrix A'y with this image, up to the free variables, among those with B'y = free."""
        y = system.solve(np.concatenate([image, dual / primal * free]), is_rough)[: len(b)]
        return primal / dual * A.adjoint(y)

    nearest = primal * identity + least(guess.primal_residual, is_rough=False)
    if cone.factor_slack(nearest - ROOMY * nearest.dot(identity) / cone.order * identity) is None:
        return guess
    copies = cone.copies()
    solutions = least(b), c - least(A.apply(copies * c), c[cone.slots :])
    x, s = (FITTED * float(copies.dot(each * each) / cone.order) ** 0.5 for each in solutions)
    x, s = max(x, LEAST_FITTED * primal), max(s, LEAST_FITTED * dual)
    point = _multiples(reduced, identity, x, s)._replace(has_interior=True)
    system.move(point, x / s / (primal / dual))
    return point
