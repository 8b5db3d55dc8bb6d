"""Going on in extended precision."""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from sdp import memory
from sdp.control.attempts import Attempts
from sdp.control.judge import Judge
from sdp.control.outcome import UNSETTLED, Outcome, better
from sdp.extended.matrix import ExtendedMatrix, ExtendedOperator
from sdp.extended.numbers import Arithmetic
from sdp.extended.semidefinite import ExtendedSemidefinite
from sdp.methods.iterate import Breakdown, Iterate, resumed
from sdp.methods.start import starting_point
from sdp.presolve.reduced import Reduced, presolve
from sdp.problem import Problem
from sdp.reformulate import unchanged
from sdp.solution import Status

STARTS = (1e4, 1e16)
"""X and S start this much larger than the data suggest, which more digits can afford."""

ROUNDED_DATA = 1e-13
"""Unless more precision was asked for, a problem that is infeasible by less than this may owe it to rounded data."""


def iteration_seconds(problem: Problem) -> float:
    """A rough estimate for one iteration at a few hundred bits."""
    sizes, m = np.array(problem.blocks, float), len(problem.b)
    products = (m + len(problem.c)) ** 3 / 6 + 12 * (sizes[sizes > 0] ** 3).sum() + 100 * np.abs(sizes).sum()
    products += m * (len(problem.A.value) + 10 * np.abs(sizes[list(problem.second_order)]).sum())
    return 1e-3 + 4e-8 * float(products)


def _extended(attempts: Attempts, bits: int) -> tuple[Attempts, Reduced, ExtendedMatrix]:
    """The same problem from its unrounded data. MPFR's precision must have been set."""
    from gmpy2 import mpfr

    given, numbers = attempts.judge.problem, Arithmetic(bits)
    words = memory.block_words(given.blocks, np.array(given.blocks, np.int64).clip(0)) + 10 * len(given.A.value)
    memory.require(numbers.k * words, f"numbers of {bits} bits")
    problem = given.with_values([np.array(list(map(mpfr, value)), object) for value in given.rational().values])
    units = replace(attempts, form=unchanged(given)).units[0]
    reduced = presolve(problem, attempts.settings.tolerance, units, partial(ExtendedSemidefinite, arithmetic=numbers))
    A = ExtendedOperator(reduced.A.rows, len(reduced.c), numbers)
    reduced = replace(reduced, A=A, b=reduced.cone.numbers(reduced.b), c=reduced.cone.numbers(reduced.c))
    judge = Judge(problem, reduced.cone.matrices.epsilon, 0.0 if attempts.settings.precision else ROUNDED_DATA)
    return replace(attempts, judge=judge, form=unchanged(problem)), reduced, ExtendedMatrix(reduced, A)


def in_extended_precision(attempts: Attempts, bits: int, aim: float, earlier: Outcome) -> Outcome:
    """Go on from where doubles got to, if they were on course. Otherwise, or if that fails, start afresh."""
    import gmpy2

    with gmpy2.context(precision=bits):
        attempts, reduced, matrix = _extended(attempts, bits)
        sizes = {min(size, 2.0 ** min(bits / 4, 100)) for size in STARTS[earlier.suspects_ray :]}
        starts: list[Callable[[], Iterate]] = [partial(starting_point, reduced, size, size) for size in sorted(sizes)]
        if (point := earlier.foothold) and len(point.y) == len(reduced.b) and len(point.x) == len(reduced.c):
            with contextlib.suppress(Breakdown):  # rounding may have let doubles take a point for an inner one
                first = resumed(reduced, point)
                starts = [lambda: first, starts[-1]]
        outcome = attempts.run(reduced, matrix, starts[0], aim)
        for start in starts[1:]:
            # A run that ends far above its rounding errors has jammed, as it does if the solution dwarfs the start.
            has_jammed = outcome.error > max(aim, attempts.judge.epsilon**0.5)
            if has_jammed and outcome.status in (*UNSETTLED, Status.OPTIMAL) and attempts.may_go_on:
                outcome = better(outcome, attempts.run(reduced, matrix, start, aim))
        return outcome
