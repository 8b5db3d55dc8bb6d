"""Semialgebraic sets, kept as unions of conjunctions of relations."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from exact.errors import InputError, LimitError
from exact.limits import MAX_PIECES
from exact.polynomial import Polynomial


@dataclass(frozen=True)
class Relation:
    """`polynomial >= 0`, `polynomial > 0` or `polynomial == 0`."""

    polynomial: Polynomial
    sign: Literal[">=", ">", "=="] = ">="

    def __post_init__(self) -> None:
        if self.sign not in (">=", ">", "=="):
            raise InputError(f"the sign of a relation is >=, > or ==, not {self.sign!r}")

    def holds(self, point: Mapping[str, Any]) -> bool:
        value = self.polynomial.evaluate(point)
        return bool({">=": value >= 0, ">": value > 0, "==": value == 0}[self.sign])

    def negations(self) -> tuple[Relation, ...]:
        """Relations of which one holds exactly where this one fails: one for an inequality, else two."""
        if self.sign == "==":
            return Relation(self.polynomial, ">"), Relation(-self.polynomial, ">")
        return (Relation(-self.polynomial, ">" if self.sign == ">=" else ">="),)

    def substitute(self, values: Mapping[str, Any]) -> Relation:
        return Relation(self.polynomial.substitute(values), self.sign)

    def __str__(self) -> str:
        return f"{self.polynomial} {self.sign} 0"


Piece: TypeAlias = tuple[Relation, ...]
"""A conjunction. The empty one holds everywhere."""


@dataclass(frozen=True)
class Set:
    """A union of pieces. `&`, `|` and `~` give the intersection, the union and the complement."""

    pieces: tuple[Piece, ...]

    def __post_init__(self) -> None:
        _limit(len(self.pieces))

    @staticmethod
    def where(relations: Iterable[Relation]) -> Set:
        """The set on which all the relations hold."""
        return Set((tuple(relations),))

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(sorted({name for piece in self.pieces for r in piece for name in r.polynomial.variables}))

    def contains(self, point: Mapping[str, Any]) -> bool:
        return any(all(relation.holds(point) for relation in piece) for piece in self.pieces)

    def substitute(self, values: Mapping[str, Any]) -> Set:
        """The points that the substitution maps into this set."""
        return Set(tuple(tuple(r.substitute(values) for r in piece) for piece in self.pieces))

    def __or__(self, other: Set) -> Set:
        return Set(self.pieces + other.pieces)

    def __and__(self, other: Set) -> Set:
        _limit(len(self.pieces) * len(other.pieces))
        return Set(tuple(a + b for a in self.pieces for b in other.pieces))

    def __invert__(self) -> Set:
        result = EVERYWHERE
        for piece in self.pieces:
            result &= Set(tuple((negation,) for relation in piece for negation in relation.negations()))
        return result

    def __str__(self) -> str:
        """Exact text, which the parser reads back to the same pieces in the same order.

        No name is reserved, so the empty conjunction prints as `0 == 0` and the empty union as `0 != 0`.
        """
        return " or ".join(" and ".join(map(str, piece)) or "0 == 0" for piece in self.pieces) or "0 != 0"


def _limit(pieces: int) -> None:
    if pieces > MAX_PIECES:
        raise LimitError(f"a set has more than the limit of {MAX_PIECES} pieces as a union of conjunctions")


EVERYWHERE = Set(((),))
NOWHERE = Set(())
