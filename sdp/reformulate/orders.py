"""Orders in which to eliminate the vertices of a graph. Eliminating one joins its neighbours, its *separator*."""

from collections.abc import Iterator

import numpy as np

from sdp.arrays import Ints, offsets, ranks, stable_order
from sdp.kernels.ordering import breadth_first
from sdp.supernodes import Panels, as_pattern, find_panels

WIDEST_SEPARATOR = 1.2
"""Times the root of the side. A separator of s vertices costs s^6 / 4 flops, so a wider one outweighs the block."""


def eliminations(side: int, row: Ints, column: Ints) -> Iterator[Panels]:
    """The least degree first, which suits bands and trees. If that ends early, a sweep, which suits long meshes."""
    widest, pattern = int(WIDEST_SEPARATOR * side**0.5), as_pattern(side, row, column)
    yield (first := find_panels(*pattern, widest))
    if (left := np.count_nonzero(first.panel < 0)) > widest:
        second = find_panels(*pattern, widest, ranks(_sweep(side, row, column, widest)))
        if np.count_nonzero(second.panel < 0) < left:
            yield second


def _sweep(side: int, row: Ints, column: Ints, widest: int) -> Ints:
    """Towards a far end, from the other. Vertices with many neighbours would be short cuts, and go last."""
    tail, head = np.append(column, row), np.append(row, column)
    degree, order = np.bincount(tail, minlength=side), np.arange(side)
    graph, hubs = (offsets(degree), head[stable_order(tail, side)]), (degree > widest).nonzero()[0]
    for _ in range(2):
        found = np.append(hubs, np.zeros(side - len(hubs), np.int64))
        breadth_first(*graph, order, (degree > widest).astype(np.int64), found[len(hubs) :])
        order = found[::-1].copy()
    return order
