"""Simulation, which goes first: its states set the scale and rule out hopeless guesses."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from verify.search.analysis.scope import is_map
from verify.search.task import Attempt, Finding, Task
from verify.simulation import simulate
from verify.simulation.evaluator import Array
from verify.simulation.orbits import orbits
from verify.simulation.regions import Union

KEPT_STATES = 3000
"""For each mode. They travel with every task."""


def attempts(task: Task) -> Iterator[Attempt]:
    yield Attempt("simulation", 0.0, _simulate, scope="survey", repeat=False)


def _simulate(task: Task) -> Finding:
    rng = np.random.default_rng(0)
    states = orbits(task.system) if is_map(task.system) else simulate(task.system)
    kept = {mode: rng.permutation(runs)[:KEPT_STATES] for mode, runs in states.items()}
    return Finding(
        states=kept, looks_safe=not task.system.calls and not any(_is_unsafe(task, *each) for each in kept.items())
    )


@np.errstate(all="ignore")
def _is_unsafe(task: Task, mode: str, states: Array) -> bool:
    return bool((Union(task.system.modes[mode].unsafe, task.system.variables).gap(states) <= 0).any())
