"""Real-root isolation by continued fractions, and rational points between the roots.

The map t -> (a t + b) / (c t + d) takes t > 0 onto the interval between b/d and a/c. By Descartes' rule, the sign
changes in the coefficients of (c t + d)^n p((a t + b) / (c t + d)) bound the roots of p in that interval, and count
them if there are 0 or 1. By Vincent's theorem that happens on all small intervals when p has no repeated root.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import count, pairwise

from flint import fmpq, fmpz_poly


def gap_points(polynomials: Iterable[fmpz_poly], avoid: Sequence[fmpz_poly] = ()) -> list[fmpq]:
    """One rational in each open interval into which the roots of the polynomials cut the line, in order.

    No point is a root of a polynomial in `avoid`. None of the polynomials may be zero.
    """
    basis = _coprime_basis(polynomials)
    avoid = [*basis, *avoid]
    if not all(avoid):
        raise ValueError("the zero polynomial has no gaps between its roots")
    origin = next(k for k in count() if all(p(k) for p in avoid))
    intervals = sorted(interval for side in (1, -1) for interval in _isolate(basis, avoid, origin, side))
    if not intervals:
        return [fmpq(origin)]
    inner = (min(below[1], above[0], key=fmpq.height_bits) for below, above in pairwise(intervals))
    return [intervals[0][0], *inner, intervals[-1][1]]


def _coprime_basis(polynomials: Iterable[fmpz_poly]) -> list[fmpz_poly]:
    """Polynomials with the same roots, each of which is a simple root of exactly one of them."""
    basis: list[fmpz_poly] = []
    for p in polynomials:
        for factor, _ in p.factor_squarefree()[1] if p else [(p, 1)]:
            for earlier in basis:
                factor //= factor.gcd(earlier)
            if factor.degree() != 0:
                basis.append(factor)
    return basis


def _isolate(basis: list[fmpz_poly], avoid: Sequence[fmpz_poly], origin: int, side: int) -> Iterator[list[fmpq]]:
    """Disjoint open intervals, one around each root on a side of the origin. No end is a root of `avoid`."""
    pending = [([p(fmpz_poly([origin, side])) for p in basis], side, origin, 0, 1)]
    while pending:
        images, a, b, c, d = pending.pop()
        changes = [_sign_changes(p) for p in images]
        images = [p for p, n in zip(images, changes, strict=True) if n]
        if sum(changes) == 1 and c:
            yield sorted([fmpq(b, d), fmpq(a, c)])
        elif images:
            s = min(map(_below_positive_roots, images))
            while not all(p(fmpq(a * s + b, c * s + d)) for p in avoid):
                s += 1
            if s > 1:
                images = [p(fmpz_poly([0, s])) for p in images]
            shift = fmpz_poly([1, 1])
            beyond = [p(shift) for p in images]  # t -> s (1 + t)
            before = [fmpz_poly(p.coeffs()[::-1])(shift) for p in images]  # t -> s / (1 + t)
            pending += [(beyond, a * s, a * s + b, c * s, c * s + d), (before, b, a * s + b, d, c * s + d)]


def _sign_changes(p: fmpz_poly) -> int:
    return sum(u != v for u, v in pairwise(c > 0 for c in p.coeffs() if c))


def _below_positive_roots(p: fmpz_poly) -> int:
    """A good place to cut: 1, or a power of two near Kioustelidis' lower bound. Only speed depends on it."""
    first, *rest = p.coeffs()
    bits = min(
        (first.bit_length() - c.bit_length()) // k for k, c in enumerate(rest, 1) if c and (c > 0) != (first > 0)
    )
    return 1 << max(bits - 1, 0)
