"""Finding free variables that were written as u = p - q with p, q >= 0, as SDPA files must.

Left split, p and q grow without bound and the dual problem has no interior.
"""

from dataclasses import dataclass

import numpy as np

from sdp.arrays import Floats, Ints, floats, offsets, ranges, totals
from sdp.problem import Entries, FreeEntries, Problem, lexicographic_key


@dataclass(frozen=True)
class Differences:
    """Row 0 holds the block or index of each p, and row 1 that of its q."""

    block: Ints
    index: Ints

    @property
    def count(self) -> int:
        return self.block.shape[1]

    def split(self, u: Floats, X: list[Floats]) -> Floats:
        """Write the last free variables into X as p and q, and return the others."""
        own = len(u) - self.count
        parts = np.concatenate([u[own:], -u[own:]])
        parts[floats(parts) < 0] = 0
        for k, i, part in zip(self.block.ravel().tolist(), self.index.ravel().tolist(), parts.tolist(), strict=True):
            X[k].flat[i] = part
        return u[:own]


def merge_differences(problem: Problem) -> tuple[Problem, Differences]:
    """The problem with a further free variable for each pair, whose places in X it leaves unused."""
    A, C, m = problem.A, problem.C, len(problem.b)
    sizes = np.array(problem.blocks, np.int64)
    corners = offsets(np.abs(sizes))
    is_scalar = sizes <= 1
    is_scalar[list(problem.second_order)] = False
    if not is_scalar.any():
        return problem, Differences(*np.zeros((2, 2, 0), np.int64))
    in_A, in_C = is_scalar[A.block], is_scalar[C.block]
    place_A, place_C = corners[A.block[in_A]] + A.row[in_A], corners[C.block[in_C]] + C.row[in_C]
    place = np.concatenate([place_A, place_C])
    constraint = np.concatenate([A.constraint[in_A], np.full(len(place_C), m)])
    value = np.concatenate([A.value[in_A], C.value[in_C]])
    pairs = _opposite_columns(constraint, place, value)
    block = np.searchsorted(corners, pairs, side="right") - 1
    found, count = Differences(block, pairs - corners[block]), pairs.shape[1]
    if not count:
        return problem, found

    variable = np.full(corners[-1], -1)
    variable[pairs[0]], variable[pairs[1]] = np.arange(count), count
    in_A[in_A], in_C[in_C] = variable[place_A] >= 0, variable[place_C] >= 0
    variable = variable[place]
    moved = (variable >= 0) & (variable < count)
    priced, coupled = moved & (constraint == m), moved & (constraint < m)
    c = np.append(problem.c, totals(variable[priced], value[priced], count))
    further = (constraint[coupled], len(problem.c) + variable[coupled], value[coupled])
    B: list[np.ndarray] = [np.concatenate(columns) for columns in zip(problem.B, further, strict=True)]
    order = lexicographic_key(B[:2], (m, len(c))).argsort(kind="stable")
    A, C = (Entries._make(column[stays] for column in M) for M, stays in ((A, ~in_A), (C, ~in_C)))
    free = FreeEntries._make(column[order] for column in B)
    return Problem(problem.blocks, problem.b, A, C, free, c, problem.second_order), found


def _opposite_columns(row: Ints, column: Ints, value: Floats) -> Ints:
    """Disjoint pairs of columns that add up to zero. A random projection proposes them; their entries decide."""
    image = totals(column, floats(value) * np.sin(row + 1.0), 0)
    ranked = image.nonzero()[0]
    ranked = ranked[np.lexsort((image[ranked], np.abs(image[ranked])))]
    negative = (image[ranked[:-1]] == -image[ranked[1:]]).nonzero()[0]
    pairs = ranked[np.array([negative + 1, negative])]
    if not len(negative):
        return pairs
    count, order = np.bincount(column), column.argsort(kind="stable")
    pairs = pairs[:, count[pairs[0]] == count[pairs[1]]]
    lengths = count[pairs[0]]
    left, right = (order[ranges(first, lengths)] for first in offsets(count)[pairs])
    differs = (row[left] != row[right]) | (floats(value[left] + value[right]) != 0)
    return pairs[:, ~np.logical_or.reduceat(differs, offsets(lengths)[:-1])]
