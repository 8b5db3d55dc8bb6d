"""The `seawall` command as a process of its own, and `python -m verify`."""

import atexit
import gc
import os
import sys
from contextlib import suppress
from typing import NoReturn

from verify.cli import main
from verify.cli.startup import hasten


def run() -> int:
    hasten("".join(sys.argv[1:2]))
    code = main()
    gc.freeze()  # or the interpreter would search all its objects for garbage, only to exit
    return code


def leave() -> NoReturn:
    """Run, and end the process without taking its modules apart, which is a twentieth of a typical proof."""
    code = run()
    if len(sys._current_frames()) == 1:
        atexit._run_exitfuncs()
        with suppress(OSError, ValueError, AttributeError):
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(code)
    sys.exit(code)


if __name__ == "__main__":
    if sys.orig_argv[1:3] == ["-m", "verify"]:  # and not under a profiler, which has more to do
        leave()
    sys.exit(run())
