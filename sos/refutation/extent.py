"""Where a set lies, as far as its relations show at a glance, and coordinates in which it has unit size."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from gmpy2 import mpq

from exact.polynomial import Polynomial, Rational
from exact.sets import Relation

Interval: TypeAlias = tuple[float, float]

Frame: TypeAlias = Mapping[str, tuple[Rational, Rational]]
"""A centre and a scale for some variables: x = centre + scale * y."""

REAL_ROOT = 1e-6
"""A root counts as real if its imaginary part is this small, relatively: double roots split by about 1e-8."""


def extent(relations: Iterable[Relation]) -> dict[str, Interval]:
    """An approximate bounding box, from the relations that are sums of polynomials in one variable each.

    In p1(x1) + ... + pn(xn) >= 0, each pi is at least minus the sum of the maxima of the others.
    """
    box: dict[str, Interval] = {}
    for relation in relations:
        for p in (relation.polynomial, -relation.polynomial)[: 1 + (relation.sign == "==")]:
            for name, (low, high) in _separable_extent(p).items():
                known_low, known_high = box.get(name, (-math.inf, math.inf))
                box[name] = max(low, known_low), min(high, known_high)
    return box


def unit_frame(box: Mapping[str, Interval]) -> dict[str, tuple[Rational, Rational]]:
    """Short rationals that map each bounded interval, other than a point, to about [-1, 1]."""
    frame = {}
    for name, (low, high) in box.items():
        if math.isfinite(high - low) and high - low > REAL_ROOT**2 * abs(high):
            scale = short(high / 2 - low / 2)
            grain = mpq(2) ** (math.floor(math.log2(scale)) - 2)
            frame[name] = round(mpq(low / 2 + high / 2) / grain) * grain, scale
    return frame


def short(value: float, bits: int = 2) -> Rational:
    """The nearest number with this many significant bits."""
    mantissa, exponent = math.frexp(value)
    return round(mantissa * 2**bits) * mpq(2) ** (exponent - bits)


def to_frame(frame: Frame) -> dict[str, Polynomial]:
    """The substitution that writes a polynomial in a frame's coordinates, which keep the variables' names."""
    return {name: centre + scale * Polynomial.variable(name) for name, (centre, scale) in frame.items()}


def from_frame(frame: Frame) -> dict[str, Polynomial]:
    """The inverse of `to_frame`."""
    return {name: (Polynomial.variable(name) - centre) / scale for name, (centre, scale) in frame.items()}


@lru_cache(maxsize=1024)
def _separable_extent(p: Polynomial) -> dict[str, Interval]:
    if any(len(monomial) > 1 for monomial in p.terms):
        return {}
    centres = {name: _mean_root(p, name) for name in p.variables}
    p = p.substitute({name: Polynomial.variable(name) + centre for name, centre in centres.items() if centre})
    try:
        parts = {name: _coefficients(p, name) for name in centres}
        peaks = {name: _peak(coefficients) for name, coefficients in parts.items()}
        box = {}
        for name, coefficients in parts.items():
            slack = float(p.constant_term) + sum(peak for other, peak in peaks.items() if other != name)
            if math.isfinite(slack):
                low, high = _where_nonnegative([*coefficients[:-1], slack])
                box[name] = float(centres[name]) + low, float(centres[name]) + high
    except (OverflowError, np.linalg.LinAlgError):  # numbers beyond floating point tell nothing at a glance
        return {}
    return box


def _degree(p: Polynomial, name: str) -> int:
    return max(monomial[0][1] for monomial in p.terms if monomial and monomial[0][0] == name)


def _mean_root(p: Polynomial, name: str) -> Rational:
    """Of the part of p in one variable. About this point its coefficients do not cancel in floating point."""
    n = _degree(p, name)
    return -p.terms.get(((name, n - 1),), 0) / (n * p.terms[((name, n),)])


def _coefficients(p: Polynomial, name: str) -> list[float]:
    """Of the part of p in one variable, highest power first."""
    return [float(p.terms.get(((name, k),), 0)) for k in range(_degree(p, name), -1, -1)]


def _real_roots(coefficients: list[float]) -> list[float]:
    if len(coefficients) == 2 and coefficients[0]:
        return [-coefficients[1] / coefficients[0]]
    return sorted(float(root.real) for root in np.roots(coefficients) if abs(root.imag) <= REAL_ROOT * abs(root))


def _peak(coefficients: list[float]) -> float:
    if len(coefficients) % 2 == 0 or coefficients[0] > 0:
        return math.inf
    critical = _real_roots(np.polyder(coefficients).tolist())
    return max((float(np.polyval(coefficients, x)) for x in critical), default=math.inf)


def _where_nonnegative(coefficients: list[float]) -> Interval:
    roots = _real_roots(coefficients)
    if not roots:
        return -math.inf, math.inf
    rises_right = coefficients[0] > 0
    rises_left = rises_right == (len(coefficients) % 2 == 1)
    return -math.inf if rises_left else roots[0], math.inf if rises_right else roots[-1]
