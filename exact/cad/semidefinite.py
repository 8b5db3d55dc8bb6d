"""Whether one polynomial is ever negative, by the projection of Han, Jin and Xia (arXiv:1205.1223).

The domain is open and convex: some variables are positive, and the others are free. Two facts do the work.

1. An irreducible polynomial that changes sign does so across a hypersurface, where no other factor can make up for
   it. So a product keeps one sign exactly when each factor of odd multiplicity does.
2. An irreducible polynomial that keeps one sign is singular wherever it vanishes, so its zeros have codimension two
   and separate nothing. It is left out of the decomposition; the samples only have to avoid its zeros.

If an irreducible f of degree d in x is never negative, then over a general point it has no real root, so its leading
coefficient and (-1)^(d/2) times its discriminant are never negative either. These are smaller problems of the same
kind. When they hold, only factors of even multiplicity can be walls.
"""

from __future__ import annotations

import random
from collections.abc import Iterator
from itertools import count

from flint import fmpq, fmpz_mat, fmpz_poly

from exact.cad.algebra import (
    Point,
    Poly,
    cost,
    distinct,
    fibre,
    leading_coefficient,
    plainly_nonnegative,
    substitute,
    value,
    variables,
)
from exact.cad.cells import lift, project
from exact.cad.copositive import negative_on_orthant
from exact.cad.resultants import discriminant
from exact.cad.roots import gap_points

PROBES = 2
"""Lines tried along each axis before any projection. They cost little and settle most negative polynomials."""


class Domain:
    """The points whose given variables are positive. It remembers what it has decided and factored."""

    def __init__(self, positive: frozenset[int] = frozenset()) -> None:
        self.positive = positive
        self._random = random.Random(0)  # chooses witnesses, and has no say in whether there is one
        self._factors: dict[str, list[tuple[Poly, int]]] = {}
        self._crossings: dict[str, tuple[Point, Point] | None] = {}

    def negative_point(self, f: Poly) -> Point | None:
        """A point of the domain at which f < 0, or None if there is none."""
        if plainly_nonnegative(f, self.positive):
            return None
        if len(variables(f)) <= 1:
            return self._negative_along(f, max(variables(f), default=0), {})
        general = self._off_zeros(f)
        if value(f, general) < 0:
            return general
        for factor, multiplicity in self._factor(f):
            if multiplicity % 2 and (crossing := self._crossing(factor)):
                return self._negative_between(f, *crossing)
        return None

    def _factor(self, f: Poly) -> list[tuple[Poly, int]]:
        key = str(f)
        if key not in self._factors:
            self._factors[key] = f.factor()[1]
        return self._factors[key]

    def _crossing(self, f: Poly) -> tuple[Point, Point] | None:
        """Two points at which an irreducible f has opposite signs, or None if it keeps one sign."""
        key = str(f)
        if key not in self._crossings:
            general = self._off_zeros(f)
            other = self._negative_irreducible(f if value(f, general) > 0 else -f)
            self._crossings[key] = None if other is None else (general, other)
        return self._crossings[key]

    def _negative_irreducible(self, f: Poly) -> Point | None:
        names = variables(f)
        if len(names) == 1 or plainly_nonnegative(f, self.positive):
            return self.negative_point(f)
        if even := [x for x in names if all(m[x] % 2 == 0 for m in f.monoms())]:
            return self._by_squares(f, even)
        if f.total_degree() <= 2 and self.positive.issuperset(names):
            return negative_on_orthant(f)
        if scalable := _scalable(f):
            return self._by_scaling(f, max(scalable, key=lambda x: (x in self.positive, cost([f], x))))
        return self._by_probing(f) or self._at_infinity(f) or self._by_projection(f)

    def _by_squares(self, f: Poly, even: list[int]) -> Point | None:
        """f(x) = g(x^2) is negative somewhere exactly when g(y) is for some y > 0."""
        g = f.deflate([2 if x in even else 1 for x in range(f.context().nvars())])
        squares = Domain(self.positive.union(even)).negative_point(g)
        if squares is None:
            return None
        roots = ({x: _square_root(y, bits) if x in even else y for x, y in squares.items()} for bits in count())
        return next(point for point in roots if value(f, point) < 0)

    def _by_scaling(self, f: Poly, x: int) -> Point | None:
        """Scaling takes x to 1 or -1 and keeps the sign of f. A mirror symmetry makes -1 needless."""
        mirror = {y: -f.context().gen(y) for y in variables(f) if y not in self.positive}
        for side in (1,) if x in self.positive or substitute(f, mirror) == f else (1, -1):
            point = self.negative_point(f.subs({x: side}))
            if point is not None:
                return point | {x: fmpq(side)}
        return None

    def _by_probing(self, f: Poly) -> Point | None:
        if f.total_degree() <= 2:
            return None
        lines = (self._negative_along(f, x, self._small_point(f, 2)) for x in variables(f) * PROBES)
        return next(filter(None, lines), None)

    def _at_infinity(self, f: Poly) -> Point | None:
        """Far out, f has the sign of its terms of top degree. This settles every odd degree."""
        degree = f.total_degree()
        if degree <= 2:
            return None
        direction = self.negative_point(f.context().from_dict({m: c for m, c in f.terms() if sum(m) == degree}))
        if direction is None:
            return None
        ray = ({x: direction.get(x, fmpq(1)) * 2**k for x in variables(f)} for k in count())
        return next(point for point in ray if value(f, point) < 0)

    def _by_projection(self, f: Poly) -> Point | None:
        x = min(variables(f), key=lambda y: (not self._needs_no_cells(f, y), cost([f], y)))
        bases = self._bases(f, x)
        return next(filter(None, (self._negative_along(f, x, base) for base in bases)), None)

    def _needs_no_cells(self, f: Poly, x: int) -> bool:
        """Whether the smaller problems settle the matter: they do for a x + b on x > 0, and for a x^2 + b x + c."""
        degree = f.degrees()[x]
        return degree == 1 if x in self.positive else degree == 2 or degree % 2 == 1

    def _bases(self, f: Poly, x: int) -> Iterator[Point]:
        """Points such that, if f is negative anywhere, it is so on the line along x through one of them."""
        degree, lead = f.degrees()[x], leading_coefficient(f, x)
        if x not in self.positive and degree % 2:
            yield self._off_zeros(lead)
            return
        end = f.subs({x: 0}) if x in self.positive else (-1) ** (degree // 2) * discriminant(f, x)
        if len(variables(f)) > 2 or self._needs_no_cells(f, x):
            for necessary in (lead, end):
                if (point := self.negative_point(necessary)) is not None:
                    yield next(p for p in self._around(f, point) if value(necessary, p) < 0 and value(lead, p))
        if not self._needs_no_cells(f, x):
            yield from self._samples([lead, end, discriminant(f, x)] if x in self.positive else [lead, end])

    def _samples(self, shadows: list[Poly]) -> Iterator[Point]:
        """A point in each connected part of the domain on which none of the shadows vanishes."""
        walls = [g for g in shadows if len(variables(g)) == 1]
        avoid: list[Poly] = []
        for factor in distinct(h for g in shadows if len(variables(g)) > 1 for h, _ in self._factor(g)):
            (walls if self._crossing(factor) else avoid).append(factor)
        occurring = {y for g in shadows for y in variables(g)}
        axes = [shadows[0].context().gen(y) for y in sorted(self.positive & occurring)]
        return lift(project(walls, avoid, axes), {})

    def _negative_along(self, f: Poly, x: int, point: Point) -> Point | None:
        line = fibre(f, x, point)
        bounds = [fmpz_poly([0, 1])] if x in self.positive else []
        sample = _where_positive([-line, *bounds])
        return None if sample is None else point | {x: sample}

    def _negative_between(self, f: Poly, a: Point, b: Point) -> Point:
        """A witness, given that an odd factor of f changes sign from a to b. Nearly every nearby segment has one."""
        t = f.context().gen(0)
        for start, end in zip(self._around(f, a), self._around(f, b), strict=True):
            if value(f, end) < 0:
                return end
            segment = {x: start[x] + t * (end[x] - start[x]) for x in variables(f)}
            s = _where_positive([-fibre(substitute(f, segment), 0, {}), fmpz_poly([0, 1, -1])])
            if s is not None:
                return {x: value(coordinate, {0: s}) for x, coordinate in segment.items()}
        raise AssertionError("the nearby points never run out")

    def _off_zeros(self, f: Poly) -> Point:
        return next(point for point in (self._small_point(f, size) for size in count(1)) if value(f, point))

    def _small_point(self, f: Poly, size: int) -> Point:
        return {x: fmpq(self._random.randint(1 if x in self.positive else -size, size)) for x in variables(f)}

    def _around(self, f: Poly, point: Point) -> Iterator[Point]:
        """The point, then ever more general points of the domain that tend to it."""
        centre = {x: point.get(x, fmpq(1)) for x in variables(f)}
        yield centre
        for k in count(1):
            yield {x: c + fmpq(self._random.randint(1, 2**k), 4**k) for x, c in centre.items()}


def _where_positive(polynomials: list[fmpz_poly]) -> fmpq | None:
    samples = gap_points(polynomials) if all(polynomials) else []
    return min((s for s in samples if all(p(s) > 0 for p in polynomials)), key=fmpq.height_bits, default=None)


def _scalable(f: Poly) -> list[int]:
    """Variables with a nonzero weight w_i, for some weights such that f(t^w x) = t^d f(x): all, if f is homogeneous."""
    names = variables(f)
    first, *others = f.monoms()
    weights, dimension = fmpz_mat([[m[x] - first[x] for x in names] for m in others]).nullspace()
    return [x for i, x in enumerate(names) if any(weights[i, j] for j in range(dimension))]


def _square_root(y: fmpq, bits: int) -> fmpq:
    """A positive number within 2^-bits of the square root of y."""
    return fmpq(max((y * 4**bits).floor().isqrt(), 1), 2**bits)
