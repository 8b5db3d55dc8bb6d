"""Linear dependence among the rows of a sparse matrix.

A row that alone has an entry in some column is independent of the others. Peeling such rows off usually
leaves nothing. Pivoted Cholesky on the Gram matrix of what is left proposes dependent rows. As that squares
the condition number, each proposal is then tested against the matrix itself, on a few probe vectors.
"""

from dataclasses import dataclass

import numpy as np

from sdp.arrays import Flags, Floats, Ints, floats, run_starts, totals
from sdp.kernels import ldl, sparse

PEELING_ROUNDS = 8
PROPOSED = 1e-12
"""The squared sine below which a row may lie in the span of the pivot rows."""

CONFIRMED = 1e-11
"""The relative error within which a row must then be reproduced."""

TOLERATED = 1e-3
"""In extended precision that error must also be within this share of the tolerance."""

DENSE_SHARE = 0.1
"""From this share of nonzeros on, BLAS forms the Gram matrix."""

BATCH = 400
"""Rows that share no column, even through other rows, are examined apart, in batches of about this many."""

SPARSE_BATCH, MAX_BATCH = 700, 2500
"""More connected rows than this are not examined, if the Newton matrix is sparse and if it is dense. That would cost
more than the iterations, and shifting the matrix copes with their dependence."""


@dataclass(frozen=True)
class Dependence:
    """Which rows to keep, and a combination of rows that vanishes while its right-hand side is 1, if there is one."""

    keep: Flags
    conflict: Floats | None = None


def find_dependence(row: Ints, column: Ints, value: Floats, rhs: Floats, tolerance: float, reach: int) -> Dependence:
    """Examine the system with these entries, whose rows have comparable norms.

    Right-hand sides that disagree by less than the tolerance, as rounded data do, are no conflict.
    `reach` estimates the side of the largest dense part of the Newton matrix.
    """
    keep = np.bincount(row, minlength=len(rhs)) > 0
    confirmed = min(CONFIRMED, TOLERATED * tolerance) if value.dtype == object else CONFIRMED
    conflict, unmet = np.zeros(len(rhs), value.dtype), np.abs(floats(rhs) * ~keep)
    if mismatch := unmet.max(initial=0.0):
        conflict[unmet.argmax()] = 1.0
    for entries in _batches(row, column, len(rhs)):
        rows, local = np.unique(row[entries], return_inverse=True)
        if len(rows) > min(max(2 * reach, SPARSE_BATCH), MAX_BATCH):
            continue
        dependent, basis, weights = _relations(local, column[entries], value[entries], len(rows), confirmed)
        dependent, basis = rows[dependent], rows[basis]
        keep[dependent] = False
        misses = np.abs(floats(rhs[dependent] - rhs[basis] @ weights))
        if misses.max(initial=0.0) > mismatch:
            conflict, mismatch = np.zeros(len(rhs), value.dtype), misses.max()
            conflict[dependent[misses.argmax()]], conflict[basis] = 1.0, -weights[:, misses.argmax()]
    is_conflict = mismatch > max(tolerance, confirmed * np.abs(floats(conflict)).sum())
    return Dependence(keep, conflict / (conflict @ rhs) if is_conflict else None)


def _batches(row: Ints, column: Ints, count: int) -> list[Ints]:
    """The entries of the rows that peeling leaves."""
    entries, peeled = np.arange(len(row)), np.zeros(count, bool)
    for _ in range(PEELING_ROUNDS):
        private = np.bincount(column)[column] == 1
        if not private.any():
            break
        peeled[row[private]] = True
        left = ~peeled[row]
        if not left.any():
            return []
        entries, row, column = entries[left], row[left], column[left]
    if count - peeled.sum() <= BATCH or not len(entries):
        return [entries] if len(entries) else []
    root = np.arange(count + column.max() + 1)
    sparse.join(row, count + column, root)
    size = np.bincount(root[:count][~peeled])
    batch = np.where(size > BATCH, -1 - np.arange(len(size)), np.cumsum(size * (size <= BATCH)) // BATCH)[root[row]]
    order = batch.argsort(kind="stable")
    return np.split(entries[order], run_starts(batch[order])[1:])


def _gram(row: Ints, column: Ints, value: Floats, count: int) -> Floats:
    """A A', in the lower triangle as Fortran sees it."""
    used = np.bincount(column) > 0
    if len(value) >= DENSE_SHARE * count * np.count_nonzero(used):
        A = np.zeros((count, np.count_nonzero(used)))
        A[row, (used.cumsum() - 1)[column]] = value
        return (A @ A.T).ravel()
    order, gram = (column * count + row).argsort(), np.zeros(count * count)
    first = np.append(run_starts(column[order]), len(order))
    sparse.add_gram(sparse.Rows(first, row[order], value[order]), count, gram)
    return gram


def _relations(row: Ints, column: Ints, value: Floats, count: int, confirmed: float) -> tuple[Ints, Ints, Floats]:
    """Dependent rows, basis rows, and weights with A[dependent] = weights' A[basis]."""
    gram, pivots = _gram(row, column, floats(value), count), np.empty(count + 1, np.int64)
    rank = ldl.pivoted_cholesky(gram, PROPOSED * gram[:: count + 1].min(), pivots, np.empty(2 * count))
    order = pivots.view(np.int32)[:count].astype(np.int64) - 1
    basis, proposed = order[:rank], order[rank:]
    if rank == count:
        return proposed, basis, np.zeros((rank, 0))
    factor, weights = np.hsplit(gram.reshape(count, count)[:rank], [rank])
    if value.dtype != object:
        images = np.array([totals(row, value * np.sin(k * (column + 1.0) ** 1.5), count) for k in (1, 2, 3)])
        misses = np.abs(images[:, proposed] - images[:, basis] @ weights).max(axis=0)
        return proposed[misses <= confirmed], basis, weights[:, misses <= confirmed]

    from scipy.linalg import lapack

    A, weights, before = np.zeros((count, column.max() + 1), object), 0 * value[0] + weights.astype(object), np.inf
    A[row, column] = value
    while True:  # iterative refinement, with the factor in doubles
        left = floats(A[proposed] - weights.T @ A[basis])
        misses = np.abs(left).max(axis=1)
        if not (misses < before / 2).any():
            return proposed[misses <= confirmed], basis, weights[:, misses <= confirmed]
        before = np.minimum(before, misses)
        weights += lapack.dpotrs(factor, floats(A[basis]) @ left.T)[0]
