"""Loops whose turns several threads share.

The leader posts a job on a board, and then takes turns of it like the helpers, who wait in `serve`. No turn is
reserved for anybody: a helper that has no core to run on takes none, and is not waited for.

A *team* is a pointer to a record on the board. The turns of a shared loop get one that works alone.
"""

import ctypes
import sys
from typing import Any

import numpy as np
from llvmlite import binding

from sdp.arrays import Floats, Ints
from sdp.kernels.jit import Pointer, at, helper, inlined, intrinsic, kernel

Job = tuple[int, int]
"""The addresses of a task and of its arguments."""

_HANDS, _NUMBER, _SIZE, _RECORD = 0, 1, 2, 3
"""A record holds the threads that it may use, the number of its own, and the size of the whole team."""

_TURNS, _LEFT, _TASK, _ARGUMENTS, _MEMBERS = 16, 17, 18, 19, 32
"""After the leader's record come the job, in a cache line of its own, and a record for each thread. The turns that
are still to be taken are first * _BASE + end, and those that are not finished are counted."""

_BASE, _DISMISSED = 1 << 31, -1

SHARED_FLOPS = 1_000_000
"""Less work than this is done before another thread has fetched its data."""

EAGER_LOOKS, PATIENT_LOOKS = 2000, 10_000
"""After the first number of looks at the board, a thread offers its core to others before each further one.
After the second, which takes a few milliseconds, a helper goes to sleep."""

if sys.platform == "win32":
    _offer = ctypes.windll.kernel32.SwitchToThread
else:
    _offer = ctypes.CDLL(None).sched_yield
binding.add_symbol("seawall_yield", ctypes.cast(_offer, ctypes.c_void_p).value)


def new_board(size: int) -> Ints:
    """For a team of this size, whose leader works alone until `enlist`."""
    board = np.zeros(_MEMBERS + _RECORD * size, np.int64)
    board[:_RECORD], board[_MEMBERS:] = (1, 0, size), [word for number in range(size) for word in (1, number, size)]
    return board


def enlist(board: Ints, threads: int) -> None:
    board[_HANDS], board[_TURNS] = threads, 0


def dismiss(board: Ints) -> None:
    board[_HANDS], board[_TURNS] = 1, _DISMISSED


def _code() -> Any:
    from sdp.kernels import team_code

    return team_code


@intrinsic
def job(context: Any, task: Any, arguments: Any) -> Any:
    """A helper `task(team, turn, *arguments)`, which may be run until the function that calls this returns."""
    return _code().job(context, task, arguments)


@intrinsic
def run(_: Any, job: Any, team: Any, turn: Any) -> Any:
    """Take one turn of a job."""
    return _code().run(job, team)


@intrinsic
def _read(_: Any, word: Any) -> Any:
    return _code().read(word)


@intrinsic
def _replace(_: Any, word: Any, old: Any, new: Any) -> Any:
    """Atomically, and only if the word is `old`. Returns whether it was."""
    return _code().replace(word)


@intrinsic
def _yield(_: Any) -> Any:
    return _code().call("seawall_yield")


@inlined
def hands(team: Pointer) -> int:
    """How many threads may work on a loop."""
    return team[_HANDS]


@inlined
def team_for(team: Pointer, flops: int) -> Pointer:
    """The team, or for little work its leader alone."""
    return at(team, _MEMBERS if team[_HANDS] > 1 and flops < SHARED_FLOPS else 0)


@inlined
def own(team: Pointer, scratch: Floats | Ints) -> Pointer:
    """This thread's part of an array that has an equal one for each."""
    return at(scratch, len(scratch) // team[_SIZE] * team[_NUMBER])


@helper
def _take_turns(board: Pointer, number: int) -> bool:
    """Take some turns, fewer as fewer are left. False if there were none.

    Half of the threads take them from each end, so that from loop to loop most data stay in one core's cache.
    """
    turns = _read(at(board, _TURNS))
    first, end = divmod(max(turns, 0), _BASE)
    if first == end:
        return False
    count = max((end - first) // (3 * board[_HANDS]), 1)
    if _replace(at(board, _TURNS), turns, turns - count if number % 2 else turns + count * _BASE):
        work, first = (board[_TASK], board[_ARGUMENTS]), end - count if number % 2 else first
        for turn in range(first, first + count):
            run(work, at(board, _MEMBERS + _RECORD * number), turn)
        left = _read(at(board, _LEFT))
        while not _replace(at(board, _LEFT), left, left - count):
            left = _read(at(board, _LEFT))
    return True


@helper
def share(team: Pointer, count: int, work: Job) -> None:
    """Take the turns 0 to count - 1, in any order."""
    if team[_HANDS] == 1 or count < 2:
        for turn in range(count):
            run(work, team, turn)
        return
    team[_LEFT], team[_TASK], team[_ARGUMENTS] = count, work[0], work[1]
    _replace(at(team, _TURNS), team[_TURNS], count)
    looks = 0
    while _take_turns(team, 0) or _read(at(team, _LEFT)):
        looks += 1
        if looks > EAGER_LOOKS:
            _yield()


@kernel
def serve(board: Ints, number: int) -> bool:
    """Help, until there has been no job for a while or until dismissed. Returns whether to come back."""
    looks = 0
    while looks < PATIENT_LOOKS:
        looks = 0 if _take_turns(at(board, 0), number) else looks + 1
        if _read(at(board, _TURNS)) == _DISMISSED:
            return False
        if looks > EAGER_LOOKS:
            _yield()
    return True
