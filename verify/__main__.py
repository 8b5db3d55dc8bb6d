"""The `seawall` command as a process of its own, and `python -m verify`."""

import gc
import os
import sys

from verify.cli import main

YOUNG_OBJECTS = 200_000
"""Imports make many objects and no garbage. Looking for it less often takes a fifth off the start-up."""


def run() -> int:
    gc.set_threshold(YOUNG_OBJECTS)
    if sys.argv[1:2] != ["solve"]:  # all else runs BLAS on one thread, and starting more takes time
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    code = main()
    gc.freeze()  # or the interpreter would search all of numba's objects for garbage, only to exit
    return code


if __name__ == "__main__":
    sys.exit(run())
