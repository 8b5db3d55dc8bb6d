"""Products, factors and inverses of block-diagonal matrices.

A *dense* matrix is a flat buffer holding each block in full, row by row. A *sparse* one is symmetric and has
one value for each *slot*: a place on or above the diagonal where some data matrix is nonzero. S and dS are sparse.
"""

from typing import NamedTuple

from sdp.arrays import Floats, Ints
from sdp.kernels.blas import LOWER, PLAIN, axpy, clear, copy, dgemm, dot, dpotrf, dpotri
from sdp.kernels.jit import Pointer, at, helper, kernel

TILE = 16
"""Transposing goes by square tiles of this side, to stay in the cache."""


class Blocks(NamedTuple):
    """Block k has side `side[k]`, begins at `start[k]` in a dense matrix, and owns slots from `first[k]` on."""

    side: Ints
    start: Ints
    first: Ints
    row: Ints
    column: Ints


@helper
def _is_crowded(n: int, slots: int) -> bool:
    """Whether one dgemm beats two vector operations for each slot."""
    return 13 * slots * (n + 24) > n * n * n + 3000


@helper
def _product(n: int, left: Pointer, right: Pointer, keep: float, out: Pointer) -> None:
    """out = keep * out + left right. Fortran sees the transposes, hence the order."""
    dgemm(PLAIN, PLAIN, n, n, n, 1.0, right, n, left, n, keep, out, n)


@helper
def _mix(n: int, a: Pointer, own: float, mirrored: float) -> None:
    """a = own * a + mirrored * a', off the diagonal."""
    for top in range(0, n, TILE):
        for left in range(top, n, TILE):
            for i in range(top, min(top + TILE, n)):
                for j in range(max(left, i + 1), min(left + TILE, n)):
                    above, below = a[i * n + j], a[j * n + i]
                    a[i * n + j] = own * above + mirrored * below
                    a[j * n + i] = own * below + mirrored * above


@helper
def _scatter(n: int, slots: int, row: Pointer, column: Pointer, s: Pointer, out: Pointer) -> None:
    clear(n * n, out)
    for e in range(slots):
        out[row[e] * n + column[e]] = s[e]
        out[column[e] * n + row[e]] = s[e]


@helper
def _gather(n: int, slots: int, row: Pointer, column: Pointer, a: Pointer, out: Pointer) -> None:
    for e in range(slots):
        r, c = row[e], column[e]
        out[e] = (a[r * n + c] + a[c * n + r]) * (0.5 if r == c else 1.0)


@helper
def cholesky(n: int, a: Pointer) -> bool:
    """Overwrite a with L, lower triangular as Fortran sees it, where a = L L'. False if there is no such L."""
    if n == 1:
        a[0] = a[0] ** 0.5
    elif dpotrf(LOWER, n, a, n) != 0:
        return False
    return a[n * n - 1] > 0.0


@kernel
def factor(blocks: Blocks, A: Floats) -> bool:
    """Overwrite A with its Cholesky factor; False if A is not positive definite."""
    for k in range(len(blocks.side)):  # noqa: SIM110 (numba has no generators)
        if not cholesky(blocks.side[k], at(A, blocks.start[k])):
            return False
    return True


@kernel
def invert(blocks: Blocks, L: Floats, out: Floats) -> None:
    """out = (L L')^-1"""
    for k in range(len(blocks.side)):
        n, l, z = blocks.side[k], at(L, blocks.start[k]), at(out, blocks.start[k])
        if n == 1:
            z[0] = 1.0 / (l[0] * l[0])
            continue
        for i in range(n):
            clear(i, at(z, i * n))
            copy(n - i, at(l, i * n + i), at(z, i * n + i))
        dpotri(LOWER, n, z, n)
        _mix(n, z, 1.0, 1.0)


@kernel
def expand(blocks: Blocks, s: Floats, out: Floats) -> None:
    """Write a sparse matrix as a dense one."""
    for k in range(len(blocks.side)):
        e = blocks.first[k]
        row, column = at(blocks.row, e), at(blocks.column, e)
        _scatter(blocks.side[k], blocks.first[k + 1] - e, row, column, at(s, e), at(out, blocks.start[k]))


@kernel
def sample(blocks: Blocks, X: Floats, out: Floats) -> None:
    """The adjoint of `expand`: <expand(s), X> = s'out for every s."""
    for k in range(len(blocks.side)):
        e = blocks.first[k]
        row, column = at(blocks.row, e), at(blocks.column, e)
        _gather(blocks.side[k], blocks.first[k + 1] - e, row, column, at(X, blocks.start[k]), at(out, e))


@kernel
def add_product(blocks: Blocks, s: Floats, X: Floats, T: Floats, scratch: Floats) -> None:
    """T += S X for a sparse S."""
    for k in range(len(blocks.side)):
        n, x, t = blocks.side[k], at(X, blocks.start[k]), at(T, blocks.start[k])
        first, slots = blocks.first[k], blocks.first[k + 1] - blocks.first[k]
        row, column, value = at(blocks.row, first), at(blocks.column, first), at(s, first)
        nonzeros = 0
        for e in range(slots):
            nonzeros += value[e] != 0.0
        if _is_crowded(n, nonzeros):
            _scatter(n, slots, row, column, value, at(scratch, 0))
            _product(n, at(scratch, 0), x, 1.0, t)
            continue
        for e in range(slots):
            r, c = row[e], column[e]
            if value[e] != 0.0:
                axpy(n, value[e], at(x, c * n), at(t, r * n))
                if r != c:
                    axpy(n, value[e], at(x, r * n), at(t, c * n))


@kernel
def symmetric_product(blocks: Blocks, Z: Floats, T: Floats, out: Floats) -> None:
    """out = (Z T + T'Z) / 2"""
    for k in range(len(blocks.side)):
        n, start = blocks.side[k], blocks.start[k]
        if n == 1:
            out[start] = Z[start] * T[start]
        else:
            _product(n, at(Z, start), at(T, start), 0.0, at(out, start))
            _mix(n, at(out, start), 0.5, 0.5)


@kernel
def sample_product(blocks: Blocks, Z: Floats, T: Floats, out: Floats, scratch: Floats) -> None:
    """`sample` of Z T. Where slots are few, only their entries of the product are computed."""
    work = at(scratch, 0)
    for k in range(len(blocks.side)):
        n, z, t = blocks.side[k], at(Z, blocks.start[k]), at(T, blocks.start[k])
        first, slots = blocks.first[k], blocks.first[k + 1] - blocks.first[k]
        row, column, value = at(blocks.row, first), at(blocks.column, first), at(out, first)
        if _is_crowded(n, slots):
            _product(n, z, t, 0.0, work)
            _gather(n, slots, row, column, work, value)
            continue
        copy(n * n, t, work)
        _mix(n, work, 0.0, 1.0)
        for e in range(slots):
            r, c = row[e], column[e]
            value[e] = dot(n, at(z, r * n), at(work, c * n))
            if r != c:
                value[e] += dot(n, at(z, c * n), at(work, r * n))
