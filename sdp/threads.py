"""Threads. A solve keeps BLAS serial and shares its work among a team of its own, which does not outlive it."""

import contextlib
import functools
import os
import threading
import time
from collections.abc import Iterator
from typing import Any

from sdp.arrays import Ints
from sdp.kernels import team

NAP = 2e-4
"""Seconds for which a helper without work sleeps."""

_lock = threading.Lock()
_requests: list[int] = []
_usual: list[int] = []


def available_cores() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def _libraries() -> list[Any]:
    """Finding them takes longer than a small solve, and is needless where the environment makes all serial."""
    if all(os.environ.get(f"{name}_NUM_THREADS") == "1" for name in ("OPENBLAS", "OMP", "MKL")):
        return []
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


def _set_counts() -> None:
    for library, usual in zip(_libraries(), _usual, strict=True):
        count = _requests[-1] if _requests else usual
        if library.get_num_threads() != count:
            library.set_num_threads(count)


@contextlib.contextmanager
def blas_threads(count: int) -> Iterator[None]:
    """Run the body with this many BLAS threads. The count is global, so the last to leave restores it."""
    with _lock:
        if not _requests:
            _usual[:] = [library.get_num_threads() for library in _libraries()]
        _requests.append(count)
        _set_counts()
    try:
        yield
    finally:
        with _lock:
            del _requests[~_requests[::-1].index(count)]
            _set_counts()


@contextlib.contextmanager
def helped(board: Ints, threads: int) -> Iterator[None]:
    """Run the body with helpers at this board, for up to so many threads in all."""
    helpers: list[threading.Thread] = []
    try:
        team.enlist(board, threads)
        with contextlib.suppress(RuntimeError):  # the process may have no more threads
            for number in range(1, threads):
                (helper := threading.Thread(target=_help, args=(board, number), daemon=True)).start()
                helpers.append(helper)
        yield
    finally:
        team.dismiss(board)
        for helper in helpers:
            helper.join()


def _help(board: Ints, number: int) -> None:
    while team.serve(board, number):
        time.sleep(NAP)
