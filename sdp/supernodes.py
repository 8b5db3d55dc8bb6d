"""An elimination order for a sparse symmetric matrix, and the supernodes of its factor.

The terms are those of the Newton matrix. M_ij is nonzero only if constraints i and j share a block, so each block is a
clique of its graph. An unknown after the constraints that has no pivot to rely on waits until all its constraints have
been eliminated. For a block of S, the rows stand for the constraints, and each entry for a block.
"""

import numpy as np

from sdp.arrays import Floats, Ints, offsets, ranges, ranks, run_starts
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


def eliminate(
    kind: Ints, pieces: tuple[Ints, Ints], coupling: tuple[Ints, Ints], effort: Floats, eager: int = 0,
    zero_time: float = ZERO_TIME,
) -> tuple[Ints, Supernodes]:  # fmt: skip
    """The place of each unknown, and the factor's structure.

    `pieces` are the distinct (constraint, block) pairs, and `coupling` the (constraint, later unknown) pairs.
    Within a supernode, constraints of high `effort` go first: assembly then reads their entries least often.
    The first `eager` pairs of `coupling` make no unknown wait.
    """
    m, nothing = np.count_nonzero(kind == CONSTRAINT), np.zeros(0, np.int64)
    is_dense = m < ALWAYS_DENSE or np.bincount(pieces[1]).max(initial=0) >= DENSE_SHARE * m
    if eager:
        edge = pieces[1].max(initial=0) + 1 + np.arange(eager)
        pieces = (
            np.concatenate([pieces[0], *(end[:eager] for end in coupling)]),
            np.concatenate([pieces[1], edge, edge]),
        )
        coupling = coupling[0][eager:], coupling[1][eager:]
    panel, rest, later = (np.full(len(kind), -1), nothing, nothing) if is_dense else _sparse(kind, pieces, coupling)
    left = (panel < 0).nonzero()[0]
    while len(left):
        first = kind[left] == kind[left].min()
        panel[left[first]], left = len(rest), left[~first]
        rest, later = np.append(rest, len(left)), np.append(later, left)
    if not is_dense:
        panel, rest, later = _amalgamated(kind, panel, rest, later, zero_time)

    order = np.lexsort((-effort, panel))
    place, owner, width = ranks(order), panel[order], np.bincount(panel)
    column, height, size = offsets(width), width + rest, max(len(order), 1)
    keys = np.concatenate([panel * size + place, np.repeat(np.arange(len(rest)), rest) * size + place[later]])
    sign = np.where(kind[order[column[:-1]]] == NEGATIVE, -1.0, 1.0)
    return place, Supernodes(column, offsets(width * height), offsets(height), np.sort(keys) % size, owner, sign)


def factoring_cost(nodes: Supernodes) -> float:
    """The flops of one factorisation."""
    width = np.diff(nodes.column)
    rest = np.diff(nodes.first) - width
    return float((width * (width**2 / 3 + rest * (width + rest))).sum())


def _sparse(kind: Ints, pieces: tuple[Ints, Ints], coupling: tuple[Ints, Ints]) -> tuple[Ints, Ints, Ints]:
    """The panel of each unknown or -1, the number of later rows in each panel, and those rows."""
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
    clique = np.repeat(np.arange(given), np.diff(start))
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
        degree = np.rint(-n * np.expm1(strangers)).astype(np.int64)
        (panel, mark), (seen, outside) = np.full((2, n), -1), np.full((2, given + n), -1)
        after, before = np.arange(2 * n + 1), np.arange(2 * n + 1)
        if (panels := minimum_degree(graph, given, panel, degree, after, before, mark, seen, outside)) >= 0:
            bounds = graph.start[given : given + panels + 1]
            return panel, np.diff(bounds), graph.members[bounds[0] : bounds[-1]]
        room *= 4


def _amalgamated(kind: Ints, panel: Ints, rest: Ints, later: Ints, zero_time: float) -> tuple[Ints, Ints, Ints]:
    first, host = offsets(rest)[:-1], np.arange(len(rest))
    parent, panel_kind = np.zeros((2, len(rest)), np.int64)
    parent[rest > 0] = np.minimum.reduceat(panel[later], first[rest > 0])
    panel_kind[panel] = kind
    amalgamate(parent, panel_kind, np.bincount(panel), rest, zero_time, host)
    kept, number = np.unique(host, return_inverse=True)
    return number[panel], rest[kept], later[ranges(first[kept], rest[kept])]
