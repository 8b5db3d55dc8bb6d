"""Polynomials and sets over names that could confuse a parser."""

from hypothesis import strategies as st

from exact import Polynomial, Relation, Set

NAMES = ["x", "y", "xy", "x1", "E", "I", "e", "pi", "lambda", "θ", "_u", "true", "Not"]

monomials = st.dictionaries(st.sampled_from(NAMES), st.integers(1, 12), max_size=3).map(
    lambda powers: tuple(sorted(powers.items()))
)
polynomials = st.dictionaries(monomials, st.fractions(), max_size=5).map(Polynomial)
relations = st.builds(Relation, polynomials, st.sampled_from([">=", ">", "=="]))
sets = st.lists(st.lists(relations, max_size=3).map(tuple), max_size=3).map(tuple).map(Set)
