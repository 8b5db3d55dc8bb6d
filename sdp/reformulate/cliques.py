"""Covering a sparse pattern by a tree of cliques, in which the cliques that hold any one vertex are connected.

In an elimination, the parent of a panel is the first of its separator to go. Cutting this tree of panels into parts
gives the cliques: each is a part, together with the separator of the part's top panel. Many cuts make the blocks
small and few make the links few, so the tree is cut at several prices for a vertex, and the cheapest result is kept.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sdp.arrays import Flags, Floats, Ints, floats, offsets, ranges, totals
from sdp.kernels import sparse
from sdp.reformulate.effort import VISIT, block_effort
from sdp.reformulate.orders import eliminations
from sdp.supernodes import Panels

LOWEST_PRICE, PRICE_STEP = 4e4, 2.0
"""The prices of a vertex that are tried, in flops. No block costs much less than the first for each of its rows."""

LINK_SHARE = 0.3
"""A link costs at least this share of the price of a vertex, as it joins a front about as wide as the blocks."""


class Tree(NamedTuple):
    """The cliques come before their parents. Each has its own vertices and those of its separator."""

    home: Ints
    """The clique that owns each vertex."""
    shared: Ints
    """The size of each separator."""
    separators: Ints
    """Their vertices, one separator after another."""
    parent: Ints
    """-1 for a root."""

    def effort(self, passing: Floats | float = 0.0) -> float:
        """Of the blocks, and of eliminating the links below each clique beside its own and `passing` further rows."""
        links = self.shared * (self.shared + 1) / 2
        below = totals(self.parent + 1, links, len(links) + 1)[1:]
        front = links + below + passing
        linking = below * (front**2 - front * below + below**2 / 3) + VISIT * (links + below) * front
        return float((block_effort(floats(np.bincount(self.home) + self.shared)) + linking).sum())


def clique_trees(side: int, row: Ints, column: Ints) -> tuple[Tree, Tree]:
    """For the graph with these edges: the tree with no cuts, and the cheapest that was found."""
    trees = [tree for panels in eliminations(side, row, column) for tree in _cuttings(panels)]
    return trees[0], min(trees, key=Tree.effort)


def _cuttings(panels: Panels) -> Iterator[Tree]:
    """The tree with no cuts, and then those for rising prices, until a price is far above what a vertex need cost."""
    panels = Panels(np.where(panels.panel < 0, len(panels.rest), panels.panel), np.append(panels.rest, 0), panels.later)
    parent = panels.parents()
    yield (tree := _cut(panels, parent, parent < 0))
    price, least = LOWEST_PRICE, tree.effort()
    while price * len(panels.panel) < 4 * least:
        yield (tree := _cut(panels, parent, _tops(panels, parent, price)))
        price, least = PRICE_STEP * price, min(least, tree.effort())


def _tops(panels: Panels, parent: Ints, price: float) -> Flags:
    """Cut a part off as soon as its block and its links cost less than the price of its vertices."""
    links, own, is_top = panels.rest * (panels.rest + 1) / 2, np.bincount(panels.panel).tolist(), parent < 0
    linking = links * np.maximum(links * (2.3 * links + 4 * VISIT), LINK_SHARE * price)
    for k, (above, shared, cost) in enumerate(
        zip(parent.tolist(), panels.rest.tolist(), linking.tolist(), strict=True)
    ):
        if above < 0 or (cost < price * own[k] and cost + block_effort(own[k] + shared) < price * own[k]):
            is_top[k] = True
        else:
            own[above] += own[k]
    return is_top


def _cut(panels: Panels, parent: Ints, is_top: Flags) -> Tree:
    tops, below, root = is_top.nonzero()[0], (~is_top).nonzero()[0], np.arange(len(parent))
    sparse.join(below, parent[below], root)
    number = np.empty(len(root), np.int64)
    number[root[tops]] = np.arange(len(tops))
    clique, shared = np.append(number[root], -1), panels.rest[tops]
    separators = panels.later[ranges(offsets(panels.rest)[tops], shared)]
    return Tree(clique[panels.panel], shared, separators, clique[parent[tops]])
