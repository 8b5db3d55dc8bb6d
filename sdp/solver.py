"""The solve from end to end: presolve, follow the path, report."""

import math
from dataclasses import dataclass, field, replace
from typing import Unpack

import numpy as np

from sdp import memory
from sdp.central_path import central_path
from sdp.iterate import BOLD_START, MODEST_START, Breakdown, starting_point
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

WORTH_RETRYING = 1e-7
"""A stall with smaller errors is due to rounding, and is left at that."""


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
    job = _Job(problem, settings, Clock())
    with blas_threads(1), np.errstate(all="ignore"):
        outcome = _retried(job, job.run())
        if outcome.is_ray:
            outcome = _with_other_side(job, outcome)
    return Solution(outcome.status, outcome.message, *outcome.result, tuple(job.trace), job.clock.seconds)


@dataclass(frozen=True)
class _Job:
    problem: Problem
    settings: Settings
    clock: Clock
    trace: list[Iteration] = field(default_factory=list)

    def run(self, model: Model | None = None, start: float = BOLD_START) -> Outcome:
        model = model or presolve(self.problem, self.settings.tolerance)
        monitor = Monitor(self.problem, model, self.settings, self.clock, self.trace)
        return monitor.presolve_ray() or self._follow_path(model, start, monitor)

    def aside(self, problem: Problem) -> Outcome:
        """Solve a related problem on the same clock, unseen by the caller."""
        return _Job(problem, replace(self.settings, callback=None, verbose=False), self.clock).run()

    def _follow_path(self, model: Model, start: float, monitor: Monitor) -> Outcome:
        threads = min(int(self.settings.threads or available_cores()), available_cores())
        matrix = NewtonMatrix(model, threads)
        self.clock.lap("presolve")
        method = central_path if self.settings.method == Method.CENTRAL_PATH else predictor_corrector
        path = method(model, matrix, starting_point(model, start), self.settings, self.clock)
        with blas_threads(threads if matrix.cost + 10 * model.cone.widest**3 > PARALLEL_BLAS else 1):
            try:
                while not (outcome := monitor.observe(*next(path))):
                    self.clock.lap("monitor")
            except Breakdown as reason:
                return monitor.give_up(Status.STALLED, str(reason))
        return outcome


def _retried(job: _Job, outcome: Outcome) -> Outcome:
    """After a poor result, try once more for each cause that the data or the errors point to."""
    tolerance = job.settings.tolerance

    def is_doubtful() -> bool:
        stalled = outcome.status in (Status.STALLED, Status.NEAR_OPTIMAL) and outcome.error > WORTH_RETRYING
        return (stalled or outcome.is_ray) and 0 < len(job.trace) < job.settings.max_iterations

    # The caller's units are usually the best, but very uneven ones can cause a stall or a false ray.
    if is_doubtful() and (model := presolve(job.problem, tolerance, fit_units=True)).has_new_units:
        outcome = _better(outcome, job.run(model))
    # If <X, S> is what could not be reduced, y was too large.
    errors = outcome.result.errors
    if is_doubtful() and errors and errors.gap > 0 and errors.complementarity > errors.worst / 2:
        outcome = _better(outcome, job.run(start=MODEST_START))
    return outcome


def _better(first: Outcome, second: Outcome) -> Outcome:
    if first.is_ray:
        return second if second.status == Status.OPTIMAL else first
    settles_it = second.status == Status.STOPPED or (second.is_ray and first.status == Status.STALLED)
    return second if settles_it or second.error < first.error else first


def _with_other_side(job: _Job, outcome: Outcome) -> Outcome:
    """A ray for one problem makes the other unbounded only if that is feasible. If it is not, return both rays."""
    problem, tolerance = job.problem, job.settings.tolerance
    if outcome.status == Status.PRIMAL_INFEASIBLE:
        costless = not len(problem.C.value) and not problem.c.any()
        if costless or any(record.dual_residual <= tolerance for record in job.trace):
            return outcome
        primal, dual = outcome, job.aside(replace(problem, b=0.0 * problem.b))
    else:
        if any(record.primal_residual <= tolerance for record in job.trace):
            return outcome
        feasibility = Problem.from_entries(problem.blocks, problem.b, A=problem.A, B=problem.B, c=0.0 * problem.c)
        primal, dual = job.aside(feasibility), outcome
    if (primal.status, dual.status) != (Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE):
        return outcome
    both = primal.result._replace(X=dual.result.X, free=dual.result.free, dual_objective=-math.inf)
    return Outcome(primal.status, f"{primal.message}, and {dual.message}", both)
