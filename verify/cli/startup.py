"""What the command does for its own process, where importing takes longer than most proofs.

None of it happens to a program that imports Seawall, and each step is skipped where it does not apply.
"""

import dataclasses
import functools
import gc
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib.util import find_spec
from types import SimpleNamespace
from typing import Any

YOUNG_OBJECTS = 200_000
"""Imports make many objects and no garbage. Not looking for any takes a fifth off the start-up."""

_OURS = ("exact", "sdp", "sos", "verify", "__main__")
"""Other packages may look at the methods of their classes, so those are left alone."""


def hasten(command: str) -> None:
    """Only `prove` has modules patched, so that `check` runs the trusted code just as it is written."""
    gc.set_threshold(YOUNG_OBJECTS)
    if command != "solve":  # the others run BLAS on one thread in any case, so no time need go on starting more
        for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
            os.environ.setdefault(name, "1")
    if command != "prove":
        return
    if create := getattr(dataclasses, "_create_fn", None):
        vars(dataclasses)["_create_fn"] = functools.partial(_on_first_call, create)
    with suppress(Exception):  # the usual import will try again, and report what is wrong
        _import_gmpy2()


def _on_first_call(create: Callable[..., Any], name: str, *source: Any, **scope: Any) -> Any:
    """Before Python 3.13 a dataclass compiles up to six methods one by one, and most of them are never called."""
    compiled = functools.cache(lambda: create(name, *source, **scope))
    if (scope.get("globals") or {}).get("__name__", "").partition(".")[0] not in _OURS:
        return compiled()

    def method(self: object, /, *arguments: Any, **keywords: Any) -> Any:
        for owner in type(self).__mro__:
            if vars(owner).get(name) is method:
                setattr(owner, name, compiled())
        return compiled()(self, *arguments, **keywords)

    method.__name__ = name
    return method


def _import_gmpy2() -> None:
    """It asks importlib.metadata for its own version, and that imports much of the standard library."""
    spec = None if "importlib.metadata" in sys.modules else find_spec("gmpy2")
    if spec is None or spec.origin is None:
        return
    records = [name for name in os.listdir(os.path.dirname(os.path.dirname(spec.origin))) if name.startswith("gmpy2-")]
    if len(records) == 1 and records[0].endswith(".dist-info"):
        version = records[0].removeprefix("gmpy2-").removesuffix(".dist-info")
        stand_in: Any = SimpleNamespace(version=lambda _: version)
        sys.modules["importlib.metadata"] = stand_in
        try:
            import gmpy2  # noqa: F401
        finally:
            del sys.modules["importlib.metadata"]
