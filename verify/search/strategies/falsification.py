"""The search for a counterexample: briefly at first, and harder as proofs fail."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from verify.falsify.search import Search
from verify.search.task import Attempt, Finding, Task

ROUNDS = (
    (Search.shoot, 0, 0.004),
    (Search.ascend, 1, 0.15),
    (Search.shoot, 1, 0.6),
    (Search.ascend, 2, 1.2),
    (Search.shoot, 2, 3.0),
    (Search.ascend, 3, 8.0),
)
"""The method, effort and cost of each. The first is a small price for not searching for barriers that cannot exist."""

ASCENT_SLACK = 15
"""Seconds. An ascent ends by its own count of steps, so these go to the replay of a long run that it has found."""


def attempts(task: Task) -> Iterator[Attempt]:
    for number, (method, _, cost) in enumerate(ROUNDS):
        attempt = Attempt(f"counterexamples, effort {number}", cost, partial(_falsify, number), "runs", repeat=False)
        yield replace(attempt, slack=ASCENT_SLACK) if method is Search.ascend else attempt


def _falsify(number: int, task: Task) -> Finding:
    method, effort, _ = ROUNDS[number]
    search = Search(task.system, task.seconds, effort)
    return Finding(counterexample=found) if (found := method(search)) else Finding(suspect=search.suspect)
