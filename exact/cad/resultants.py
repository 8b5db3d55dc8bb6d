"""Discriminants and resultants. Large ones in two variables are interpolated, which is often twenty times faster.

The resultant of f and g in x has degree at most deg f * deg g in the other variable y (Bezout), and at most
deg_x f * deg_y g + deg_y f * deg_x g (Sylvester's determinant). It commutes with giving y any value at which neither
leading coefficient vanishes.
"""

from __future__ import annotations

from itertools import count, islice, pairwise

from flint import fmpz, fmpz_poly

from exact.cad.algebra import Poly, leading_coefficient, variables

INTERPOLATION_DEGREE = 6
"""Below this degree in x, FLINT's subresultants are quicker."""


def discriminant(f: Poly, x: int) -> Poly:
    """A positive multiple of the discriminant of f in x."""
    d = f.degrees()[x]
    if d < INTERPOLATION_DEGREE or len(variables(f)) != 2:
        return f.discriminant(x)
    return (-1) ** (d * (d - 1) // 2) * resultant(f, f.derivative(x), x) / leading_coefficient(f, x)


def resultant(f: Poly, g: Poly, x: int) -> Poly:
    """A positive multiple of the resultant of f and g in x."""
    others = {*variables(f), *variables(g)} - {x}
    m, n = f.degrees()[x], g.degrees()[x]
    if len(others) != 1 or min(m, n) < INTERPOLATION_DEGREE - 1:
        return f.resultant(g, x)
    (y,) = others
    degree = min(f.total_degree() * g.total_degree(), m * g.degrees()[y] + n * f.degrees()[y])
    F, G = _coefficients(f, x, y), _coefficients(g, x, y)
    integers = ((-1) ** k * ((k + 1) // 2) for k in count())
    nodes = list(islice((a for a in integers if F[-1](a) and G[-1](a)), int(degree) + 1))
    values = [fmpz_poly([c(a) for c in F]).resultant(fmpz_poly([c(a) for c in G])) for a in nodes]
    unit = f.context().gen(y).degrees()
    return f.context().from_dict({tuple(k * e for e in unit): c for k, c in enumerate(_interpolate(nodes, values))})


def _coefficients(f: Poly, x: int, y: int) -> list[fmpz_poly]:
    """The coefficient of each power of x, once the denominators of f are cleared."""
    denominator = fmpz(1)
    for c in f.coeffs():
        denominator = denominator.lcm(c.q)
    rows = [fmpz_poly() for _ in range(f.degrees()[x] + 1)]
    for m, c in f.terms():
        rows[m[x]][int(m[y])] = (c * denominator).p
    return rows


def _interpolate(nodes: list[int], values: list[fmpz]) -> list[fmpz]:
    """Newton's form. The divided differences of an integer polynomial at integers are integers."""
    differences = []
    for k in range(1, len(nodes) + 1):
        differences.append(values[0])
        values = [(b - a) // (nodes[i + k] - nodes[i]) for i, (a, b) in enumerate(pairwise(values))]
    p = fmpz_poly()
    for node, difference in zip(nodes[::-1], differences[::-1], strict=True):
        p = p.left_shift(1) - node * p + difference
    return p.coeffs()
