"""Forming the Schur complement M_ij = <A_i, H(A_j)> in the panels of its factor, each block in its cheapest way."""

import numpy as np

from sdp import memory
from sdp.arrays import Flags, Floats, Ints, offsets, run_lengths, run_numbers, run_starts, totals
from sdp.cones.semidefinite import Semidefinite
from sdp.kernels import dense, lanes, ldl, schur
from sdp.kernels.sparse import Rows
from sdp.linear.columns import Columns, DenseColumns
from sdp.supernodes import factoring_cost

VISIT, LANE_VISIT, LANE_CALL = 24.0, 3.0, 6e5
"""The time for one entry and one term of a column, in dgemm flops; the same in lanes; and that of planning lanes."""

_NOT_CROWDED = lanes.Crowded(*np.zeros((4, 0), np.int64))


class Assembly:
    """The plan and the storage. `place` gives each unknown's place in the factor."""

    def __init__(
        self, matrices: Semidefinite, columns: Columns, place: Ints, nodes: ldl.Supernodes, other_words: float
    ) -> None:
        layout, threads, size = matrices.blocks, matrices.threads, len(place)
        self._layout, self._columns, self._nodes = layout, columns, nodes
        self._visits = self._cut(place)
        self._dense = DenseColumns(columns, place) if columns.dense.any() else None
        self.cost = self._visits + factoring_cost(nodes) + (self._dense.flops if self._dense else 0.0)
        """The time of one assembly and factorisation, in dgemm flops."""

        height = run_lengths(nodes.first)
        rest = int((height - run_lengths(nodes.column)).max(initial=0))
        update = max(rest, len(self._dense.rows) if self._dense else 0) ** 2 + size
        terms = schur.terms_size(matrices.widest)
        samples = 0
        if len(k := self._crowded.blocks):
            slots, count = layout.first[k + 1] - layout.first[k], np.bincount(self.pieces.block)[k]
            samples = int(lanes.workspace_size(layout.side[k], slots, count).max())
        words = nodes.start[-1] + update + threads * samples + (threads - 1) * terms
        memory.require(words + other_words, f"the Schur complement of {size:,} constraints")
        self.values, self.diagonal = np.zeros(nodes.start[-1]), np.empty(size)
        self.update, self.positions = np.empty(update), np.empty(threads * size, np.int64)
        self.board, self.scratch = matrices.crew.board, np.empty(dense.scratch_size(int(height.max(initial=0))))
        self._room = schur.Room(
            self.board,
            column=np.zeros(threads * (size + 8)),
            terms=np.empty(threads * terms),
            term_of=np.full(threads * (2 * matrices.widest + 8), -1),
            lanes=np.zeros(threads * samples),
            positions=self.positions,
        )

    def _cut(self, place: Ints) -> float:
        """Make the pieces, and estimate the time of their assembly."""
        columns, size, blocks = self._columns, len(place), len(self._columns.side)
        constraint, block, slot, value = columns.terms
        order = columns.plain[(block[columns.plain] * size + place[constraint[columns.plain]]).argsort(kind="stable")]
        owner, block, slot = place[constraint[order]], block[order], slot[order]
        row, column, heads = columns.row[slot], columns.column[slot], run_starts(block, owner)
        changing = (order >= columns.fixed).nonzero()[0]
        self._changing = changing, order[changing]

        count = np.bincount(block[heads], minlength=blocks)
        pieces = schur.Pieces(
            row=row,
            column=column,
            weight=np.where(row == column, 0.5, 1.0) * value[order],
            owner=owner,
            first=np.append(heads, len(order)),
            block=block[heads],
            place=owner[heads],
            form=np.empty(len(heads), np.int64),
            terms=np.empty(len(heads), np.int64),
            end=count.cumsum(),
            of_place=heads,
            place_first=heads,
        )
        schur.choose_forms(columns.side, pieces, *np.zeros((2, columns.side.max(initial=0)), np.int64))
        costs, crowded = self._costs(pieces, count)
        self._crowded, listed = _NOT_CROWDED, (~crowded[pieces.block]).nonzero()[0]
        if len(listed) < len(heads):
            last = np.full(len(columns.row), -1)
            last[slot] = run_numbers(pieces.first)
            self._crowded = lanes.Crowded(crowded.nonzero()[0], costs[crowded].astype(np.int64), slot, last)
        owners = pieces.place[listed]
        self.pieces = pieces._replace(
            of_place=listed[owners.argsort(kind="stable")], place_first=offsets(np.bincount(owners, minlength=size))
        )
        return float(costs.sum())

    def _costs(self, pieces: schur.Pieces, count: Ints) -> tuple[Floats, Flags]:
        """The time that each block takes, and those that are crowded: faster in lanes than column by column."""
        n, terms, end = self._columns.side[pieces.block], pieces.terms, pieces.end[pieces.block]
        visits, product = pieces.first[end] - pieces.first[:-1], n * (n + 8) * (terms + 4.0)
        each = np.minimum(VISIT * visits * (terms + 0.5), product + 2 * VISIT * visits)
        singly = totals(pieces.block, each, len(count))
        if singly.sum() < LANE_CALL:
            return singly, np.zeros(len(count), bool)
        slots = np.append(run_lengths(self._layout.first), np.zeros(len(count) - len(self._layout.side)))[pieces.block]
        spread = terms * (1.5 * LANE_VISIT * np.minimum(slots, visits) + VISIT * n) + LANE_VISIT * slots
        samples = np.minimum(np.where(terms <= lanes.MOST_TERMS, spread, np.inf), product + 2 * VISIT * slots)
        each = samples + LANE_VISIT * visits + VISIT * (end - np.arange(len(end)))
        jointly = totals(pieces.block, each, len(count)) * (1 + lanes.LANES / 2 / count.clip(1)) + 200 * VISIT
        return np.minimum(singly, jointly), (jointly < singly) & (self._columns.side > 1)

    def form(self, X: Floats, Z: Floats, constant: Rows) -> None:
        """Write M + `constant` into `values`, and the magnitudes of its diagonal into `diagonal`."""
        columns, out = self._columns, (self.values, self.diagonal)
        if len(self._changing[0]):
            self.pieces.weight[self._changing[0]] = 0.5 * columns.terms.value[self._changing[1]]
        plan = columns.side, columns.start, self.pieces, constant, self._nodes
        schur.assemble(self._room, int(self._visits), *plan, X, Z, *out)
        if len(self._crowded.blocks):
            lanes.assemble(self._room, self._layout, self.pieces, self._crowded, self._nodes, X, Z, *out)
        if self._dense:
            self._dense.negate(X, Z, self.board, self.update, self.scratch)
            ldl.subtract(self.board, self._nodes, self._dense.rows, self.update, *out, self.positions)
