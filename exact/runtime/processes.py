"""The child process behind a worker: how it starts, serves tasks and ends, on each operating system.

`multiprocessing.Process` is not used: it imports the caller's main module again, and a daemon may not start one.
"""

from __future__ import annotations

import gc
import os
import pickle
import signal
import subprocess
import sys
import traceback
import warnings
from contextlib import suppress
from multiprocessing import connection
from typing import Any, NoReturn

MEMORY_SHARE = 0.8
"""The part of the machine's memory that the workers of a pool divide among them."""

LEAST_MEMORY = 4 << 30
"""A worker may always reserve this many bytes: compilers and BLAS reserve far more than they touch."""

_ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
"""The environment in which every BLAS is serial. Where it is set already, no time goes on looking for the libraries."""

_PR_SET_PDEATHSIG = 1
_WORKER = f"import sys; sys.path[:] = sys.argv[4:]; from {__name__} import resume; resume(*map(int, sys.argv[1:4]))"
_GUARD = "import os, sys; os.read(0, 1); os.kill(int(sys.argv[1]), 9)"
"""Kills a worker when the parent's end of a pipe closes. A thread could not: a call into C may hold the GIL."""

REPORT = b"!"
"""Begins a message that a task sends while it runs. No pickle begins so."""

_parent: Any = None
"""In a worker, its channel."""


class Child:
    """A process that answers each pickled (function, args) on its channel with (value, error, traceback)."""

    def __init__(self, jobs: int, memory: int | None) -> None:
        self.channel, theirs = connection.Pipe()
        self._interpreters: list[subprocess.Popen[bytes]] = []
        with theirs:
            start = self._fork if can_fork() else self._spawn
            self.pid = start(theirs, jobs, memory or 0)

    def kill(self) -> None:
        for process in self._interpreters:
            process.kill()
        if not self._interpreters:
            with suppress(ProcessLookupError):
                os.kill(self.pid, signal.SIGKILL)

    def reap(self) -> None:
        self.channel.close()
        for process in self._interpreters:
            process.communicate()
        if not self._interpreters:
            with suppress(ChildProcessError):
                os.waitpid(self.pid, 0)

    def _fork(self, channel: Any, jobs: int, memory: int) -> int:
        import ctypes
        import resource  # noqa: F401 (or each child would import it)

        parent = os.getpid()
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])  # until the child ignores it
        try:
            with warnings.catch_warnings(action="ignore"):  # about the threads of BLAS, which survives a fork
                if pid := os.fork():
                    return pid
            try:
                gc.freeze()  # the parent's garbage is not ours to finalise
                self.channel.close()
                signal.set_wakeup_fd(-1)
                signal.signal(signal.SIGTERM, signal.SIG_DFL)
                ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
                if os.getppid() == parent:
                    _serve(channel, jobs, memory)
            finally:
                os._exit(1)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def _spawn(self, channel: Any, jobs: int, memory: int) -> int:
        handle = channel.fileno()
        apart: dict[str, Any]
        inherit: dict[str, Any]
        if sys.platform == "win32":
            os.set_handle_inheritable(handle, True)
            apart = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
            inherit = {"startupinfo": subprocess.STARTUPINFO(lpAttributeList={"handle_list": [handle]})}
        else:
            apart, inherit = {"process_group": 0}, {"pass_fds": [handle]}
        command = [sys.executable, "-c", _WORKER, *map(str, (handle, jobs, memory, *sys.path))]
        worker = subprocess.Popen(command, stdin=subprocess.DEVNULL, env=os.environ | _ONE_THREAD, **apart, **inherit)
        command = [sys.executable, "-I", "-S", "-c", _GUARD, str(worker.pid)]
        guard = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **apart
        )
        self._interpreters = [guard, worker]
        return worker.pid


def can_fork() -> bool:
    """Whether a copy of this process is sure to work: no other Python thread, and no thread pool of numba's."""
    numba_threads = getattr(sys.modules.get("numba.np.ufunc.parallel"), "_is_initialized", False)
    return sys.platform == "linux" and len(sys._current_frames()) == 1 and not numba_threads


def resume(handle: int, jobs: int, memory: int) -> NoReturn:
    """Where a fresh interpreter becomes a worker."""
    _serve(getattr(connection, "PipeConnection", connection.Connection)(handle), jobs, memory)


def tell_parent(news: object) -> None:
    """Send something from a running task. Outside a worker, nobody listens."""
    if _parent is not None:
        _parent.send_bytes(REPORT + pickle.dumps(news))


def _serve(channel: Any, jobs: int, memory: int) -> NoReturn:
    global _parent
    _parent = channel
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # FLINT reports a lack of memory there
    if "numpy" in sys.modules and not _ONE_THREAD.items() <= os.environ.items():
        from threadpoolctl import threadpool_limits

        threadpool_limits(1)
    os.environ.update(_ONE_THREAD)
    _cap_memory(jobs, memory)
    with suppress(EOFError, OSError):
        while True:
            channel.send_bytes(_answer(channel.recv_bytes()))
    os._exit(0)


def _cap_memory(jobs: int, memory: int) -> None:
    """Limit the growth of the address space. Only Linux enforces such a limit."""
    if sys.platform != "linux":
        return
    import resource

    page = resource.getpagesize()
    growth = memory or max(int(MEMORY_SHARE * page * os.sysconf("SC_PHYS_PAGES") / jobs), LEAST_MEMORY)
    with suppress(OSError), open("/proc/self/statm", "rb") as sizes:
        cap = page * int(sizes.read().split()[0]) + growth
        soft, hard = resource.getrlimit(resource.RLIMIT_AS)
        resource.setrlimit(resource.RLIMIT_AS, (cap if soft == resource.RLIM_INFINITY else min(cap, soft), hard))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def _answer(task: bytes) -> bytes:
    try:
        function, args = pickle.loads(task)
        return pickle.dumps((function(*args), None, ""))
    except BaseException as error:
        traceback.clear_frames(error.__traceback__)  # after a MemoryError, this makes room for the report
        text = traceback.format_exc()
        try:
            message = pickle.dumps((None, error, text))
            pickle.loads(message)
        except Exception:
            message = pickle.dumps((None, RuntimeError(f"{type(error).__name__}: {error}"), text))
        return message
