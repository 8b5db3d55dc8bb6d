"""The search for a run into the unsafe set. It proposes; verify/trusted/counterexample.py decides."""

from verify.falsify.report import Suspect, describe
from verify.falsify.search import falsify

__all__ = ["Suspect", "describe", "falsify"]
