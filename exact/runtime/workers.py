"""Tasks in child processes, which can be stopped at any moment, even inside a long call into C.

A task is an importable function with its arguments; they and the result travel by pickle. Workers ignore Ctrl-C,
run BLAS on one thread, have a memory cap, write nothing to standard output, and never outlive their parent.
"""

from __future__ import annotations

import numbers
import pickle
import time
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import wait
from typing import Any, TypeVar

from exact.algebra.errors import InputError
from exact.runtime.processes import REPORT, Child, can_fork, tell_parent

T = TypeVar("T")

LONGEST_WAIT = 3600.0
"""Seconds in one wait of the operating system, which refuses infinite and very large ones."""


class WorkerDied(RuntimeError):
    """The process ended in the middle of a task: it crashed, was killed, or ran out of memory inside C."""


@dataclass(frozen=True)
class Progress:
    """How far a task has come."""

    text: str
    done: float = 0.0
    """The share of its work that is achieved, if it can tell."""


def report(text: str, done: float = 0.0) -> None:
    """Say how far this task is, in a clause, to whoever waits for it. Outside a worker this does nothing."""
    tell_parent(Progress(text, done))


@dataclass(frozen=True)
class Outcome:
    """How a task ended: with a value, or with an error and the worker's traceback."""

    key: Any
    value: Any = None
    error: BaseException | None = None
    traceback: str = ""

    @property
    def died(self) -> bool:
        return isinstance(self.error, WorkerDied)

    @property
    def is_setback(self) -> bool:
        """Whether the error is the machine's and not the task's, so that it need not come again."""
        return isinstance(self.error, (WorkerDied, MemoryError, OSError)) and not isinstance(self.error, TimeoutError)

    def result(self) -> Any:
        """Return the value, or raise the error."""
        if self.error is None:
            return self.value
        if self.traceback:
            self.error.add_note(f"In the worker:\n{self.traceback}")
        raise self.error


class Pool:
    """Up to `jobs` tasks at a time. Workers start on demand and are reused. Use it in a `with`, from one thread.

    `memory` is the number of bytes by which a worker may grow; by default it is a share of the machine's.
    """

    def __init__(self, jobs: int, *, memory: int | None = None) -> None:
        if jobs < 1:
            raise ValueError(f"a pool needs at least one job, not {jobs}")
        self.jobs = jobs
        self._memory = memory
        self._busy: dict[Hashable, Child] = {}
        self._resting: list[Child] = []
        self._outdated: set[Child] = set()
        self._dying: Child | None = None

    def __enter__(self) -> Pool:
        return self

    def __exit__(self, *_: object) -> None:
        children = [*self._busy.values(), *self._resting]
        self._busy, self._resting = {}, []
        for child in children:
            child.kill()
        self._dismiss(None)
        for child in children:
            child.reap()

    @property
    def idle(self) -> int:
        """How many more tasks can be started now."""
        return self.jobs - len(self._busy)

    @property
    def running(self) -> tuple[Any, ...]:
        """The keys of the tasks whose outcome has not been collected."""
        return tuple(self._busy)

    def start(self, key: Hashable, function: Callable[..., Any], *args: Any) -> None:
        """Begin function(*args) in an idle worker."""
        if not self.idle:
            raise RuntimeError("no worker is idle")
        if key in self._busy:
            raise ValueError(f"a task with the key {key!r} is running")
        task = pickle.dumps((function, args))
        child = self._busy[key] = self._live_child()
        with suppress(OSError):  # `wait` reports the death
            child.channel.send_bytes(task)

    def wait(
        self, timeout: float | None = None, listen: Callable[[Any, Progress], None] = lambda key, progress: None
    ) -> list[Outcome]:
        """The outcomes that are ready, once there is one. Empty when the timeout passes or nothing is running.

        Meanwhile `listen` hears what the tasks `report`.
        """
        deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
        while self._busy:
            seconds = min(max(deadline - time.monotonic(), 0), LONGEST_WAIT)
            ready = wait([child.channel for child in self._busy.values()], seconds)
            speaking = [key for key, child in self._busy.items() if child.channel in ready]
            outcomes = [outcome for key in speaking if (outcome := self._collect(key, listen))]
            if outcomes or time.monotonic() >= deadline:
                return outcomes
        return []

    def cancel(self, key: Hashable) -> None:
        """Stop a task at once. It has no outcome. A key that is not running is ignored."""
        if key in self._busy:
            self._dismiss(self._busy.pop(key))

    def _dismiss(self, child: Child | None) -> None:
        """Kill a worker, and wait for the one before. Freeing its memory takes as long as a short task."""
        if child:
            child.kill()
        earlier, self._dying = self._dying, child
        if earlier:
            earlier.reap()

    def renew(self) -> None:
        """Start later tasks in new workers, which inherit what this process has loaded since the present ones began."""
        if can_fork():  # otherwise a new one would inherit nothing
            self._outdated = {*self._busy.values(), *self._resting}

    def _live_child(self) -> Child:
        while self._resting:
            child = self._resting.pop()
            # A resting worker says nothing, so anything to read would be the end of its pipe.
            if child not in self._outdated and not wait([child.channel], 0):
                return child
            self._dismiss(child)
        return Child(self.jobs, self._memory)

    def _collect(self, key: Hashable, listen: Callable[[Any, Progress], None]) -> Outcome | None:
        try:
            message = self._busy[key].channel.recv_bytes()
        except (EOFError, OSError):
            self.cancel(key)
            return Outcome(key, error=WorkerDied("the worker died, perhaps for lack of memory"))
        if message.startswith(REPORT):
            listen(key, pickle.loads(message.removeprefix(REPORT)))
            return None
        try:
            outcome = Outcome(key, *pickle.loads(message))
        except Exception as error:
            outcome = Outcome(key, error=error)
        if isinstance(outcome.error, MemoryError):
            self.cancel(key)
        else:
            self._resting.append(self._busy.pop(key))
        return outcome


def require_timeout(timeout: Any) -> None:
    """Refuse anything but None or a number of seconds."""
    if timeout is not None and not (isinstance(timeout, numbers.Real) and float(timeout) >= 0):
        raise InputError(f"timeout: expected a number of seconds, not {timeout!r}")


def call(function: Callable[..., T], *args: Any, seconds: float | None = None) -> T:
    """Return function(*args), computed in a child process. Raise its error, TimeoutError or WorkerDied."""
    if seconds is None or seconds > 0:
        began = time.monotonic()
        with Pool(1) as pool:
            pool.start(None, function, *args)
            for outcome in pool.wait(None if seconds is None else seconds - (time.monotonic() - began)):
                return outcome.result()
    raise TimeoutError(f"no answer within {max(seconds or 0, 0):.3g} s")
