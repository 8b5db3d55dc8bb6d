"""What to try when a run does not settle a problem."""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from sdp.arrays import norm
from sdp.control.attempts import Attempts
from sdp.control.extended import in_extended_precision, iteration_seconds
from sdp.control.judge import FINEST_RAY, Judge, Ray
from sdp.control.outcome import UNSETTLED, Outcome, better
from sdp.linear.pivoted import PivotedMatrix, can_pivot
from sdp.linear.schur import SupernodalMatrix
from sdp.methods.iterate import Breakdown, resumed
from sdp.methods.start import LARGE_START, MODEST_START, starting_point
from sdp.presolve.reduced import Reduced
from sdp.problem import TooLargeError
from sdp.reformulate import unchanged
from sdp.settings import DOUBLE
from sdp.solution import Status

WORTH_RETRYING = 1e-6
"""A stall with smaller errors is due to rounding, and another run in doubles would end the same way."""

APPROACHES = ((40.0, 0.7), (6.0, 0.4), (4.0, 0.85))
"""A run that ends within each multiple of the tolerance takes its last steps again, from that share of the way."""

SHORT_ITERATION = 1e9
"""With no more flops in an iteration, a smaller start is tried even then, if y is larger than X."""

MODEST_SIZE = 1500
"""If a reformulation stalls, a problem with no more unknowns and no wider block is solved as it was given."""

DOUBLES_REACH = 1e-7
"""The accuracy that doubles can be expected to give. Falling short of a finer one leaves no doubt about the answer."""

RESCUE_BITS, RESCUE_AIM, CHEAP_ITERATION = 256, 1e-18, 0.03
"""A doubt is settled with this precision if an iteration takes at most that many seconds. The aim is far beyond the
tolerance, since a problem that defeats doubles may have small errors a long way from its optimum."""

TRIFLING_ITERATION = 0.004
"""If an iteration takes at most this, even a ray that is as good as doubles can make it is confirmed."""


def settle(attempts: Attempts) -> Outcome:
    """The best outcome that the settings allow."""
    settings, reduced = attempts.settings, attempts.presolve(attempts.units[0])
    if settings.precision and settings.precision > DOUBLE:
        matrix = SupernodalMatrix(reduced)
        outcome = attempts.run(reduced, matrix, partial(starting_point, reduced), DOUBLES_REACH)
        if outcome.status in (Status.STOPPED, Status.ITERATION_LIMIT, Status.TIME_LIMIT):
            return outcome
        del attempts.trace[settings.max_iterations :]
        return in_extended_precision(attempts, settings.precision, settings.tolerance, outcome)
    has_fallback = _is_worth_solving_as_given(attempts)
    outcome = _in_doubles(attempts, reduced, may_retry=not has_fallback)
    if outcome.status in UNSETTLED and attempts.may_go_on and has_fallback:
        given = replace(attempts, judge=Judge(attempts.judge.problem), form=unchanged(attempts.judge.problem))
        with contextlib.suppress(TooLargeError):
            outcome = better(outcome, _in_doubles(given, given.presolve(given.units[0])))
    if _needs_rescue(attempts, outcome) and attempts.may_go_on:
        aim = min(RESCUE_AIM, settings.tolerance)
        can_resume = outcome.is_ray and attempts.form.problem is attempts.judge.problem
        earlier = outcome if can_resume else outcome._replace(foothold=None)
        outcome = better(outcome, in_extended_precision(attempts, RESCUE_BITS, aim, earlier))
    return outcome


def _is_worth_solving_as_given(attempts: Attempts) -> bool:
    problem = attempts.judge.problem
    return (
        attempts.form.problem is not problem and max(len(problem.b) + len(problem.c), 0, *problem.blocks) <= MODEST_SIZE
    )


def _needs_rescue(attempts: Attempts, outcome: Outcome) -> bool:
    """An ill-posed problem in ordinary units that has come near is left at that, with a warning."""
    if attempts.settings.precision:
        return False
    if isinstance(outcome.result, Ray):
        is_cheap = iteration_seconds(attempts.judge.problem) <= TRIFLING_ITERATION
        return is_cheap and bool(attempts.trace) and outcome.result.error > FINEST_RAY
    if outcome.error <= attempts.settings.tolerance:
        is_doubtful = outcome.is_ill_posed
    elif outcome.status == Status.NEAR_OPTIMAL and outcome.is_ill_posed and not outcome.suspects_ray:
        is_doubtful = len(attempts.units) > 1 and outcome.error > DOUBLES_REACH
    else:
        is_doubtful = outcome.status in UNSETTLED and outcome.error > DOUBLES_REACH
    return is_doubtful and iteration_seconds(attempts.judge.problem) <= CHEAP_ITERATION


def _in_doubles(attempts: Attempts, reduced: Reduced, *, may_retry: bool = True) -> Outcome:
    """Run, and after a poor result once more for each cause that the data or the errors point to."""
    kind: Callable[[Reduced], SupernodalMatrix] = SupernodalMatrix
    matrix = kind(reduced)
    outcome, was_hasty = attempts.run(reduced, matrix, partial(starting_point, reduced)), matrix.is_hasty
    is_short = may_retry and matrix.cost + reduced.cone.cost <= SHORT_ITERATION and not reduced.rank_one
    outcome = _approached_again(attempts, reduced, matrix, outcome)
    del matrix

    def is_doubtful() -> bool:
        stalled = may_retry and outcome.status in UNSETTLED and outcome.error > WORTH_RETRYING
        return stalled and attempts.may_go_on and not (outcome.suspects_ray and _needs_rescue(attempts, outcome))

    def again(reduced: Reduced, *sizes: float) -> Outcome:
        start = partial(starting_point, reduced, *sizes)
        return better(outcome, attempts.run(reduced, kind(reduced), start))

    with contextlib.suppress(TooLargeError):  # a retry that does not fit must not lose the result
        if is_doubtful() and (was_hasty or reduced.cone.free):
            kind = PivotedMatrix if can_pivot(reduced) else partial(SupernodalMatrix, is_careful=True)
            outcome = again(reduced)
        if is_doubtful() and len(attempts.units) > 1:
            outcome = again(attempts.presolve(attempts.units[1]))
        if is_doubtful() and outcome.suspects_ray:
            outcome = again(reduced, LARGE_START, LARGE_START)
        elif (is_doubtful() or (is_short and _has_just_missed(attempts, outcome))) and _has_grown_too_large(
            attempts, outcome
        ):
            outcome = again(reduced, MODEST_START)
    return outcome


def _approached_again(attempts: Attempts, reduced: Reduced, matrix: SupernodalMatrix, outcome: Outcome) -> Outcome:
    """Whether rounding spoils the last steps is a matter of chance, and depends on where they start."""
    approach, tolerance = outcome.approach, attempts.settings.tolerance
    for multiple, share in APPROACHES:
        is_near = outcome.status in UNSETTLED and tolerance < outcome.error <= multiple * tolerance
        if not (approach and is_near and attempts.may_go_on):
            break
        matrix.unshift()
        with contextlib.suppress(Breakdown):
            start = partial(resumed, reduced, approach[0].towards(approach[1], share))
            outcome = better(outcome, attempts.run(reduced, matrix, start))
    return outcome


def _has_just_missed(attempts: Attempts, outcome: Outcome) -> bool:
    has_missed = outcome.status in UNSETTLED and outcome.error > max(attempts.settings.tolerance, DOUBLES_REACH)
    is_lopsided = (point := outcome.foothold) is not None and norm(point.y) > norm(point.x)
    return has_missed and is_lopsided and outcome.approach is not None and attempts.may_go_on


def _has_grown_too_large(attempts: Attempts, outcome: Outcome) -> bool:
    """Unless a negative gap shows that y is still too small, it has probably grown too large."""
    return -attempts.trace[-1].gap < outcome.error / 4
