"""Limits on input, far above what people bring, so that a refusal is quick and needs little memory.

Sizes alone do not bound work: a short text can ask for many large products. So whoever reads or checks
something from outside opens a `budget`, and exact arithmetic calls `spend` before each costly step.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from exact.errors import LimitError

MAX_MODEL_BYTES = 8 * 2**20
"""A model, a candidate file or an archive; also the characters of one expression."""

MAX_CERTIFICATE_BYTES = 64 * 2**20
"""A certificate file."""

MAX_JSON_VALUES = 4_000_000
"""The strings, lists and objects in a certificate file."""

MAX_NESTING = 1000
"""Parentheses inside parentheses."""

MAX_CASE_DEPTH = 100
"""Case splits inside case splits, in a certificate."""

MAX_DEFINITION_DEPTH = 100
"""Definitions that use definitions, in a KeYmaera X archive."""

MAX_VARIABLES = 10_000
"""The variables of a model."""

MAX_DEGREE = 1000
"""The total degree of a polynomial."""

MAX_DIGITS = 20_000
"""The digits of a numerator or a denominator, as written or as computed while reading."""

MAX_BITS = MAX_DIGITS * 10 // 3
"""A little more than MAX_DIGITS, in binary."""

MAX_TERMS = 1_000_000
"""The terms of a polynomial."""

MAX_PRODUCT = 4_000_000
"""The pairs of terms multiplied in one product of polynomials."""

MAX_PIECES = 4096
"""The conjunctions in a set, once it is written as a union of conjunctions."""

MAX_RELATIONS = 200_000
"""The relations in all the pieces of a set."""

MAX_GRAM_SIDE = 2000
"""The rows of a Gram matrix in a certificate."""

READING_STEPS = 2_000_000
"""The work of expanding one expression or model. A step is about one product of two small terms."""

LOADING_STEPS = 6_000_000
"""The work of reading the polynomials of a certificate: a step for each factor of each term, and one more."""

CHECKING_STEPS = 200_000_000
"""The work of checking one certificate, apart from CAD."""


@dataclass
class _Budget:
    task: str
    steps: int
    spent: int = 0


_BUDGET: ContextVar[_Budget | None] = ContextVar("budget", default=None)


@contextmanager
def budget(task: str, steps: int) -> Iterator[None]:
    """Bound the steps spent inside. Within another budget, the outer one goes on counting."""
    token = _BUDGET.set(_BUDGET.get() or _Budget(task, steps))
    try:
        yield
    finally:
        _BUDGET.reset(token)


def metered() -> bool:
    """Whether a budget is open, so that the cost of a step is worth working out."""
    return _BUDGET.get() is not None


def spend(steps: int) -> None:
    """Count work that is about to be done, and refuse it if it passes the open budget."""
    if (current := _BUDGET.get()) is not None:
        current.spent += steps
        if current.spent > current.steps:
            raise LimitError(f"{current.task} takes more than the limit of {current.steps:,} operations on terms")
