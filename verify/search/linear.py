"""Exact linear algebra and factoring on polynomials."""

from __future__ import annotations

import math
from collections.abc import Sequence

from flint import fmpq, fmpq_mat
from gmpy2 import mpq

from exact.cad.algebra import to_flint, to_rational
from exact.polynomial import Polynomial, Rational, monomial_order


def kernel(basis: Sequence[Polynomial], images: Sequence[Polynomial]) -> list[Polynomial]:
    """A basis of the kernel of the linear map with these images. Each vector ends at a different element."""
    rows, pivots = _echelon(images)
    return [
        Polynomial.combination([(1, element), *((-row[j], basis[i]) for row, i in zip(rows, pivots, strict=True))])
        for j, element in enumerate(basis)
        if j not in pivots
    ]


def independent(known: Sequence[Polynomial], further: Sequence[Polynomial]) -> list[Polynomial]:
    """Those of `further` that are no combination of `known` and the ones before them."""
    return [further[i - len(known)] for i in _echelon([*known, *further])[1] if i >= len(known)]


def factors(p: Polynomial) -> list[Polynomial]:
    """The distinct irreducible factors over the rationals."""
    names = p.variables
    return [primitive(_from_flint(f, names)) for f, _ in to_flint(p, names).factor()[1]] if names else []


def quotient(p: Polynomial, divisor: Polynomial) -> Polynomial | None:
    """p / divisor, if that is a polynomial."""
    names = sorted({*p.variables, *divisor.variables})
    result, remainder = divmod(to_flint(p, names), to_flint(divisor, names))
    return _from_flint(result, names) if remainder.is_zero() else None


def primitive(p: Polynomial) -> Polynomial:
    """The multiple of p with coprime whole coefficients, of which the first is positive."""
    values = p.terms.values()
    content = mpq(math.gcd(*(c.numerator for c in values)), math.lcm(*(c.denominator for c in values)))
    return p / (content if p.terms[min(p.terms, key=monomial_order)] > 0 else -content)


def _from_flint(f: object, names: Sequence[str]) -> Polynomial:
    terms = f.terms()  # type: ignore[attr-defined]
    return Polynomial(
        {tuple((n, int(e)) for n, e in zip(names, m, strict=False) if e): to_rational(c) for m, c in terms}
    )


def _echelon(columns: Sequence[Polynomial]) -> tuple[list[list[Rational]], list[int]]:
    """The nonzero rows of the reduced echelon form of the matrix of coefficients, and their pivot columns."""
    index = {monomial: i for i, monomial in enumerate(dict.fromkeys(m for p in columns for m in p.terms))}
    matrix = fmpq_mat(len(index), len(columns))
    for j, p in enumerate(columns):
        for monomial, c in p.terms.items():
            matrix[index[monomial], j] = fmpq(int(c.numerator), int(c.denominator))
    reduced, rank = matrix.rref()
    rows = [[to_rational(c) if (c := reduced[i, j]) else 0 for j in range(len(columns))] for i in range(rank)]
    return rows, [next(j for j, c in enumerate(row) if c) for row in rows]
