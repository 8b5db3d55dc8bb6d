"""Elimination orders: the minimum-degree rule on a graph that is given as a union of cliques, and a search by levels.

Eliminating a vertex replaces its cliques by their union, so edges are never listed. Degrees are the upper bounds
of Amestoy, Davis and Duff: a neighbour outside the newest clique counts once for each clique that it shares.
"""

from typing import NamedTuple

from sdp.arrays import Ints
from sdp.kernels.jit import inlined, kernel

POSTPONED = -1
"""What is `listed` for a vertex that lies in too many cliques to keep track of. It is left for the end."""

DENSE_SHARE = 0.8
"""Once a clique holds this share of the unknowns, there is too little sparsity left to use."""

PANEL_TIME, ZERO_TIME, PRODUCT_TIME = 600.0, 4.0, 0.06
"""Nanoseconds that an iteration spends on a supernode, on a stored entry, and on one product in a dense panel."""


class Graph(NamedTuple):
    """Clique e has the `members` from `start[e]` up to `start[e + 1]`, of which `size[e]` are not postponed.

    Vertex v lies in `listed[v]` of the `cliques`, from `first[v]` on. It may go once `waits[v]` is 0, and its
    going counts that down for the `waiters` from `waiter_first[v]` on. Only vertices of one `kind` share a panel.
    """

    start: Ints
    size: Ints
    members: Ints
    first: Ints
    listed: Ints
    cliques: Ints
    kind: Ints
    waits: Ints
    waiter_first: Ints
    waiters: Ints


@inlined
def _requeue(after: Ints, before: Ints, v: int, head: int) -> None:
    """Move v to the front of a circular list. Its own index as the head takes it out of all lists."""
    after[before[v]], before[after[v]] = after[v], before[v]
    after[v] = before[v] = v
    if head != v:
        after[v], before[v] = after[head], head
        before[after[head]] = v
        after[head] = v


@inlined
def _gather(graph: Graph, e: int, step: int, mark: Ints, end: int) -> int:
    """Append the members of clique e that this step has not met yet."""
    for i in range(graph.start[e], graph.start[e + 1]):
        v = graph.members[i]
        if mark[v] != step:
            mark[v], graph.members[end] = step, v
            end += 1
    return end


@kernel
def minimum_degree(
    graph: Graph, given: int, widest: int, is_fixed: bool, panel: Ints, degree: Ints, after: Ints, before: Ints,
    mark: Ints, seen: Ints, outside: Ints,
) -> int:  # fmt: skip
    """Number the `panel` of each vertex and count the panels, or return -1 if `members` has too little room.

    Panel k leaves its later rows as clique `given + k`. `panel`, `mark` and `seen` start at -1, which those left for
    a last, dense part keep. `after` and `before` start as the identity; entry n + d heads the list of degree d.
    That part begins at a vertex with more than `widest` neighbours. If the order is fixed, the first degrees decide it.
    """
    n, members, cliques = len(panel), graph.members, graph.cliques
    for v in range(n):
        if graph.listed[v] != POSTPONED and not graph.waits[v]:
            _requeue(after, before, v, n + min(degree[v], n))
    least, remaining = 0, n
    for step in range(n):
        while least <= n and after[n + least] == n + least:
            least += 1
        if least > n:
            return step
        pivot, begin = after[n + least], graph.start[given + step]
        if begin + remaining > len(members):
            return -1
        mark[pivot], members[begin], end = step, pivot, begin + 1
        for i in range(graph.listed[pivot]):
            end = _gather(graph, cliques[graph.first[pivot] + i], step, mark, end)
        if end - begin >= DENSE_SHARE * remaining or end - begin - 1 > widest:
            return step

        for v in members[begin:end]:
            for i in range(graph.first[v], graph.first[v] + graph.listed[v]):
                e = cliques[i]
                outside[e] = (outside[e] if seen[e] == step else graph.size[e]) - 1
                seen[e] = step
        size = 0
        for v in members[begin:end]:
            if graph.listed[v] == POSTPONED:
                continue
            kept, degree[v] = graph.first[v], 0
            for i in range(graph.first[v], graph.first[v] + graph.listed[v]):
                e = cliques[i]
                if outside[e] > 0:
                    cliques[kept] = e
                    kept += 1
                    degree[v] += outside[e]
                elif outside[e] == 0:  # the new clique takes its place, and its postponed members
                    end, outside[e] = _gather(graph, e, step, mark, end), -1
            if degree[v] or graph.waits[v] or graph.kind[v] != graph.kind[pivot]:
                cliques[kept], graph.listed[v] = given + step, kept + 1 - graph.first[v]
                size += 1
                continue
            panel[v] = step
            remaining -= 1
            _requeue(after, before, v, v)
            for i in range(graph.waiter_first[v], graph.waiter_first[v + 1]):
                graph.waits[graph.waiters[i]] -= 1

        kept = begin
        for v in members[begin:end]:
            if panel[v] < 0:
                members[kept] = v
                kept += 1
                if graph.listed[v] != POSTPONED and not (graph.waits[v] or is_fixed):
                    bound = min(degree[v] + size - 1, n)
                    _requeue(after, before, v, n + bound)
                    least = min(least, bound)
        graph.start[given + step + 1], graph.size[given + step] = kept, size
    return n


@kernel
def amalgamate(parent: Ints, kind: Ints, width: Ints, rest: Ints, zero_time: float, host: Ints) -> None:
    """Let a panel join its parent where the zeros that this stores cost less than an update of its own.

    Each zero takes `zero_time`. `host` starts as the identity, and ends as the panel that each has become part of.
    """
    for k in range(len(parent)):
        p = parent[k]
        if rest[k] and kind[k] == kind[p]:
            height = width[p] + rest[p]
            zeros = width[k] * (height - rest[k])
            if zeros * (zero_time + PRODUCT_TIME * height) < PANEL_TIME + rest[k] * rest[k] / 2:
                host[k] = p
                width[p] += width[k]
    for k in range(len(parent) - 1, -1, -1):
        host[k] = host[host[k]]


@kernel
def breadth_first(first: Ints, neighbour: Ints, roots: Ints, seen: Ints, found: Ints) -> None:
    """List the vertices not `seen` yet, searching from each root in turn. The edges of v begin at `first[v]`."""
    done = count = 0
    for root in roots:
        if not seen[root]:
            seen[root], found[count] = 1, root
            count += 1
        while done < count:
            for e in range(first[found[done]], first[found[done] + 1]):
                if not seen[neighbour[e]]:
                    seen[neighbour[e]], found[count] = 1, neighbour[e]
                    count += 1
            done += 1
