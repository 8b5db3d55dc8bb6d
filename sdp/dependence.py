"""Linear dependence among the rows of a sparse matrix.

A row that alone has an entry in some column is independent of the others. Peeling such rows off usually
leaves nothing. Pivoted Cholesky on the Gram matrix of what is left proposes dependent rows. As that squares
the condition number, each proposal is then tested against the matrix itself, on a few probe vectors.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from sdp.arrays import Flags, Floats, Ints, offsets, totals
from sdp.kernels import sparse

PEELING_ROUNDS = 8
PROPOSED = 1e-12
"""The squared sine below which a row may lie in the span of the pivot rows."""

CONFIRMED = 1e-11
"""The relative error within which a row must then be reproduced."""

MAX_CORE = 4000
"""More rows than this are not examined densely. Regularising the Newton matrix copes with their dependence."""


@dataclass(frozen=True)
class Dependence:
    """Which rows to keep, and the combination of rows that vanishes while its right-hand side is largest."""

    keep: Flags
    conflict: Floats | None = None


def find_dependence(row: Ints, column: Ints, value: Floats, rhs: Floats) -> Dependence:
    """Examine the system with these entries, whose rows have comparable norms."""
    keep, in_core = np.ones(len(rhs), bool), np.ones(len(rhs), bool)
    for _ in range(PEELING_ROUNDS):
        private = np.bincount(column)[column] == 1
        if not private.any():
            break
        in_core[row[private]] = False
        left = in_core[row]
        row, column, value = row[left], column[left], value[left]
    empty = in_core & (np.bincount(row, minlength=len(rhs)) == 0)
    keep[empty] = in_core[empty] = False
    conflict, mismatch = np.zeros(len(rhs)), np.abs(rhs * empty).max(initial=0.0)
    if mismatch:
        conflict[np.abs(rhs * empty).argmax()] = 1.0

    core = in_core.nonzero()[0]
    if 0 < len(core) <= MAX_CORE:
        dependent, basis, weights = _relations((in_core.cumsum() - 1)[row], column, value, len(core))
        dependent, basis = core[dependent], core[basis]
        keep[dependent] = False
        misses = np.abs(rhs[dependent] - rhs[basis] @ weights)
        if misses.max(initial=0.0) > mismatch:
            conflict[:] = 0.0
            conflict[dependent[misses.argmax()]], conflict[basis] = 1.0, -weights[:, misses.argmax()]
    excess = conflict @ rhs
    return Dependence(keep, conflict / excess if abs(excess) > CONFIRMED * np.abs(conflict).sum() else None)


def _relations(row: Ints, column: Ints, value: Floats, count: int) -> tuple[Ints, Ints, Floats]:
    """Dependent rows, basis rows, and weights with A[dependent] = weights' A[basis]."""
    order = (column * count + row).argsort()
    gram = np.zeros(count * count)
    sparse.add_gram(sparse.Rows(offsets(np.bincount(column)), row[order], value[order]), count, gram)
    threshold = PROPOSED * gram[:: count + 1].min()
    factor, pivots, rank, _ = lapack.dpstrf(gram.reshape(count, count).T, threshold, lower=1, overwrite_a=1)
    basis, proposed = pivots[:rank] - 1, pivots[rank:] - 1
    if rank == count:
        return proposed, basis, np.zeros((rank, 0))
    weights = lapack.dtrtrs(factor[:rank, :rank], factor[rank:, :rank].T, lower=1, trans=1)[0]
    probes = np.random.default_rng(0).standard_normal((3, column.max() + 1))
    images = np.array([totals(row, value * probe[column], count) for probe in probes])
    confirmed = np.abs(images[:, proposed] - images[:, basis] @ weights).max(axis=0) <= CONFIRMED
    return proposed[confirmed], basis, weights[:, confirmed]
