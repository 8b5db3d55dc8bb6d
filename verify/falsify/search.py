"""Rounds of simulation, shooting and validation, until a counterexample is found or the effort is spent."""

from __future__ import annotations

import time
from itertools import chain, cycle, islice

import numpy as np

from exact.errors import ProofError
from verify.falsify.candidates import Candidate, Round, Scout
from verify.falsify.certify import Certifier
from verify.falsify.report import Suspect
from verify.falsify.shooting import Shooting
from verify.falsify.tolerances import MARGINS
from verify.simulation.simulator import Simulator
from verify.trusted.checker import confirm
from verify.trusted.counterexample import Counterexample
from verify.trusted.system import System

FIRST_ROUND = Round(runs=96, steps=60, work=180)
LATER_ROUNDS = (
    Round(runs=128, steps=100, work=400, backwards=True),
    Round(runs=128, steps=40, work=1500, decades=1, deep=True),
    Round(runs=24, steps=500, work=1000),
    Round(runs=256, steps=60, work=300, decades=3, backwards=True),
    Round(runs=384, steps=40, work=400, decades=0.5),
    Round(runs=8, steps=2500, work=6000, deep=True),
    Round(runs=128, steps=150, work=600, decades=6, backwards=True),
)

ESCAPE = 1e40
"""Runs are followed until they have grown by this factor."""

ELITE = 4
"""The best candidates, near which the next round starts half of its runs."""

SLACK = 3
"""A candidate is shot at with the next, smaller margin only if it misses by less than so many of the last."""


def falsify(system: System, *, seconds: float, effort: int = 0) -> Counterexample | Suspect | None:
    """Look for a run into the unsafe set: one that the checker has accepted, a suspicious one, or none.

    Effort 0 is one quick round. Effort 1 adds four more, and each further level five times as many. The search
    is seeded, and stops soon after `seconds` in any case.
    """
    with np.errstate(all="ignore"):
        return _Search(system, time.monotonic() + seconds, effort).run()


class _Search:
    def __init__(self, system: System, deadline: float, effort: int) -> None:
        self.simulator = Simulator(system, np.random.default_rng(effort), escape=ESCAPE)
        self.deadline, self.effort = deadline, effort
        self.suspect: Suspect | None = None

    def run(self) -> Counterexample | Suspect | None:
        scout, best = Scout(self.simulator), list[Candidate]()
        if not any(union.regions for union in scout.unsafe.values()):
            return None
        later = 4 * 5 ** min(self.effort - 1, 10) if self.effort else 0
        for effort in chain([FIRST_ROUND], islice(cycle(LATER_ROUNDS), later)):
            found: list[Candidate] = []
            for candidates in scout.search(effort, best):
                found += candidates
                if time.monotonic() > self.deadline:
                    return self.suspect
                if any(candidate.miss == -np.inf for candidate in candidates):
                    break
            found.sort(key=lambda candidate: (candidate.miss > 0 and candidate.rank, candidate.miss))
            for candidate in found[: 6 if self.effort else 2]:
                if counterexample := self._pursue(candidate):
                    return counterexample
            best = sorted(best + [c for c in found if not c.rank], key=lambda candidate: candidate.miss)[:ELITE]
        return self.suspect

    def _pursue(self, candidate: Candidate) -> Counterexample | None:
        """Validate a candidate as it is, and again after shooting with each margin."""
        if time.monotonic() > self.deadline:
            return None
        shooting, tried = Shooting(self.simulator, candidate.plan, candidate.target), None
        for margin in (None, *MARGINS):
            if margin is not None:
                shooting.improve(margin, 25 if self.effort else 6, self.deadline)
            fit = shooting.fit
            if shooting.unknowns is not tried and (
                fit.worth_checking or (margin is None and candidate.miss == -np.inf)
            ):
                tried, certifier = shooting.unknowns, Certifier(self.simulator, shooting.plan)
                if counterexample := self._validate(certifier):
                    return counterexample
                if fit.suspicious and self.suspect is None:
                    self.suspect = Suspect(self.simulator.system, shooting.plan, certifier.obstacle)
            if margin is not None and not fit.miss < SLACK * margin:
                break
        return None

    def _validate(self, certifier: Certifier) -> Counterexample | None:
        if (counterexample := certifier.counterexample(self.deadline)) is None:
            return None
        try:
            confirm(counterexample, self.simulator.system)
        except ProofError as error:
            certifier.obstacle = str(error)
            return None
        return counterexample
