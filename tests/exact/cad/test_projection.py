"""The fast paths against the plain ones."""

from unittest.mock import patch

from hypothesis import given, settings
from hypothesis import strategies as st

from exact import Polynomial
from exact.cad.algebra import to_flint, value
from exact.cad.cells import lift, project
from exact.cad.resultants import discriminant, resultant
from exact.cad.semidefinite import Domain
from tests.exact.cad.helpers import polynomials

x, y, z = map(Polynomial.variable, "xyz")


def positive_multiple(f, g):
    return f * abs(g.leading_coefficient()) == g * abs(f.leading_coefficient()) if f and g else f == g


@settings(max_examples=30)
@given(polynomials("xy", 6, terms=8), polynomials("xy", 5, terms=8), polynomials("y", 2), st.integers(7, 9))
def test_interpolated_resultants(p, q, lead, degree):
    f, g = to_flint(lead * x**degree + p / 3, "xy"), to_flint((y - 1) * x**7 + q, "xy")
    assert positive_multiple(resultant(f, g, 0), f.resultant(g, 0))
    assert positive_multiple(discriminant(f, 0), f.discriminant(0))


@settings(max_examples=150)
@given(
    st.lists(polynomials("xyz", 2, terms=3), min_size=2, max_size=3),
    polynomials("xyz", 2, terms=2),
    st.sampled_from([0, 1, 1e-6]),
    st.frozensets(st.integers(0, 2)),
)
def test_han_jin_xia_alone_agrees_with_every_open_cell(squares, change, size, positive):
    f = to_flint(sum(p**2 for p in squares) + size * change, "xyz")
    with patch.multiple(Domain, _by_probing=lambda *_: None, _at_infinity=lambda *_: None):
        point = Domain(positive).negative_point(f)
    if point is not None:
        assert value(f, point) < 0 and all(point.get(i, 1) > 0 for i in positive)
    elif not f.is_constant():
        assert not list(lift(project([], required=[-f, *map(f.context().gen, positive)]), {}))


def test_a_factor_of_even_multiplicity_is_a_wall():
    """Two pairs of roots become real at once, so the discriminant never changes sign."""
    f = to_flint(((x + z) ** 2 - 1) ** 2 + (y - 20) ** 2 + (z + 9) ** 2 - Polynomial.constant(1e-6), "xyz")
    bases = Domain()._bases(f, 0)
    assert any(Domain()._negative_along(f, 0, base) for base in bases)
