"""Open cylindrical algebraic decomposition: a rational point in every region that some polynomials bound.

Take coprime square-free polynomials in x. Over a connected set on which none of their leading coefficients,
discriminants and resultants vanishes, their real roots in x move continuously and never meet. So each band between
roots lies over the whole set, and one point of the set serves to find a point in every band.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

from flint import fmpq

from exact.cad.algebra import Point, Poly, cost, distinct, factors, fibre, leading_coefficient, variables
from exact.cad.resultants import discriminant, resultant
from exact.cad.roots import gap_points


@dataclass(frozen=True)
class Level:
    """What decides the values of one variable, once those of the levels before it are fixed."""

    variable: int
    walls: list[Poly]
    """Their zeros bound the cells."""
    avoid: list[Poly]
    """Their zeros bound nothing, and no sample may lie on them."""
    required: list[Poly]
    """Only cells on which these are positive matter."""


def project(walls: Iterable[Poly], avoid: Iterable[Poly] = (), required: Iterable[Poly] = ()) -> list[Level]:
    """Brown's projection, with the cheapest variable eliminated at each step. The base comes first.

    No polynomial may be zero. The required ones are walls too, and none may be constant.
    """
    avoid, required = list(avoid), list(required)
    walls = factors([*walls, *required])
    levels = []
    while remaining := _variables(walls) or _variables(avoid):
        x = min(remaining, key=lambda y: cost([*walls, *avoid], y))
        (above, walls), (avoided, avoid), (decided, required) = (_part(each, x) for each in (walls, avoid, required))
        levels.append(Level(x, above, avoided, decided))
        walls = distinct([*walls, *factors(_shadows(above, x))])
        avoid += [leading_coefficient(f, x) for f in avoided]  # where this is not 0, f is not 0 for every x
    return levels[::-1]


def lift(levels: Sequence[Level], point: Point) -> Iterator[Point]:
    """A point in each open cell over the given point, among those on which the required polynomials are positive."""
    if not levels:
        yield point
        return
    level, x = levels[0], levels[0].variable
    walls, avoid, required = ([fibre(f, x, point) for f in each] for each in (level.walls, level.avoid, level.required))
    for sample in sorted(gap_points(walls, avoid), key=fmpq.height_bits):
        if all(p(sample) > 0 for p in required):
            yield from lift(levels[1:], point | {x: sample})


def _shadows(walls: list[Poly], x: int) -> Iterator[Poly]:
    """Where the roots in x may meet or escape. The roots of a wall in x alone stand still."""
    moving = [f for f in walls if len(variables(f)) > 1]
    still = [g for f in walls if moving and len(variables(f)) == 1 for g, _ in f.factor()[1] if _has_root(g, x)]
    for f in moving:
        yield leading_coefficient(f, x)
        if f.degrees()[x] > 1:
            yield discriminant(f, x)
        yield from (resultant(f, g, x) for g in still)
    yield from (resultant(f, g, x) for f, g in combinations(moving, 2))


def _has_root(f: Poly, x: int) -> bool:
    return len(gap_points([fibre(f, x, {})])) > 1


def _variables(polynomials: Iterable[Poly]) -> list[int]:
    return sorted({x for f in polynomials for x in variables(f)})


def _part(polynomials: list[Poly], x: int) -> tuple[list[Poly], list[Poly]]:
    """Those in which x occurs, and the others."""
    return [f for f in polynomials if f.degrees()[x] > 0], [f for f in polynomials if f.degrees()[x] <= 0]
