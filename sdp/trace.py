"""Timing the phases of an iteration, and the log."""

import sys
import time

from sdp.solution import Iteration


class Clock:
    """A stopwatch that books the time since its last reading to a phase."""

    def __init__(self) -> None:
        self._start = self._last = time.perf_counter()
        self._phases: dict[str, float] = {}

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._start

    def lap(self, phase: str) -> None:
        now = time.perf_counter()
        self._phases[phase] = self._phases.get(phase, 0.0) + now - self._last
        self._last = now

    def take_phases(self) -> dict[str, float]:
        """The times booked since this was last called."""
        phases, self._phases = self._phases, {}
        return phases


_HEADER = "iter  primal objective    dual objective  primal res  dual res       gap       mu  steps      seconds"


def log(record: Iteration) -> None:
    """Write one line of the log to standard error, after a header if it is the first."""
    if record.number == 0:
        print(_HEADER, file=sys.stderr)
    print(
        f"{record.number:4d}  {record.primal_objective:16.8e}  {record.dual_objective:16.8e}"
        f"  {record.primal_residual:10.1e}  {record.dual_residual:8.1e}  {record.gap:8.1e}  {record.mu:7.1e}"
        f"  {record.primal_step:4.2f} {record.dual_step:4.2f}  {record.seconds:7.2f}",
        file=sys.stderr,
        flush=True,
    )
