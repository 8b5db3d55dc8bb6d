"""Splitting blocks into the connected components of their pattern.

No data see an entry of X between two components, so it may as well be zero; so may a row that no data touch.
A diagonal block falls apart into 1 x 1 blocks. Second-order cones stay whole, and follow all matrix blocks.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sdp.arrays import Floats, Ints, offsets, ranges, run_lengths, run_numbers, run_starts
from sdp.kernels import sparse
from sdp.kernels.blocks import Blocks
from sdp.memory import require_for_blocks
from sdp.problem import Problem


@dataclass(frozen=True)
class Splitting:
    """The caller's blocks, laid end to end, have their row `order[i]` at position i of the split blocks."""

    sizes: tuple[int, ...]
    order: Ints
    side: Ints
    corners: Ints
    cones: Ints
    """Which of the caller's blocks are second-order cones."""

    @cached_property
    def cone_dimensions(self) -> Ints:
        return self.corners[self.cones + 1] - self.corners[self.cones]

    @cached_property
    def cone_rows(self) -> Ints:
        return ranges(self.corners[self.cones], self.cone_dimensions) if len(self.cones) else self.cones

    def unsplit(self, dense: Floats) -> list[Floats]:
        """One array for each of the caller's blocks."""
        bounds, start = offsets(self.side), offsets(self.side**2)
        heads = self.order[bounds[:-1]]
        vectors = np.zeros(self.corners[-1], dense.dtype)
        vectors[heads], vectors[self.cone_rows] = dense[start[:-1]], dense[start[-1] :]
        parts = np.searchsorted(heads, self.corners).tolist()
        result: list[Floats] = []
        for size, corner, first, end in zip(self.sizes, self.corners.tolist(), parts, parts[1:], strict=False):
            if size < 0:
                result.append(vectors[corner : corner - size])
            elif len(values := dense[start[first] : start[end]]) == size * size:
                result.append(values.reshape(size, size))
            else:
                result.append(np.zeros((size, size), dense.dtype))
                for k in range(first, end):
                    rows = self.order[bounds[k] : bounds[k + 1]] - corner
                    run = slice(rows[0], rows[-1] + 1)
                    where = (run, run) if len(rows) == run.stop - run.start else (rows[:, None], rows)
                    result[-1][where] = dense[start[k] : start[k + 1]].reshape(len(rows), -1)
        return result


def split(problem: Problem) -> tuple[Splitting, Blocks, Ints, Ints]:
    """The splitting, its slots, and the slot of each entry of A and of C."""
    corners = offsets(np.abs(np.array(problem.blocks, np.int64)))
    edges = [(corners[M.block] + M.row, corners[M.block] + M.column) for M in (problem.A, problem.C)]
    root, touched = np.arange(corners[-1]), np.zeros(corners[-1], bool)
    for tail, head in edges:
        sparse.join(tail, head, root)
        touched[tail] = touched[head] = True
    cones = np.array(problem.second_order, np.int64)
    cone_rows = ranges(corners[cones], corners[cones + 1] - corners[cones]) if len(cones) else cones
    touched[cone_rows] = False
    order = touched.nonzero()[0]
    order = order[root[order].argsort(kind="stable")]
    bounds = np.append(run_starts(root[order]), len(order))
    side = run_lengths(bounds)
    require_for_blocks(problem.blocks, side)

    start, block = offsets(side**2), np.repeat(np.arange(len(side)), side)
    local, row_start = np.empty((2, len(root)), np.int64)
    local[order] = np.arange(len(order)) - bounds[block]
    row_start[order] = start[block] + local[order] * side[block]
    local[cone_rows], row_start[cone_rows] = np.arange(len(cone_rows)), start[-1]
    places = [row_start[tail] + local[head] for tail, head in [*edges, (order, order)]]
    layout, slot_at = _slots(side, start, places, len(cone_rows))
    return Splitting(problem.blocks, order, side, corners, cones), layout, slot_at[places[0]], slot_at[places[1]]


def _slots(side: Ints, start: Ints, places: list[Ints], further: int) -> tuple[Blocks, Ints]:
    """A slot for each of these places in a dense matrix and for all further ones, and the map from places to slots."""
    used = np.zeros(start[-1] + further, bool)
    used[start[-1] :] = True
    for place in places:
        used[place] = True
    slots = used.nonzero()[0]
    slot_at = np.empty(len(used), np.int64)
    slot_at[slots] = np.arange(len(slots))
    first = np.searchsorted(slots, start)
    owner = run_numbers(first)
    return Blocks(side, start, first, *np.divmod(slots[: first[-1]] - start[owner], side[owner])), slot_at
