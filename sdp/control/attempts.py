"""Runs along the central path, in doubles or in extended precision."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

from sdp import memory
from sdp.cones.semidefinite import Semidefinite
from sdp.control.judge import Judge
from sdp.control.monitor import Monitor
from sdp.control.outcome import Outcome
from sdp.kernels.schur import terms_size
from sdp.linear.schur import NewtonMatrix
from sdp.methods.central_path import central_path
from sdp.methods.iterate import Breakdown, Iterate
from sdp.methods.predictor_corrector import predictor_corrector
from sdp.presolve.reduced import Reduced, presolve
from sdp.presolve.scaling import Units, natural_units
from sdp.reformulate import Reformulation
from sdp.settings import Method, Settings
from sdp.solution import Iteration, Status
from sdp.threads import available_cores, helped
from sdp.trace import Clock

UNEVEN, WILD = 13.0, 36.0
"""Natural units are worth a try if the variables spread over the first number of binary digits. They come first if
they spread over the second."""

SIGNIFICANT = 12.0
"""In between, they come first if the spread is this many times the scatter that they leave. A smaller one may be due
to that scatter, as with the coefficients of a polynomial, and then the caller's units are usually the best."""

THREAD_COST = 4e7
"""A run gets a further thread for each so many flops of an iteration."""


@dataclass(frozen=True)
class Attempts:
    """A problem being solved. All its runs share the clock and the trace, and so the limits."""

    judge: Judge
    form: Reformulation
    settings: Settings
    clock: Clock
    trace: list[Iteration] = field(default_factory=list)

    @cached_property
    def threads(self) -> int:
        """As many as are allowed and have a core, and room for their workspace."""
        cores, widest = available_cores(), max(self.form.problem.blocks, default=0)
        return memory.affordable(min(int(self.settings.threads or cores), cores), terms_size(max(widest, 0)))

    @cached_property
    def units(self) -> list[Units | None]:
        """The units to iterate in, the most promising first. None stands for the caller's."""
        units = self.judge.units if self.form.problem is self.judge.problem else natural_units(self.form.problem)
        if units.spread <= UNEVEN:
            return [None]
        return [units, None] if units.spread > min(SIGNIFICANT * units.scatter, WILD) else [None, units]

    @property
    def may_go_on(self) -> bool:
        limit = self.settings.time_limit
        return len(self.trace) < self.settings.max_iterations and (limit is None or self.clock.seconds < limit)

    def presolve(self, units: Units | None) -> Reduced:
        return presolve(self.form.problem, self.settings.tolerance, units, partial(Semidefinite, threads=self.threads))

    def run(
        self,
        reduced: Reduced,
        matrix: NewtonMatrix,
        start: Callable[[], Iterate],
        aim: float = 0.0,
    ) -> Outcome:
        """Follow the path until the errors are within `aim`, which by default is the tolerance."""
        aim = aim or self.settings.tolerance
        monitor = Monitor(self.judge, self.form, reduced, self.settings, aim, self.clock, self.trace)
        if outcome := monitor.presolve_ray():
            return outcome
        self.clock.lap("presolve")
        method = central_path if self.settings.method == Method.CENTRAL_PATH else predictor_corrector
        settings = self.settings if aim == self.settings.tolerance else replace(self.settings, tolerance=aim)
        path = method(reduced, matrix, start(), settings, self.clock)
        threads = 1 + int((matrix.cost + reduced.cone.cost) / THREAD_COST)
        try:
            with helped(reduced.cone.matrices.crew.board, min(threads, reduced.cone.matrices.threads)):
                while not (outcome := monitor.observe(*next(path))):
                    self.clock.lap("monitor")
        except Breakdown as reason:
            return monitor.give_up(Status.STALLED, str(reason))
        return outcome
