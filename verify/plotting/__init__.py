"""Pictures of systems, invariants and counterexamples. They need matplotlib, which is imported on first use."""

from verify.plotting.figure import plot, save_picture

__all__ = ["plot", "save_picture"]
