"""Sum-of-squares programming with exact answers."""

from sos.bounds import LowerBound, lower_bound
from sos.decomposition import Decomposition, decompose, refute_sos
from sos.expression import Expression, NonlinearError
from sos.model import Size
from sos.nonnegativity import Nonnegativity, Verdict, prove_nonnegative
from sos.program import Program, monomials, variables
from sos.proved import ExactSolution
from sos.putinar import Constraint
from sos.solution import NumericSolution, Status
from sos.squares import Squares

__all__ = [
    "Constraint",
    "Decomposition",
    "ExactSolution",
    "Expression",
    "LowerBound",
    "NonlinearError",
    "Nonnegativity",
    "NumericSolution",
    "Program",
    "Size",
    "Squares",
    "Status",
    "Verdict",
    "decompose",
    "lower_bound",
    "monomials",
    "prove_nonnegative",
    "refute_sos",
    "variables",
]
