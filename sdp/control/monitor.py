"""Watching the iterates of one run: when to stop, and what to report."""

import math

import numpy as np

from sdp.arrays import floats, norm
from sdp.control.judge import Assessment, Judge
from sdp.control.outcome import RAYS, Outcome
from sdp.control.progress import Progress
from sdp.methods.iterate import Iterate
from sdp.presolve.postsolve import Snapshot, conflicts, recover
from sdp.presolve.reduced import Reduced
from sdp.reformulate import Reformulation
from sdp.settings import Method, Settings
from sdp.solution import Iteration, Point, Status
from sdp.trace import Clock, log

LIKELY_RAY, SUSPECTED_RAY = 1e-10, 1e-6
"""An iterate with residual r as a ray, in scaled data, shows that any feasible point has norm at least 1 / r.
Below the first value it is examined at once, and below the second after a stall."""

POLISHED, WORTH_POLISHING = 1e-7, 0.5
"""A point within the tolerance is improved until its relative gap is that small too, or below the first value.
An iteration that does not cut that gap to the second share ends this."""

FOOTHOLD = (1e-7, 1e-2)
"""Higher precision can go on from an iterate whose error is in this range, and is due to mu rather than to rounding."""

CLEAR = 20.0
"""An error that is due to mu, and this many times the aim, leaves room for another approach."""

LARGE, SENSITIVE = 2e3, 0.02
"""Signs of an ill-posed problem: after a stall, entries that exceed the scaled data by the first factor; and at an
optimum, data changed by as little as its residuals that could move the objective by the second share."""

NEARLY = 10.0
"""Points between two iterates are looked at if one has errors within this multiple of the aim."""

PROBING = 1e-16
"""A run to a finer aim has probed for itself what changes of A do, so only those of b and C count."""

DIVERGED = 1e60
"""A scaled mu or objective beyond this is about to overflow."""

_NO_FEASIBLE_POINT = {
    Status.PRIMAL_INFEASIBLE: "no X meets the constraints, as the ray in y and S shows",
    Status.DUAL_INFEASIBLE: "no y meets the dual constraints, as the ray in X shows",
}


def _sizes(point: Snapshot) -> list[float]:
    return [float(np.abs(floats(vector)).max(initial=1.0)) for vector in (point.x, point.y)]


class Monitor:
    """Extends the trace, and keeps the best point and the best ray of each kind.

    The run goes on to the accuracy `aim`, which may be finer than the tolerance that its status refers to.
    """

    def __init__(
        self, judge: Judge, form: Reformulation, reduced: Reduced, settings: Settings, aim: float,
        clock: Clock, trace: list[Iteration],
    ) -> None:  # fmt: skip
        self._judge, self._form, self._reduced, self._settings = judge, form, reduced, settings
        self._aim, self._clock, self._trace = aim, clock, trace
        self._best: tuple[float, Snapshot, Iteration] | None = None
        self._foothold: Snapshot | None = None
        self._clear: Snapshot | None = None
        self._accepted: tuple[Assessment, Snapshot] | None = None
        self._rays: dict[Status, tuple[float, Snapshot]] = {}
        self._progress = Progress(Method(settings.method), judge.epsilon)
        self._units_mislead = False
        """Whether a point has had small DIMACS errors and large hidden ones. All later ones are then assessed."""

    def presolve_ray(self) -> Outcome | None:
        """The outcome if the linear equations alone are contradictory."""
        if self._reduced.conflicting_rows is None and self._reduced.conflicting_costs is None:
            return None
        point = conflicts(self._reduced)
        return next(filter(None, (self._ray(status, point) for status in RAYS)), None)

    def observe(self, point: Iterate, centrality: float | None) -> Outcome | None:
        """Record an iterate, and return the outcome if the run ends with it."""
        settings, record = self._settings, self._record(point, centrality)
        self._trace.append(record)
        if settings.verbose:
            log(record)
        stop = settings.callback is not None and settings.callback(record)
        snapshot, error = Snapshot(point.X, point.x, point.y, point.s), record.error
        if error <= self._aim or self._units_mislead or self._accepted:
            assessment = self._assess(snapshot)
            if outcome := self._optimal(assessment, snapshot):
                return outcome
            if not self._units_mislead and assessment.hidden > self._aim:
                self._units_mislead, self._best = True, None
                self._progress = Progress(Method(settings.method), self._judge.epsilon)
            error = assessment.error
        elif outcome := self._between(record, snapshot):
            return outcome
        if self._best is None or error < self._best[0] or stop:
            self._best = error, snapshot, record
        if FOOTHOLD[0] <= error <= min(FOOTHOLD[1], 2 * record.complementarity):
            self._foothold = snapshot
        if CLEAR * self._aim <= error <= 2 * record.complementarity:
            self._clear = snapshot
        ray_errors = self._ray_errors(point)
        if outcome := self._clear_ray(snapshot, ray_errors):
            return outcome
        if stop:
            return self.give_up(Status.STOPPED, "the callback stopped the solve")
        if not max(point.mu, abs(point.primal_objective), abs(point.dual_objective)) < DIVERGED:
            return self.give_up(Status.STALLED, "the iterates diverge")
        if self._progress.has_ended(record, error, ray_errors):
            return self.give_up(Status.STALLED, "progress ended")
        if record.number >= settings.max_iterations:
            return self.give_up(Status.ITERATION_LIMIT, f"the limit of {record.number} iterations was reached")
        if settings.time_limit is not None and self._clock.seconds >= settings.time_limit:
            return self.give_up(Status.TIME_LIMIT, f"the time limit of {settings.time_limit:.3g} s was reached")
        return None

    def give_up(self, status: Status, reason: str) -> Outcome:
        """The best that was seen."""
        assert self._best is not None
        tolerance = self._settings.tolerance
        best, snapshot = self._accepted or (self._assess(self._best[1]), self._best[1])
        if best.error <= tolerance:
            return self._solved(best, snapshot)
        if status == Status.STALLED:
            for kind, (_, point) in self._rays.items():
                if outcome := self._ray(kind, recover(self._reduced, point)):
                    return outcome
            if best.error <= tolerance**0.5:
                status = Status.NEAR_OPTIMAL
        hidden = " once units are taken out" if best.hidden > best.errors.worst else ""
        message = f"{reason}; the largest error is {best.error:.1e}{hidden}, against {tolerance:g}"
        approach = (self._clear, snapshot) if self._clear and not self._is_sensitive(snapshot, tolerance) else None
        return Outcome(status, message, best, bool(self._rays), max(_sizes(snapshot)) > LARGE, self._foothold, approach)

    def _record(self, point: Iterate, centrality: float | None) -> Iteration:
        reduced, scale = self._reduced, self._reduced.objective_scale
        p, d, mu = scale * point.primal_objective, scale * point.dual_objective, scale * point.mu
        primal_weight, dual_weight = reduced.caller_weights
        residuals = norm(primal_weight * point.primal_miss), norm(dual_weight * point.dual_miss)
        steps = point.steps
        if self._form.swaps_sides:
            p, d, residuals, steps = -d, -p, residuals[::-1], steps[::-1]
        p, d = p + self._form.offset, d + self._form.offset
        size = 1.0 + abs(p) + abs(d)
        return Iteration(
            number=len(self._trace),
            primal_objective=p,
            dual_objective=d,
            primal_residual=residuals[0],
            dual_residual=residuals[1],
            gap=scale * point.gap / size,
            complementarity=mu * reduced.cone.order / size,
            mu=mu,
            primal_step=steps[0],
            dual_step=steps[1],
            centrality=centrality,
            seconds=self._clock.seconds,
            phases=self._clock.take_phases(),
        )

    def _assess(self, point: Snapshot) -> Assessment:
        return self._judge.assess(self._form.restore(recover(self._reduced, point), False))

    def _optimal(self, point: Assessment, snapshot: Snapshot) -> Outcome | None:
        is_within = point.error <= self._aim
        if self._accepted and not (
            is_within and point.relative_gap <= WORTH_POLISHING * self._accepted[0].relative_gap
        ):
            return self._solved(*self._accepted)
        if is_within:
            self._accepted = point, snapshot
            if point.relative_gap <= max(self._aim, POLISHED):
                return self._solved(point, snapshot)
        return None

    def _between(self, record: Iteration, point: Snapshot) -> Outcome | None:
        """A step that cures one error and overshoots in another may pass a point where both are small enough."""
        if self._best is None or min(self._best[0], record.error) > NEARLY * self._aim:
            return None
        ends = [[r.primal_residual, r.dual_residual, r.gap, r.complementarity] for r in (self._best[2], record)]
        if any(min(abs(a), abs(b)) > self._aim and a * b > 0 for a, b in zip(*ends, strict=True)):
            return None
        shares = np.linspace(0.0, 1.0, 65)
        errors = np.abs(np.outer(1 - shares, ends[0]) + np.outer(shares, ends[1])).max(axis=1)
        if errors.min() > self._aim:
            return None
        t = float(shares[errors.argmin()])
        point = self._best[1].towards(point, t)
        assessment = self._assess(point)
        return self._optimal(assessment, point) if assessment.error <= self._aim else None

    def _solved(self, point: Assessment, snapshot: Snapshot) -> Outcome:
        residual = min(max(point.errors.primal_residual, point.errors.dual_residual), point.hidden)
        is_ill_posed = self._is_sensitive(snapshot, residual)
        status = Status.NEAR_OPTIMAL if is_ill_posed else Status.OPTIMAL
        message = f"all errors are at most {self._settings.tolerance:g}"
        return Outcome(status, message, point, is_ill_posed=is_ill_posed, foothold=self._foothold)

    def _is_sensitive(self, point: Snapshot, residual: float) -> bool:
        objective = 1.0 + 2.0 * abs(float(self._reduced.b.dot(point.y)))
        growth = math.prod if self._aim >= PROBING else max
        return residual * growth(_sizes(point)) > SENSITIVE * objective

    def _ray_errors(self, point: Iterate) -> tuple[float, float]:
        """The residuals of (y, S) and of (X, u) as rays, in the order of `RAYS`."""
        reduced, gain, saving = self._reduced, point.dual_objective, -point.primal_objective
        return (
            norm(reduced.c - point.dual_residual) / gain if gain > 0 else math.inf,
            norm(reduced.b - point.primal_residual) / saving if saving > 0 else math.inf,
        )

    def _clear_ray(self, point: Snapshot, errors: tuple[float, float]) -> Outcome | None:
        for status, error in zip(RAYS, errors, strict=True):
            if error <= self._rays.get(status, (SUSPECTED_RAY,))[0]:
                self._foothold = self._foothold if self._rays else point
                self._rays[status] = error, point
            if error <= LIKELY_RAY and (outcome := self._ray(status, recover(self._reduced, point))):
                return outcome
        return None

    def _ray(self, status: Status, point: Point) -> Outcome | None:
        if status == Status.PRIMAL_INFEASIBLE:
            point = point._replace(X=[0 * block for block in point.X], free=0 * point.free)
        else:
            point = point._replace(y=0 * point.y, S=[0 * block for block in point.S])
        if self._form.swaps_sides:
            status = RAYS[1 - RAYS.index(status)]
        ray = self._judge.ray(status, self._form.restore(point, True))
        if ray is None or not ray.error <= self._judge.ray_tolerance:
            return None
        message = f"{_NO_FEASIBLE_POINT[status]} (residual {ray.residual:.1e})"
        return Outcome(status, message, ray, suspects_ray=True, foothold=self._foothold)
