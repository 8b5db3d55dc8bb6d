"""A box round a conjunction of relations, read off those that are bounds, ellipsoids or sums of even powers."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import gmpy2
import numpy as np

from exact.polynomial import ZERO, Polynomial, Rational
from exact.sets import Piece
from verify.simulation.evaluator import LARGEST, Array


def box(piece: Piece, variables: Sequence[str]) -> tuple[list[Rational], list[Rational]]:
    """Lower and upper bounds, which are -LARGEST and LARGEST where none is found."""
    low, high = dict.fromkeys(variables, -LARGEST), dict.fromkeys(variables, LARGEST)
    for relation in piece:
        for p in (relation.polynomial, -relation.polynomial)[: 1 + (relation.sign == "==")]:
            for name, a, b in _bounds(p):
                low[name], high[name] = max(low[name], a), min(high[name], b)
    return list(low.values()), list(high.values())


def _bounds(p: Polynomial) -> Iterable[tuple[str, Rational, Rational]]:
    """Bounds on variables where p >= 0, if that set is a half-line or an ellipsoid.

    With p = peak - (x - c)' H (x - c) / 2, variable i is within sqrt(2 peak inverse(H)[i, i]) of c[i].
    """
    names = p.variables
    if p.degree == len(names) == 1:
        slope = p.terms[((names[0], 1),)]
        edge = -p.constant_term / slope
        yield (names[0], edge, LARGEST) if slope > 0 else (names[0], -LARGEST, edge)
    elif p.degree == 2:
        slopes = [p.derivative(name) for name in names]
        inverse = _definite_inverse([[-slope.terms.get(((name, 1),), ZERO) for name in names] for slope in slopes])
        if inverse is None:
            return
        centre = inverse @ np.array([slope.constant_term for slope in slopes], dtype=object)
        peak = p.evaluate(dict(zip(names, centre, strict=True)))
        for name, middle, width in zip(names, centre, inverse.diagonal(), strict=True):
            radius = gmpy2.mpq(gmpy2.sqrt(2 * peak * width)) if peak >= 0 else -1
            yield name, middle - radius, middle + radius
    elif p.degree:
        yield from _even_power_bounds(p)


def _even_power_bounds(p: Polynomial) -> Iterable[tuple[str, Rational, Rational]]:
    """The same for sets such as (x - 1)^4 + (y - 2)^6 <= 3. The centre shows in each variable's two top powers."""
    tops = dict(sorted(m[0] for m in p.terms if len(m) == 1))
    if len(tops) < len(p.variables) or any(d % 2 or p.terms[((name, d),)] > 0 for name, d in tops.items()):
        return
    centre = {name: -p.terms.get(((name, d - 1),), ZERO) / (d * p.terms[((name, d),)]) for name, d in tops.items()}
    centred = p.substitute({name: Polynomial.variable(name) + c for name, c in centre.items()})
    if all(c < 0 and not any(e % 2 for _, e in m) for m, c in centred.terms.items() if m):
        for name, d in tops.items():
            power = centred.constant_term / -p.terms[((name, d),)]
            radius = gmpy2.mpq(gmpy2.root(gmpy2.mpfr(power), d)) if power >= 0 else -1
            yield name, centre[name] - radius, centre[name] + radius


def _definite_inverse(matrix: list[list[Rational]]) -> Array | None:
    """The exact inverse of a symmetric matrix, if it is positive definite."""
    rows = np.hstack([np.array(matrix, dtype=object), np.eye(len(matrix), dtype=object)])
    for i in range(len(rows)):
        if rows[i, i] <= 0:
            return None
        rows[i] /= rows[i, i]
        for j in np.flatnonzero(rows[:, i]):
            if j != i:
                rows[j] -= rows[j, i] * rows[i]
    return rows[:, len(rows) :]
