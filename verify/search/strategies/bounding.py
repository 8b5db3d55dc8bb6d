"""Auxiliary invariants: they exclude something easier than the goal, and narrow the domain for later barriers.

The easier target is all that is far from the simulated runs, or one half of the goal.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from exact.polynomial import Polynomial
from exact.sets import Relation
from verify.search.frames import points, squared_distance
from verify.search.scope import live_modes, moving, views
from verify.search.screening import round_up
from verify.search.strategies.barriers import template_seconds, usual_search
from verify.search.synthesis import Template
from verify.search.task import Attempt, Finding, Goal, Search, Task

RADII = (1.5, 3, 10)
"""Of the ball that an invariant must stay in, tightest first, in units of the one around the runs' bounding box."""


def attempts(task: Task, search: Search = usual_search) -> Iterator[Attempt]:
    names = moving(task, views(task)[0])
    for degree in range(1, min(task.options.degree, 8) + 1) if names else ():
        template, label = Template(names, degree), f"degree {degree}, in {len(names)} variables"
        seconds = template_seconds(task, template)
        if degree % 2 == 0:
            run = partial(_bound, search, template)
            yield Attempt(f"bounding invariants, {label}", 5 * degree * seconds, run, scope=names, repeat=False)
        if degree <= 2 or degree % 2 == 0:
            yield Attempt(
                f"halves of the unsafe set, {label}", 40 * seconds, partial(_halve, search, template), repeat=False
            )


def _bound(search: Search, template: Template, task: Task) -> Finding:
    square = squared_distance(task, template.variables)
    for radius in RADII if square else ():
        far = (Relation(square - len(square.variables) * radius**2),)
        modes = live_modes(task)
        goals = [Goal(mode, far, piece) for mode in modes for piece in task.system.modes[mode].domain.pieces]
        if lemmas := _lemmas(search, template, task, goals, "a bounding invariant").lemmas:
            return Finding(lemmas)
    return Finding()


def _halve(search: Search, template: Template, task: Task) -> Finding:
    (goal,) = task.goals
    cloud = points(task, [goal.relations + task.inside(goal.mode)])
    for cut in bisections(task, cloud, template.variables)[:2]:
        for half in (cut, Relation(-cut.polynomial)):
            part = replace(goal, unsafe=(*goal.unsafe, half))
            if (finding := _lemmas(search, template, task, [part], "a barrier for half of the unsafe set")).lemmas:
                return finding
    return Finding()


def bisections(task: Task, cloud: np.ndarray, names: Sequence[str]) -> list[Relation]:
    """Planes across the axes through the middle of a cloud of states, its widest direction first."""
    columns = {name: cloud[:, task.system.variables.index(name)] for name in names if len(cloud)}
    widths = {name: float(np.ptp(values)) for name, values in columns.items()}
    return [
        Relation(Polynomial.variable(name) - round_up(np.median(columns[name]) - widths[name] / 8, widths[name] / 4))
        for name in sorted(filter(widths.__getitem__, widths), key=widths.__getitem__, reverse=True)
    ]


def _lemmas(search: Search, template: Template, task: Task, goals: Sequence[Goal], method: str) -> Finding:
    finding = search(template, replace(task, goals=tuple(goals)))
    return Finding(tuple(replace(lemma, method=method) for lemma in finding.lemmas))
