"""When a system is inspected: first if there is a worker to spare, or else after a while or after the search."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from exact.runtime.race import Entrant, Race, Schedule
from exact.runtime.workers import Outcome, Progress
from verify.trusted.system import System

DELAY = 1.0
"""Seconds for which a search has a single worker to itself. Most end sooner."""

SECONDS = 10.0
"""The inspection is given up after this long. It looks at less and less once a fifth of that has gone."""

_INSPECTION, _CHECK = "inspection", "check"


class Inspection:
    """A schedule that adds the inspection to a search, or to the check."""

    def __init__(self, system: System) -> None:
        self.warnings: tuple[str, ...] = ()
        self.vacuity: tuple[str, ...] = ()
        """Those of the warnings that say why a proof is empty."""
        self.notes: tuple[str, ...] = (
            "The look for mistakes in the model did not finish, so a warning may be missing.",
        )
        self.entrant = Entrant(_INSPECTION, "looking for mistakes in the model", partial(_inspect, system), SECONDS)
        self._is_over = False
        self._search: Schedule | None = None
        self._due = time.monotonic() + DELAY
        self._check: list[Entrant] = []
        self._checked: Outcome | None = None

    def beside(self, search: Schedule) -> Schedule:
        self._search = search
        return self

    def finish(self, race: Race, check: Callable[[], Any] | None, deadline: float) -> Outcome | None:
        """Run what is left of the inspection, and the check. Its outcome is None if the time ran out."""
        self._search, self._due = None, 0.0
        self._check = [] if check is None else [Entrant(_CHECK, "checking the certificate", check)]
        race.run(self, deadline)
        return self._checked

    def take(self, running: list[Any]) -> Entrant | None:
        if self._check:
            return self._check.pop()
        if not self._is_over and _INSPECTION not in running and time.monotonic() >= self._due:
            return self.entrant
        return None if self._search is None else self._search.take([key for key in running if key != _INSPECTION])

    def is_wanted(self, key: Any) -> bool:
        return key in (_INSPECTION, _CHECK) or (self._search is not None and self._search.is_wanted(key))

    def learn(self, key: Any, outcome: Outcome | None, seconds: float, furthest: Progress | None) -> None:
        if key == _CHECK:
            self._checked = outcome
        elif key == _INSPECTION:
            self._is_over = outcome is not None or seconds >= SECONDS
            if outcome is not None and outcome.error is None:
                self.vacuity, others = outcome.value
                self.warnings, self.notes = self.vacuity + others, ()
        elif self._search is not None:
            self._search.learn(key, outcome, seconds, furthest)


def _inspect(system: System) -> tuple[tuple[str, ...], tuple[str, ...]]:
    from verify.inspection.endings import early_endings
    from verify.inspection.slips import slips
    from verify.inspection.vacuity import vacuity

    deadline = time.monotonic() + SECONDS / 5
    return tuple(vacuity(system.automaton)), (*slips(system), *early_endings(system, deadline))
