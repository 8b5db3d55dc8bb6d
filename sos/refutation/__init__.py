"""Proofs that a conjunction of relations, strict ones and equations included, has no real solution."""

from sos.refutation.prover import refute

__all__ = ["refute"]
