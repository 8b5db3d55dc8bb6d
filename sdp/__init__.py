"""A primal-dual interior-point solver for semidefinite programs."""

from sdp.problem import Problem, ProblemError, TooLargeError
from sdp.settings import Method, Settings
from sdp.solution import Errors, Iteration, Solution, Status

__all__ = [
    "Errors",
    "Iteration",
    "Method",
    "Problem",
    "ProblemError",
    "Settings",
    "Solution",
    "Status",
    "TooLargeError",
]
