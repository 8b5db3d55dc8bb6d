"""Sum-of-squares programming with exact answers."""

from sos.expression import Expression, NonlinearError
from sos.model import Size
from sos.program import Program, monomials, variables
from sos.proved import ExactSolution
from sos.putinar import Constraint
from sos.solution import NumericSolution, Status
from sos.squares import Squares

__all__ = [
    "Constraint",
    "ExactSolution",
    "Expression",
    "NonlinearError",
    "NumericSolution",
    "Program",
    "Size",
    "Squares",
    "Status",
    "monomials",
    "variables",
]
