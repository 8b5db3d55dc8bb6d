"""Where the SDP solver's time goes, on one thread.

    python -m bench.sdp_profile FILE.dat-s ...

BLAS is timed at its entry from the kernels. The factors are Seawall's own: those of X, S and the Newton matrix, with
the inverse of S and the solves with the Newton matrix. NumPy's few calls of BLAS count as NumPy.
"""

from __future__ import annotations

import argparse
import cProfile
import ctypes
import pstats
import re
import time
from pathlib import Path

from llvmlite import binding

import sdp
import sdp.kernels.blas
from sdp.kernels import jit

COLUMNS = {
    "BLAS and LAPACK": r"_timed_dgemm|.*sdp\.kernels\.ldl\.pivoted_cholesky>",
    "Own factors": r".*sdp\.kernels\.(factors|ldl)\..*",
    "Other kernels": r".*sdp\.kernels\..*",
    "Python and NumPy": r".*",
}
"""A function counts for the first column whose pattern fits its name."""

_ROUTINE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 13)
_dgemm = _ROUTINE(binding.address_of_symbol("seawall_dgemm"))


@_ROUTINE
def _timed_dgemm(*arguments: int) -> None:
    _dgemm(*arguments)


def _show_kernels() -> None:
    """The profiler sees a built-in function only where Python calls it."""
    for kernel in jit._kernels:
        kernel.__setstate__((lambda *arguments, native=kernel.func: native(*arguments), (), None, vars(kernel)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", nargs="+", type=Path)
    binding.add_symbol("seawall_dgemm", ctypes.cast(_timed_dgemm, ctypes.c_void_p).value)
    sdp.warm_up()
    _show_kernels()
    print(f"| Problem | Seconds | {' | '.join(COLUMNS)} |\n|---|{'---:|' * (1 + len(COLUMNS))}")
    for path in parser.parse_args().files:
        problem = sdp.read_sdpa(path)
        with cProfile.Profile(time.process_time) as profile:
            sdp.solve(problem, threads=1)
        seconds = dict.fromkeys(COLUMNS, 0.0)
        for (_, _, name), (_, _, own, _, _) in vars(pstats.Stats(profile))["stats"].items():
            seconds[next(column for column, pattern in COLUMNS.items() if re.fullmatch(pattern, name))] += own
        total = sum(seconds.values())
        print(f"| {path.stem} | {total:.2f} | {' | '.join(f'{s / total:.0%}' for s in seconds.values())} |", flush=True)


if __name__ == "__main__":
    main()
