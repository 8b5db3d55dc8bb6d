"""An elimination order for a sparse symmetric matrix, and the supernodes of its factor.

The terms are those of the Newton matrix. M_ij is nonzero only if constraints i and j share a block, so each block is a
clique of its graph. An unknown after the constraints that has no pivot to rely on waits until all its constraints have
been eliminated. For a block of S, the rows stand for the constraints, and each entry for a block.
"""

from typing import NamedTuple

import numpy as np

from sdp.arrays import Floats, Ints, offsets, ranges, ranks, run_lengths, run_numbers, run_starts
from sdp.kernels.ldl import Supernodes
from sdp.kernels.ordering import DENSE_SHARE, POSTPONED, ZERO_TIME, Graph, amalgamate, minimum_degree

ALWAYS_DENSE = 140
"""With fewer constraints than this, factoring densely costs less than finding an order."""

LARGE_BLOCK = 20
"""A block that so many constraints meet is taken to be dense together with the unknowns that wait for them."""

CROWDED = 10.0
"""A vertex in more cliques than this times the square root of the number of vertices is postponed."""

CONSTRAINT, NEGATIVE, POSITIVE = 0, 1, 2
"""The kinds of unknown, in the order in which a dense matrix eliminates them. The last two go by their pivot's sign."""

Pairs = tuple[Ints, Ints]

_NOTHING = np.zeros(0, np.int64)


class Panels(NamedTuple):
    """Unknowns that are eliminated together, in order."""

    panel: Ints
    """That of each unknown, or -1 if it is left for a last, dense part."""
    rest: Ints
    """The number of later rows in each panel."""
    later: Ints
    """Those rows."""

    def parents(self) -> Ints:
        """The first panel that each one updates, or -1. No unknown may be left."""
        parent, is_child = np.full(len(self.rest), -1), self.rest > 0
        parent[is_child] = np.minimum.reduceat(self.panel[self.later], offsets(self.rest)[:-1][is_child])
        return parent


def as_pattern(side: int, row: Ints, column: Ints) -> tuple[Ints, Pairs, Pairs]:
    """The `kind`, `pieces` and `coupling` of a definite matrix with these distinct entries above its diagonal."""
    return np.full(side, CONSTRAINT), (np.append(row, column), np.tile(np.arange(len(row)), 2)), (_NOTHING, _NOTHING)


def eliminate(
    kind: Ints, pieces: Pairs, coupling: Pairs, effort: Floats, eager: int = 0, zero_time: float = ZERO_TIME
) -> tuple[Ints, Supernodes]:
    """The place of each unknown, and the factor's structure.

    `pieces` are the distinct (constraint, block) pairs, and `coupling` the (constraint, later unknown) pairs.
    Within a supernode, constraints of high `effort` go first: assembly then reads their entries least often.
    The first `eager` pairs of `coupling` make no unknown wait.
    """
    m = np.count_nonzero(kind == CONSTRAINT)
    is_dense = m < ALWAYS_DENSE or np.bincount(pieces[1]).max(initial=0) >= DENSE_SHARE * m
    if eager:
        edge = pieces[1].max(initial=0) + 1 + np.arange(eager)
        pieces = (
            np.concatenate([pieces[0], *(end[:eager] for end in coupling)]),
            np.concatenate([pieces[1], edge, edge]),
        )
        coupling = coupling[0][eager:], coupling[1][eager:]
    whole = Panels(np.full(len(kind), -1), _NOTHING, _NOTHING)
    panel, rest, later = whole if is_dense else find_panels(kind, pieces, coupling, len(kind))
    left = (panel < 0).nonzero()[0]
    while len(left):
        first = kind[left] == kind[left].min()
        panel[left[first]], left = len(rest), left[~first]
        rest, later = np.append(rest, len(left)), np.append(later, left)
    if not is_dense:
        panel, rest, later = _amalgamated(kind, Panels(panel, rest, later), zero_time)

    order = np.lexsort((-effort, panel))
    place, owner, width = ranks(order), panel[order], np.bincount(panel)
    column, height, size = offsets(width), width + rest, max(len(order), 1)
    keys = np.concatenate([panel * size + place, np.repeat(np.arange(len(rest)), rest) * size + place[later]])
    sign = np.where(kind[order[column[:-1]]] == NEGATIVE, -1.0, 1.0)
    return place, Supernodes(column, offsets(width * height), offsets(height), np.sort(keys) % size, owner, sign)


def factoring_cost(nodes: Supernodes) -> float:
    """The flops of one factorisation."""
    width = run_lengths(nodes.column)
    rest = run_lengths(nodes.first) - width
    return float((width * (width**2 / 3 + rest * (width + rest))).sum())


def find_panels(kind: Ints, pieces: Pairs, coupling: Pairs, widest: int, rank: Ints | None = None) -> Panels:
    """Eliminate by least degree, or else by rank, until an unknown has more than `widest` neighbours."""
    n, met = len(kind), np.bincount(pieces[1])[pieces[1]]
    # A constraint goes before all its waiters, which then neighbour its whole block. Saying so at once saves steps.
    home = np.arange(n)
    by_size = met.argsort()[np.count_nonzero(met < LARGE_BLOCK) :]
    home[pieces[0][by_size]] = n + pieces[1][by_size]
    member = np.concatenate([pieces[0][met > 1], coupling[0], coupling[1]])
    label = np.concatenate([n + pieces[1][met > 1], home[coupling[0]], home[coupling[0]]])
    keys = np.sort(label * n + member)
    label, member = np.divmod(keys[run_starts(keys)], n)
    start = np.append(run_starts(label), len(label))
    given = len(start) - 1
    clique = run_numbers(start)
    count = np.bincount(member, minlength=n)
    postponed = count > CROWDED * n**0.5
    size = np.bincount(clique[~postponed[member]], minlength=given + n)
    # The first degrees are as if cliques overlapped by chance. A plain sum of large ones would tell nothing apart.
    strangers = np.bincount(member, np.log1p(-(size[clique] - 1).clip(0) / n), n)
    room = 4 * (len(member) + n)
    while True:
        graph = Graph(
            start=np.append(start, np.zeros(n, np.int64)),
            size=size,
            members=np.append(member, np.empty(room, np.int64)),
            first=offsets(count),
            listed=np.where(postponed, POSTPONED, count),
            cliques=clique[member.argsort(kind="stable")],
            kind=kind,
            waits=np.bincount(coupling[1], minlength=n),
            waiter_first=offsets(np.bincount(coupling[0], minlength=n)),
            waiters=coupling[1][coupling[0].argsort(kind="stable")],
        )
        degree = np.rint(-n * np.expm1(strangers)).astype(np.int64) if rank is None else rank.copy()
        (panel, mark), (seen, outside) = np.full((2, n), -1), np.full((2, given + n), -1)
        work = np.arange(2 * n + 1), np.arange(2 * n + 1), mark, seen, outside
        if (panels := minimum_degree(graph, given, widest, rank is not None, panel, degree, *work)) >= 0:
            bounds = graph.start[given : given + panels + 1]
            return Panels(panel, run_lengths(bounds), graph.members[bounds[0] : bounds[-1]])
        room *= 4


def _amalgamated(kind: Ints, panels: Panels, zero_time: float) -> Panels:
    panel, rest, later = panels
    host, panel_kind = np.arange(len(rest)), np.zeros(len(rest), np.int64)
    panel_kind[panel] = kind
    amalgamate(panels.parents(), panel_kind, np.bincount(panel), rest, zero_time, host)
    kept, number = np.unique(host, return_inverse=True)
    return Panels(number[panel], rest[kept], later[ranges(offsets(rest)[kept], rest[kept])])
