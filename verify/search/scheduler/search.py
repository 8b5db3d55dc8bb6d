"""Races the portfolio's attempts, and has the checker decide on what they find."""

from __future__ import annotations

import logging
import time
from dataclasses import replace
from functools import cache, partial
from importlib import import_module

import sdp
from exact.runtime.race import Entrant, Race
from exact.runtime.workers import Outcome, Progress, WorkerDied, call
from verify.inspection import Inspection
from verify.result import Result
from verify.search.options import Options
from verify.search.scheduler.account import Account
from verify.search.scheduler.conclusion import conclude
from verify.search.scheduler.portfolio import Entry, Portfolio
from verify.search.task import Attempt, Finding, Task
from verify.trusted.system import System
from verify.verdict import Verdict

DEFAULT_SECONDS = 55.0
"""The budget if none is given. A first run's compilation then comes on top."""

GRACE = 1.0
"""Seconds past its deadline before an attempt is killed, or the check of a late proof is."""

FAVOUR = 2.0
"""For so many seconds from the start, and a quarter of the time at most, a proof by nodes waits for a plain invariant:
that can be read as a formula, and fits format 1."""

SPARED = 0.4
"""The part of the time left that a long attempt leaves to the others, where there is only one worker."""

HOPELESS = 4
"""An attempt whose cost is this many times the seconds that are left would not finish one program."""

LOADING_SECONDS = 0.5
"""With less time than this left, the solver is loaded only where that can be interrupted."""

SLOW_LOADING = 5.0
"""Seconds. It takes a tenth of one, unless a damaged kernel is compiled again."""

_UNAIDED = ("survey", "runs")
"""The scopes of the attempts that simulate, and solve no program."""

log = logging.getLogger("verify.search")


def search(
    race: Race, inspection: Inspection, system: System, options: Options, began: float, timeout: float | None
) -> Result:
    """`timeout` counts from `began`, by `time.monotonic`."""
    account = Account(system.automaton, options)
    if not sdp.is_warm():
        account.delay = _compile(timeout)
    deadline = time.monotonic() + DEFAULT_SECONDS if timeout is None else began + timeout
    for name in ("numpy.ma", "numpy.random"):  # or each worker would import them on its own
        import_module(name)
    schedule = _Search(_portfolio(system, options), account, deadline, is_alone=race.pool.jobs == 1)
    if sdp.is_warm() and (loading := time.monotonic()) < deadline - LOADING_SECONDS:
        race.pool.renew()
        if race.pool.idle and (first := schedule.take([])):  # usually the simulation, which needs no solver
            race.start(first)
        _load()
        if time.monotonic() - loading > SLOW_LOADING:
            account.delay = "part of the time went on loading the solver, or on mending its cache"
    race.pool.renew()
    return schedule.run(race, inspection)


def _portfolio(system: System, options: Options) -> Portfolio:
    if not system.automaton.calls:
        return Portfolio(system, options)
    from verify.search.scheduler.relaxing import RelaxingPortfolio

    return RelaxingPortfolio(system, options)


def _compile(seconds: float | None) -> str:
    """Compile the solver where that can be interrupted. Returns what this cost a search with so many seconds."""
    try:
        call(sdp.warm_up, seconds=seconds)
    except TimeoutError:
        return "the time ran out while the solver was compiled, which happens once"
    except WorkerDied:
        return "the process that compiled the solver died"
    return "" if seconds is None else "part of the time went on compiling the solver, which happens once"


def _perform(attempt: Attempt, task: Task) -> Finding:
    return attempt.run(task.within(attempt.allowance))


class _Search:
    """The portfolio as the schedule of a race."""

    def __init__(self, portfolio: Portfolio, account: Account, deadline: float, *, is_alone: bool) -> None:
        self.portfolio, self.account, self.deadline = portfolio, account, deadline
        self._is_alone, self._is_exhausted = is_alone, False
        now, is_plain = time.monotonic(), portfolio.stated.fits_format_1
        self._favoured_until = now + min(FAVOUR, (deadline - now) / 4) * is_plain

    @property
    def is_decided(self) -> bool:
        return self.portfolio.whole.solved or (self.account.decisive is not None and not self._is_waiting)

    @property
    def _is_waiting(self) -> bool:
        found = self.account.decisive and self.account.decisive.certificate
        return bool(found and found.nodes) and time.monotonic() < self._favoured_until

    def run(self, race: Race, inspection: Inspection) -> Result:
        whole, account = self.portfolio.whole, self.account
        while True:
            race.run(inspection.beside(self), self.deadline)
            if whole.solved and account.decisive and account.decisive.certificate:
                account.decisive = None
            elif not whole.solved and account.decisive is None:
                inspection.finish(race, None, self.deadline + GRACE)
                return account.unknown(whole, out_of_time=not self._is_exhausted, warnings=inspection.warnings)
            check = partial(conclude, self.portfolio.stated, whole, account.decisive, account.options)
            outcome = inspection.finish(race, check, self.deadline + GRACE)
            if outcome is None or outcome.is_setback:
                reason = "a certificate was found, but its exact check did not finish; allow more time or memory"
                is_passing = outcome is not None or bool(account.setback or account.delay)
                return Result(Verdict.UNKNOWN, account.system, 0, reason=reason, cut_short=is_passing)
            result: Result = outcome.result()
            if result.verdict != Verdict.UNKNOWN or account.decisive is None:
                return result
            account.refuse(result.reason)

    def take(self, running: list[Entry]) -> Entrant | None:
        if self.is_decided:
            return None
        if (entry := self.portfolio.take(running)) is None:
            self._is_exhausted = not any(each.is_wanted for each in running)
            return None
        attempt, self._is_exhausted = entry.attempt, False
        if not self.is_wanted(entry) and attempt.scope == "whole":
            return self.take(running)
        if attempt.cost > HOPELESS * max(self.deadline - time.monotonic(), GRACE):
            return None
        self.account.tried[attempt.label] = None
        spared = (self.deadline - time.monotonic()) * SPARED * (self._is_alone and attempt.seconds is not None)
        run = partial(_perform, attempt, replace(entry.task, deadline=self.deadline - spared))
        return Entrant(
            entry, attempt.label, run, attempt.allowance + GRACE, None if attempt.scope in _UNAIDED else _load
        )

    def is_wanted(self, entry: Entry) -> bool:
        return not self.is_decided and entry.is_wanted and not (self._is_waiting and entry.attempt.scope == "whole")

    def learn(self, entry: Entry, outcome: Outcome | None, seconds: float, furthest: Progress | None) -> None:
        label = entry.attempt.label
        self.account.note(label, entry.task.goals, outcome, furthest)
        news = "cancelled" if outcome is None else outcome.traceback or outcome.error or outcome.value
        log.debug("%6.2f s  %s: %s", seconds, label, news)
        finding = None if outcome is None else outcome.value or Finding()
        if entry.attempt.scope == "survey" and (finding is None or finding.states is None):
            finding = Finding(states={})  # the search goes on without a simulation
        if finding is not None:
            self.portfolio.learn(entry, finding, seconds)


@cache
def _load() -> None:
    sdp.warm_up()
