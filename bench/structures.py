"""Problems that need a second-order cone or a reformulation, on one thread and by CPU time.

    python -m bench.structures least-squares banded FOLDER

A folder's SeDuMi files are solved beside Clarabel, which is given the primal and the dual; the faster counts.
"""

from __future__ import annotations

import argparse
import math
import statistics
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from timeit import timeit
from typing import TypeVar

import clarabel
import cvxpy as cp
import numpy as np
from scipy import sparse

import sdp
from bench.command import RESULTS
from bench.cvxpy_families import band
from exact.text.files import write_text

T = TypeVar("T")
REPEATS = 3
BAND_SIDES, BAND_TURNS = (2_000, 20_000), 9


def _timed(run: Callable[[], T], repeats: int = REPEATS) -> tuple[float, T]:
    """The least time of a few runs, and the result."""
    seconds = math.inf
    for _ in range(repeats):
        began = time.process_time()
        result = run()
        seconds = min(seconds, time.process_time() - began)
    return seconds, result


def _arrow(corner: float, border: np.ndarray) -> sparse.coo_array:
    return sparse.block_array([[[[corner]], border[None]], [border[:, None], corner * sparse.eye_array(len(border))]])


def _least_squares(rows: int = 1000, unknowns: int = 20) -> Iterator[str]:
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal((rows, unknowns)), rng.standard_normal(rows)
    cost, terms = np.eye(unknowns + 1)[0], [(0.0, -b), (1.0, 0 * b), *((0.0, a) for a in A.T)]
    vectors, arrows = [np.append(*term) for term in terms], [_arrow(*term) for term in terms]

    def in_cvxpy() -> float:
        problem = cp.Problem(cp.Minimize(cp.norm(A @ cp.Variable(unknowns) - b)))
        return problem.solve(solver=sdp.cvxpy_solver(), threads=1)

    def as_lmi(F: list, **cones: list[int]) -> float:
        return -sdp.solve(sdp.lmi_form(cost, F[0], F[1:], **cones), threads=1).dual_objective

    optimum = np.linalg.lstsq(A, b)[1][0] ** 0.5
    yield f"| Least squares, {rows} by {unknowns} | Seconds | Relative error |\n|---|---:|---:|"
    for name, run in (
        ("A norm in CVXPY", in_cvxpy),
        ("A cone in `lmi_form`", lambda: as_lmi(vectors, second_order=[0])),
        ("An arrow matrix in `lmi_form`", lambda: as_lmi(arrows)),
    ):
        seconds, value = _timed(run)
        yield f"| {name} | {seconds:.3f} | {abs(value / optimum - 1):.0e} |"


def _band(side: int) -> Callable[[], sdp.Solution]:
    """Minimise the sum of y with diag(y) + M psd."""
    M, index = sparse.triu(band(side, np.random.default_rng(0))), np.arange(side)
    A, C = (index, 0 * index, index, index, -np.ones(side)), (0 * M.row, M.row, M.col, M.data)
    return partial(sdp.solve, sdp.Problem.from_entries([side], -np.ones(side), A=A, C=C), threads=1)


def _banded() -> Iterator[str]:
    """The sides take turns, and a short solve is repeated until its turn is as long, so that both meet the same load.

    Tracing the memory is slow, so it has a run of its own.
    """
    yield "| Side of a banded LMI | Status | Iterations | Seconds | Peak MB allocated |\n|---:|---|---:|---:|---:|"
    solvers = {side: _band(side) for side in BAND_SIDES}
    seconds: dict[int, list[float]] = {side: [] for side in BAND_SIDES}
    for _ in range(BAND_TURNS):
        for side, solve in solvers.items():
            repeats = max(BAND_SIDES) // side
            seconds[side].append(timeit(solve, "gc.enable()", time.process_time, repeats) / repeats)
    for side, solve in solvers.items():
        tracemalloc.start()
        solution = solve()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        median = statistics.median(seconds[side])
        yield f"| {side} | {solution.status} | {solution.iterations} | {median:.3f} | {peak / 1e6:.1f} |"


def _clarabel_forms(problem: sdp.Problem) -> Iterator[tuple]:
    """The arguments for the dual and for the primal problem, with upper triangles by columns, scaled by sqrt 2."""
    sizes, m, free = np.array(problem.blocks), len(problem.b), len(problem.c)
    start = free + np.append(0, np.where(sizes > 0, sizes * (sizes + 1) // 2, -sizes).cumsum())

    def matrix(entries: sdp.problem.Entries, count: int) -> sparse.csr_array:
        constraint, block, i, j, value = entries
        place = start[block] + i + (sizes[block] > 0) * j * (j + 1) // 2
        return sparse.csr_array((np.where(i == j, 1, 2**0.5) * value, (constraint, place)), shape=(count, start[-1]))

    A = matrix(problem.A, m) + sparse.csr_array((problem.B.value, problem.B[:2]), shape=(m, start[-1]))
    c = np.append(problem.c, matrix(problem.C, 1).toarray()[0, free:])
    vector = dict.fromkeys(problem.second_order, clarabel.SecondOrderConeT)
    cones = [
        clarabel.PSDTriangleConeT(n) if n > 0 else vector.get(k, clarabel.NonnegativeConeT)(-n)
        for k, n in enumerate(problem.blocks)
    ]
    yield -problem.b, A.T, c, [clarabel.ZeroConeT(free), *cones]
    inside = -sparse.eye_array(len(c) - free, len(c), k=free)
    yield c, sparse.vstack([A, inside]), np.append(problem.b, np.zeros(len(c) - free)), [clarabel.ZeroConeT(m), *cones]


def _clarabel(q: np.ndarray, A: sparse.sparray, b: np.ndarray, cones: list) -> tuple[bool, float]:
    """Whether it failed, and its time."""
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    data = sparse.csc_matrix((len(q), len(q))), q, sparse.csc_matrix(A), b, cones, settings
    seconds, solution = _timed(lambda: clarabel.DefaultSolver(*data).solve(), 1)
    return str(solution.status) not in ("Solved", "AlmostSolved"), seconds


def _files(folder: str) -> Iterator[str]:
    yield "| Problem | Status | Optimum | Seawall s | Clarabel s | Ratio |\n|---|---|---:|---:|---:|---:|"
    for path in sorted(Path(folder).glob("*.mat*")):
        problem = sdp.read_sedumi(path)
        ours, solution = _timed(partial(sdp.solve, problem, threads=1), 1)
        failed, theirs = min(_clarabel(*form) for form in _clarabel_forms(problem))
        peer = "failed |" if failed else f"{theirs:.2f} | {ours / theirs:.2f}"
        name = path.name.partition(".")[0]
        yield f"| {name} | {solution.status} | {solution.primal_objective:.8g} | {ours:.2f} | {peer} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="+", metavar="least-squares|banded|FOLDER")
    parts, lines = parser.parse_args().parts, []
    sdp.warm_up()
    for part in parts:
        table = {"least-squares": _least_squares, "banded": _banded}.get(part)
        for line in chain(table() if table else _files(part), [""]):
            print(line, flush=True)
            lines.append(line)
    RESULTS.mkdir(exist_ok=True)
    write_text(RESULTS / "structures.md", "\n".join(lines))


if __name__ == "__main__":
    main()
