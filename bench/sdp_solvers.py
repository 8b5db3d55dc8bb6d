"""Running one SDP solver on one SDPA file, for `bench.sdp`.

CSDP and SDPA are timed as whole processes. Each Python solver lives in a warm process of its own, which is this
module run with the solver's name: it reads paths and answers with JSON. Peak memory is read from Linux's /proc.
"""

from __future__ import annotations

import contextlib
import importlib.util
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

import sdp

NAMES = ("seawall", "csdp", "sdpa", "qics", "clarabel")
ROOT = Path(__file__).parent.parent
WARM_UP = "2\n2\n2 -1\n1 0.5\n0 1 1 2 1\n1 1 1 1 1\n1 1 2 2 1\n2 1 1 1 1\n2 2 1 1 1\n"
"""A tiny problem with both kinds of block, solved before any timing."""

CLARABEL_WORDS = 2e8
"""Clarabel stores a dense matrix of side n(n+1)/2 for each block; beyond this many numbers it is not started."""

SDPA_PARAMETERS = "100 1e-7 1e2 2.0 -1e5 1e5 0.1 0.2 0.9 1e-7 NOPRINT NOPRINT NOPRINT %+10.16e"
"""Its defaults, without printing the solution."""


@dataclass(frozen=True)
class Run:
    """`seconds` is None if the solver refused the problem, crashed or ran out of time."""

    status: str
    seconds: float | None = None
    megabytes: float = 0.0
    idle_megabytes: float = 0.0
    iterations: int | None = None
    error: float | None = None
    """The largest DIMACS error, or the error of a ray."""


def installed(name: str) -> bool:
    return name == "seawall" or bool(shutil.which(name) if name in ("csdp", "sdpa") else importlib.util.find_spec(name))


def _memory(process: int | str, field: str = "VmHWM") -> float:
    with contextlib.suppress(OSError):
        if found := re.search(rf"{field}:\s*(\d+)", Path(f"/proc/{process}/status").read_text()):
            return int(found[1]) * 1024 / 1e6
    return 0.0


@contextlib.contextmanager
def _watched(process: subprocess.Popen[str], limit: float) -> Iterator[list[float]]:
    """Kill the process after `limit` seconds, and meanwhile collect readings of its peak memory."""
    done, readings, deadline = threading.Event(), [0.0], time.monotonic() + limit

    def watch() -> None:
        while not done.wait(0.05):
            readings.append(_memory(process.pid))
            if time.monotonic() > deadline:
                process.kill()

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield readings
    except BaseException:
        process.kill()
        raise
    finally:
        done.set()


class Solver:
    """One solver at one thread count. `folder` is for scratch files."""

    def __init__(self, name: str, threads: int, folder: Path) -> None:
        self.name, self._threads, self._folder = name, threads, folder
        variables = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS", "RAYON_NUM_THREADS")
        self._environment = os.environ | dict.fromkeys(variables, str(threads))
        self._worker: subprocess.Popen[str] | None = None
        (folder / "param.sdpa").write_text(SDPA_PARAMETERS.replace(" ", " parameter\n") + " parameter\n")

    def run(self, path: Path, limit: float) -> Run:
        return (self._run_program if self.name in ("csdp", "sdpa") else self._ask_worker)(path.resolve(), limit)

    def close(self) -> None:
        if self._worker:
            self._worker.kill()
            self._worker.communicate()
        self._worker = None

    def _start(self, command: list[str], folder: Path) -> subprocess.Popen[str]:
        pipe = subprocess.PIPE
        return subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, cwd=folder, env=self._environment)

    def _run_program(self, path: Path, limit: float) -> Run:
        command = ["csdp", str(path)]
        if self.name == "sdpa":
            command = [
                "sdpa",
                "-ds",
                str(path),
                "-o",
                "sdpa.out",
                "-p",
                "param.sdpa",
                "-numThreads",
                str(self._threads),
            ]
        start = time.perf_counter()
        process = self._start(command, self._folder)
        with _watched(process, limit) as readings:
            output = process.communicate()[0]
            seconds = time.perf_counter() - start
        status = re.search(r"phase.value\s*=\s*(\w+)|^((?:Partial )?Success|Failure)", output, re.MULTILINE)
        if not status:
            return Run("time_limit" if seconds >= limit else "refused")
        errors = re.search(r"DIMACS error measures:(.*)", output)
        error = max(abs(float(word)) for word in errors[1].split()) if errors else None
        return Run(status[1] or status[2], seconds, max(readings), error=error)

    def _ask_worker(self, path: Path, limit: float) -> Run:
        if self._worker is None:
            self._worker = self._start([sys.executable, "-m", __name__, self.name, str(self._threads)], ROOT)
            self._answer()
        print(path, file=self._worker.stdin, flush=True)
        start = time.perf_counter()
        with _watched(self._worker, limit):
            finished = self._answer()
        if finished and (checked := self._answer()):
            return Run(**json.loads(checked))
        self.close()
        return Run("time_limit" if time.perf_counter() - start >= limit else "crashed")

    def _answer(self) -> str:
        assert self._worker and self._worker.stdout
        return self._worker.stdout.readline()


def _ray_error(problem: sdp.Problem, solution: sdp.Solution) -> float:
    """The largest of the ray's residual, its distance from the cone, and its objective's from 1."""
    from sdp.accuracy import evaluate

    p, d, primal, dual = evaluate(problem, solution.X, solution.free, solution.y, solution.S, ray=True)
    errors = sdp.dimacs_errors(problem, solution)
    if solution.status == sdp.Status.PRIMAL_INFEASIBLE:
        return max(abs(d - 1), dual, errors.dual_cone)
    return max(abs(p + 1), primal, errors.primal_cone)


def _seawall(path: str, threads: int) -> Callable[[], Run]:
    problem = sdp.read_sdpa(path)
    solution = sdp.solve(problem, threads=threads)

    def judge() -> Run:
        error = sdp.dimacs_errors(problem, solution).worst if solution.errors else _ray_error(problem, solution)
        return Run(solution.status, iterations=solution.iterations, error=error)

    return judge


def _qics(path: str, threads: int) -> Callable[[], Run]:
    import qics

    result = qics.Solver(qics.io.read_sdpa(path), verbose=0).solve()
    return lambda: Run(result["sol_status"], iterations=result["num_iter"])


def _clarabel(path: str, threads: int) -> Callable[[], Run]:
    """Clarabel gets the dual: minimise -b'y with C - A'y in the cones, upper triangles by columns."""
    import clarabel
    from scipy import sparse

    problem = sdp.read_sdpa(path)
    sizes, m = np.array(problem.blocks), len(problem.b)
    lengths = np.where(sizes > 0, sizes * (sizes + 1) // 2, -sizes)
    if np.square(lengths[sizes > 0].astype(float)).sum() > CLARABEL_WORDS:
        return lambda: Run("refused")

    def stacked(M: sdp.problem.Entries, width: int) -> sparse.csc_matrix:
        place = (np.cumsum(lengths) - lengths)[M.block] + M.row + (sizes[M.block] > 0) * M.column * (M.column + 1) // 2
        value = M.value * np.where(M.row == M.column, 1, 2**0.5)
        return sparse.csc_matrix((value, (place, M.constraint)), (lengths.sum(), width))

    cones = [clarabel.PSDTriangleConeT(n) if n > 0 else clarabel.NonnegativeConeT(-n) for n in problem.blocks]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, threads
    data = sparse.csc_matrix((m, m)), -problem.b, stacked(problem.A, m), stacked(problem.C, 1).toarray().ravel()
    result = clarabel.DefaultSolver(*data, cones, settings).solve()
    return lambda: Run(str(result.status), iterations=result.iterations)


def _serve(name: str, threads: int) -> None:
    """Each solver returns a function that describes its result, so that checking is not timed."""
    solve = {"seawall": _seawall, "qics": _qics, "clarabel": _clarabel}[name]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "warm-up.dat-s").write_text(WARM_UP)
        solve(f"{folder}/warm-up.dat-s", threads)
    print("ready", flush=True)
    for line in sys.stdin:
        with contextlib.suppress(OSError):
            Path("/proc/self/clear_refs").write_text("5")  # resets the peak
        idle, start = _memory("self", "VmRSS"), time.perf_counter()
        describe = solve(line.rstrip("\n"), threads)
        seconds, peak = time.perf_counter() - start, _memory("self")
        print("finished", flush=True)
        run = describe()
        del describe
        if run.status != "refused":
            run = replace(run, seconds=seconds, megabytes=peak, idle_megabytes=idle)
        print(json.dumps(asdict(run)), flush=True)


if __name__ == "__main__":
    _serve(sys.argv[1], int(sys.argv[2]))
