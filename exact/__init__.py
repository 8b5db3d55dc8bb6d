"""Exact arithmetic: rational polynomials, semialgebraic sets, and proofs about them that can be checked."""

from exact.errors import InputError, LimitError, ProofError
from exact.nonnegativity import NegativityCertificate, NonnegativityCertificate
from exact.polynomial import Polynomial, rational
from exact.psd import is_psd
from exact.sets import Relation, Set

__all__ = [
    "InputError",
    "LimitError",
    "NegativityCertificate",
    "NonnegativityCertificate",
    "Polynomial",
    "ProofError",
    "Relation",
    "Set",
    "is_psd",
    "rational",
]
