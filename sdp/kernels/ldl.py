"""Supernodal factorisation K = L D L' of a quasi-definite matrix, with D = diag(+-1) known in advance.

A supernode is a run of columns of L with one sign and the same rows. It is stored as a dense panel, by
columns, so all arithmetic is done by LAPACK. A dense positive definite matrix is a single supernode.
"""

from typing import NamedTuple

from sdp.arrays import Floats, Ints
from sdp.kernels.blas import LOWER, NON_UNIT, PLAIN, RIGHT, TRANSPOSED, dgemv, dpotrf, dsyrk, dtrsm, dtrsv
from sdp.kernels.jit import Pointer, at, helper, kernel


class Supernodes(NamedTuple):
    """Supernode k owns the columns from `column[k]` on, and its panel begins at `start[k]`.

    Its rows, ascending and beginning with its own columns, are `rows[first[k]:first[k + 1]]`.
    `owner` gives the supernode of each column.
    """

    column: Ints
    start: Ints
    first: Ints
    rows: Ints
    owner: Ints
    sign: Floats


@helper
def _subtract_update(
    nodes: Supernodes, n: int, rows: Pointer, update: Pointer, values: Pointer, size: Pointer, place: Pointer
) -> None:
    """Subtract an n x n lower triangle, over the given rows, from the panels that hold those rows."""
    target = -1
    for j in range(n):
        k = nodes.owner[rows[j]]
        if k != target:
            target, theirs, position = k, at(nodes.rows, nodes.first[k]), 0
            for i in range(j, n):
                while theirs[position] != rows[i]:
                    position += 1
                place[i] = position
        height = nodes.first[k + 1] - nodes.first[k]
        column, source = at(values, nodes.start[k] + place[j] * height), at(update, j * n)
        for i in range(j, n):
            column[place[i]] -= source[i]
        size[rows[j]] = max(size[rows[j]], abs(column[place[j]]))


@kernel
def factor(nodes: Supernodes, values: Floats, size: Floats, shift: float, scratch: Floats, place: Ints) -> bool:
    """Overwrite the panels of K with those of L; False if a pivot has the wrong sign.

    `size` starts as the magnitude of K's diagonal and follows the largest that each diagonal entry reaches.
    That is the scale of its rounding error, and each pivot is moved away from zero by `shift` times it.
    """
    for k in range(len(nodes.sign)):
        width, height = nodes.column[k + 1] - nodes.column[k], nodes.first[k + 1] - nodes.first[k]
        panel, sign, rest = at(values, nodes.start[k]), nodes.sign[k], height - width
        if sign < 0:
            for i in range(width * height):
                panel[i] = -panel[i]
        for j in range(width):
            panel[j * height + j] += shift * size[nodes.column[k] + j]
        if dpotrf(LOWER, width, panel, height) != 0 or not panel[(width - 1) * (height + 1)] > 0.0:
            return False
        if rest:
            below, update, rows = at(panel, width), at(scratch, 0), at(nodes.rows, nodes.first[k] + width)
            dtrsm(RIGHT, LOWER, TRANSPOSED, NON_UNIT, rest, width, 1.0, panel, height, below, height)
            dsyrk(LOWER, PLAIN, rest, width, sign, below, height, 0.0, update, rest)
            _subtract_update(nodes, rest, rows, update, at(values, 0), at(size, 0), at(place, 0))
    return True


@kernel
def solve(nodes: Supernodes, values: Floats, x: Floats, scratch: Floats) -> None:
    """Overwrite x with K^-1 x."""
    count, work, whole = len(nodes.sign), at(scratch, 0), at(x, 0)
    for turn in range(2 * count):
        k = turn if turn < count else 2 * count - 1 - turn
        width, height = nodes.column[k + 1] - nodes.column[k], nodes.first[k + 1] - nodes.first[k]
        panel, own, rest = at(values, nodes.start[k]), at(x, nodes.column[k]), height - width
        rows = at(nodes.rows, nodes.first[k] + width)
        if turn < count:
            dtrsv(LOWER, PLAIN, NON_UNIT, width, panel, height, own, 1)
            dgemv(PLAIN, rest, width, 1.0, at(panel, width), height, own, 1, 0.0, work, 1)
            for i in range(rest):
                whole[rows[i]] -= work[i]
            for j in range(width):
                own[j] *= nodes.sign[k]
        else:
            for i in range(rest):
                work[i] = whole[rows[i]]
            dgemv(TRANSPOSED, rest, width, -1.0, at(panel, width), height, work, 1, 1.0, own, 1)
            dtrsv(LOWER, TRANSPOSED, NON_UNIT, width, panel, height, own, 1)
