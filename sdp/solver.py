"""The solve from end to end: presolve, follow the path, report."""

import math
from dataclasses import replace
from typing import Unpack

import numpy as np

from sdp import memory
from sdp.central_path import central_path
from sdp.iterate import Breakdown
from sdp.kernels.jit import load
from sdp.model import Model, presolve
from sdp.monitor import Monitor, Outcome
from sdp.predictor_corrector import predictor_corrector
from sdp.problem import Problem
from sdp.schur import NewtonMatrix
from sdp.settings import Method, Options, Settings
from sdp.solution import Iteration, Solution, Status
from sdp.threads import available_cores, blas_threads
from sdp.trace import Clock

PARALLEL_BLAS = 3e7
"""The flops of an iteration below which BLAS is faster on one thread."""


def warm_up() -> None:
    """Load the compiled kernels now, compiling them if need be, rather than during the first solve."""
    load()


def solve(problem: Problem, settings: Settings | None = None, **options: Unpack[Options]) -> Solution:
    """Solve an SDP. Keywords override the fields of `settings`.

    Numerical trouble is a status, never an exception. Raises TooLargeError if the problem cannot fit in memory.
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"solve needs a Problem, not {type(problem).__name__}; read_sdpa loads one from a file")
    settings = replace(settings, **options) if settings else Settings(**options)
    memory.require_for_blocks(problem.blocks)
    load()
    clock = Clock()
    with blas_threads(1), np.errstate(all="ignore"):
        outcome, trace = _run(problem, settings, clock)
        if outcome.status in (Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE):
            outcome = _with_other_side(problem, settings, clock, outcome, trace)
    return Solution(outcome.status, outcome.message, *outcome.result, tuple(trace), clock.seconds)


def _run(problem: Problem, settings: Settings, clock: Clock) -> tuple[Outcome, list[Iteration]]:
    model = presolve(problem, settings.tolerance)
    monitor = Monitor(problem, model, settings, clock)
    return monitor.presolve_ray() or _follow_path(model, settings, monitor, clock), monitor.trace


def _follow_path(model: Model, settings: Settings, monitor: Monitor, clock: Clock) -> Outcome:
    threads = min(int(settings.threads or available_cores()), available_cores())
    matrix = NewtonMatrix(model, threads)
    clock.lap("presolve")
    follow = central_path if settings.method == Method.CENTRAL_PATH else predictor_corrector
    path = follow(model, matrix, settings, clock)
    with blas_threads(threads if matrix.cost + 10 * model.cone.widest**3 > PARALLEL_BLAS else 1):
        try:
            while not (outcome := monitor.observe(*next(path))):
                clock.lap("monitor")
        except Breakdown as reason:
            return monitor.give_up(Status.STALLED, str(reason))
    return outcome


def _with_other_side(
    problem: Problem, settings: Settings, clock: Clock, outcome: Outcome, trace: list[Iteration]
) -> Outcome:
    """A ray for one problem makes the other unbounded only if that is feasible. If it is not, return both rays."""
    settings = replace(settings, callback=None, verbose=False)
    if outcome.status == Status.PRIMAL_INFEASIBLE:
        costless = not len(problem.C.value) and not problem.c.any()
        if costless or any(record.dual_residual <= settings.tolerance for record in trace):
            return outcome
        primal, dual = outcome, _run(replace(problem, b=0.0 * problem.b), settings, clock)[0]
    else:
        if any(record.primal_residual <= settings.tolerance for record in trace):
            return outcome
        feasibility = Problem.from_entries(problem.blocks, problem.b, A=problem.A, B=problem.B, c=0.0 * problem.c)
        primal, dual = _run(feasibility, settings, clock)[0], outcome
    if (primal.status, dual.status) != (Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE):
        return outcome
    both = primal.result._replace(X=dual.result.X, free=dual.result.free, dual_objective=-math.inf)
    return Outcome(primal.status, f"{primal.message}, and {dual.message}", both)
