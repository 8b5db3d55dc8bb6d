"""Which attempt to run next: the cheapest of all that the strategies offer for the open goals."""

from __future__ import annotations

import itertools
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass

from verify.search.cases import Case
from verify.search.options import Condition, Options
from verify.search.scope import views
from verify.search.strategies import STRATEGIES, falsification, survey
from verify.search.task import Attempt, Finding, Goal, Task
from verify.trusted.system import System

OPEN_GOALS = 8
"""How many goals of a case compete at a time."""

SPLIT_COST = 0.6
"""Added to the rank of attempts on a part of the initial set: one invariant for all is easier to read and to use."""

WASTE_COST = 0.3
"""Added to the rank of a method's attempts for each second that it has overrun its estimates without closing a goal."""


@dataclass(frozen=True, eq=False)
class Entry:
    """An attempt in the queue."""

    case: Case
    task: Task
    attempt: Attempt
    knowledge: int
    """How many of the known barriers bear on it."""

    @property
    def key(self) -> Hashable:
        return self.case, self.attempt.label, self.task.goals if self.attempt.scope is None else self.attempt.scope

    @property
    def is_wanted(self) -> bool:
        if any(case.solved for case in self.case.lineage):
            return False
        return self.attempt.scope is not None or not set(self.task.goals).isdisjoint(self.case.open_targets())


class Portfolio:
    def __init__(self, system: System, options: Options) -> None:
        self.whole, self.options = Case.whole(system), options
        if options.condition == Condition.AUTO:
            self.whole.separate_origins()
        self._runs: Counter[Hashable] = Counter()
        self._wasted: defaultdict[str, float] = defaultdict(float)
        self._knowledge: dict[Hashable, int] = {}
        self._offers: dict[Hashable, list[Entry]] = {}

    def take(self, running: list[Entry]) -> Entry | None:
        """The cheapest attempt that is new, or that more is known for than when it last ran."""
        busy = {entry.key for entry in running}
        fresh = (entry for entry in self._entries() if entry.key not in busy and self._is_fresh(entry))
        entry = min(fresh, key=self._rank, default=None)
        if entry is not None:
            self._runs[entry.key] += 1
            self._knowledge[entry.key] = entry.knowledge
        return entry

    def learn(self, entry: Entry, finding: Finding, seconds: float) -> None:
        if not finding.exclusions and finding.states is None:
            self._wasted[entry.attempt.method] += max(seconds - entry.attempt.cost, 0)
        entry.case.learn(finding)
        if finding.lemmas or finding.seams or finding.exclusions or finding.states is not None:
            self._offers.clear()

    def _is_fresh(self, entry: Entry) -> bool:
        if entry.key not in self._knowledge:
            return True
        return entry.attempt.repeat and self._knowledge[entry.key] < entry.knowledge

    def _rank(self, entry: Entry) -> float:
        splits = len(entry.case.lineage) - 1
        halvings = entry.task.goals[0].halvings
        cost = entry.attempt.cost * (1 + self._runs[entry.key]) + WASTE_COST * self._wasted[entry.attempt.method]
        return cost * 1.5 ** (splits + halvings) + SPLIT_COST * bool(splits)

    def _entries(self) -> Iterator[Entry]:
        for case in self.whole.unsolved():
            one_by_one = self.options.condition in (Condition.AUTO, Condition.COMBINED)
            for goals in (
                [(goal,) for goal in itertools.islice(case.open_targets(), OPEN_GOALS)]
                if one_by_one
                else [tuple(case.goals)]
            ):
                if (case, goals) not in self._offers:
                    self._offers[case, goals] = self._offer(case, goals)
                yield from self._offers[case, goals]

    def _offer(self, case: Case, goals: tuple[Goal, ...]) -> list[Entry]:
        task = case.task(goals, self.options)
        strategies = [survey.attempts] if case.states is None else STRATEGIES[self.options.condition]
        if case is self.whole:
            strategies = [*strategies, falsification.attempts]
        view = set(views(task)[-1])
        knowledge = sum(view.issuperset(b.function.variables) for barriers in task.known.values() for b in barriers)
        return [Entry(case, task, attempt, knowledge) for strategy in strategies for attempt in strategy(task)]
