"""Mehrotra's method: aim at mu = 0 to see how far one could get, then set the target and correct."""

from collections.abc import Iterator
from typing import NamedTuple

from sdp.arrays import norm
from sdp.linear.schur import NewtonMatrix
from sdp.methods.conjugate_gradients import ConjugateGradients
from sdp.methods.iterate import Direction, Iterate, advance, longest_steps
from sdp.methods.newton import NewtonSystem, Target
from sdp.methods.single_precision import SinglePrecision
from sdp.methods.start import fitted_start
from sdp.presolve.reduced import Reduced
from sdp.settings import Settings
from sdp.trace import Clock

ROUGH, FINE = 2e-2, 3e-4
"""Relative accuracy of a step length that only sets the target, and at best of one that is taken."""

CLEARANCE, LEAST_CLEARANCE, MOST_CLEARANCE = 0.25, 1e-3, 0.2
"""A step stops short of the boundary by this multiple of the factor by which it reduces mu, within these bounds.
The eigenvalue that blocks it then falls about as fast as the others, which keeps the iterate central."""

CORRECTOR_PRICE, MAX_CORRECTORS = 5.0, 3
"""A further corrector saves under a tenth of the iterations. One is tried for each time that the Newton matrix
costs this many directions."""

GAP_SHARE = 0.3
"""Once the residuals add more to the gap than <X, S> does, mu is held at up to this share of its value."""

PROPPING = 1e-3
"""A residual r with |y'r| above this share of mu may be all that gives the problem an interior."""

RESIDUAL_FLOOR, RANK_ONE_FLOOR = 0.05, 0.2
"""Such a residual is not aimed below this share of the tolerance: y would grow like mu / r and ruin accuracy.
The second share applies where a constraint of rank one shows that there is no interior."""

LANDING, EFFECT_FLOOR = 0.5, 0.8
"""Once rounding error shows, neither <X, S> nor the residuals' part of the gap is aimed below these shares of the
tolerance, until that is reached. Overshooting would bring errors that the last step cannot afford."""

LIKELY_REDUCTION = 0.05
"""One step seldom reduces mu by more than this, whatever it aims at."""


class _Side(NamedTuple):
    """The residual of the primal or of the dual problem."""

    error: float
    effect: float
    """Its part of the gap."""
    is_harmless: bool
    """Whether the predictor leaves it, as it is small enough and removing it would stir up rounding errors."""


def predictor_corrector(
    reduced: Reduced, matrix: NewtonMatrix, point: Iterate, settings: Settings, clock: Clock
) -> Iterator[tuple[Iterate, None]]:
    """Yield iterates for as long as they are asked for. The method is strained once a direction has needed refining."""
    correctors = 1 + min(int(matrix.cost / (CORRECTOR_PRICE * reduced.cone.cost)), MAX_CORRECTORS)
    iterative = ConjugateGradients(reduced, matrix.cost)
    single = SinglePrecision(matrix.factoring_cost, matrix.cost + reduced.cone.cost)
    is_strained = False
    while True:
        yield point, None
        system = NewtonSystem(reduced, matrix, point, clock, iterative, single)
        if point.is_guess:
            point = fitted_start(reduced, point, system)
        point = _step(reduced, system, point, correctors, settings.tolerance, is_strained, clock)
        is_strained |= system.has_missed
        del system  # before the next one is built: it holds matrices
        clock.lap("steps")


def _step(
    reduced: Reduced,
    system: NewtonSystem,
    point: Iterate,
    correctors: int,
    tolerance: float,
    is_strained: bool,
    clock: Clock,
) -> Iterate:
    """Each corrector takes the second-order term from the direction before, and counts if it gets further."""
    sides = _sides(reduced, point, tolerance, is_strained)
    d = system.direction(Target(0.0, *(0.0 if side.is_harmless else 1.0 for side in sides)))
    clock.lap("directions")
    target = _target(reduced, point, d, sides, tolerance, is_strained)
    accuracy = min(FINE + CLEARANCE * target.mu / 4 / point.mu, ROUGH / 2) if point.mu > 0.0 else FINE
    a = b = 0.0
    for _ in range(correctors):
        clock.lap("steps")
        corrected = system.refined(target, system.direction(target, d))
        clock.lap("directions")
        lengths = longest_steps(reduced.cone, point, corrected, 1.0 / (1.0 - MOST_CLEARANCE), accuracy)
        if lengths[0] * lengths[1] < a * b:
            break
        d, (a, b) = corrected, lengths
        if min(a, b) * (1.0 - LEAST_CLEARANCE) >= 1.0 or not system.is_cheap:
            break
    clearance = CLEARANCE * _reduction(point, d, min(a, 1.0), min(b, 1.0))
    share = 1.0 - min(max(clearance, LEAST_CLEARANCE), MOST_CLEARANCE)
    return advance(reduced, point, d, min(share * a, 1.0), min(share * b, 1.0))


def _reduction(point: Iterate, d: Direction, a: float, b: float) -> float:
    """The factor, between 0 and 1, by which steps of these lengths multiply mu."""
    before = point.s.dot(point.x)
    after = float(before + a * point.s.dot(d.x) + b * (d.s.dot(point.x) + a * d.s.dot(d.x)))
    return min(after / float(before), 1.0) if after > 0.0 and before > 0.0 else 0.0


def _sides(reduced: Reduced, point: Iterate, tolerance: float, is_strained: bool) -> list[_Side]:
    sides, inner = [], point.mu * reduced.cone.order
    for weighted, partner, residual in (
        (reduced.primal_weight * point.primal_miss, point.y, point.primal_residual),
        (reduced.dual_weight * point.dual_miss, point.x, point.dual_residual),
    ):
        error, effect = norm(weighted), abs(float(partner.dot(residual)))
        sides.append(_Side(error, effect, is_strained and error <= tolerance and effect <= inner))
    return sides


def _target(
    reduced: Reduced, point: Iterate, predictor: Direction, sides: list[_Side], tolerance: float, is_strained: bool
) -> Target:
    """Reduce mu by a power of the factor that the predictor reaches: the longer its step, the higher the power.

    Without an interior, or under strain, a short step calls for more centring.
    """
    inner = point.mu * reduced.cone.order
    if not inner > 0.0:
        return Target(0.0)
    a, b = longest_steps(reduced.cone, point, predictor, 1.0, ROUGH)
    power = max(2.0 if point.has_interior and not is_strained else 1.0, 3.0 * min(a, b) ** 2)
    sigma, goal = _reduction(point, predictor, a, b) ** power, 0.0
    if is_strained:
        goal = tolerance * (1.0 / reduced.objective_scale + abs(point.primal_objective) + abs(point.dual_objective))
        goal *= inner > goal
        sigma = max(sigma, LANDING * goal / inner)
    sigma = max(sigma, GAP_SHARE * min(1.0, max(side.effect for side in sides) / inner - 1.0))

    def share(step: float, side: _Side) -> float:
        """How much of a residual to remove. What is left must not dominate the next gap."""
        if (step >= 1.0 and not side.is_harmless) or side.effect <= PROPPING * point.mu or not side.error:
            return 1.0
        left = max(max(sigma, LIKELY_REDUCTION) * inner / 2.0, EFFECT_FLOOR * goal)
        floor = RANK_ONE_FLOOR if reduced.rank_one else RESIDUAL_FLOOR
        return 1.0 - min(1.0, floor * tolerance / side.error, left / side.effect)

    return Target(sigma * point.mu, share(a, sides[0]), share(b, sides[1]))
