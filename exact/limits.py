"""Limits on input, far above what people bring, so that a refusal is quick and needs little memory."""

MAX_DEGREE = 1000
"""The total degree of a polynomial."""

MAX_PRODUCT = 4_000_000
"""The pairs of terms multiplied in one product of polynomials."""

MAX_PIECES = 4096
"""The conjunctions in a set, once it is written as a union of conjunctions."""
