"""Invariants read off the model: constant parameters, parts of the initial and safe sets, signs and bounds."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from exact.polynomial import Polynomial
from exact.proof import ONE
from verify.search.frames import escape_size, points
from verify.search.induction import Depth, Guess, inductive
from verify.search.linear import factors
from verify.search.scope import changing, moving, reach, views
from verify.search.screening import round_up
from verify.search.task import Attempt, Finding, Task

MAX_FACTOR_DEGREE = 2
"""Factors of the flow are tried as barriers up to this degree."""

BOUND_ROOM = ((0, 0.001), (0.03, 0.1), (0.3, 0.6))
"""How far beyond the runs a bound is placed, from and to, as shares of their size."""


def attempts(task: Task) -> Iterator[Attempt]:
    view = views(task)[-1]
    yield Attempt("parts of the model", 0.002, partial(_exactly, view), repeat=False)
    yield Attempt("signs and bounds", 0.02 + 0.01 * len(moving(task, view)), partial(_by_programs, view))

    if len(moving(task, view)) > 1:
        yield Attempt("coupled signs and bounds", 0.15 * len(moving(task, view)), partial(_coupled, view), repeat=False)


def _coupled(view: Sequence[str], task: Task) -> Finding:
    bounds = [Guess((function,), guess.method) for guess in _bounds(task, view) for function in guess.functions]
    return Finding(inductive(task, [*_signs(task, view), *bounds], Depth.COUPLED))


def _exactly(view: Sequence[str], task: Task) -> Finding:
    return Finding(inductive(task, [Guess((ONE,), "unreachable modes"), *_parts(task, view)], Depth.IDENTITIES))


def _by_programs(view: Sequence[str], task: Task) -> Finding:
    return Finding(
        inductive(
            task, [Guess((ONE,), "unreachable modes"), *_parts(task, view), *_signs(task, view), *_bounds(task, view)]
        )
    )


def _parts(task: Task, view: Sequence[str]) -> Iterator[Guess]:
    """The relations of the initial set that the view is linked to, and the negations of those of the goals."""
    relations = [r for mode in task.system.modes.values() for piece in mode.init.pieces for r in piece]
    linked = {
        *view,
        *(
            name
            for r in relations
            if r.sign == "==" and set(r.polynomial.variables) & set(view)
            for name in r.polynomial.variables
        ),
    }
    for relation in relations:
        if linked.issuperset(relation.polynomial.variables):
            for p in (-relation.polynomial, relation.polynomial)[: 1 + (relation.sign == "==")]:
                yield Guess((p,), "parts of the initial set")
    for relation in (r for goal in task.goals for r in goal.unsafe):
        for p in (relation.polynomial, -relation.polynomial)[: 1 + (relation.sign == "==")]:
            yield Guess((p,), "parts of the safe set")


def _signs(task: Task, view: Sequence[str]) -> Iterator[Guess]:
    names = moving(task, view)
    flows = [mode.flow[name] for mode in task.system.modes.values() for name in names] if len(names) <= 4 else []
    parts = [f for p in flows for f in factors(p) if f.degree <= MAX_FACTOR_DEGREE and set(f.variables) <= set(view)]
    for p in dict.fromkeys([*map(Polynomial.variable, names), *parts]):
        yield from (Guess((p,), "signs"), Guess((-p,), "signs"))


def _bounds(task: Task, view: Sequence[str]) -> Iterator[Guess]:
    """Round numbers beyond the simulated runs, from just beyond to well beyond, yet short of the domain's edge."""
    limit, start = escape_size(task), points(task, task.initial_pieces())
    for mode, name, sign in itertools.product(task.states, changing(task, view), (1, -1)):
        column = task.system.variables.index(name)
        furthest = float((sign * task.states[mode][:, column]).max(initial=-math.inf))
        if abs(furthest) <= limit and len(start):
            edge = max(sign * end for end in reach(task, [mode]).get(name, (-math.inf, math.inf)))
            room = max(float(np.ptp(start[:, column])), abs(furthest)) or 1.0
            bounds = dict.fromkeys(round_up(furthest + low * room, (high - low) * room) for low, high in BOUND_ROOM)
            yield Guess(tuple(sign * Polynomial.variable(name) - b for b in bounds if b < edge), "bounds on variables")
