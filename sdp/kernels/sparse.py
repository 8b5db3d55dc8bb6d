"""Sparse matrices stored by rows, and connected components."""

from typing import NamedTuple

from sdp.arrays import Floats, Ints
from sdp.kernels.jit import Pointer, at, helper, kernel
from sdp.kernels.team import hands, job, share, team_for


class Rows(NamedTuple):
    """Row i has its nonzeros at positions first[i] up to first[i + 1] of `column` and `value`."""

    first: Ints
    column: Ints
    value: Floats


@helper
def _multiply_batch(_: Pointer, batch: int, size: int, A: Rows, x: Floats, out: Floats) -> None:
    first, column, value, source = at(A.first, 0), at(A.column, 0), at(A.value, 0), at(x, 0)
    for i in range(batch * size, min((batch + 1) * size, len(out))):
        total = 0.0
        for e in range(first[i], first[i + 1]):
            total += value[e] * source[column[e]]
        at(out, i)[0] = total


@kernel
def multiply(board: Ints, A: Rows, x: Floats, out: Floats) -> None:
    """out = A x"""
    team = team_for(at(board, 0), 30 * (len(A.value) + len(out)))
    batches = 8 * hands(team) - 7
    share(team, batches, job(_multiply_batch, (len(out) // batches + 1, A, x, out)))


@kernel
def add_gram(A: Rows, width: int, out: Floats) -> None:
    """out += A'A, in the lower triangle as Fortran sees it. Columns must ascend within each row."""
    column, value = at(A.column, 0), at(A.value, 0)
    for i in range(len(A.first) - 1):
        end = A.first[i + 1]
        for e in range(A.first[i], end):
            target, weight = at(out, column[e] * width), value[e]
            for f in range(e, end):
                target[column[f]] += weight * value[f]


@kernel
def join(tail: Ints, head: Ints, root: Ints) -> None:
    """Given root[v] = v, set root[v] to the least vertex that the edges connect v with."""
    for e in range(len(tail)):
        a, b = tail[e], head[e]
        while root[a] != root[b]:
            if root[a] < root[b]:
                a, b = b, a
            above = root[a]
            root[a] = root[b]
            a = above
    for v in range(len(root)):
        root[v] = root[root[v]]
