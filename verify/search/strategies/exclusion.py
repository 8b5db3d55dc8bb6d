"""The barriers that are known may leave no room for a goal."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from sos.refutation import refute
from verify.search.task import Attempt, Finding, Task


def attempts(task: Task) -> Iterator[Attempt]:
    yield Attempt("known invariants", 0.001, partial(_exclude, 1, 0.5))
    yield Attempt("known invariants with higher multipliers", 0.08, partial(_exclude, 3, 1.0))


def _exclude(effort: int, seconds: float, task: Task) -> Finding:
    pieces = (task.inside(goal.mode) + goal.relations for goal in task.goals)
    proofs = (refute(piece, time_limit=min(seconds, task.seconds), effort=effort) for piece in pieces)
    return Finding(exclusions=tuple(filter(None, proofs)))
