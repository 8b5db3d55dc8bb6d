import math
from itertools import pairwise

import pytest
from flint import fmpq, fmpz_poly
from hypothesis import given
from hypothesis import strategies as st

from exact.cad.roots import gap_points

X = fmpz_poly([0, 1])
roots = st.lists(st.builds(fmpq, st.integers(-20, 20), st.integers(1, 6)), max_size=6)


def with_roots(values):
    return math.prod((r.q * X - r.p for r in values), start=fmpz_poly([1]))


@given(roots, roots, roots)
def test_one_point_in_each_gap_between_planted_roots(first, second, avoided):
    points = gap_points([with_roots(first) * (X**2 + 1), with_roots(second)], [with_roots(avoided)])
    planted = sorted({*first, *second})
    assert all(low < root < high for root, (low, high) in zip(planted, pairwise(points), strict=True))
    assert not set(points) & set(avoided)


@given(st.lists(st.integers(-(10**6), 10**6), min_size=2, max_size=12).map(fmpz_poly).filter(bool))
def test_the_count_agrees_with_ball_arithmetic(p):
    assert len(gap_points([p])) == 1 + sum(z.imag.is_zero() for z, _ in p.complex_roots())


@pytest.mark.parametrize(
    ("p", "count"),
    [
        (X**50 - 2 * (1000 * X - 1) ** 2, 4),  # Mignotte: two roots 1e-78 apart
        (with_roots(map(fmpq, range(1, 41))), 40),
        ((X - 10**300) * (X - 10**300 - 1) * (10**300 * X - 1), 3),
        (10**200 * (X**2 - 2) ** 2 + 1, 0),
        (10**200 * (X**2 - 2) ** 2 - 1, 4),
    ],
)
def test_clusters_and_extremes(p, count):
    points = gap_points([p])
    assert len(points) == count + 1
    assert all(p(a) * p(b) < 0 for a, b in pairwise(points))


def test_zero_is_refused():
    with pytest.raises(ValueError, match="zero"):
        gap_points([X, fmpz_poly()])
