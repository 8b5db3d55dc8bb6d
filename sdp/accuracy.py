"""How well a point or a ray fits a problem, computed from the caller's data alone and in the point's precision."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sdp.arrays import Floats, floats, norm, totals
from sdp.hermitian import real_solution
from sdp.packing import Packing
from sdp.problem import Problem
from sdp.solution import Errors, Point, Solution


def primal_size(problem: Problem) -> float:
    """What DIMACS measures the primal errors against."""
    return 1.0 + float(np.abs(floats(problem.b)).max(initial=0.0))


def dual_size(problem: Problem) -> float:
    """What DIMACS measures the dual errors against."""
    return 1.0 + float(np.abs(floats(np.append(problem.C.value, problem.c))).max(initial=0.0))


class Residuals(NamedTuple):
    """What a point leaves of each equation. The objectives have the point's precision, and the rest are doubles."""

    primal_objective: Any
    dual_objective: Any
    inner: float
    """<X, S>"""
    primal: Floats
    """A(X) + B u - b"""
    slack: Floats
    """A'y + S - C, packed"""
    free: Floats
    """B'y - c"""
    X_diagonal: Floats
    S_diagonal: Floats

    def norms(self, packing: Packing) -> tuple[float, float]:
        """Of the primal and of the dual residual."""
        return norm(self.primal), float(packing.inner(self.slack, self.slack) + self.free.dot(self.free)) ** 0.5


def residuals(problem: Problem, packing: Packing, point: Point, *, ray: bool = False) -> Residuals:
    """For a ray, the residuals leave out b, C and c."""
    A, C, B, m, u, y = packing.A, packing.C, problem.B, len(problem.b), point.free, point.y
    x, slack = packing.pack(point.X, y, may_share=True), packing.pack(point.S, y)
    inner, diagonals = float(packing.inner(x, slack)), (floats(x[packing.diagonal]), floats(slack[packing.diagonal]))
    primal = totals(problem.A.constraint, problem.A.value * (A.copies * x[A.above]), m)
    primal += totals(B.constraint, B.value * u[B.variable], m)
    free = totals(B.variable, B.value * y[B.constraint], len(u))
    np.add.at(slack, A.above, problem.A.value * y[problem.A.constraint])
    if not ray:
        primal, free = primal - problem.b, free - problem.c
        slack[C.above] -= problem.C.value
    for places in (A, C):
        slack[places.below] = slack[places.above]
    objectives = problem.C.value.dot(C.copies * x[C.above]) + problem.c.dot(u), problem.b.dot(y)
    return Residuals(*objectives, inner, floats(primal), floats(slack), floats(free), *diagonals)


def errors_of(problem: Problem, packing: Packing, left: Residuals) -> Errors:
    """The errors of a point whose X and S are known to lie in their cones."""
    p, d, (primal, dual) = left.primal_objective, left.dual_objective, left.norms(packing)
    size = 1.0 + abs(float(p)) + abs(float(d))
    return Errors(
        primal / primal_size(problem), 0.0, dual / dual_size(problem), 0.0, float(p - d) / size, left.inner / size
    )


def evaluate(
    problem: Problem, X: Sequence[Floats], u: Floats, y: Floats, S: Sequence[Floats], *, ray: bool = False
) -> tuple[float, float, float, float]:
    """Both objectives and the norms of both residuals. For a ray, the residuals leave out b, C and c."""
    packing = Packing(problem, X)
    left = residuals(problem, packing, Point(list(X), u, y, list(S)), ray=ray)
    return float(left.primal_objective), float(left.dual_objective), *left.norms(packing)


def _negativity(problem: Problem, blocks: Sequence[Floats]) -> float:
    cones = set(problem.second_order)
    least = (
        block[0] - norm(block[1:]) if k in cones else block.min() if block.ndim == 1 else np.linalg.eigvalsh(block)[0]
        for k, block in enumerate(blocks)
    )
    return max(0.0, -float(min(least, default=0.0)))


def dimacs_errors(problem: Problem, solution: Solution) -> Errors:
    """The six DIMACS errors of a solution's float arrays, recomputed from the problem's data, eigenvalues included."""
    solution = real_solution(solution)
    point = Point(solution.X, solution.free, solution.y, solution.S)
    packing = Packing(problem, point.X)
    return errors_of(problem, packing, residuals(problem, packing, point))._replace(
        primal_cone=_negativity(problem, point.X) / primal_size(problem),
        dual_cone=_negativity(problem, point.S) / dual_size(problem),
    )
