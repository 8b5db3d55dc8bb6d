import math
import time
from functools import partial

import pytest

from exact.runtime.processes import can_fork
from exact.runtime.race import Entrant, Race
from exact.runtime.workers import Pool, Progress, report

LOADED = []


class InOrder:
    def __init__(self, *entrants, wanted=lambda ends, key: True):
        self.queue, self.ends, self.is_wanted = list(entrants), {}, lambda key: wanted(self.ends, key)

    def take(self, running):
        return self.queue.pop(0) if self.queue else None

    def learn(self, key, outcome, seconds, furthest):
        self.ends[key] = outcome and outcome.value, furthest


def stall():
    report("half way", 0.5)
    time.sleep(3600)


def raced(schedule, jobs, progress=None):
    with Pool(jobs) as pool:
        Race(pool, progress).run(schedule, math.inf)
        assert not pool.running
    return schedule.ends


def test_an_entrant_is_killed_when_its_time_is_up_and_the_next_one_runs():
    ends = raced(InOrder(Entrant("a", "a", stall, 0.01), Entrant("b", "b", partial(abs, -2))), 1)
    assert (ends["a"][0], ends["b"]) == (None, (2, None))


def test_reports_are_shown_and_outlive_an_entrant_that_is_no_longer_wanted():
    lines = []
    schedule = InOrder(Entrant("a", "climbing", stall), wanted=lambda ends, key: len(lines) < 2)
    assert raced(schedule, 1, lines.append) == {"a": (None, Progress("half way", 0.5))}
    assert lines == ["climbing", "climbing: half way"]


def what_is_loaded():
    return list(LOADED)


@pytest.mark.skipif(not can_fork(), reason="only a forked worker inherits anything")
def test_later_entrants_inherit_what_was_loaded_while_one_had_a_head_start(monkeypatch):
    monkeypatch.setitem(globals(), "LOADED", [])
    schedule = InOrder(Entrant("b", "b", what_is_loaded))
    with Pool(1) as pool:
        (race := Race(pool)).start(Entrant("a", "a", what_is_loaded))
        LOADED.append("solver")
        pool.renew()
        race.run(schedule, math.inf)
    assert schedule.ends == {"a": ([], None), "b": (["solver"], None)}


def test_a_report_outside_a_worker_does_nothing(capfd):
    report("anyone there?")
    assert capfd.readouterr() == ("", "")
