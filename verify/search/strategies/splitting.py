"""Parts of the initial set may have invariants of their own: its sides of an invariant surface, or its halves."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from exact.sets import Relation
from verify.search.frames import points
from verify.search.scope import cone, moving
from verify.search.strategies.bounding import bisections
from verify.search.task import Attempt, Finding, Task

SEAM_COST = 0.25
HALVES_COST = 2.5
"""A cut takes no time itself, but doubles the work that is left."""


def attempts(task: Task) -> Iterator[Attempt]:
    for seam in task.seams:
        if set(seam.polynomial.variables) <= set(cone(task)):
            yield Attempt("sign cases", SEAM_COST, partial(_cut, seam), repeat=False)
    yield Attempt("halves of the initial set", HALVES_COST, _halve, repeat=False)


def _cut(seam: Relation, task: Task) -> Finding:
    return Finding(cut=seam)


def _halve(task: Task) -> Finding:
    cuts = bisections(task, points(task, task.initial_pieces()), moving(task, cone(task)))
    return Finding(cut=next(iter(cuts), None))
