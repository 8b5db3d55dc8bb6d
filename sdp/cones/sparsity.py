"""Choosing the blocks of S that are factored as sparse matrices."""

import numpy as np

from sdp.arrays import Ints, offsets, run_lengths, run_numbers
from sdp.kernels.blocks import Blocks
from sdp.kernels.factors import Sparsity
from sdp.kernels.ldl import Supernodes
from sdp.kernels.ordering import ZERO_TIME
from sdp.supernodes import ALWAYS_DENSE, as_pattern, eliminate

DENSEST = 0.05
"""No order is sought for a block with a larger share of its entries in slots."""

FULLEST = 0.3
"""A sparse factor is used if it has at most this share of the block's entries. A dense one has half."""

LANE_TIME = 0.25
"""Nanoseconds that an iteration spends on an entry of the factor, for each column of the block."""

_NOTHING = np.zeros(0, np.int64)
_NO_NODES = Supernodes(np.zeros(1, np.int64), _NOTHING, np.zeros(1, np.int64), _NOTHING, _NOTHING, np.zeros(0))


def dense_everywhere(layout: Blocks) -> Sparsity:
    return Sparsity(_NO_NODES, np.zeros(len(layout.first), np.int64), _NOTHING, _NOTHING, np.zeros(0), _NOTHING)


def find_sparsity(layout: Blocks, threads: int) -> Sparsity:
    side, slots = layout.side, run_lengths(layout.first)
    candidates = ((side >= ALWAYS_DENSE) & (slots - side <= DENSEST * side**2)).nonzero()[0].tolist()
    found = {k: factor for k in candidates if (factor := _sparse_factor(layout, k))}
    if not found:
        return dense_everywhere(layout)
    count, entry, corner = np.zeros(len(side), np.int64), np.zeros(len(layout.row), np.int64), 0
    parts: list[tuple[Ints, ...]] = []
    for k, (place, nodes) in found.items():
        own = slice(layout.first[k], layout.first[k + 1])
        count[k] = len(nodes.sign)
        entry[own] = layout.start[k] + _entries(nodes, place[layout.row[own]], place[layout.column[own]])
        start = layout.start[k] + nodes.start[:-1]
        parts.append((run_lengths(nodes.column), start, run_lengths(nodes.first), corner + nodes.rows, corner + place))
        corner += len(place)
    width, start, height, rows, place = map(np.concatenate, zip(*parts, strict=True))
    owner = np.repeat(np.arange(len(width)), width)
    nodes = Supernodes(offsets(width), start, offsets(height), rows, owner, np.ones(len(width)))
    return Sparsity(nodes, offsets(count), place, entry, np.zeros(corner), np.empty(threads * corner, np.int64))


def _sparse_factor(layout: Blocks, k: int) -> tuple[Ints, Supernodes] | None:
    n, own = int(layout.side[k]), slice(layout.first[k], layout.first[k + 1])
    row, column = layout.row[own], layout.column[own]
    pattern = as_pattern(n, row[row != column], column[row != column])
    place, nodes = eliminate(*pattern, np.zeros(n), zero_time=ZERO_TIME + LANE_TIME * n)
    width = run_lengths(nodes.column)
    return (place, nodes) if nodes.start[-1] - width @ (width - 1) / 2 <= FULLEST * n * n else None


def _entries(nodes: Supernodes, first: Ints, second: Ints) -> Ints:
    """Where the panels hold the entries between these places."""
    column, row, size = np.minimum(first, second), np.maximum(first, second), len(nodes.owner)
    k, height = nodes.owner[column], run_lengths(nodes.first)
    position = np.searchsorted(run_numbers(nodes.first) * size + nodes.rows, k * size + row)
    return nodes.start[k] + (column - nodes.column[k]) * height[k] + position - nodes.first[k]
