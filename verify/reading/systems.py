"""The ways to get a system: from a file, from text, or from Python values."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from exact.files import PathLike, read_text, within
from exact.limits import MAX_MODEL_BYTES
from verify.reading.model import system_from_table
from verify.reading.tables import parse_toml
from verify.trusted.system import System

MODEL_SUFFIXES = (".toml", ".kyx")


def model_file(path: PathLike) -> Path:
    return Path(path)


def load(path: PathLike) -> System:
    """Read a model file. An InputError names the file, the place in it and the cause."""
    with within(path):
        return loads(read_text(path, MAX_MODEL_BYTES))


def loads(text: str) -> System:
    """Read the text of a model file."""
    return system_from_table(parse_toml(text), characters=len(text))


def ode(
    variables: Any,
    flow: Any,
    *,
    init: Any,
    unsafe: Any,
    domain: Any = True,
    constants: Mapping[Any, Any] | None = None,
    inputs: Any = (),
    input_set: Any = True,
) -> System:
    """A plain ODE, with the keys of a model file as arguments.

    Expressions are strings, numbers, sympy expressions or exact polynomials. A float means the decimal that it
    prints as.

    >>> system = ode("x, v", ["v", "-x - v"], init="x^2 + v^2 <= 1", unsafe="x >= 2")
    """
    mode = {"flow": flow, "init": init, "unsafe": unsafe, "domain": domain}
    shared = {"variables": variables, "constants": constants or {}, "inputs": inputs, "input_set": input_set}
    return system_from_table(shared | mode)


def hybrid(
    variables: Any,
    modes: Mapping[str, Mapping[str, Any]],
    jumps: Sequence[Mapping[str, Any]] = (),
    *,
    constants: Mapping[Any, Any] | None = None,
    inputs: Any = (),
    input_set: Any = True,
) -> System:
    """A hybrid automaton. Each mode and each jump is a dict with the keys that it has in a model file.

    >>> fall = {"flow": ["v", -9.81], "domain": "x >= 0", "init": "x == 1 and v == 0", "unsafe": "x >= 2"}
    >>> bounce = {"from": "fall", "to": "fall", "guard": "x == 0", "reset": {"v": "-0.8*v"}}
    >>> system = hybrid("x, v", {"fall": fall}, [bounce])
    """
    shared = {"variables": variables, "constants": constants or {}, "inputs": inputs, "input_set": input_set}
    return system_from_table(shared | {"modes": modes, "jumps": jumps})


def as_system(model: System | PathLike) -> System:
    """A system as it is, or the one in a file."""
    return model if isinstance(model, System) else load(model)
