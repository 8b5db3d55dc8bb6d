"""First integrals and Darboux polynomials: barriers whose flow obligation is an identity.

The polynomials with one cofactor form a vector space. Each keeps its sign, so each member with one sign on the
initial set is a barrier, strict if that sign is. The guesses are the basis, the level sets of ratios of two members,
and the members that vanish on the initial set. An SOS program looks for one that separates the goal.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from exact.polynomial import Polynomial
from exact.proof import ONE
from exact.sets import Relation
from sos import monomials
from sos.refutation.region import Region
from verify.search.darboux import MAX_COFACTORS, Field, factored_cofactors, numeric_cofactors
from verify.search.frames import points
from verify.search.induction import Guess, exceeds, inductive, round_up
from verify.search.linear import factors, independent, kernel, primitive
from verify.search.scope import cone, live_modes, moving
from verify.search.synthesis import Multipliers, Synthesis, Template
from verify.search.task import Attempt, Finding, Task
from verify.simulation import Evaluator

MAX_MONOMIALS = 1500
"""The most columns in an exact kernel."""

MAX_NUMERIC_UNKNOWNS = 60
"""The most coefficients of a polynomial and its cofactor in the numeric search."""

MAX_LEVELS = 8
"""The most members of a space whose level sets are tried."""


def attempts(task: Task) -> Iterator[Attempt]:
    view = cone(task)
    count = len(moving(task, view))
    for degree in sorted({min(d, task.options.degree) for d in (2, 3, 4, 6)}):
        if (size := math.comb(count + degree, degree)) <= MAX_MONOMIALS and count:
            cost = 0.004 * degree + 3e-4 * size
            yield Attempt(f"first integrals, degree {degree}", cost, partial(_integrals, view, degree), repeat=False)
    for degree, cost in ((1, 0.03), (2, 0.1), (3, 0.4), (4, 1.0)):
        if degree <= task.options.degree and count and math.comb(count + degree, degree) <= MAX_NUMERIC_UNKNOWNS:
            yield Attempt(f"Darboux polynomials, degree {degree}", cost, partial(_darboux, view, degree), repeat=False)


def _fields(task: Task, view: Sequence[str]) -> Iterator[tuple[str, Field]]:
    """Each mode's flow on the view, with the parameters' values put in."""
    names = moving(task, view)
    for mode in live_modes(task):
        region = Region.of(r for r in task.inside(mode) if set(r.polynomial.variables).isdisjoint(names))
        yield mode, Field({name: region.reduce(task.system.modes[mode].flow[name]) for name in names})


def _integrals(view: Sequence[str], degree: int, task: Task) -> Finding:
    spaces = [
        (mode, field, Polynomial(), field.eigenspace(Polynomial(), degree)) for mode, field in _fields(task, view)
    ]
    return _use(task, [space for space in spaces if len(space[3]) > 1], "first integrals")


def _darboux(view: Sequence[str], degree: int, task: Task) -> Finding:
    spaces = []
    for mode, field in _fields(task, view):
        own = task.system.modes[mode]
        hints = [
            r.polynomial for states in (own.init, own.unsafe, own.domain) for piece in states.pieces for r in piece
        ]
        cofactors = [*factored_cofactors(field, hints)]
        unknowns = sum(math.comb(len(field.variables) + d, d) for d in (degree, max(field.degree - 1, 0)))
        if unknowns <= MAX_NUMERIC_UNKNOWNS and not task.system.inputs:
            cofactors += numeric_cofactors(field, degree)
        degrees = {c: min(max(d, degree), task.options.degree) for c, d in sorted(cofactors, key=lambda c: c[1]) if c}
        for cofactor in list(degrees)[:MAX_COFACTORS]:
            if set(cofactor.variables).isdisjoint(task.system.inputs):
                spaces.append((mode, field, cofactor, field.eigenspace(cofactor, degrees[cofactor])))
    return _use(task, spaces, "Darboux polynomials")


def _use(task: Task, spaces: Sequence[tuple[str, Field, Polynomial, list[Polynomial]]], method: str) -> Finding:
    start = points(task, [piece for mode in task.system.modes for piece in task.initial_pieces(mode)], 256)
    guesses: list[tuple[Polynomial, ...]] = []
    signed: dict[Polynomial, None] = {}
    for mode, field, cofactor, space in spaces:
        zeros = _vanishing(task, mode, space)
        members = _generators(field, space, zeros) if not cofactor else space
        signed |= dict.fromkeys(f for p in members if cofactor for f in factors(p))
        guesses += [(sign * p,) for p in zeros for sign in (1, -1)]
        pairs = itertools.combinations(members[:3], 2) if cofactor else ((ONE, p) for p in members[:MAX_LEVELS])
        guesses += [levels for q, p in pairs for levels in _levels(task, start, p, q)]
    guesses += [(sign * p,) for p in signed for sign in (1, -1)]
    lemmas = inductive(task, [Guess(functions, method) for functions in dict.fromkeys(guesses)], programs=False)
    finding = Finding(lemmas, cuts=tuple(_cuts(task, start, list(signed))))
    for mode, _, cofactor, space in spaces:
        if len(space) > 1 and not task.system.jumps and (found := _separate(task, mode, cofactor, space, method)):
            return found
    return finding


def _vanishing(task: Task, mode: str, space: list[Polynomial]) -> list[Polynomial]:
    """Generators of the members that the equations of the initial set make zero."""
    pieces = task.initial_pieces(mode)
    for region in map(partial(Region.of, solve_degree=3), pieces):
        space = kernel(space, [region.reduce(p) for p in space])
    known = Region.of(task.inside(mode), solve_degree=3)
    generators: list[Polynomial] = []
    for degree, group in itertools.groupby((p for p in space if pieces and known.reduce(p)), key=lambda p: p.degree):
        names = sorted({name for p in space for name in p.variables})
        multiples = [z * p for p in generators for z in monomials(names, degree - p.degree)]
        generators += independent(multiples, list(group))
    return [primitive(p) for p in generators]


def _generators(field: Field, integrals: list[Polynomial], zeros: list[Polynomial]) -> list[Polynomial]:
    """The first integrals that are no polynomials in lower ones, in parameters, or in those known to be zero."""
    products = [ONE, *zeros]
    generators: list[Polynomial] = []
    for degree, group in itertools.groupby(integrals, key=lambda p: p.degree):
        lower = [p for p in integrals if 0 < p.degree < degree]
        products += [
            p * q for p, q in itertools.combinations_with_replacement(lower, 2) if p.degree + q.degree == degree
        ]
        generators += independent(products + lower, list(group))
    return [primitive(p) for p in generators if any(field.flow[name] for name in p.variables)]


def _levels(task: Task, start: np.ndarray, p: Polynomial, q: Polynomial) -> Iterator[tuple[Polynomial, ...]]:
    """If q has one sign on the initial set: p - k q for ever looser upper bounds k on p / q there, and for -p."""
    tops, bottoms = Evaluator([p, q], task.system.variables)(start).T
    if not len(start) or not ((bottoms > 0).all() or (bottoms < 0).all()) or not np.isfinite(tops / bottoms).all():
        return
    q, ratios = (q if bottoms[0] > 0 else -q), tops / np.abs(bottoms)
    for sign in (1, -1):
        top, spread = float((sign * ratios).max()), float(np.ptp(ratios)) or 1e-6
        levels = [round_up(top + share * spread, share * spread) for share in (0, 0.002, 0.02, 0.2)]
        yield tuple(dict.fromkeys(sign * p - level * q for level in levels))


def _cuts(task: Task, start: np.ndarray, signed: Sequence[Polynomial]) -> Iterator[Relation]:
    """Invariant surfaces that pass through the initial set."""
    for p in sorted(signed, key=lambda p: (p.degree, len(p.terms))):
        if all(exceeds(side, task.system.variables, start) for side in (p, -p)):
            yield Relation(p)


def _separate(task: Task, mode: str, cofactor: Polynomial, space: list[Polynomial], method: str) -> Finding | None:
    names = tuple(name for name in task.system.variables if any(name in p.variables for p in space))
    degree = max(p.degree for p in space)
    for strict in (False, True):
        template = Template(names, degree, strict=strict, basis=tuple(space))
        synthesis = Synthesis(replace(task, deadline=task.deadline - 0.85 * task.seconds), template)
        trial = synthesis.solve(Multipliers({mode: cofactor}, ()))
        if trial is None or (finding := trial.certify(method)) or trial.numeric.margin < -1e-6:
            return trial and finding
    return None
