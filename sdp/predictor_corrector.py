"""Mehrotra's method: aim at mu = 0 to see how far one could get, then set the target and correct."""

from collections.abc import Iterator

from sdp.arrays import norm
from sdp.iterate import Direction, Iterate, advance, longest_steps, starting_point
from sdp.model import Model
from sdp.newton import NewtonSystem, Target
from sdp.schur import NewtonMatrix
from sdp.settings import Settings
from sdp.trace import Clock

ROUGH, FINE = 2e-2, 2e-3
"""Relative accuracy of a step length that only sets the target, and of one that is taken."""

CAUTIOUS, BOLD = 0.9, 0.99
"""The share of the way to the boundary that is taken, after a very short step and after a full one."""

CORRECTORS = ((0.0, 1, 0.9), (4.0, 2, 1.0), (12.0, 3, 1.0))
"""From each ratio of the Newton matrix's cost to a direction's: how many further correctors to try, as long as
a step is shorter than the last number."""

GAP_SHARE = 0.3
"""Once the residuals add more to the gap than <X, S> does, mu is held at up to this share of its value."""

PROPPING = 1e-3
"""A residual r with |y'r| above this share of mu may be all that gives the problem an interior."""

RESIDUAL_FLOOR = 0.5
"""Such a residual is not aimed below this share of the tolerance: y would grow like mu / r and ruin accuracy."""

LIKELY_REDUCTION = 0.05
"""One step seldom reduces mu by more than this, whatever it aims at."""


def predictor_corrector(
    model: Model, matrix: NewtonMatrix, settings: Settings, clock: Clock
) -> Iterator[tuple[Iterate, None]]:
    """Yield iterates for as long as they are asked for."""
    _, correctors, long_enough = max(row for row in CORRECTORS if matrix.cost >= row[0] * model.cone.cost)

    def step(point: Iterate) -> Iterate:
        system = NewtonSystem(model, matrix, point, clock)
        d = system.direction(Target(0.0))
        clock.lap("directions")
        target = _target(model, point, d, settings.tolerance)
        a = b = 0.0
        for _ in range(1 + correctors):
            clock.lap("steps")
            corrected = system.refined(target, system.direction(target, d))
            clock.lap("directions")
            lengths = longest_steps(model.cone, point, corrected, 1.0 / BOLD, FINE)
            if lengths[0] * lengths[1] < a * b:
                break
            d, (a, b) = corrected, lengths
            if min(a, b) >= long_enough:
                break
        share = CAUTIOUS + (BOLD - CAUTIOUS) * min(a, b, 1.0)
        return advance(model, point, d, *(1.0 if BOLD * length > 1.0 - FINE else share * length for length in (a, b)))

    point = starting_point(model)
    while True:
        yield point, None
        point = step(point)
        clock.lap("steps")


def _target(model: Model, point: Iterate, predictor: Direction, tolerance: float) -> Target:
    """Reduce mu by a power of the factor that the predictor reaches: the longer its step, the higher the power."""
    inner = point.mu * model.cone.order
    if not inner > 0.0:
        return Target(0.0)
    a, b = longest_steps(model.cone, point, predictor, 1.0, ROUGH)
    reached = float((point.s + b * predictor.s).dot(point.x + a * predictor.x)) / inner
    sigma = min(max(reached, 0.0), 1.0) ** max(1.0, 3.0 * min(a, b) ** 2)
    primal_effect = abs(float(point.y.dot(point.primal_residual)))
    dual_effect = abs(float(point.x.dot(point.dual_residual)))
    sigma = max(sigma, GAP_SHARE * min(1.0, max(primal_effect, dual_effect) / inner - 1.0))

    def share(step: float, error: float, effect: float) -> float:
        """How much of a residual to remove. What is left must not dominate the next gap."""
        if step >= 1.0 or effect <= PROPPING * point.mu or not error:
            return 1.0
        next_inner = max(sigma, LIKELY_REDUCTION) * inner
        return 1.0 - min(1.0, RESIDUAL_FLOOR * tolerance / error, next_inner / (2.0 * effect))

    return Target(
        sigma * point.mu,
        share(a, norm(model.primal_weight * point.primal_residual), primal_effect),
        share(b, norm(model.dual_weight * point.dual_residual), dual_effect),
    )
