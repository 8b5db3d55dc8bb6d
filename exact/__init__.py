"""Exact arithmetic: rational polynomials, semialgebraic sets, and proofs about them that can be checked."""

from exact.convert import as_polynomial, as_set, to_sympy
from exact.decision import decide_nonnegative
from exact.errors import InputError, LimitError, ProofError
from exact.nonnegativity import NegativityCertificate, NonnegativityCertificate
from exact.not_sos import NotSosCertificate
from exact.parser import parse_polynomial, parse_set
from exact.polynomial import Polynomial, rational
from exact.psd import is_psd
from exact.sets import Relation, Set

__all__ = [
    "InputError",
    "LimitError",
    "NegativityCertificate",
    "NonnegativityCertificate",
    "NotSosCertificate",
    "Polynomial",
    "ProofError",
    "Relation",
    "Set",
    "as_polynomial",
    "as_set",
    "decide_nonnegative",
    "is_psd",
    "parse_polynomial",
    "parse_set",
    "rational",
    "to_sympy",
]
