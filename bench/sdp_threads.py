"""What a second thread gains, on the problems that take one thread more than a second to read and solve.

    python -m bench.sdp_threads FOLDER ...

One thread and two take turns, so that a change in the machine's load hits both, and the median of each counts.
The ceiling is what the machine gains at that time on two matrix products that have nothing to do with each other.
"""

from __future__ import annotations

import argparse
import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from timeit import timeit

import numpy as np
from threadpoolctl import threadpool_limits

import sdp

LONG, REPEATS = 1.0, 5


def _seconds(path: Path, threads: int) -> float:
    start = time.perf_counter()
    sdp.solve(sdp.read_sdpa(path), threads=threads)
    return time.perf_counter() - start


def _ceiling() -> float:
    def work(_: object = None) -> None:
        A = np.ones((500, 500))
        for _ in range(20):
            A @ A

    with threadpool_limits(1), ThreadPoolExecutor(2) as pool:
        return 2 * timeit(work, number=1) / timeit(lambda: list(pool.map(work, range(2))), number=1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", nargs="+", type=Path, metavar="FOLDER")
    paths = [path for folder in parser.parse_args().folders for path in sorted(folder.glob("*.dat-s"))]
    sdp.warm_up()
    print("| Problem | One thread, s | Two threads, s | Gain | Ceiling |\n|---|---:|---:|---:|---:|")
    gains = []
    for path in (path for path in paths if _seconds(path, 1) > LONG):
        runs = [(_seconds(path, 1), _seconds(path, 2), _ceiling()) for _ in range(REPEATS)]
        one, two, ceiling = map(statistics.median, zip(*runs, strict=True))
        if one <= LONG:
            continue
        gains.append((one / two, ceiling))
        print(f"| {path.stem} | {one:.2f} | {two:.2f} | {one / two:.2f} | {ceiling:.2f} |", flush=True)
    if gains:
        gain, ceiling = map(statistics.geometric_mean, zip(*gains, strict=True))
        print(f"| **Geometric mean** | | | **{gain:.2f}** | {ceiling:.2f} |")


if __name__ == "__main__":
    main()
