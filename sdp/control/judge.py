"""Whether a point is optimal, or a ray is convincing, on the caller's data and whatever their units.

DIMACS compares all residuals with the largest datum, so a row or a variable in small units can hide any violation.
Here each residual is also compared with the terms that add up to it. An entry X[r, c] counts as
sqrt(X[r, r] X[c, c]), and likewise in the dual. Rescaling changes none of these ratios.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sdp.accuracy import Residuals, errors_of, residuals
from sdp.arrays import Flags, Floats, floats, totals
from sdp.packing import Packing
from sdp.presolve.scaling import Units, natural_units
from sdp.problem import Problem
from sdp.solution import Errors, Point, Status

SMALLEST, LARGEST = 0.1, 100.0
"""The terms of an equation count for between these multiples of their natural size. Without an interior they all
tend to 0, and on an unbounded face they can outgrow any violation."""

RESIDUAL_LENIENCE, GAP_LENIENCE = 100.0, 10.0
"""Errors without units may exceed the tolerance by these factors, as natural sizes are only estimates."""

TINY_OBJECTIVE = 1e-5
"""An objective of this share of its natural size is still worth its relative accuracy, if that comes cheaply."""

CUTOFFS = (0.0, 1e-12, 1e-9, 1e-6, 1e-3)
"""An iterate is a ray plus a bounded part. Its entries below each of these shares of the largest are tried as 0."""

RAY_ROUNDING, FINEST_RAY = 450.0, 1e-24
"""The rounding errors that the iterations leave in a ray, 1e-13 in doubles, and the most that any precision asks."""

RAY_MARGIN = 1e6
"""A ray's objective, relative to its terms, must exceed its residuals by this factor."""


class Assessment(NamedTuple):
    """A point of the caller's problem. The objectives have its precision."""

    point: Point
    primal_objective: Any
    dual_objective: Any
    errors: Errors
    hidden: float
    """The largest error without units, over its lenience."""
    relative_gap: float
    """The gap over the objectives, down to TINY_OBJECTIVE, and over its lenience."""

    @property
    def error(self) -> float:
        """What `optimal` compares with the tolerance."""
        return max(self.errors.worst, self.hidden) if self.hidden == self.hidden else math.inf


class Ray(NamedTuple):
    """A ray with an objective of magnitude 1, and zeros on its other side."""

    point: Point
    residual: float
    """The norm of its residual."""
    error: float
    """The relative change of the data that would make it exact."""


def _worst(residual: Floats, size: Floats) -> float:
    return float((np.abs(residual) / np.where(residual == 0, 1.0, size)).max(initial=0.0))


def _bounded(terms: Floats, natural: Floats) -> Floats:
    return np.minimum(terms + SMALLEST * natural, LARGEST * natural)


class Judge:
    """Works in the precision of `problem`. All points must have blocks of the same kind."""

    def __init__(self, problem: Problem, epsilon: float = 2.0**-52, least_margin: float = 0.0) -> None:
        """A ray counts only if its objective exceeds `least_margin` times its terms."""
        self.problem, self.epsilon, self._least_margin = problem, epsilon, least_margin
        self.ray_tolerance = max(RAY_ROUNDING * epsilon, FINEST_RAY)
        self._sizes = problem.with_values([np.abs(floats(value)) for value in problem.values])
        self._packed: Packing | None = None

    @cached_property
    def units(self) -> Units:
        return natural_units(self._sizes)

    def _packing(self, point: Point) -> Packing:
        self._packed = self._packed or Packing(self.problem, point.X)
        return self._packed

    def assess(self, point: Point) -> Assessment:
        packing, data, units = self._packing(point), self._sizes, self.units
        left = residuals(self.problem, packing, point)
        p, d = left.primal_objective, left.dual_objective
        rows = _bounded(self._primal_terms(point, left)[0] + data.b, units.primal * units.row)
        violation = max(_worst(left.primal, rows), self._dual_error(point, left, ray=False))
        gap, size = max(abs(float(p - d)), left.inner) / GAP_LENIENCE, abs(float(p)) + abs(float(d))
        natural = max(units.primal * units.dual, np.finfo(float).tiny)
        hidden = max(violation / RESIDUAL_LENIENCE, gap / (size + SMALLEST * natural))
        errors = errors_of(self.problem, packing, left)
        return Assessment(point, p, d, errors, hidden, gap / (size + TINY_OBJECTIVE * natural))

    def _primal_terms(self, point: Point, left: Residuals) -> tuple[Floats, float]:
        """The sum of the magnitudes in each constraint, and in the objective."""
        data, packing, u = self._sizes, self._packing(point), np.abs(floats(point.free))
        root = np.sqrt(np.abs(left.X_diagonal))
        A, C = (
            M.value * at.copies * root[at.left] * root[at.right] for M, at in ((data.A, packing.A), (data.C, packing.C))
        )
        rows = totals(data.A.constraint, A, len(data.b))
        return rows + totals(data.B.constraint, data.B.value * u[data.B.variable], len(data.b)), C.sum() + data.c @ u

    def _dual_error(self, point: Point, left: Residuals, *, ray: bool) -> float:
        data, packing, y = self._sizes, self._packing(point), np.abs(floats(point.y))
        terms, count = data.A.value * y[data.A.constraint], len(packing.owner)
        free = totals(data.B.variable, data.B.value * y[data.B.constraint], len(data.c))
        diagonal = totals(packing.owner, np.abs(left.S_diagonal), count)
        diagonal += totals(packing.A.left, terms * (packing.A.copies == 1), count)
        if ray:
            terms = totals(packing.A.above, terms, len(left.slack))
        else:
            diagonal += totals(packing.C.left, data.C.value * (packing.C.copies == 1), count)
            diagonal = _bounded(diagonal, self.units.dual / self.units.side**2)
            free = _bounded(free + data.c, self.units.dual / self.units.free)
        root = np.sqrt(diagonal)
        errors = [_worst(left.free, free), _worst(left.slack[packing.diagonal], diagonal[packing.owner])]
        for at in (packing.A, packing.C):
            size = root[at.left] * root[at.right]
            errors.append(_worst(left.slack[at.above], size + terms[at.above] if ray else size))
        return max(errors)

    def ray(self, status: Status, point: Point) -> Ray | None:
        """The best ray that clearing small entries makes of this point, whose other side must be 0."""
        rays = (self._measured(status, cleared) for cleared in self._cleared(status, point))
        return min(filter(None, rays), key=lambda ray: ray.error, default=None)

    def _cleared(self, status: Status, point: Point) -> Iterator[Point]:
        packing, units, is_dual = self._packing(point), self.units, status == Status.PRIMAL_INFEASIBLE
        blocks, vector = (point.S, point.y) if is_dual else (point.X, point.free)
        diagonal = floats(packing.pack(blocks, vector)[packing.diagonal])[packing.owner]
        scale = (units.side**2, units.row) if is_dual else (units.side**-2, 1 / units.free)
        size = np.append(diagonal * scale[0], np.abs(floats(vector)) * scale[1])
        tried: Flags | None = None
        for cutoff in CUTOFFS:
            keep = (size >= cutoff * size.max(initial=0.0)) | (size == 0)
            if tried is None or (keep != tried).any():
                tried = keep
                M, v = packing.masked(blocks, keep[: len(diagonal)]), np.where(keep[len(diagonal) :], vector, 0)
                yield point._replace(S=M, y=v) if is_dual else point._replace(X=M, free=v)

    def _measured(self, status: Status, point: Point) -> Ray | None:
        packing, is_dual = self._packing(point), status == Status.PRIMAL_INFEASIBLE
        left = residuals(self.problem, packing, point, ray=True)
        gain = left.dual_objective if is_dual else -left.primal_objective
        if not 0 < float(gain) < math.inf:
            return None
        if is_dual:
            error, terms = self._dual_error(point, left, ray=True), float(self._sizes.b @ np.abs(floats(point.y)))
            point = point._replace(y=point.y / gain, S=[block / gain for block in point.S])
        else:
            rows, terms = self._primal_terms(point, left)
            error = _worst(left.primal, rows)
            point = point._replace(X=[block / gain for block in point.X], free=point.free / gain)
        if not float(gain) > max(RAY_MARGIN * max(error, self.epsilon), self._least_margin) * terms:
            return None
        return Ray(point, left.norms(packing)[is_dual] / float(gain), error)
