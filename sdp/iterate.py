"""Points inside the cone, and steps between them."""

from dataclasses import dataclass

import numpy as np

from sdp.arrays import Floats, norm, totals
from sdp.model import Model

BACKTRACK, MAX_BACKTRACKS = 0.8, 30
"""A step that Cholesky rejects is shortened by this factor, at most this often."""

START_X, START_S = 10.0, 10.0


class Breakdown(ArithmeticError):
    """Rounding error has ended the iteration. The message says where."""


@dataclass(frozen=True, slots=True)
class Direction:
    """A change of X, u, y and S, the last both sparse and dense."""

    X: Floats
    u: Floats
    y: Floats
    s: Floats
    S: Floats


@dataclass(frozen=True, slots=True)
class Iterate:
    """A point with X and S positive definite, as their Cholesky factors prove, and what is measured at it."""

    X: Floats
    u: Floats
    y: Floats
    s: Floats
    S: Floats
    X_factor: Floats
    S_factor: Floats
    primal_residual: Floats
    """b - A x"""
    dual_residual: Floats
    """c - A'y - s"""
    primal_objective: float
    dual_objective: float
    mu: float
    steps: tuple[float, float]


def _iterate(
    model: Model,
    primal: tuple[Floats, Floats],
    u: Floats,
    y: Floats,
    s: Floats,
    dual: tuple[Floats, Floats],
    steps: tuple[float, float],
) -> Iterate:
    x = model.cone.sample(primal[0], u)
    residuals = model.b - model.apply(x), model.c - model.adjoint(y) - s
    measures = float(model.c.dot(x)), float(model.b.dot(y)), float(s.dot(x)) / model.cone.order
    return Iterate(primal[0], u, y, s, dual[0], primal[1], dual[1], *residuals, *measures, steps)


def starting_point(model: Model) -> Iterate:
    """Multiples of the identity, large enough to dominate a solution of the size that the data suggest."""
    cone, A, m = model.cone, model.A, len(model.b)
    identity = np.append(cone.blocks.row == cone.blocks.column, np.zeros(cone.free))
    row_norm = np.sqrt(totals(np.repeat(np.arange(m), np.diff(A.first)), A.value**2, m))
    primal = START_X * max(1.0, cone.widest**0.5 * np.abs(model.b / row_norm).max(initial=0.0))
    dual = START_S * max(1.0, norm(model.c))
    I = cone.expand(identity)
    X, S = (primal * I, primal**0.5 * I), (dual * I, dual**0.5 * I)
    return _iterate(model, X, np.zeros(cone.free), np.zeros(m), dual * identity, S, (0.0, 0.0))


def longest_steps(model: Model, point: Iterate, d: Direction, limit: float, accuracy: float) -> tuple[float, float]:
    """How far X and S can each move before leaving the cone, up to the limit."""
    return (
        model.cone.longest_step(point.X, point.X_factor, d.X, limit, accuracy),
        model.cone.longest_step(point.S, point.S_factor, d.S, limit, accuracy),
    )


def _inside(model: Model, X: Floats, D: Floats, step: float) -> tuple[float, tuple[Floats, Floats]]:
    for _ in range(MAX_BACKTRACKS):
        moved = step * D
        moved += X
        if (factor := model.cone.factor(moved)) is not None:
            return step, (moved, factor)
        step *= BACKTRACK
    raise Breakdown("no step stays inside the cone")


def advance(model: Model, point: Iterate, d: Direction, primal_step: float, dual_step: float) -> Iterate:
    """Take these steps, or shorter ones if they would leave the cone."""
    a, X = _inside(model, point.X, d.X, primal_step)
    b, S = _inside(model, point.S, d.S, dual_step)
    return _iterate(model, X, point.u + a * d.u, point.y + b * d.y, point.s + b * d.s, S, (a, b))
