"""Products and triangular solves of dense matrices, by tiles of four rows and one pack.

A matrix is a pointer and the distance between its rows. BLAS does the large products. For a small one, a call and its
copying would cost more than the arithmetic.
"""

from sdp.kernels.blas import PLAIN, TRANSPOSED, dgemm
from sdp.kernels.jit import Pointer, at, helper, inlined
from sdp.kernels.packs import Pack, load, plus, store, times, total, width

SMALL, THIN = 128, 32
"""BLAS does a product if a factor has more entries than a square of the first side, and neither is that thin."""


@inlined
def tile(rows: int, count: int, depth: int, a: Pointer, down: int, across: int, b: Pointer, ldb: int) -> tuple:
    """Four rows of A B, of which the last are repeats if there are fewer. A[i, k] is a[i * down + k * across]."""
    a1, a2, a3 = _later_rows(rows, a, down)
    c0 = c1 = c2 = c3 = load(b, 0)
    for k in range(depth):
        row, j = load(at(b, k * ldb), count), k * across
        c0, c1, c2, c3 = plus(c0, a[j], row), plus(c1, a1[j], row), plus(c2, a2[j], row), plus(c3, a3[j], row)
    return c0, c1, c2, c3


@inlined
def no_tile(anywhere: Pointer) -> tuple:
    zeros = load(anywhere, 0)
    return zeros, zeros, zeros, zeros


@inlined
def add_outer(packs: tuple, a: Pointer, row: Pack) -> tuple:
    """A tile plus the outer product of four numbers and a row."""
    return plus(packs[0], a[0], row), plus(packs[1], a[1], row), plus(packs[2], a[2], row), plus(packs[3], a[3], row)


@inlined
def _later_rows(rows: int, a: Pointer, lda: int) -> tuple[Pointer, Pointer, Pointer]:
    return at(a, min(1, rows - 1) * lda), at(a, min(2, rows - 1) * lda), at(a, min(3, rows - 1) * lda)


@inlined
def put(rows: int, count: int, weight: float, packs: tuple, is_added: bool, c: Pointer, ldc: int) -> None:
    """Set some of C to weight times a tile, or add that."""
    for i in range(4):
        if i < rows:
            store(at(c, i * ldc), count, plus(load(at(c, i * ldc), count if is_added else 0), weight, packs[i]))


@helper
def multiply(
    rows: int, columns: int, depth: int, weight: float, a: Pointer, down: int, across: int,
    b: Pointer, ldb: int, is_added: bool, c: Pointer, ldc: int,
) -> None:  # fmt: skip
    """Set C to weight A B, or add that. One of `down` and `across` must be 1."""
    if depth * max(rows, columns) > SMALL * SMALL and min(rows, columns) > THIN:
        form, lda = (PLAIN, down) if across == 1 else (TRANSPOSED, across)
        dgemm(PLAIN, form, columns, rows, depth, weight, b, ldb, a, lda, 1.0 if is_added else 0.0, c, ldc)
        return
    for j in range(0, columns, width()):
        for i in range(0, rows, 4):
            packs = tile(rows - i, columns - j, depth, at(a, i * down), down, across, at(b, j), ldb)
            put(rows - i, columns - j, weight, packs, is_added, at(c, i * ldc + j), ldc)


@inlined
def _solved(b: Pointer, count: int, known: Pack, pivot: float) -> Pack:
    x = times(1.0 / pivot, plus(load(b, count), -1.0, known))
    store(b, count, x)
    return x


@helper
def substitute(n: int, columns: int, t: Pointer, down: int, across: int, b: Pointer, ldb: int) -> None:
    """Overwrite B with T^-1 B, for the lower triangular T[i, k] = t[i * down + k * across]."""
    for j in range(0, columns, width()):
        for i in range(0, n, 4):
            count, x, d = columns - j, at(b, i * ldb + j), at(t, i * (down + across))
            c0, c1, c2, c3 = tile(n - i, count, i, at(t, i * down), down, across, at(b, j), ldb)
            x0 = _solved(x, count, c0, d[0])
            if i + 1 < n:
                d = at(d, down)
                x1 = _solved(at(x, ldb), count, plus(c1, d[0], x0), d[across])
                if i + 2 < n:
                    d = at(d, down)
                    x2 = _solved(at(x, 2 * ldb), count, plus(plus(c2, d[0], x0), d[across], x1), d[2 * across])
                    if i + 3 < n:
                        d = at(d, down)
                        c3 = plus(plus(plus(c3, d[0], x0), d[across], x1), d[2 * across], x2)
                        _solved(at(x, 3 * ldb), count, c3, d[3 * across])


@inlined
def add_rows(rows: int, n: int, sign: float, a: Pointer, lda: int, x: Pointer, y: Pointer) -> None:
    """y += sign A'x, for the first four rows of A or all that it has."""
    a1, a2, a3 = _later_rows(rows, a, lda)
    x0, x1 = sign * x[0], sign * x[1] if rows > 1 else 0.0
    x2, x3 = sign * x[2] if rows > 2 else 0.0, sign * x[3] if rows > 3 else 0.0
    for j in range(0, n, width()):
        sums = plus(plus(load(at(y, j), n - j), x0, load(at(a, j), n - j)), x1, load(at(a1, j), n - j))
        store(at(y, j), n - j, plus(plus(sums, x2, load(at(a2, j), n - j)), x3, load(at(a3, j), n - j)))


@inlined
def add_dots(rows: int, n: int, sign: float, a: Pointer, lda: int, x: Pointer, y: Pointer) -> None:
    """y += sign A x, likewise."""
    a1, a2, a3 = _later_rows(rows, a, lda)
    c0 = c1 = c2 = c3 = load(x, 0)
    for j in range(0, n, width()):
        pack = load(at(x, j), n - j)
        c0, c1 = plus(c0, load(at(a, j), n - j), pack), plus(c1, load(at(a1, j), n - j), pack)
        c2, c3 = plus(c2, load(at(a2, j), n - j), pack), plus(c3, load(at(a3, j), n - j), pack)
    sums = total(c0), total(c1), total(c2), total(c3)
    for i in range(4):
        if i < rows:
            y[i] += sign * sums[i]
