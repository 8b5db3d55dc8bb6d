"""The paper's Algorithm 1: find a central point, then multiply mu by gamma and recentre, again and again.

The central path is the set of feasible points with X S = mu I. It exists only if both problems have an interior.
"""

from collections.abc import Iterator

from sdp.iterate import Breakdown, Iterate, advance, longest_steps
from sdp.model import Model
from sdp.newton import NewtonSystem, Target
from sdp.schur import NewtonMatrix
from sdp.settings import Settings
from sdp.trace import Clock

CENTRED = 0.05
"""A point reached by a full Newton step is on the path if its distance from it is at most this."""

DAMPING, STEP_ACCURACY = 0.8, 1e-2
"""The share of the way to the boundary that a Newton step may go, and the accuracy to which that is found."""

MAX_NEWTON_STEPS = 40
"""Recentring takes a handful of steps, unless rounding error has taken over."""


def central_path(
    model: Model, matrix: NewtonMatrix, point: Iterate, settings: Settings, clock: Clock
) -> Iterator[tuple[Iterate, float]]:
    """Yield the steps that lead to the first central point, and from there on only central points.

    Each comes with its distance from the path.
    """
    mu = point.mu
    yield point, _distance(model, point)
    while not _is_central(model, point):
        point = _newton_step(model, matrix, point, mu, clock)
        yield point, _distance(model, point)
    while True:
        mu *= settings.gamma
        for _ in range(MAX_NEWTON_STEPS):
            point = _newton_step(model, matrix, point, mu, clock)
            if _is_central(model, point):
                break
        else:
            raise Breakdown("Newton's method does not return to the central path")
        yield point, _distance(model, point)


def _newton_step(model: Model, matrix: NewtonMatrix, point: Iterate, mu: float, clock: Clock) -> Iterate:
    system = NewtonSystem(model, matrix, point, clock)
    d = system.refined(Target(mu), system.direction(Target(mu)))
    clock.lap("directions")
    a, b = longest_steps(model.cone, point, d, 2.0, STEP_ACCURACY)
    point = advance(model, point, d, min(1.0, DAMPING * a), min(1.0, DAMPING * b))
    clock.lap("steps")
    return point


def _is_central(model: Model, point: Iterate) -> bool:
    """After a full step the point is feasible and has the mu that was aimed at."""
    return point.steps == (1.0, 1.0) and _distance(model, point) <= CENTRED


def _distance(model: Model, point: Iterate) -> float:
    """|X^(1/2) S X^(1/2) / mu - I|, whose square is <S, X S X> / mu^2 - n."""
    cone = model.cone
    square = point.s.dot(cone.sample_product(point.X, cone.product(point.s, point.X))) / point.mu / point.mu
    return float(max(0.0, square - cone.order) ** 0.5)
