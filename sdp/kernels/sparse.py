"""Sparse matrices stored by rows, and connected components."""

from typing import NamedTuple

from sdp.arrays import Floats, Ints
from sdp.kernels.jit import at, kernel


class Rows(NamedTuple):
    """Row i has its nonzeros at positions first[i] up to first[i + 1] of `column` and `value`."""

    first: Ints
    column: Ints
    value: Floats


@kernel
def multiply(A: Rows, x: Floats, out: Floats) -> None:
    """out = A x"""
    column, value, source = at(A.column, 0), at(A.value, 0), at(x, 0)
    for i in range(len(A.first) - 1):
        total = 0.0
        for e in range(A.first[i], A.first[i + 1]):
            total += value[e] * source[column[e]]
        out[i] = total


@kernel
def add_transposed(A: Rows, y: Floats, out: Floats) -> None:
    """out += A'y"""
    column, value, target = at(A.column, 0), at(A.value, 0), at(out, 0)
    for i in range(len(A.first) - 1):
        weight = y[i]
        for e in range(A.first[i], A.first[i + 1]):
            target[column[e]] += weight * value[e]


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
