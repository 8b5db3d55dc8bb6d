"""What a second thread gains, on the problems that take one thread more than a second to read and solve.

    python -m bench.sdp_threads FOLDER ...

One thread and two take turns, so that a change in the machine's load hits both, and the median of each counts.
"""

from __future__ import annotations

import argparse
import statistics
import time
from pathlib import Path

import sdp

LONG, REPEATS = 1.0, 3


def _seconds(path: Path, threads: int) -> float:
    start = time.perf_counter()
    sdp.solve(sdp.read_sdpa(path), threads=threads)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", nargs="+", type=Path, metavar="FOLDER")
    paths = [path for folder in parser.parse_args().folders for path in sorted(folder.glob("*.dat-s"))]
    sdp.warm_up()
    print("| Problem | One thread, s | Two threads, s | Gain |\n|---|---:|---:|---:|")
    gains = []
    for path in (path for path in paths if _seconds(path, 1) > LONG):
        runs = [(_seconds(path, 1), _seconds(path, 2)) for _ in range(REPEATS)]
        one, two = map(statistics.median, zip(*runs, strict=True))
        gains.append(one / two)
        print(f"| {path.stem} | {one:.2f} | {two:.2f} | {one / two:.2f} |", flush=True)
    if gains:
        print(f"\nGeometric mean of {len(gains)} gains: {statistics.geometric_mean(gains):.2f}")


if __name__ == "__main__":
    main()
