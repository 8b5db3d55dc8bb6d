"""Rational points of a set, near to a point in floating point."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import permutations

import gmpy2

from exact.polynomial import Polynomial, Rational, rational
from verify.falsify.tolerances import SIMPLE
from verify.simulation.evaluator import Array
from verify.simulation.regions import Region
from verify.trusted.knowledge import Algebra

Point = dict[str, Rational]

SMALL_DENOMINATOR = 360

OFFSETS = sorted({rational(Fraction(a, b)) for a in range(13) for b in (1, 2, 5, 10)}, key=lambda x: x.denominator)
"""Where to look for a rational point of a quadric, measured from its centre."""


def rounded(value: float, scale: float, digits: int) -> Rational:
    """A simple fraction if the value is one, and else the value to so many digits of the scale."""
    exact = Fraction(value)
    simple = exact.limit_denominator(SMALL_DENOMINATOR)
    if abs(simple - exact) <= scale * min(SIMPLE, 10.0**-digits):
        return rational(simple)
    return rational(round(exact, digits - math.floor(math.log10(scale))))


def factors(p: Polynomial) -> list[Polynomial]:
    """The distinct irreducible factors."""
    if p.degree < 2:
        return [p] * p.degree
    names = p.variables
    return [
        Polynomial(
            {
                tuple((name, int(e)) for name, e in zip(names, m, strict=True) if e): gmpy2.mpq(int(c.p), int(c.q))
                for m, c in factor.terms()
            }
        )
        for factor, _ in Algebra(names, 0).convert(p).factor()[1]
    ]


def point_in(region: Region, near: Array, scales: Array, digits: int, zeros: Sequence[Polynomial] = ()) -> Point | None:
    """A rational point of the region at which the zeros vanish too, or None.

    The point is rounded and put back on the equations. An inequality that then fails is made an equation.
    """
    values = zip(region.variables, near.tolist(), scales.tolist(), strict=True)
    guess = {name: rounded(value, scale, digits) for name, value, scale in values}
    equations = [*zeros, *(r.polynomial for r in region.piece if r.sign == "==")]
    while (point := _solve(equations, guess)) is not None:
        failed = [r for r in region.piece if not r.holds(point)]
        if not failed:
            return point
        if any(r.sign == ">" or r.polynomial in equations for r in failed):
            break
        equations += [r.polynomial for r in failed]
    return None


def _solve(equations: Sequence[Polynomial], guess: Point) -> Point | None:
    """A common zero near the guess, by eliminating one variable after another."""
    if any(p and not p.degree for p in equations):
        return None
    equations = [min(factors(p), key=lambda f: _distance(f, guess)) for p in equations if p]
    if not equations:
        return dict(guess)
    values = _elimination(equations, guess)
    if values is None or (rest := _solve([p.substitute(values) for p in equations], guess)) is None:
        return None
    return rest | {name: value.evaluate(rest) for name, value in values.items()}


def _elimination(equations: Sequence[Polynomial], guess: Point) -> Mapping[str, Polynomial] | None:
    """Values for some variables: solved for if possible, and else kept as guessed."""
    slopes = [(p, name, p.derivative(name)) for p in equations for name in p.variables]
    for p, name, slope in sorted(slopes, key=lambda each: (len(each[0].terms), -abs(each[2].constant_term))):
        if not slope.degree:
            return {name: Polynomial.variable(name) - p / slope}
    for p, name, slope in slopes:
        if name not in slope.variables and slope.evaluate(guess):
            return {other: Polynomial.constant(guess[other]) for other in slope.variables}
    for p in equations:
        if p.degree == 2 and (point := next(_chords(p, guess), None)):
            return {name: Polynomial.constant(value) for name, value in point.items()}
    return None if len(slopes) == 1 else {slopes[0][1]: Polynomial.constant(guess[slopes[0][1]])}


def _chords(p: Polynomial, guess: Point) -> Iterator[Point]:
    """The line from a rational point of a quadric through the guess meets it again in a rational point."""
    for base in _quadric_points(p):
        t = Polynomial.variable("t")
        along = p.substitute({name: base[name] + t * (guess[name] - base[name]) for name in p.variables})
        if square := along.terms.get((("t", 2),)):
            reach = -along.derivative("t").constant_term / square
            if abs(reach - 1) < 0.1:
                yield {name: base[name] + reach * (guess[name] - base[name]) for name in p.variables}


def _quadric_points(p: Polynomial) -> Iterator[Point]:
    origin = dict.fromkeys(p.variables, rational(0))
    centre = _solve([p.derivative(name) for name in p.variables], origin) or origin
    for offset in OFFSETS:
        for free, moved in permutations(p.variables[:4], 2):
            others = {name: c + offset * (name == moved) for name, c in centre.items() if name != free}
            for factor in factors(p.substitute(others)):
                if factor.degree == 1:
                    yield others | {free: -factor.constant_term / factor.derivative(free).constant_term}


def _distance(p: Polynomial, point: Point) -> Rational:
    slope = sum(abs(p.derivative(name).evaluate(point)) for name in p.variables)
    value = abs(p.evaluate(point))
    return value / slope if slope else math.inf if value else 0
