"""Points inside the cone, and steps between them."""

from collections.abc import Callable
from typing import NamedTuple

from sdp.arrays import Floats, floats
from sdp.cones.cone import Cone, Factor
from sdp.presolve.postsolve import Snapshot
from sdp.presolve.reduced import Reduced

BACKTRACKS = (0.98, 0.9) + (0.7,) * 18
"""A step that Cholesky rejects is shortened by these factors in turn. Usually it was only just too long."""


class Breakdown(ArithmeticError):
    """Rounding error has ended the iteration. The message says where."""


class Direction(NamedTuple):
    """A change of X, of x = `cone.sample(X, u)`, of y, and of s, which is Rd - A'y."""

    X: Floats
    x: Floats
    y: Floats
    s: Floats
    Rd: Floats | None


class Iterate(NamedTuple):
    """A point with X and S inside the cone, as their factors prove, and what is measured at it."""

    X: Floats
    X_factor: Factor
    x: Floats
    y: Floats
    s: Floats
    S_factor: Factor
    primal_residual: Floats
    """b - A x"""
    dual_residual: Floats
    """c - A'y - s"""
    primal_miss: Floats
    dual_miss: Floats
    """The residuals as doubles."""
    primal_objective: float
    dual_objective: float
    gap: float
    mu: float
    steps: tuple[float, float]
    has_interior: bool
    """Whether the fitted start or a full primal step has shown that there is a feasible X inside the cone."""
    is_guess: bool = False
    """Whether this is a first guess, which a method may replace; see `sdp.methods.start`."""


class _Factored(NamedTuple):
    matrix: Floats
    factor: Factor
    step: float = 0.0


def _iterate(reduced: Reduced, X: _Factored, u: Floats, y: Floats, S: _Factored, has_interior: bool) -> Iterate:
    x, s = reduced.cone.sample(X.matrix, u), S.matrix
    residuals = reduced.b - reduced.A.apply(x), reduced.c - reduced.A.adjoint(y) - s
    p, d = reduced.c.dot(x), reduced.b.dot(y)
    measures = float(p), float(d), float(p - d), float(s.dot(x)) / reduced.cone.order
    misses, steps = (floats(residuals[0]), floats(residuals[1])), (X.step, S.step)
    return Iterate(X.matrix, X.factor, x, y, s, S.factor, *residuals, *misses, *measures, steps, has_interior)


def resumed(reduced: Reduced, point: Snapshot) -> Iterate:
    """The iterate at this point, in the precision of this problem."""
    cone = reduced.cone
    X, x, y, s = map(cone.numbers, point)
    X_factor, S_factor = cone.factor(X), cone.factor_slack(s)
    if X_factor is None or S_factor is None:
        raise Breakdown("the start is outside the cone")
    return _iterate(reduced, _Factored(X, X_factor), x[cone.slots :], y, _Factored(s, S_factor), False)


def longest_steps(cone: Cone, point: Iterate, d: Direction, limit: float, accuracy: float) -> tuple[float, float]:
    """How far X and S can each move before leaving the cone, up to the limit."""
    return cone.longest_steps(point.X, point.X_factor, d.X, point.s, point.S_factor, d.s, limit, accuracy)


def _inside(
    move: Callable[[Floats, float, Floats], tuple[Floats, Factor | None]], X: Floats, D: Floats, step: float
) -> _Factored:
    for shortening in BACKTRACKS:
        moved, factor = move(X, step, D)
        if factor is not None:
            return _Factored(moved, factor, step)
        step *= shortening
    raise Breakdown("no step stays inside the cone")


def advance(reduced: Reduced, point: Iterate, d: Direction, primal_step: float, dual_step: float) -> Iterate:
    """Take these steps, or shorter ones if they would leave the cone."""
    cone = reduced.cone
    X, S = _inside(cone.moved, point.X, d.X, primal_step), _inside(cone.moved_slack, point.s, d.s, dual_step)
    u = point.x[cone.slots :] + X.step * d.x[cone.slots :]
    return _iterate(reduced, X, u, point.y + S.step * d.y, S, point.has_interior or X.step == 1.0)
