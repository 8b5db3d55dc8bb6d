"""Thread counts. BLAS and assembly take turns at the cores, and no thread of ours outlives a call."""

import contextlib
import functools
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_requests: list[int] = []
_usual: list[int] = []


def available_cores() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def _libraries() -> list[Any]:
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


def share(task: Callable[[int], None], threads: int) -> None:
    """Run task(0), ..., task(threads - 1) at once, each with serial BLAS."""
    if threads == 1:
        task(0)
        return
    with blas_threads(1), ThreadPoolExecutor(threads - 1) as pool:
        others = [pool.submit(task, thread) for thread in range(1, threads)]
        task(0)
        for other in others:
            other.result()
