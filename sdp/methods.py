"""The two ways to follow the central path. Each yields iterates for as long as it is asked."""

from collections.abc import Iterator

from sdp.arrays import norm
from sdp.iterate import Direction, Iterate, advance, longest_steps, starting_point
from sdp.model import Model
from sdp.newton import NewtonSystem
from sdp.schur import NewtonMatrix
from sdp.trace import Clock

Path = Iterator[tuple[Iterate, float | None]]
"""Iterates, each with its distance from the central path if that was measured."""

ROUGH, FINE = 2e-2, 2e-3
"""Relative accuracy of a step length that only sets the target, and of one that is taken."""

G0, G1, EXPO, NCORR, SMIN = 0.9, 0.09, 3.0, 0, 0.0


def predictor_corrector(model: Model, matrix: NewtonMatrix, clock: Clock) -> Path:
    """Mehrotra's method: aim at mu = 0 to see how far one could get, then set the target and correct."""
    cone = model.cone
    point = starting_point(model)
    while True:
        yield point, None
        system = NewtonSystem(model, matrix, point, clock)
        d = system.refined(system.direction(0.0))
        clock.lap("directions")
        a, b = longest_steps(model, point, d, 1.0, ROUGH)
        clock.lap("steps")
        reachable = (point.s + b * d.s).dot(cone.sample(point.X) + a * cone.sample(d.X)) / cone.order
        exponent = max(1.0, EXPO * min(a, b) ** 2)
        target = point.mu * max(SMIN, min(1.0, max(reachable / point.mu, 0.0)) ** exponent)
        fraction = G0 + G1 * min(a, b)
        d = system.refined(system.direction(target, cone.product(d.s, d.X)))
        clock.lap("directions")
        a, b = longest_steps(model, point, d, 1.0 / G0, FINE)
        clock.lap("steps")
        for _ in range(NCORR):
            if min(a, b) > 1:
                break
            e = system.refined(system.direction(target, cone.product(d.s, d.X)))
            a2, b2 = longest_steps(model, point, e, 1.0 / G0, FINE)
            if a2 * b2 < a * b:
                break
            d, a, b = e, a2, b2
        fraction = G0 + G1 * min(a, b, 1.0)
        point = advance(model, point, d, min(1.0, fraction * a), min(1.0, fraction * b))
        clock.lap("steps")
