"""The search for a counterexample: briefly at first, and harder as proofs fail."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from verify.falsify import falsify
from verify.search.task import Attempt, Finding, Task
from verify.trusted.counterexample import Counterexample

COSTS = (0.004, 0.5, 2.5)
"""For each effort. The first is a small price for not searching for barriers that cannot exist."""


def attempts(task: Task) -> Iterator[Attempt]:
    for effort, cost in enumerate(COSTS):
        yield Attempt(f"counterexamples, effort {effort}", cost, partial(_falsify, effort), scope="runs", repeat=False)


def _falsify(effort: int, task: Task) -> Finding:
    found = falsify(task.system, seconds=task.seconds, effort=effort)
    return Finding(counterexample=found) if isinstance(found, Counterexample) else Finding(suspect=found)
