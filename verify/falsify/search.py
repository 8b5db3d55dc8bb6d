"""Rounds of simulation, shooting and validation, until a counterexample is found or the effort is spent."""

from __future__ import annotations

import time
from collections import Counter
from dataclasses import replace
from functools import partial
from itertools import chain, cycle, islice
from typing import TYPE_CHECKING

import numpy as np

from verify.falsify.aims import unsafe_aims
from verify.falsify.ascent import Ascent, Effort, Lead, soonest_below
from verify.falsify.plan import Plan, plan_along
from verify.falsify.report import Suspect
from verify.falsify.scouting import Prospect, Round, Scout
from verify.falsify.shooting import Shooting
from verify.falsify.tolerances import BELIEVED, MARGINS, ON_EDGE, SUSPICIOUS
from verify.simulation.regions import Region
from verify.simulation.simulator import Simulator
from verify.simulation.tolerances import WELL_INSIDE
from verify.trusted.counterexample import Counterexample
from verify.trusted.system import System

if TYPE_CHECKING:
    from verify.falsify.certify import Certifier

FIRST_ROUND = Round(runs=96, steps=60, work=150, shots=2, shooting=250, waves=32)
LATER_ROUNDS = (
    Round(runs=128, steps=100, work=400, backwards=True),
    Round(runs=64, steps=40, work=1000, decades=1, deep=True),
    Round(runs=256, steps=60, work=300, decades=3, backwards=True),
    Round(runs=384, steps=40, work=400, decades=0.5),
    Round(runs=24, steps=500, work=1500, deep=True),
    Round(runs=128, steps=150, work=600, decades=6, backwards=True),
)

MAX_BATCH = 2000
"""With many variables a round has fewer runs, so that they hold about this many numbers."""

ESCAPE = 1e40
"""Runs are followed until they have grown by this factor."""

ELITE = 4
"""The best prospects, near which the next round starts half of its runs."""

MAX_ITERATIONS = 30

NEAR = 0.02
"""A long run that misses by less than this part of its range is worth shooting with."""

QUICK_REPLAY = 150
"""A plan with fewer steps is first tried with short numbers, which often fail and are easier to read."""

STEPS_PER_SECOND = 1_000_000
"""The rate at which a replay spends its budget."""

LONGEST_REPLAY = 25
"""Seconds. Nobody should have to wait longer for the check of a certificate."""

WORK_FOR_DOUBTS = 100_000
"""At effort 0, the budget for validating a run that only just meets its sets. Each failure lowers it by a quarter."""

WORK_WHEN_LATE = 500_000
"""The least budget for validating a clearly unsafe run. Losing it to the clock would cost far more."""

SLACK = 3
"""A prospect is shot at with the next, smaller margin only if it misses by less than so many of the last."""


def falsify(system: System, *, seconds: float, effort: int = 0) -> Counterexample | Suspect | None:
    """Look for a run into the unsafe set: one that has been replayed, a suspicious one, or none.

    Effort 0 is one quick round of shooting, and each further level has an ascent and then longer rounds. The search is
    seeded. It stops soon after `seconds`, but first validates a clearly unsafe run if it has one in hand.
    """
    search = Search(system, seconds, effort)
    return (search.ascend() if effort else None) or search.shoot() or search.suspect


def validation_work(deadline: float) -> int:
    """The budget for a clearly unsafe run."""
    return int(max(min(deadline - time.monotonic(), LONGEST_REPLAY) * STEPS_PER_SECOND, WORK_WHEN_LATE))


def _most_promising(prospects: list[Prospect], count: int) -> list[Prospect]:
    """The targets take turns, or one that merely borders on the reachable states would get all the attention."""
    turns: Counter[Region] = Counter()

    def turn(prospect: Prospect) -> tuple[bool, int]:
        turns[prospect.target] += 1
        return not prospect.enters, turns[prospect.target]

    return sorted(sorted(prospects, key=lambda c: (not c.enters, c.rank, c.miss)), key=turn)[:count]


class Search:
    def __init__(self, system: System, seconds: float, effort: int) -> None:
        self.deadline, self.effort = time.monotonic() + seconds, effort
        self.simulator = Simulator(system, np.random.default_rng(effort), escape=ESCAPE)
        self.scout = Scout(self.simulator)
        self.steps_left, self.work_for_doubts = 0, WORK_FOR_DOUBTS * 6**effort
        self.suspect: Suspect | None = None

    @np.errstate(all="ignore")
    def ascend(self) -> Counterexample | None:
        """Bring long runs nearer to each piece of the unsafe set. This copes with many variables, inputs and jumps."""
        self.steps_left, factor = LATER_ROUNDS[0].shooting * self.effort**2, 6 ** min(self.effort - 1, 2)
        effort = Effort(
            min(32 * self.effort, 128), (100 * factor, 7500 + 2500 * factor), 2 + 4 * self.effort, 2500 * factor
        )
        aims = unsafe_aims(self.simulator)
        for lead in Ascent(self.simulator, list(aims), effort, self.deadline).leads(goal=0) if aims else ():
            if lead.value < NEAR * lead.scale and (found := self._follow_up(lead, aims[lead.aim])):
                return found
        return None

    def _follow_up(self, lead: Lead, region: Region) -> Counterexample | None:
        """Validate a run that enters its piece or touches a closed one, and shoot with one that comes near."""
        simulator = self.simulator
        depth = -simulator.gap(region, lead.run.tracks.marks[-1, -1:])[0]  # beside the size that the run has there
        clearly = depth > BELIEVED
        run = soonest_below(lead, max(lead.value / 2, -WELL_INSIDE)) if clearly else lead.run
        plan = plan_along(simulator, run, lead.aim.jump)
        if depth > (SUSPICIOUS if any(relation.sign == ">" for relation in region.piece) else -SUSPICIOUS):
            found, certifier = self._certify(plan, generous=clearly)
            if found:
                return found
            if clearly and not certifier.finished:
                self.suspect = self.suspect or Suspect(simulator.stated, plan, certifier.obstacle)
        targets, last = self.scout.unsafe[plan.stretches[-1].mode], plan.stretches[-1].end
        if not targets.regions or last is None:
            return None
        return self._pursue(Prospect(partial(replace, plan), targets.nearest(last), lead.value, 0))

    @np.errstate(all="ignore")
    def shoot(self) -> Counterexample | None:
        """Rounds of random runs, of which the nearest are adjusted. This copes with thin sets and with many modes."""
        scout, best = self.scout, list[Prospect]()
        if not any(union.regions for union in scout.unsafe.values()):
            return None
        later = 3 * 4 ** min(self.effort - 1, 10) if self.effort else 0
        for each in chain([] if later else [FIRST_ROUND], islice(cycle(LATER_ROUNDS), later)):
            current, found = (
                replace(each, runs=min(each.runs, MAX_BATCH // self.simulator.dimension + 8)),
                list[Prospect](),
            )
            for prospects in scout.search(current, best):
                found += prospects
                if time.monotonic() > self.deadline or any(prospect.enters for prospect in prospects):
                    break
            self.steps_left = current.shooting * max(self.effort, 1) ** 2
            for prospect in _most_promising(found, current.shots):
                if counterexample := self._pursue(prospect):
                    return counterexample
                if time.monotonic() > self.deadline:
                    break
            if time.monotonic() > self.deadline:
                break
            best = _most_promising(best + found, ELITE)
        return None

    def _pursue(self, prospect: Prospect) -> Counterexample | None:
        """Validate a prospect as it is, and again after shooting with each margin."""
        cost = 2 * prospect.plan.cost  # an iteration simulates twice, and so does setting up
        iterations = min(self.steps_left // cost - 1, MAX_ITERATIONS)
        if not prospect.enters and (iterations < 0 or time.monotonic() > self.deadline):
            return None
        shooting, tried = Shooting(self.simulator, prospect.plan, prospect.target), None
        for margin in (None, *MARGINS):
            if margin is not None:
                shooting.improve(margin, iterations, self.deadline)
            fit = shooting.fit
            if shooting.unknowns is not tried and fit.worth_checking and not (shooting.creeps and fit.miss >= 0):
                tried = shooting.unknowns
                if counterexample := self._validate(shooting, generous=prospect.enters or fit.miss < -ON_EDGE):
                    return counterexample
            if margin is not None and not fit.miss < SLACK * margin:
                break
        self.steps_left -= cost * (1 + shooting.iterations)
        return None

    def _validate(self, shooting: Shooting, *, generous: bool) -> Counterexample | None:
        found, certifier = self._certify(shooting.plan, generous=generous)
        if found or self.suspect or not shooting.fit.suspicious:
            return found
        if certifier.finished or shooting.fit.miss < -ON_EDGE:
            # Shooting may have made use of a start that is outside the initial set by a rounding error.
            plan = replace(shooting.plan, start=certifier.start)
            if Shooting(self.simulator, plan, shooting.target).fit.suspicious:
                self.suspect = Suspect(self.simulator.stated, plan, certifier.obstacle)
        return None

    def _certify(self, plan: Plan, *, generous: bool) -> tuple[Counterexample | None, Certifier]:
        """A run that is clearly unsafe may take long to validate. One that only touches may well be safe."""
        from verify.falsify.certify import Certifier

        work = validation_work(self.deadline)
        if not generous:
            work = min(work, self.work_for_doubts)
            self.work_for_doubts -= self.work_for_doubts // 4
        certifier = Certifier(self.simulator, plan, self.simulator.stated, coarse=plan.cost < QUICK_REPLAY)
        return certifier.counterexample(work), certifier
