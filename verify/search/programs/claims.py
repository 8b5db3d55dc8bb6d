"""Requirements on an unknown polynomial over a piece of state space, and their proofs in the user's coordinates."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

from exact.algebra.polynomial import Polynomial
from exact.algebra.sets import Piece, Relation
from exact.proofs.refutation import Identity, Proof, Signs, leaves, premises
from sos import Constraint, ExactSolution
from sos.refutation import Fact, Frame, Region, refute

MAX_PAIRED = 8
"""Products of two relations get multipliers only if there are no more relations than this."""

MAX_CAD_TERMS = 40
MAX_SOS_DEGREE = 12

GLANCE = 0.25
"""Seconds for a look at whether a piece is empty."""


@lru_cache(maxsize=512)
def emptiness(piece: Piece) -> Identity | None:
    """A quick proof that a piece is empty. A requirement on an empty piece must stay out of a margin program:
    its multipliers could use up the whole trace."""
    return refute(piece, time_limit=GLANCE, effort=1)


def find_refutation(relations: Piece, seconds: float, effort: int = 2) -> Proof | None:
    """By SOS programs, whose proofs are short. In the plane, CAD is quick enough to take what they miss, and to go
    first where a relation's degree is too high for floating point."""
    polynomials = [relation.polynomial for relation in relations]
    if any(p.calls for p in polynomials):
        from sos.lifting import refute_with_calls

        return refute_with_calls(relations, lambda piece: find_refutation(piece, seconds / 2, effort), seconds)
    small = len({name for p in polynomials for name in p.variables}) <= 2
    small = small and sum(len(p.terms) for p in polynomials) <= MAX_CAD_TERMS
    by_programs = not small or all(p.degree <= MAX_SOS_DEGREE for p in polynomials)
    proof = refute(relations, time_limit=seconds, effort=effort * by_programs)
    if proof is None and small:
        from exact.search.cad_proofs import decide_conjunction

        if isinstance(answer := decide_conjunction(relations), Proof):
            return answer
    return proof


def fits(proof: Proof, relations: Piece, signs: Signs | None = None) -> bool:
    """Whether the relations give all that a proof relies on. Its arithmetic is left to the checker."""
    for leaf, assumed in leaves(proof):
        given = Signs(relations + assumed) if assumed or signs is None else signs
        if not all(map(given.show, premises(leaf))):
            return False
    return True


def all_proofs(proofs: Iterable[Proof | None]) -> tuple[Proof, ...] | None:
    """All the proofs, or None as soon as one is missing."""
    found = []
    for proof in proofs:
        if proof is None:
            return None
        found.append(proof)
    return tuple(found)


def region_for(piece: Piece, variables: Sequence[str], frame: Frame) -> Region:
    """The piece, simplified for a claim about these variables."""
    region = Region.of(piece).essential()
    linked = {other for name in variables for other in region.reduce(Polynomial.variable(name)).variables}
    return region.about(linked).framed(frame)


@dataclass(frozen=True)
class Claim:
    """A constraint of a program, which is stated in the coordinates of a region."""

    region: Region
    constraint: Constraint

    def proof(self, solution: ExactSolution, claimed: Polynomial) -> Identity:
        """Why `claimed` is >= 0, or > 0, on the piece. The constraint's expression must be its image."""
        fails = Relation(-solution.value(self.constraint.expression), ">=" if self.constraint.strict else ">")
        return self.region.lift(solution.proofs(self.constraint)[0], [Fact(fails, -claimed)])
