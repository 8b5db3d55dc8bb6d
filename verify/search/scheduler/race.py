"""`prove`. It imports little, so that another core can inspect the model while this one imports the search."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from exact.runtime.race import Race
from exact.runtime.workers import Pool, require_timeout
from verify.inspection import Inspection
from verify.reading.systems import as_problem
from verify.result import Result
from verify.search.options import read_options, whole_number
from verify.verdict import Verdict

MAX_JOBS = 8
"""More workers than this are started only on request: the queue seldom has more attempts worth running at once."""

LOSER_SECONDS = 0.5
"""An attempt that is no longer needed may finish if it is this quick."""


def prove(
    system: Any,
    *,
    timeout: float | None = None,
    degree: int | None = None,
    condition: str = "auto",
    alpha: Any = None,
    beta: Any = None,
    psi: Any = None,
    jobs: int | None = None,
    progress: Callable[[str], None] | None = None,
) -> Result:
    """Decide whether a system, or the model in a file, can reach its unsafe set.

    `degree` is the highest barrier degree allowed. `condition` is auto, convex, exponential, general or combined;
    `alpha`, `beta` and `psi` (in `t`) fix its parameters, and what is left out is searched for. `jobs` workers race.
    `progress` is called with a line of text whenever an attempt starts, or says how far it is.
    """
    began, system = time.monotonic(), as_problem(system)
    options = read_options(degree, condition, alpha, beta, psi)
    jobs = min(_cores(), MAX_JOBS) if jobs is None else whole_number("jobs", jobs)
    require_timeout(timeout)
    with Pool(jobs) as pool:
        race, inspection = Race(pool, progress, LOSER_SECONDS), Inspection(system)
        if jobs > 1 and timeout != 0:
            race.start(inspection.entrant)
        from verify.search.scheduler.search import search

        result = search(race, inspection, system, options, began, None if timeout is None else float(timeout))
    if result.verdict == Verdict.SAFE:
        reason = inspection.vacuity[0] if inspection.vacuity else result.reason
        result = replace(result, reason=reason, notes=result.notes + inspection.notes)
    return replace(result, system=system, seconds=time.monotonic() - began, warnings=inspection.warnings)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
