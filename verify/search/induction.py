"""Which of many guessed functions are barriers.

A guess is dropped if a simulated run breaks it, or its initial obligation fails. The others are put in an order in
which each flow obligation can be proved from those before it. Guesses that a jump breaks are dropped, and the rest
are tried again, until all that remain support each other.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from gmpy2 import mpq

from exact.polynomial import Polynomial, Rational
from exact.proof import ONE, Proof, Signs, direction
from exact.rounding import simplest_between
from exact.sets import Piece, Relation
from sos import Program, monomials
from sos.refutation import refute
from sos.refutation.region import Region, size
from verify.search.claims import Claim, emptiness, region_for
from verify.search.linear import quotient
from verify.search.task import Lemma, Task
from verify.simulation import Evaluator, sample
from verify.simulation.evaluator import Array
from verify.trusted.obligations import Barrier

NOISE = 1e-4
"""A floating-point value breaks a guess only if it is this large beside the size of its terms."""

PROOF_SECONDS = 0.5
"""The most time for one obligation of one guess."""


@dataclass(frozen=True)
class Guess:
    """Functions that may be <= 0 on all runs, tightest first. The first that holds initially is taken."""

    functions: tuple[Polynomial, ...]
    method: str


def inductive(task: Task, guesses: Iterable[Guess], *, effort: int = 2, programs: bool = True) -> tuple[Lemma, ...]:
    """Lemmas for those guesses that are barriers. `effort` is that of `refute`. Without `programs`, flows must be identities."""
    prover = cache(lambda piece: refute(piece, time_limit=min(task.seconds, PROOF_SECONDS), effort=effort))
    hopefuls = {}
    for guess in guesses:
        for mode in task.system.modes:
            if task.seconds and (hopeful := _initially_true(task, mode, guess, prover)):
                hopefuls.setdefault((mode, direction(hopeful.barrier.function), hopeful.barrier.strict), hopeful)
                if hopeful.barrier.strict and task.system.jumps:
                    weaker = _Hopeful(mode, Barrier(hopeful.barrier.function), hopeful.proofs, guess.method)
                    hopefuls.setdefault((mode, direction(hopeful.barrier.function), False), weaker)
    remaining = list(hopefuls.values())
    flows: dict[tuple[str, Polynomial, Piece], _Flow | None] = {}
    while task.seconds:
        kept = _kept_by_flow(task, remaining, flows, programs)
        knowing = task.knowing(lemma for _, lemma in kept)
        jumps = [_jump_proofs(knowing, hopeful, prover) for hopeful, _ in kept]
        if None not in jumps:
            return tuple(
                Lemma(l.barriers, l.proofs + (j or ()), l.method) for (_, l), j in zip(kept, jumps, strict=True)
            )
        remaining = [hopeful for (hopeful, _), proofs in zip(kept, jumps, strict=True) if proofs is not None]
    return ()


@dataclass(frozen=True)
class _Hopeful:
    mode: str
    barrier: Barrier
    proofs: tuple[Proof, ...]
    method: str


_Flow = tuple[Polynomial, tuple[Proof, ...]]  # a rate, and the proofs for it


def _initially_true(task: Task, mode: str, guess: Guess, prover) -> _Hopeful | None:
    known = Signs(task.inside(mode))
    if known.show(Barrier(ONE).inside):
        return None
    for function in guess.functions:
        if not function or function.degree > task.options.degree or known.show(Barrier(function).inside):
            return None
        if exceeds(function, task.system.variables, task.states.get(mode, ())):
            continue
        for barrier in (Barrier(function, strict=True), Barrier(function))[not function.degree :]:
            if (proofs := _all(prover((*piece, barrier.outside)) for piece in task.initial_pieces(mode))) is not None:
                return _Hopeful(mode, barrier, proofs, guess.method)
    return None


def round_up(value: float, room: float) -> Rational:
    """The simplest level from just below the value, for its rounding error, to `room` above it."""
    return simplest_between(mpq(value - 1e-7 * (abs(value) + room)), mpq(value + room))


def exceeds(p: Polynomial, names: Sequence[str], points: Array) -> bool:
    """Whether p is clearly positive at one of the points."""
    if not len(points):
        return False
    terms = Polynomial({monomial: abs(c) for monomial, c in p.terms.items()})
    blurred = np.abs(points) + NOISE * np.abs(points).max(axis=1, keepdims=True) + NOISE**2
    return bool((Evaluator([p], names)(points) > NOISE * Evaluator([terms], names)(blurred)).any())


def _all(proofs: Iterable[Proof | None]) -> tuple[Proof, ...] | None:
    found = []
    for proof in proofs:
        if proof is None:
            return None
        found.append(proof)
    return tuple(found)


def _kept_by_flow(task: Task, hopefuls: list[_Hopeful], flows: dict, programs: bool) -> list[tuple[_Hopeful, Lemma]]:
    """In an order of proof. Exact arguments go first, since each barrier makes the later programs larger."""
    kept: list[tuple[_Hopeful, Lemma]] = []
    waiting, level = list(hopefuls), 0
    while waiting and level <= programs and task.seconds:
        count = len(kept)
        for hopeful in list(waiting):
            mode, function = hopeful.mode, hopeful.barrier.function
            earlier = [
                found
                for (m, f, used), found in flows.items()
                if (m, f) == (mode, function) and found and set(used) <= set(task.inside(mode))
            ]
            key = mode, function, task.inside(mode)
            if earlier:
                flow = earlier[0]
            elif level == 0:
                flow = _exact_flow(task, mode, function)
            else:
                flow = flows[key] if key in flows else _flow_by_program(task, mode, function)
            if flow or level:
                flows[key] = flow
            if flow:
                barrier = Barrier(function, flow[0], hopeful.barrier.strict)
                kept.append((hopeful, Lemma({mode: (barrier,)}, hopeful.proofs + flow[1], hopeful.method)))
                task = task.knowing([kept[-1][1]])
                waiting.remove(hopeful)
        level = 0 if len(kept) > count else level + 1
    return kept


def _exact_flow(task: Task, mode: str, function: Polynomial) -> _Flow | None:
    """Where the known equations hold, the function may divide its derivative."""
    derivative, pieces = task.system.modes[mode].lie(function), task.flow_pieces(mode)
    rate = quotient(derivative, function)
    if rate is None and pieces:
        region = _solved(pieces[0])
        image, divisor = region.reduce(derivative), region.reduce(function)
        rate = quotient(image, divisor) if image and divisor else Polynomial()
    if rate is None or set(rate.variables) & set(task.system.inputs):
        return None
    grows = Relation(derivative - rate * function, ">")
    proofs = _all(refute((*(piece if grows.polynomial else ()), grows), effort=0) for piece in pieces)
    return None if proofs is None else (rate, proofs)


@cache
def _solved(piece: Piece) -> Region:
    return Region.of(piece, solve_degree=3)


def _flow_by_program(task: Task, mode: str, function: Polynomial) -> _Flow | None:
    """With the function fixed, the flow obligation is linear in the rate."""
    derivative, pieces = task.system.modes[mode].lie(function), task.flow_pieces(mode)
    names = task.system.variables + task.system.inputs
    edges = (sample((*piece, Relation(function, "==")), names, 48, np.random.default_rng(0)) for piece in pieces)
    if not task.seconds or any(exceeds(derivative, names, edge) for edge in edges):
        return None
    empty = tuple(filter(None, map(emptiness, pieces)))
    regions = [region_for(p, derivative.variables + function.variables, {}) for p in pieces if not emptiness(p)]
    if not regions:
        return Polynomial(), empty
    first = regions[0]
    free = {name for p in (derivative, function) for name in first.reduce(p).variables} - set(task.system.inputs)
    degrees = [r.reduce(p).degree for r in regions for p in (derivative, function)]
    least = max(2, *degrees, *(relation.polynomial.degree for r in regions for relation in r.relations))
    for degree, products in dict.fromkeys((d + d % 2, k) for d in (max(2, *degrees), least, least + 2) for k in (1, 2)):
        if products > 1 and not 2 <= max(len(r.facts) for r in regions) <= 8:
            continue
        program = Program()
        shapes = monomials(sorted(free), degree - first.reduce(function).degree)
        if len(shapes) > 400:
            break
        rate = program.polynomial([first.restore(z) for z in shapes])
        unit = size(first.reduce(derivative))
        slack = rate * (function / size(first.reduce(function))) - derivative / unit
        claims = [
            Claim(r, program.require_nonnegative(slack.map(r.reduce), on=r.relations, degree=degree, products=products))
            for r in regions
        ]
        seconds = min(task.seconds, PROOF_SECONDS)
        if program.size().seconds < seconds and (
            solution := program.solve(time_limit=seconds).certify(time_limit=seconds)
        ):
            proofs = tuple(claim.proof(solution, solution.value(slack)) for claim in claims)
            return solution.value(rate) * unit / size(first.reduce(function)), empty + proofs
    return None


def _jump_proofs(task: Task, hopeful: _Hopeful, prover) -> tuple[Proof, ...] | None:
    jumps = task.system.jumps
    return _all(
        prover((*piece, hopeful.barrier.outside.substitute(jumps[number].reset)))
        for number, piece in task.jump_pieces()
        if jumps[number].target == hopeful.mode
    )
