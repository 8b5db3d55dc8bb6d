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
        if outcome.status == Status.DUAL_INFEASIBLE:
            outcome = _with_primal_verdict(problem, settings, clock, outcome, trace)
    return Solution(outcome.status, outcome.message, *outcome.result, tuple(trace), clock.seconds)


def _run(problem: Problem, settings: Settings, clock: Clock) -> tuple[Outcome, list[Iteration]]:
    model = presolve(problem)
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


def _with_primal_verdict(
    problem: Problem, settings: Settings, clock: Clock, outcome: Outcome, trace: list[Iteration]
) -> Outcome:
    """A ray in X means "unbounded" only if some X is feasible. If none is, report that, with both rays."""
    if any(record.primal_residual <= settings.tolerance for record in trace):
        return outcome
    feasibility = Problem.from_entries(problem.blocks, problem.b, A=problem.A, B=problem.B, c=0.0 * problem.c)
    other, _ = _run(feasibility, replace(settings, callback=None, verbose=False), clock)
    if other.status != Status.PRIMAL_INFEASIBLE:
        return outcome
    both = outcome.result._replace(y=other.result.y, S=other.result.S, primal_objective=math.inf)
    return Outcome(other.status, f"{other.message}; and {outcome.message}", both)
