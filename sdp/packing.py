"""The caller's blocks, laid end to end in one vector."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sdp.arrays import Floats, Ints, offsets, ranges
from sdp.patterned import Patterned
from sdp.problem import Entries, Problem


def row_owners(problem: Problem) -> tuple[Ints, Ints]:
    """The first row of each block, and the row whose unit each row has: its own, or the head of its cone."""
    side = np.abs(np.array(problem.blocks, np.int64))
    corner = offsets(side)
    owner = np.arange(corner[-1])
    if problem.second_order:
        cones = np.array(problem.second_order)
        owner[ranges(corner[cones], side[cones])] = np.repeat(corner[cones], side[cones])
    return corner, owner


class Places(NamedTuple):
    """Where entries lie in a packed vector, which rows they join, and how often they occur in their matrix."""

    above: Ints
    below: Ints
    left: Ints
    right: Ints
    copies: Floats


class Packing:
    """The places of a problem's data among blocks that are shaped like these."""

    def __init__(self, problem: Problem, blocks: Sequence[Any]) -> None:
        sizes = np.array(problem.blocks, np.int64)
        self._patterns = {k: block for k, block in enumerate(blocks) if isinstance(block, Patterned)}
        length = np.where(sizes > 0, sizes**2, -sizes)
        for k, block in self._patterns.items():
            length[k] = len(block.value)
        self._start, self._stride = offsets(length), np.maximum(sizes, 0)
        self._corner, self.owner = row_owners(problem)
        self.A, self.C = self._of(problem.A), self._of(problem.C)
        holder = np.repeat(np.arange(len(sizes)), np.abs(sizes))
        index = np.arange(len(holder)) - self._corner[holder]
        self.diagonal = self._places(holder, index, index).above

    def _of(self, entries: Entries) -> Places:
        return self._places(entries.block, entries.row, entries.column)

    def _places(self, block: Ints, row: Ints, column: Ints) -> Places:
        start, stride, corner = self._start[block], self._stride[block], self._corner[block]
        above, below = start + row * stride + column, start + column * stride + row
        for k, pattern in self._patterns.items():
            own = block == k
            above[own] = below[own] = self._start[k] + pattern.places(row[own], column[own])
        return Places(above, below, self.owner[corner + row], self.owner[corner + column], 1.0 + (row != column))

    def pack(self, blocks: Sequence[Any], like: np.ndarray, *, may_share: bool = False) -> Floats:
        """A vector of numbers like these. It is a new one, unless it may share the storage of a single block."""
        parts = [block.value if isinstance(block, Patterned) else block.ravel() for block in blocks]
        if may_share and len(parts) == 1 and parts[0].dtype == like.dtype:
            return parts[0]
        return np.concatenate([like[:0], *parts])

    def inner(self, x: Floats, s: Floats) -> Any:
        """<X, S>"""
        total = x.dot(s)
        for k, pattern in self._patterns.items():
            mirrored = self._start[k] + (pattern.row != pattern.column).nonzero()[0]
            total += x[mirrored].dot(s[mirrored])
        return total

    def masked(self, blocks: Sequence[Any], keep: np.ndarray) -> list[Any]:
        """The blocks with zeros in the rows and columns that are not kept. That leaves them in their cones."""
        result = list(blocks)
        for k in np.unique(np.searchsorted(self._corner, (~keep).nonzero()[0], side="right") - 1).tolist():
            block, own = blocks[k], keep[self._corner[k] : self._corner[k + 1]]
            if isinstance(block, Patterned):
                result[k] = replace(block, value=block.value * (own[block.row] & own[block.column]))
            else:
                result[k] = np.where(own if block.ndim == 1 else np.outer(own, own), block, 0)
        return result
