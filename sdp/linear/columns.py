"""The part of the Schur complement that is a sum of outer products, M = sum d_k f_k f_k'.

A nonnegative variable gives one: its column of A, with d = x / s. A second-order cone has W^2 = weight I + p p' - q q',
so it gives one for each entry, and A p and A q with d = 1 and -1. These columns count as further 1 x 1 blocks.

    short ones          are assembled entry by entry, like any block
    many long ones      go through one dsyrk
    a few long ones     would fill a sparse M, so they border it: [M f; f' -1 / d] has the same solution
"""

from typing import NamedTuple

import numpy as np

from sdp.arrays import Flags, Floats, Ints, run_numbers, run_starts
from sdp.cones.cone import Cone, Linearisation
from sdp.kernels import ldl, sparse

DENSE_SHARE, FEWEST_DENSE, SHORTEST_DENSE = 0.2, 8, 12
"""dsyrk pays for columns that meet this share of the constraints, if there are that many and they are that long."""

SHORTEST_BORDER, BORDER_SHARE = 200, 0.125
"""Columns border M from this length on, if they are few beside the constraints that they meet."""


class Terms(NamedTuple):
    """Entries of A outside the free variables, and then those of each A p and A q, which change with the iterate."""

    constraint: Ints
    block: Ints
    slot: Ints
    value: Floats


class Columns:
    """The blocks of the Newton matrix, and the way in which each 1 x 1 block enters it."""

    def __init__(self, cone: Cone, constraint: Ints, slot: Ints, value: Floats, m: int, may_border: bool) -> None:
        layout = cone.blocks
        self.side, self.start, self.fixed = layout.side, layout.start, len(value)
        block = run_numbers(layout.first)
        self.row, self.column, self._cone = layout.row, layout.column, cone
        if vectors := cone.vectors:
            in_cones = (slot >= cone.matrices.slots).nonzero()[0]
            entry = slot[in_cones] - cone.matrices.slots
            heads = run_starts(constraint[in_cones], vectors.owner[entry])
            self._mixing = sparse.Rows(np.append(heads, len(entry)), entry, value[in_cones])
            p = cone.slots + vectors.owner[entry[heads]]
            constraint = np.concatenate([constraint, np.tile(constraint[in_cones[heads]], 2)])
            slot, value = np.concatenate([slot, p, p + vectors.count]), np.append(value, np.zeros(2 * len(p)))
            further = np.arange(vectors.length + 2 * vectors.count)
            self.row, self.column = np.append(self.row, 0 * further), np.append(self.column, 0 * further)
            block, self.side = np.append(block, len(self.side) + further), np.append(self.side, 1 + 0 * further)
            self.start = np.append(self.start, self.start[-1] + 1 + further)
        self.terms = Terms(constraint, block[slot], slot, value)
        self.first_negative = len(self.side) - (vectors.count if vectors else 0)
        """The blocks from this one on have d < 0."""

        length = np.bincount(self.terms.block, minlength=len(self.side)) * (self.side == 1)
        self.border = self._few(length, m) if may_border else np.zeros(len(length), bool)
        self.dense = (length >= max(DENSE_SHARE * m, SHORTEST_DENSE)) & ~self.border
        self.dense &= np.count_nonzero(self.dense) >= FEWEST_DENSE
        self.plain = (~(self.border | self.dense)[self.terms.block]).nonzero()[0]
        """The terms that are assembled as pieces."""

    def cliques(self) -> tuple[Ints, Ints]:
        """The distinct pairs of a constraint and a block that it meets. All dense columns count as one block."""
        constraint, block = self.terms[:2]
        heads = self.plain[run_starts(constraint[self.plain], block[self.plain])]
        met = np.bincount(constraint[self.dense[block]]).nonzero()[0]
        return np.append(constraint[heads], met), np.append(block[heads], np.full(len(met), len(self.side)))

    def _few(self, length: Ints, m: int) -> Flags:
        constraint, block = self.terms[:2]
        long = length >= SHORTEST_BORDER
        if not long.any():
            return long
        heads = run_starts(constraint, block)
        long &= length > 2 * np.bincount(block[heads], self.side[block[heads]] > 1).max()
        pivotless = np.bincount(constraint[~long[block]], minlength=m) == 0
        long[block[pivotless[constraint]]] = False
        return long & (np.count_nonzero(long) <= BORDER_SHARE * len(np.unique(constraint[long[block]])))

    def update(self, at: Linearisation) -> tuple[Floats, Floats]:
        """Bring `terms` up to date, and return X and Z with the further blocks."""
        if not (at.scaling and self._cone.vectors):
            return at.X, at.Z
        for vector, out in zip(at.scaling.low_rank(), self.terms.value[self.fixed :].reshape(2, -1), strict=True):
            sparse.multiply(self._cone.matrices.crew.board, self._mixing, vector, out)
        own, ones = self._cone.matrices.length, np.ones(self._cone.vectors.count)
        X = np.concatenate([at.X[:own], at.scaling.weight, ones, -ones])
        return X, np.append(at.Z[:own], np.ones(len(X) - own))


class DenseColumns:
    """The columns that are multiplied as one dense matrix, over the places that they meet."""

    def __init__(self, columns: Columns, place: Ints) -> None:
        terms, blocks = columns.terms, columns.dense.nonzero()[0]
        source = columns.dense[terms.block].nonzero()[0]
        met = np.zeros(len(place), bool)
        met[place[terms.constraint[source]]] = True
        self.rows = met.nonzero()[0]
        target = (columns.dense.cumsum() - 1)[terms.block[source]] * len(self.rows)
        target += (met.cumsum() - 1)[place[terms.constraint[source]]]
        self._matrix, self._scaled = np.zeros((2, len(blocks), len(self.rows)))
        self._matrix.ravel()[target] = terms.value[source]
        changing = source >= columns.fixed
        self._value, self._source, self._target = terms.value, source[changing], target[changing]
        self._start, self._positive = columns.start[blocks], np.searchsorted(blocks, columns.first_negative)
        self.flops = float(len(blocks) * len(self.rows) ** 2)

    def negate(self, X: Floats, Z: Floats, board: Ints, out: Floats, scratch: Floats) -> None:
        """Write minus the sum of their outer products, as a lower triangle stored by columns."""
        self._matrix.ravel()[self._target] = self._value[self._source]
        F = np.multiply(self._matrix, np.sqrt(np.abs(X[self._start] * Z[self._start]))[:, None], out=self._scaled)
        out[: len(self.rows) ** 2] = 0.0
        for sign, part in ((-1.0, F[: self._positive]), (1.0, F[self._positive :])):
            ldl.add_square(board, len(self.rows), sign, part.ravel(), out, scratch)
