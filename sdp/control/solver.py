"""The solve from end to end: reformulate, iterate, report."""

import math
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from sdp.accuracy import dimacs_errors
from sdp.arrays import floats
from sdp.control.attempts import Attempts
from sdp.control.judge import Assessment, Judge
from sdp.control.outcome import UNSETTLED, Outcome
from sdp.control.retries import RESCUE_BITS, settle
from sdp.hermitian import complex_solution
from sdp.kernels import scan  # noqa: F401  (the reader's kernel is compiled and loaded with the others)
from sdp.kernels.jit import load
from sdp.memory import require_for_blocks
from sdp.problem import Entries, Problem
from sdp.rationals import rationals
from sdp.reformulate import reformulate, unchanged
from sdp.settings import DOUBLE, Options, Settings
from sdp.solution import Point, Precise, Solution, Status
from sdp.threads import blas_threads
from sdp.trace import Clock


def warm_up() -> None:
    """Load the compiled kernels now, compiling them if need be, rather than during the first solve."""
    with blas_threads(1):  # finds the libraries too, so that forked workers need not
        load()


def solve(problem: Problem, settings: Settings | None = None, **options: Unpack[Options]) -> Solution:
    """Solve an SDP. Keywords override the fields of `settings`.

    Numerical trouble is a status, never an exception. Raises TooLargeError if the problem cannot fit in memory.
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"solve needs a Problem, not {type(problem).__name__}; read_sdpa loads one from a file")
    settings = replace(settings, **options) if settings else Settings(**options)
    load()
    with blas_threads(1), np.errstate(all="ignore"):
        attempts = _attempts(problem, settings, Clock())
        outcome = settle(attempts)
        point, result = outcome.result.point, outcome.result
        if isinstance(result, Assessment):
            objectives = result.primal_objective, result.dual_objective
        else:
            outcome, point, objectives = _with_other_side(attempts, outcome)
        return complex_solution(problem, _solution(attempts, outcome, point, objectives))


def _attempts(problem: Problem, settings: Settings, clock: Clock) -> Attempts:
    """Reformulations round the data, so extended precision does without them."""
    require_for_blocks([-sum(map(abs, problem.blocks))])
    form = unchanged(problem) if (settings.precision or DOUBLE) > DOUBLE else reformulate(problem)
    require_for_blocks(form.problem.blocks)
    return Attempts(Judge(problem), form, settings, clock)


def _with_other_side(attempts: Attempts, outcome: Outcome) -> tuple[Outcome, Point, tuple[float, float]]:
    """A ray for one problem makes the other unbounded only if that is feasible. If it is not, return both rays."""
    problem, tolerance, trace = attempts.judge.problem, attempts.settings.tolerance, attempts.trace
    primal = dual = outcome
    if outcome.status == Status.PRIMAL_INFEASIBLE:
        objectives, has_cost = (math.inf, math.nan), len(problem.C.value) or problem.c.any()
        if has_cost and not any(record.dual_residual <= tolerance for record in trace):
            dual = _aside(attempts, replace(problem, b=0.0 * problem.b))
    else:
        objectives = math.nan, -math.inf
        if not any(record.primal_residual <= tolerance for record in trace):
            no_cost = Entries._make(column[:0] for column in problem.C)
            primal = _aside(attempts, replace(problem, C=no_cost, c=0.0 * problem.c))
    if (primal.status, dual.status) != (Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE):
        return outcome, outcome.result.point, objectives
    both = primal.result.point._replace(X=dual.result.point.X, free=dual.result.point.free)
    return primal._replace(message=f"{primal.message}, and {dual.message}"), both, (math.inf, -math.inf)


def _aside(attempts: Attempts, problem: Problem) -> Outcome:
    """Solve a related problem on the same clock, in doubles and unseen by the caller."""
    settings = replace(attempts.settings, callback=None, verbose=False, precision=DOUBLE, tolerance=Settings.tolerance)
    return settle(_attempts(problem, settings, attempts.clock))


def _solution(attempts: Attempts, outcome: Outcome, point: Point, objectives: tuple[Any, Any]) -> Solution:
    settings, precise = attempts.settings, None
    if object in (point.y.dtype, point.free.dtype) or (settings.precision or DOUBLE) > DOUBLE:
        exact = (None, None) if outcome.is_ray else rationals(objectives)
        precise, point = Precise._make([*point.map(rationals), *exact]), point.map(floats)
    message = outcome.message + _advice(outcome, settings)
    p, d = map(float, objectives)
    solution = Solution(
        outcome.status, message, *point, p, d, outcome.errors, tuple(attempts.trace), attempts.clock.seconds, precise
    )
    if precise and not settings.precision and outcome.status == Status.OPTIMAL:
        rounded = dimacs_errors(attempts.judge.problem, solution).worst
        if rounded > settings.tolerance:
            return replace(
                solution, message=f"{message} in `precise`; rounding to doubles raises them to {rounded:.1e}"
            )
    return solution


def _advice(outcome: Outcome, settings: Settings) -> str:
    used = (settings.precision or RESCUE_BITS) if outcome.result.point.y.dtype == object else 0
    more = f"try precision={max(RESCUE_BITS, 2 * used)}"
    if outcome.status == Status.STALLED and outcome.suspects_ray:
        return f". It is unsettled whether the problem is infeasible or has only very large solutions: {more}"
    if outcome.status in UNSETTLED and outcome.is_ill_posed:
        return (
            ". The iterates are very large, so the problem may be ill-posed and its optimum far from these "
            f"objectives: {more} with tolerance={min(settings.tolerance, 1e-20):g}"
        )
    return f". The problem is unsettled: {more}" if outcome.status == Status.STALLED else ""
