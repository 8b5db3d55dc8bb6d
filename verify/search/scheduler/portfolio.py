"""Which attempt to run next: the cheapest of all that the strategies offer for the open goals."""

from __future__ import annotations

import itertools
import logging
import time
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

from verify.search.analysis.scope import views
from verify.search.options import Condition, Options
from verify.search.scheduler.assembly import assemble
from verify.search.scheduler.cases import Case
from verify.search.strategies import WHOLE_PROOFS, falsification, strategies_for, survey
from verify.search.task import Attempt, Finding, Goal, Strategy, Task
from verify.trusted.safety import SafetyCertificate
from verify.trusted.system import System

COMPETING = 6
"""How many cases compete at a time, and how many goals of each."""

PROVEN = 0.25
"""A factor on the cost of an attempt that has closed another goal."""

SPLIT_COST = 0.6
"""Added to the rank of attempts on a part of the initial set: one invariant for all is easier to read and to use."""

WASTE_COST = 0.3
"""Added to the rank of a method's attempts for each second that it has overrun its estimates without closing a goal."""

AGEING = 0.125
"""Taken off the rank of a whole proof or a search for runs for each second of work, or they might wait for ever."""

UNPROMISING = 0.07
"""The least rank of a search for runs if the simulation looks safe, so that the cheapest proofs go first."""

log = logging.getLogger("verify.search")


@dataclass(frozen=True, eq=False)
class Entry:
    """An attempt in the queue."""

    case: Case
    task: Task
    attempt: Attempt
    knowledge: int
    """How many of the known barriers bear on it."""

    @cached_property
    def key(self) -> Hashable:
        return self.case, self.attempt.label, self.task.goals if self.attempt.scope is None else self.attempt.scope

    @property
    def is_long(self) -> bool:
        return self.attempt.seconds is not None and not self.attempt.fails_soon

    @property
    def is_wanted(self) -> bool:
        if any(case.solved for case in self.case.lineage):
            return False
        return self.attempt.scope is not None or not set(self.task.goals).isdisjoint(self.case.open_targets())


class Portfolio:
    def __init__(self, system: System, options: Options, whole_proofs: Sequence[Strategy] = WHOLE_PROOFS) -> None:
        self.stated, self.whole, self.options = system, Case.whole(system.automaton), options
        if options.condition == Condition.AUTO:
            self.whole.separate_origins()
        self._runs: Counter[Hashable] = Counter()
        self._wasted: defaultdict[str, float] = defaultdict(float)
        self._worked, self._looks_safe = 0.0, False
        self._successes: set[str] = set()
        self._knowledge: dict[Hashable, int] = {}
        self._offers: dict[Hashable, list[Entry]] = {}
        task = replace(self.whole.task(tuple(self.whole.goals), options), solver=partial(solve_by_barriers, type(self)))
        strategies = whole_proofs if options.condition == Condition.AUTO and task.goals else []
        attempts = (replace(a, scope="whole", repeat=False) for strategy in strategies for a in strategy(task))
        self._whole_proofs = [Entry(self.whole, task, attempt, 0) for attempt in attempts]

    def take(self, running: list[Entry]) -> Entry | None:
        offer = self.best(running)
        return self.begin(offer[1]) if offer else None

    def best(self, running: list[Entry]) -> tuple[tuple[bool, float], Entry] | None:
        """The cheapest attempt that is new, or that more is known for than when it last ran, after its rank."""
        busy = {entry.key for entry in running}
        fresh = ((entry, place) for entry, place in self._entries() if entry.key not in busy and self._is_fresh(entry))
        is_held = any(entry.is_long for entry in running)
        ranked = (((is_held and entry.is_long, self._rank(entry, place)), entry) for entry, place in fresh)
        return min(ranked, key=lambda offer: offer[0], default=None)

    def begin(self, entry: Entry) -> Entry:
        self._runs[entry.key] += 1
        self._knowledge[entry.key] = entry.knowledge
        return entry

    def learn(self, entry: Entry, finding: Finding, seconds: float) -> None:
        self._worked += 0 if entry.is_long else seconds
        self._looks_safe |= finding.looks_safe and entry.case is self.whole
        if finding.exclusions:
            self._successes.add(entry.attempt.label)
        elif finding.states is None and not entry.is_long:
            self._wasted[entry.attempt.method] += max(seconds - entry.attempt.cost, 0)
        self._knowledge[entry.key] += sum(
            len(barriers) for lemma in finding.lemmas for barriers in lemma.barriers.values()
        )
        entry.case.learn(finding)
        if finding.lemmas or finding.seams or finding.exclusions or finding.states is not None:
            self._offers.clear()

    def _is_fresh(self, entry: Entry) -> bool:
        if entry.key not in self._knowledge:
            return True
        return entry.attempt.repeat and self._knowledge[entry.key] < entry.knowledge

    def _rank(self, entry: Entry, place: int) -> float:
        """All goals must fall, so the first leads: what closes it often closes others, or shows how to."""
        attempt, splits = entry.attempt, len(entry.case.lineage) - 1
        cost = attempt.cost * (1 + self._runs[entry.key]) + WASTE_COST * self._wasted[attempt.method]
        if attempt.scope == "runs" and self._looks_safe:
            cost = max(cost, UNPROMISING)
        if attempt.scope in ("whole", "runs"):
            return cost - AGEING * self._worked
        cost *= PROVEN if attempt.label in self._successes and not self._runs[entry.key] else 1
        return cost * (1 + place / 2) * 1.5 ** (splits + entry.task.goals[0].halvings) + SPLIT_COST * bool(splits)

    def _entries(self) -> Iterator[tuple[Entry, int]]:
        """Each with the place of its goal among those of its case."""
        yield from ((entry, 0) for entry in self._whole_proofs)
        one_by_one = self.options.condition in (Condition.AUTO, Condition.COMBINED)
        for case in itertools.islice(self.whole.unsolved(), COMPETING):
            targets = [(goal,) for goal in itertools.islice(case.open_targets(), COMPETING)]
            for place, goals in enumerate(targets if one_by_one else [tuple(case.goals)]):
                if (case, goals) not in self._offers:
                    self._offers[case, goals] = self._offer(case, goals)
                yield from ((entry, place) for entry in self._offers[case, goals])

    def _strategies(self, case: Case) -> Sequence[Strategy]:
        strategies = [survey.attempts] if case.states is None else strategies_for(case.system, self.options.condition)
        return [*strategies, falsification.attempts] if case is self.whole else strategies

    def _offer(self, case: Case, goals: tuple[Goal, ...]) -> list[Entry]:
        task = case.task(goals, self.options)
        strategies = self._strategies(case)
        view = set(views(task)[-1])
        knowledge = sum(view.issuperset(b.function.variables) for barriers in task.known.values() for b in barriers)
        return [Entry(case, task, attempt, knowledge) for strategy in strategies for attempt in strategy(task)]


def solve_by_barriers(
    kind: type[Portfolio], system: System, options: Options, deadline: float
) -> SafetyCertificate | None:
    """The portfolio in this process, one attempt after another. What it returns is not checked yet."""
    portfolio = kind(system, options, ())
    while not portfolio.whole.solved:
        if (began := time.monotonic()) >= deadline or (entry := portfolio.take([])) is None:
            return None
        if entry.attempt.scope == "runs" and entry.attempt.cost > falsification.ROUNDS[0][2]:
            continue  # the race itself looks harder for runs
        finding = entry.attempt.run(replace(entry.task, deadline=deadline).within(entry.attempt.allowance))
        log.debug("%6.2f s    within an attempt, %s: %s", time.monotonic() - began, entry.attempt.label, finding)
        if finding.counterexample or finding.certificate:
            return finding.certificate
        portfolio.learn(entry, finding, time.monotonic() - began)
    return assemble(portfolio.whole)[0]
