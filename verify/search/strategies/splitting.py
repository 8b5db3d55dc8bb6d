"""Parts of a goal may have barriers of their own, and parts of the initial set invariants of their own.

A set is cut between its components if it has two, the initial set also along an invariant surface, and either of
them through its middle as a last resort.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from exact.polynomial import Polynomial
from exact.sets import Piece, Relation
from sos.refutation.extent import short
from verify.search.frames import points
from verify.search.linear import primitive
from verify.search.scope import cone, moving
from verify.search.screening import exceeds, exceeds_on, round_up
from verify.search.task import Attempt, Finding, Task
from verify.simulation.evaluator import to_float

GAP_COST = 0.15
SEAM_COST = 0.25
MIDDLE_COST = 2.0
"""A cut takes no time itself, but doubles the work that is left."""

MAX_HALVINGS = 2


def of_goal(task: Task) -> Iterator[Attempt]:
    if task.goals[0].halvings < MAX_HALVINGS:
        yield Attempt("parts of the unsafe set", GAP_COST, partial(_halve_goal, False), repeat=False)
        yield Attempt("parts of the unsafe set, halves", MIDDLE_COST, partial(_halve_goal, True), repeat=False)


def of_initial_set(task: Task) -> Iterator[Attempt]:
    for seam in task.seams:
        if set(seam.polynomial.variables) <= set(cone(task)):
            yield Attempt("parts of the initial set, sign cases", SEAM_COST, partial(_cut_along, seam), repeat=False)
    yield Attempt("parts of the initial set", GAP_COST, partial(_cut_initial_set, False), repeat=False)
    yield Attempt("parts of the initial set, halves", 1.5 * MIDDLE_COST, partial(_cut_initial_set, True), repeat=False)


def _halve_goal(anywhere: bool, task: Task) -> Finding:
    (goal,) = task.goals
    cuts = _middles(task, goal.relations + task.inside(goal.mode)) if anywhere else _gaps(task, goal.relations)
    return next((Finding(halving=(goal, cut)) for cut in cuts), Finding())


def _cut_along(seam: Relation, task: Task) -> Finding:
    return Finding(cut=seam)


def _cut_initial_set(anywhere: bool, task: Task) -> Finding:
    cuts = (cut for piece in task.initial_pieces() for cut in (_middles if anywhere else _gaps)(task, piece))
    return Finding(cut=next(cuts, None))


def _gaps(task: Task, piece: Piece) -> Iterator[Relation]:
    """A quadratic that curves upwards in one direction only, such as x^2 - 1 or x y - 1, may be positive in two
    components. They lie on either side of the plane on which its slope in that direction is zero."""
    for p in (relation.polynomial for relation in piece if relation.polynomial.degree == 2):
        slopes = [p.derivative(name) for name in p.variables]
        hessian = [[to_float(slope.derivative(name).constant_term) for name in p.variables] for slope in slopes]
        values, vectors = np.linalg.eigh(hessian)
        if (values > 1e-9 * np.abs(values).max()).sum() == 1 and set(p.variables) <= set(cone(task)):
            weights = (short(round(w, 6), 8) for w in vectors[:, -1].tolist())
            plane = primitive(Polynomial.combination(zip(weights, slopes, strict=True)))
            if _parts(task, piece, plane) and not exceeds_on(p, (Relation(plane, "=="),)):
                yield Relation(plane)


def _parts(task: Task, piece: Piece, plane: Polynomial) -> bool:
    return all(exceeds(side, task.system.variables, points(task, [piece])) for side in (plane, -plane))


def _middles(task: Task, piece: Piece) -> Sequence[Relation]:
    """Planes across the axes through the middle of a set, its widest direction first."""
    cloud = points(task, [piece])
    columns = {name: cloud[:, task.system.variables.index(name)] for name in moving(task, cone(task)) if len(cloud)}
    widths = {name: float(np.ptp(values)) for name, values in columns.items()}
    return [
        Relation(Polynomial.variable(name) - round_up(np.median(columns[name]) - widths[name] / 8, widths[name] / 4))
        for name in sorted(filter(widths.__getitem__, widths), key=widths.__getitem__, reverse=True)
    ]
