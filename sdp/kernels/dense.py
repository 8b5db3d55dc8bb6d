"""Cholesky factors, inverses and products of dense matrices, shared among a team.

A matrix is stored row by row, and a factor is the upper triangular U with A = U'U. A *strip* is a copy of as many
columns as a pack has, in which each row follows the one before.
"""

from sdp.kernels.jit import Pointer, at, helper, inlined
from sdp.kernels.packs import (
    aligned,
    clear,
    load,
    look_ahead,
    plus,
    prefetch_pack,
    singles,
    store,
    store_singles,
    times,
    transpose,
    width,
)
from sdp.kernels.team import hands, job, share, team_for
from sdp.kernels.tiles import add_dots, add_outer, add_rows, multiply, no_tile, put, substitute

PANEL = 96
"""The rows that a factorisation eliminates at a time. Two strips of this length fit the fastest cache."""

LARGE_SIDE = 700
"""From this side on, a team shares even the work on a single vector."""

NARROW_BANDS = 512
"""Up to this side, an inverse goes by bands of one pack. Beyond, by wider ones, for BLAS."""

BAND = 32
"""The rows that a thread takes at a time. Transposing goes by squares of this side, to stay in the cache."""


def scratch_size(side: int) -> int:
    """The workspace that `cholesky` and `add_square` need for matrices up to this side."""
    return PANEL * (side + 17)


@helper
def _small_cholesky(n: int, a: Pointer, lda: int) -> bool:
    for j in range(0, n, width()):
        count, corner = min(width(), n - j), at(a, j * lda + j)
        if j:
            substitute(j, count, a, 1, lda, at(a, j), lda)
            multiply(count, count, j, -1.0, at(a, j), 1, lda, at(a, j), lda, True, corner, lda)
        for i in range(count):
            look_ahead(lda, at(a, (j + i) * lda), 1)
            row, pivot = load(at(corner, i * lda), count), corner[i * lda + i]
            for k in range(i):
                above = corner[k * lda + i]
                row, pivot = plus(row, -above, load(at(corner, k * lda), count)), pivot - above * above
            if not pivot > 0.0:
                return False
            store(at(corner, i * lda), count, times(pivot**-0.5, row))
            corner[i * lda + i] = pivot**0.5
    return True


@helper
def _copy_strip(
    _: Pointer, strip: int, rows: int, n: int, b: Pointer, ld: int, strips: Pointer, divides: bool, is_single: bool
) -> None:
    """If it divides, then by the transpose of the triangle that B follows, and in B too."""
    j, own = strip * width(), at(strips, strip * width() * rows)
    for i in range(rows):
        prefetch_pack(at(b, i * ld + j + width() + 7))
        store(at(own, i * width()), width(), load(at(b, i * ld + j), n - j))
    if divides:
        substitute(rows, width(), at(b, -rows), 1, ld, own, width())
        for i in range(rows):
            store(at(b, i * ld + j), n - j, load(at(own, i * width()), width()))
    for i in range(0, rows * width() if is_single else 0, width()):
        store_singles(at(singles(own), i), load(at(own, i), width()))


@inlined
def _add_tiles(
    tall: int, rows: int, count: int, depth: int, weight: float, left: Pointer, right: Pointer, c: Pointer, ld: int
) -> None:
    """Add the product of two strips to a pack's columns of C, by 4 rows at a time or by 8."""
    for i in range(0, min(width(), rows), tall):
        for k in range(i, i + tall):
            prefetch_pack(at(c, k * ld + width()))
        upper = lower = no_tile(right)
        for k in range(0, depth * width(), width()):
            row = load(at(right, k), width())
            upper, lower = add_outer(upper, at(left, i + k), row), add_outer(lower, at(left, i + k + tall - 4), row)
        put(rows - i, count, weight, upper, True, at(c, i * ld), ld)
        if tall > 4:
            put(rows - i - 4, count, weight, lower, True, at(c, (i + 4) * ld), ld)


@helper
def _add_band(
    _: Pointer, strip: int, rows: int, n: int, depth: int, weight: float, strips: Pointer, is_single: bool, c: Pointer,
    ld: int,
) -> None:  # fmt: skip
    """Add weight B'B to the rows of C that have the numbers of this strip's columns, from the diagonal on."""
    top = strip * width()
    for j in range(top, n, width()):
        left, right, target = at(strips, top * depth), at(strips, j * depth), at(c, top * ld + j)
        if is_single:
            _add_tiles(8, rows - top, n - j, depth, weight, singles(left), singles(right), target, ld)
        else:
            _add_tiles(width() // 2, rows - top, n - j, depth, weight, left, right, target, ld)


@helper
def _add_panel(
    team: Pointer, rows: int, n: int, depth: int, weight: float, b: Pointer, ldb: int, divides: bool, is_single: bool,
    c: Pointer, ldc: int, scratch: Pointer,
) -> None:  # fmt: skip
    team, strips = team_for(team, depth * n * max(rows, depth) // 8), aligned(scratch)
    share(team, -(-n // width()), job(_copy_strip, (depth, n, b, ldb, strips, divides, is_single)))
    share(team, -(-rows // width()), job(_add_band, (rows, n, depth, weight, strips, is_single, c, ldc)))


@helper
def cholesky(team: Pointer, rows: int, n: int, a: Pointer, is_single: bool, scratch: Pointer) -> bool:
    """Overwrite the first rows of a matrix of side n with those of its factor. False if there is none.

    Nothing below the diagonal counts, and some of it is spoilt. Most of the products may be in single precision.
    """
    for i in range(0, rows, PANEL):
        size, corner = min(PANEL, rows - i), at(a, i * n + i)
        if not _small_cholesky(size, corner, n):
            return False
        if i + size < n:
            beside, trailing = at(corner, size), at(corner, size * (n + 1))
            _add_panel(
                team, rows - i - size, n - i - size, size, -1.0, beside, n, True, is_single, trailing, n, scratch
            )
    return True


@helper
def add_square(
    team: Pointer,
    n: int,
    depth: int,
    weight: float,
    b: Pointer,
    ldb: int,
    is_single: bool,
    c: Pointer,
    scratch: Pointer,
) -> None:
    """Add weight B'B to the upper triangle of C, whose side is n."""
    for i in range(0, depth, PANEL):
        _add_panel(team, n, n, min(PANEL, depth - i), weight, at(b, i * ldb), ldb, False, is_single, c, n, scratch)


@helper
def _forward_rows(rows: int, n: int, u: Pointer, ld: int, x: Pointer) -> None:
    for top in range(0, rows, 4):
        count, d, own = min(4, rows - top), at(u, top * ld + top), at(x, top)
        look_ahead(4 * ld, d, 1)
        for i in range(4):
            if i < count:
                value = own[i]
                for k in range(i):
                    value -= d[k * ld + i] * own[k]
                own[i] = value * (1.0 / d[i * ld + i])
        add_rows(count, n - top - count, -1.0, at(d, count), ld, own, at(own, count))


@helper
def _backward_rows(rows: int, n: int, u: Pointer, ld: int, x: Pointer) -> None:
    for top in range((rows - 1) & ~3, -1, -4):
        count, d, own = min(4, rows - top), at(u, top * ld + top), at(x, top)
        look_ahead(4 * ld, d, -1)
        add_dots(count, n - top - count, -1.0, at(d, count), ld, at(own, count), own)
        for i in range(3, -1, -1):
            if i < count:
                value = own[i]
                for k in range(3, i, -1):
                    value -= d[i * ld + k] * own[k] if k < count else 0.0
                own[i] = value * (1.0 / d[i * ld + i])


@helper
def _subtract_part(
    _: Pointer, part: int, parts: int, is_forward: bool, rows: int, n: int, b: Pointer, ld: int, x: Pointer
) -> None:
    """With x split after `rows` into p and q: a part of q -= B'p, or of p -= B q."""
    if is_forward:
        left, right = n * part // parts, n * (part + 1) // parts
        for i in range(0, rows, 4):
            add_rows(rows - i, right - left, -1.0, at(b, i * ld + left), ld, at(x, i), at(x, rows + left))
        return
    end = rows * (part + 1) // parts
    for i in range(rows * part // parts, end, 4):
        add_dots(end - i, n, -1.0, at(b, i * ld), ld, at(x, rows), at(x, i))


@helper
def solve(team: Pointer, is_forward: bool, rows: int, n: int, u: Pointer, x: Pointer) -> None:
    """The part of x = U'^-1 x, or else of x = U^-1 x, that needs the first rows of U."""
    is_large = rows * n >= LARGE_SIDE * LARGE_SIDE
    parts, size = hands(team), PANEL if is_large else rows
    for turn in range(0, rows, size):
        i = turn if is_forward else (rows - 1) // size * size - turn
        count, corner = min(size, rows - i), at(u, i * n + i)
        reach = count if is_large else n
        beside = job(_subtract_part, (parts, is_forward, count, n - i - reach, at(corner, count), n, at(x, i)))
        if is_forward:
            _forward_rows(count, reach, corner, n, at(x, i))
        if i + reach < n:
            share(team, parts, beside)
        if not is_forward:
            _backward_rows(count, reach, corner, n, at(x, i))


@helper
def _invert_band(_: Pointer, band: int, size: int, n: int, u: Pointer, w: Pointer) -> None:
    j = band * size
    columns, corner = min(size, n - j), at(w, j * n + j)
    for i in range(n - j):
        clear(columns, at(corner, i * n))
    for i in range(columns):
        corner[i * n + i] = 1.0
    for i in range(j, n, PANEL):
        rows, own = min(PANEL, n - i), at(w, i * n + j)
        if i > j:
            multiply(rows, columns, i - j, -1.0, at(u, j * n + i), 1, n, corner, n, True, own, n)
        substitute(rows, columns, at(u, i * n + i), 1, n, own, n)


@helper
def _square_band(_: Pointer, band: int, size: int, n: int, w: Pointer, z: Pointer) -> None:
    j = band * size
    rows, below = min(size, n - j), at(w, j * n)
    multiply(rows, j + rows, n - j, 1.0, at(below, j), 1, n, below, n, False, at(z, j * n), n)


@helper
def invert(team: Pointer, n: int, u: Pointer, z: Pointer, w: Pointer) -> None:
    """Set the lower triangle of Z to that of (U'U)^-1, which is W'W for W = U'^-1."""
    team, size = team_for(team, n * n * n // 8), width() if n <= NARROW_BANDS else 16 * min(n // 128, 12)
    share(team, -(-n // size), job(_invert_band, (size, n, u, w)))
    share(team, -(-n // size), job(_square_band, (size, n, w, z)))


@helper
def _product_part(_: Pointer, part: int, size: int, n: int, a: Pointer, b: Pointer, is_added: bool, c: Pointer) -> None:
    top = part * size
    multiply(min(size, n - top), n, n, 1.0, at(a, top * n), n, 1, b, n, is_added, at(c, top * n), n)


@helper
def product(team: Pointer, n: int, a: Pointer, b: Pointer, is_added: bool, c: Pointer) -> None:
    """Set C to A B, or add that, for square matrices."""
    for matrix in (a, b, c):
        look_ahead(n * n, matrix, 1)
    team = team_for(team, n * n * n)
    size = -(-n // (4 * hands(team))) * 4
    share(team, -(-n // size), job(_product_part, (size, n, a, b, is_added, c)))


@helper
def _mirror_band(_: Pointer, band: int, n: int, a: Pointer, out: Pointer, is_upper: bool) -> None:
    top = band * BAND
    rows, left = min(BAND, n - top), min(top + BAND, n) if is_upper else 0
    for j in range(left, n, BAND):
        transpose(min(BAND, n - j), rows, at(a, j * n + top), n, at(out, top * n + j), n)
    for i in range(top, left, 8):
        end = min(i + 8, left)
        transpose(left - end, end - i, at(a, end * n + i), n, at(out, i * n + end), n)
        for r in range(i, end):
            for c in range(r + 1, end):
                out[r * n + c] = a[c * n + r]


@helper
def mirror(team: Pointer, n: int, a: Pointer, out: Pointer, is_upper: bool) -> None:
    """Write A' to `out`, or only above its diagonal. Then `out` may be A."""
    share(team_for(team, 30 * n * n), -(-n // BAND), job(_mirror_band, (n, a, out, is_upper)))
