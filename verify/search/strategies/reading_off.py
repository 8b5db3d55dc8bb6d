"""Invariants read off the model: constant parameters, parts of the initial and safe sets, signs and bounds."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from exact.algebra.polynomial import Polynomial, Rational
from exact.algebra.sets import nonnegative_sides
from exact.proofs.refutation import ONE
from verify.search.analysis.algebra import factors
from verify.search.analysis.frames import escape_size, points
from verify.search.analysis.scope import changing, flow_degree, is_clock, is_map, moving, reach, views
from verify.search.analysis.screening import round_up
from verify.search.programs.induction import Depth, Guess, inductive
from verify.search.task import Attempt, Finding, Task
from verify.simulation import Evaluator

UNREACHABLE = Guess((ONE,), "unreachable modes")
"""No state has 1 <= 0."""

MAX_FACTOR_DEGREE = 2
"""Factors of the flow are tried as barriers up to this degree."""

MAP_COST = 15
"""A factor on the cost of SOS programs for the guesses: for a map, products have proved nearly all that they can."""

BOUND_ROOM = ((0, 0.001), (0.03, 0.1), (0.3, 0.6))
"""How far beyond the runs a bound is placed, from and to, as shares of their size."""


def attempts(task: Task) -> Iterator[Attempt]:
    view = views(task)[-1]
    count = len(changing(task, view)) * len(task.system.modes)
    yield Attempt("parts of the model", max(0.002, 2e-6 * count**2), partial(_exactly, view), repeat=False)
    if is_map(task.system) or flow_degree(task, view) > 1:
        yield Attempt("signs by products", 0.02 + 0.006 * count, partial(_by_products, view), scope=view, repeat=False)
    count *= MAP_COST if is_map(task.system) else 1
    yield Attempt("signs and bounds", 0.02 + 0.015 * count, partial(_by_programs, view))
    if count > 1:
        yield Attempt("coupled signs and bounds", 0.15 + 0.08 * count, partial(_coupled, view), repeat=False)


def _coupled(view: Sequence[str], task: Task) -> Finding:
    return Finding(inductive(task, [*_signs(task, view), *_bounds(task, view)], Depth.COUPLED))


def _exactly(view: Sequence[str], task: Task) -> Finding:
    return Finding(inductive(task, [UNREACHABLE, *_parts(task, view)], Depth.IDENTITIES))


def _by_products(view: Sequence[str], task: Task) -> Finding:
    guesses = [*_signs(task, view), *_parts(task, view), *_total(task, view)]
    guesses += _bounds(task, view) if is_map(task.system) else ()
    return Finding(inductive(task, [g for g in guesses if all(p.degree == 1 for p in g.functions)], Depth.PRODUCTS))


def _by_programs(view: Sequence[str], task: Task) -> Finding:
    guesses = [UNREACHABLE, *_parts(task, view), *_signs(task, view), *_bounds(task, view), *_shrunk_goals(task)]
    return Finding(inductive(task, guesses))


def _parts(task: Task, view: Sequence[str]) -> Iterator[Guess]:
    """The relations of the initial set that the view is linked to, and the negations of those of the goals."""
    relations = [r for mode in task.system.modes.values() for piece in mode.init.pieces for r in piece]
    equations = [r.polynomial.variables for r in relations if r.sign == "=="]
    linked = set(view).union(*(names for names in equations if not set(view).isdisjoint(names)))
    for relation in relations:
        if linked.issuperset(relation.polynomial.variables):
            for p in nonnegative_sides(relation):
                yield Guess((-p,), "parts of the initial set")
    for relation in (r for goal in task.goals for r in goal.unsafe):
        for p in nonnegative_sides(relation):
            yield Guess((p,), "parts of the safe set")


def _signs(task: Task, view: Sequence[str]) -> Iterator[Guess]:
    names = moving(task, view)
    flows = [mode.flow[name] for mode in task.system.modes.values() for name in names] if len(names) <= 4 else []
    parts = [f for p in flows for f in factors(p) if f.degree <= MAX_FACTOR_DEGREE and set(f.variables) <= set(view)]
    for p in dict.fromkeys([*map(Polynomial.variable, names), *parts]):
        yield from (Guess((p,), "signs"), Guess((-p,), "signs"))


def _bounds(task: Task, view: Sequence[str]) -> Iterator[Guess]:
    """Bounds on each variable that stays moderate, unless the domain has a tighter one."""
    limit = escape_size(task)
    for mode, name, sign in itertools.product(task.states, changing(task, view), (1, -1)):
        edge = max(sign * end for end in reach(task, [mode]).get(name, (-math.inf, math.inf)))
        shape = sign * Polynomial.variable(name)
        levels = (level for level in _levels(task, mode, shape) if abs(level) <= limit and level < edge)
        yield Guess(tuple(shape - level for level in levels), "bounds on variables")


def _total(task: Task, view: Sequence[str]) -> Iterator[Guess]:
    """Amounts that pass between compartments have a bounded sum."""
    names = [name for name in changing(task, view) if not is_clock(task, name)]
    if len(names) > 1:
        yield from level_sets(task, Polynomial.sum(map(Polynomial.variable, names)), "a bound on the total")


def level_sets(task: Task, shape: Polynomial, method: str) -> Iterator[Guess]:
    """Upper bounds on a polynomial, from the simulated runs of each mode."""
    return (Guess(tuple(shape - level for level in _levels(task, mode, shape)), method) for mode in task.states)


def _shrunk_goals(task: Task) -> Iterator[Guess]:
    """A level set of a goal's own polynomial that lies nearer to the runs may be invariant where its edge is not."""
    for goal in task.goals:
        for shape in (relation.polynomial for relation in goal.unsafe if len(relation.polynomial.variables) > 1):
            levels = _levels(task, goal.mode, shape) if goal.mode in task.states else []
            yield Guess(tuple(shape - level for level in levels if level < 0), "parts of the safe set")


def _levels(task: Task, mode: str, shape: Polynomial) -> list[Rational]:
    """Round numbers above a polynomial's values on the simulated runs, from just above to well above."""
    values = Evaluator([shape - shape.constant_term], task.system.variables)
    furthest, start = float(values(task.states[mode]).max(initial=-math.inf)), points(task, task.initial_pieces())
    if not math.isfinite(furthest) or not len(start):
        return []
    room = max(float(np.ptp(values(start))), abs(furthest)) or 1.0
    levels = dict.fromkeys(round_up(furthest + low * room, (high - low) * room) for low, high in BOUND_ROOM)
    return [level + shape.constant_term for level in levels]
