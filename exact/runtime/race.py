"""The loop that races attempts in worker processes, under one deadline."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, Protocol

from exact.runtime.workers import Outcome, Pool, Progress, report

TICK = 0.1
"""Seconds between looks at the clocks of the entrants."""


GLANCE = 0.002
"""Seconds for which a race first listens to the entrants that had a head start."""


@dataclass(frozen=True)
class Entrant:
    """A call to make in a worker."""

    key: Hashable
    label: str
    """What it does, in words."""
    run: Callable[[], Any]
    seconds: float = math.inf
    """When it is killed, counted from the moment that its worker is ready."""
    prepare: Callable[[], object] | None = None
    """What its worker must do first, which is not on its clock."""


class Schedule(Protocol):
    """Chooses what runs, and hears how it ended."""

    def take(self, running: list[Any]) -> Entrant | None:
        """What to start beside the entrants with these keys."""

    def is_wanted(self, key: Any) -> bool:
        """Whether an entrant's outcome can still matter."""

    def learn(self, key: Any, outcome: Outcome | None, seconds: float, furthest: Progress | None) -> None:
        """An entrant has ended, with no outcome if it was killed. `furthest` is the last that it reported."""


@dataclass
class _Lane:
    entrant: Entrant
    began: float
    ready: float = math.inf
    furthest: Progress | None = None


class Race:
    """An entrant that is no longer wanted may finish within `patience` seconds, since a new worker has empty caches."""

    def __init__(self, pool: Pool, progress: Callable[[str], None] | None = None, patience: float = 0.0) -> None:
        self.pool, self._show, self._patience = pool, progress or (lambda _: None), patience
        self._lanes: dict[Hashable, _Lane] = {}

    def run(self, schedule: Schedule, deadline: float) -> None:
        """Race until nothing that is wanted is left, or until the deadline, by `time.monotonic`."""
        self._collect(schedule, GLANCE)
        while (now := time.monotonic()) < deadline:
            for key, lane in list(self._lanes.items()):
                end = lane.ready + lane.entrant.seconds if schedule.is_wanted(key) else lane.began + self._patience
                if now >= end:
                    self._end(schedule, key, None)
            while self.pool.idle and time.monotonic() < deadline and (entrant := schedule.take(list(self._lanes))):
                self.start(entrant)
            if not any(map(schedule.is_wanted, self._lanes)):
                break
            self._collect(schedule, min(deadline - time.monotonic(), TICK))
        for key in list(self._lanes):
            self._end(schedule, key, None)

    def start(self, entrant: Entrant) -> None:
        """In an idle worker. Before `run`, this gives a head start to one that its schedule knows."""
        self._show(entrant.label)
        self._lanes[entrant.key] = _Lane(entrant, time.monotonic())
        self.pool.start(entrant.key, _perform, entrant.prepare, entrant.run)

    def _collect(self, schedule: Schedule, seconds: float) -> None:
        for outcome in self.pool.wait(seconds, self._hear):
            self._end(schedule, outcome.key, outcome)

    def _hear(self, key: Hashable, progress: Progress) -> None:
        lane = self._lanes[key]
        lane.ready = min(lane.ready, time.monotonic())
        if progress.text:
            lane.furthest = progress
            self._show(f"{lane.entrant.label}: {progress.text}")

    def _end(self, schedule: Schedule, key: Hashable, outcome: Outcome | None) -> None:
        self.pool.cancel(key)
        lane = self._lanes.pop(key)
        schedule.learn(key, outcome, time.monotonic() - min(lane.ready, time.monotonic()), lane.furthest)


def _perform(prepare: Callable[[], object] | None, run: Callable[[], Any]) -> Any:
    if prepare is not None:
        prepare()
    report("")  # starts the clock
    return run()
