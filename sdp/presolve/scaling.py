"""Natural units, and scale factors that bring the data near 1. All are powers of two, so scaling is exact.

Newton directions do not depend on units, but the starting point does, and so does any test that compares norms.
"""

import math
from typing import NamedTuple

import numpy as np

from sdp.arrays import Floats, Ints, norm
from sdp.kernels.fit import fit
from sdp.packing import row_owners
from sdp.problem import Problem

OUTLIER, REFITS = 6.0, 5
"""An entry this many binary digits above the fit shows that tiny ones, such as rounding errors, have dragged it down.
The fit is then repeated, with weights under which it balances the square roots of the entries."""

WIDEST = 200
"""No unit is further than this many binary digits from the caller's, so that products stay finite."""


class Units(NamedTuple):
    """The sizes that the data suggest. Rescaling rows, variables, cost or right side rescales these alike."""

    side: Floats
    """X[r, c] has the size primal * side[r] * side[c], and S[r, c] dual / (side[r] * side[c])."""
    free: Floats
    """u has the size primal * free."""
    row: Floats
    """The terms of a constraint have the size primal * row, and y has dual / row."""
    primal: float
    dual: float
    spread: float
    """The binary digits between the largest and the smallest variable."""
    scatter: float
    """The binary digits by which the data still differ in these units, as a root mean square."""


def magnitude(values: Floats, least: float = 1e-150) -> float:
    """The power of two at or just below the largest magnitude, or 1 if that is so small that products underflow."""
    size = float(np.abs(values).max(initial=0.0))
    return math.ldexp(0.5, math.frexp(size)[1]) if size > least else 1.0


def largest(index: Ints, value: Floats, count: int) -> Floats:
    """The largest magnitude at each index, as a power of two; 1 if there is none."""
    size = np.zeros(count)
    np.maximum.at(size, index, np.abs(value))
    return np.where(size > 0.0, np.ldexp(0.5, np.frexp(size)[1]), 1.0)


def natural_units(problem: Problem) -> Units:
    """The units in which the data are as even as possible.

    As in the scaling of Curtis and Reid, log |value| is fitted by a term for its constraint and one for each of its
    two ends. The cost is one more constraint, and the right side one more variable.
    """
    A, C, B, m = problem.A, problem.C, problem.B, len(problem.b)
    corner, owner = row_owners(problem)
    sides, in_b, in_c = len(owner), problem.b.nonzero()[0], problem.c.nonzero()[0]
    ends = sides + len(problem.c) + 1
    scalars = np.concatenate([sides + B.variable, sides + in_c, np.full(len(in_b), ends - 1)])
    in_A, in_C = corner[A.block], corner[C.block]
    left = np.concatenate([owner[in_C + C.row], owner[in_A + A.row], scalars])
    right = np.concatenate([owner[in_C + C.column], owner[in_A + A.column], scalars])
    row = np.concatenate([np.full(len(in_C), m), A.constraint, B.constraint, np.full(len(in_c), m), in_b])
    value = np.abs(np.concatenate([C.value, A.value, B.value, problem.c[in_c], problem.b[in_b]]))

    terms, misfit = _fitted(ends + row, left, right, np.log2(value), ends + m + 1)
    exponent, used = -terms[: ends - 1], np.zeros(ends, bool)
    used[left] = used[right] = True
    known = exponent[used[:-1]]
    low, high = (known.min(), known.max()) if len(known) else (0.0, 0.0)
    d = np.exp2(np.rint(exponent - (low + high) / 2).clip(-WIDEST, WIDEST))
    data = slice(len(value) - len(in_b))
    size = largest(row[data], value[data] * d[left[data]] * d[right[data]], m + 1)
    primal = magnitude(problem.b / size[:m], 0.0)
    scatter = norm(misfit) / max(len(misfit), 1) ** 0.5
    return Units(d[owner], d[sides:] ** 2, size[:m], primal, float(size[m]), 2.0 * (high - low), scatter)


def _fitted(row: Ints, left: Ints, right: Ints, target: Floats, count: int) -> tuple[Floats, Floats]:
    terms, weight = np.zeros(count), np.ones(len(row))
    means = np.bincount(row, target, count) / np.bincount(row, minlength=count).clip(1)
    misfit = target - means[row]  # what the data leave open then stays as the caller has it
    for _ in range(1 + REFITS):
        change = np.zeros(count)
        fit(row, left, right, weight, misfit, change, np.zeros(4 * count))
        terms += change
        misfit -= change[row] + change[left] + change[right]
        if misfit.max(initial=0.0) <= OUTLIER:
            break
        excess = np.where(misfit == 0, 1e-9, misfit.clip(None, 3 * OUTLIER) * np.log(2) / 2)
        weight = np.expm1(excess) / excess
    return terms, misfit
