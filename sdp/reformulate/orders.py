"""Orders in which to eliminate the vertices of a graph. Eliminating one joins its neighbours, its *separator*."""

import heapq
from collections.abc import Iterable, Iterator

from sdp.arrays import Ints

WIDEST_SEPARATOR = 1.2
"""Times the root of the side. A separator of s vertices costs s^6 / 4 flops, so a wider one outweighs the block."""

Elimination = dict[int, set[int]]
"""The vertices in order, with their separators. It ends where those get too wide; the rest is one clique."""


def eliminations(side: int, row: Ints, column: Ints) -> Iterator[Elimination]:
    """The least degree first, which suits bands and trees. If that ends early, a sweep, which suits long meshes."""
    widest = WIDEST_SEPARATOR * side**0.5
    yield (first := _minimum_degree(_graph(side, row, column), widest))
    if len(first) < side and len(second := _sweep(_graph(side, row, column), widest)) > len(first):
        yield second


def _graph(side: int, row: Ints, column: Ints) -> list[set[int]]:
    graph: list[set[int]] = [set() for _ in range(side)]
    for i, j in zip(row.tolist(), column.tolist(), strict=True):
        graph[i].add(j)
        graph[j].add(i)
    return graph


def _minimum_degree(graph: list[set[int]], widest: float) -> Elimination:
    """The queue holds degree * side + vertex, since pairs would keep the garbage collector busy."""
    side = len(graph)
    queue = sorted(len(neighbours) * side + v for v, neighbours in enumerate(graph))
    gone: Elimination = {}
    while queue and queue[0] // side <= widest:
        degree, v = divmod(heapq.heappop(queue), side)
        if v in gone or degree != len(graph[v]):
            continue
        gone[v] = graph[v]
        for u in graph[v]:
            graph[u] |= graph[v]
            graph[u] -= {u, v}
            heapq.heappush(queue, len(graph[u]) * side + u)
    return gone


def _sweep(graph: list[set[int]], widest: float) -> Elimination:
    """Towards a far end, from the other. Vertices with many neighbours would be short cuts, and go last."""
    hubs = [v for v, neighbours in enumerate(graph) if len(neighbours) > widest]
    order = _breadth_first(graph, _breadth_first(graph, range(len(graph)), hubs)[::-1], hubs)[::-1]
    position = {v: k for k, v in enumerate(order)}
    gone: Elimination = {}
    for v in order:
        later = {u for u in graph[v] if position[u] > position[v]}
        if len(later) > widest:
            break
        gone[v] = later
        if later:
            graph[min(later, key=position.__getitem__)] |= later
    return gone


def _breadth_first(graph: list[set[int]], roots: Iterable[int], avoided: list[int]) -> list[int]:
    """All vertices, beginning with those that the search does not enter."""
    seen = dict.fromkeys(avoided)
    for root in roots:
        queue = [root]
        for v in queue:
            if v not in seen:
                seen[v] = None
                queue += graph[v]
    return list(seen)
