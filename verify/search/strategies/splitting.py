"""Halves of the initial set may have invariants of their own where the whole has none of a low degree."""

from __future__ import annotations

from collections.abc import Iterator

from verify.search.frames import points
from verify.search.scope import moving, views
from verify.search.strategies.bounding import bisections
from verify.search.task import Attempt, Finding, Task

COST = 1.5
"""It takes no time itself, but doubles the work that is left."""


def attempts(task: Task) -> Iterator[Attempt]:
    yield Attempt("halves of the initial set", COST, _halve, repeat=False)


def _halve(task: Task) -> Finding:
    return Finding(cuts=tuple(bisections(task, points(task, task.initial_pieces()), moving(task, views(task)[0]))[:1]))
