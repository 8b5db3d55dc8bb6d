"""Supernodal factorisation K = L D L' of a quasi-definite matrix, with D = diag(+-1) known in advance.

A supernode is a run of columns of L with one sign and the same rows. It is stored as a dense panel, by
columns, so its arithmetic is dense. A dense positive definite matrix is a single supernode.
"""

from typing import NamedTuple

from sdp.arrays import Floats, Ints
from sdp.kernels import dense
from sdp.kernels.blas import LOWER, dpstrf
from sdp.kernels.jit import Pointer, at, helper, inlined, kernel
from sdp.kernels.packs import LANES, clear, load, plus, prefetch_pack, scale, store
from sdp.kernels.packs import width as pack_width
from sdp.kernels.team import job, own, share, team_for
from sdp.kernels.tiles import substitute

SMALL_PANEL = 100
"""With fewer entries, a solve goes entry by entry."""

LONG_RUN = 6
"""More consecutive rows than this are handled as a vector."""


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


@inlined
def supernode(nodes: Supernodes, k: int, values: Pointer) -> tuple[int, int, Pointer, Pointer]:
    """Its width, its height, its panel and its rows."""
    width, height = nodes.column[k + 1] - nodes.column[k], nodes.first[k + 1] - nodes.first[k]
    return width, height, at(values, nodes.start[k]), at(nodes.rows, nodes.first[k])


@helper
def subtract_columns(
    team: Pointer, band: int, nodes: Supernodes, n: int, rows: Pointer, update: Pointer, values: Pointer, size: Pointer,
    positions: Ints,
) -> None:  # fmt: skip
    """Subtract a band of columns of an n x n lower triangle, over the given rows, from the panels that hold them.

    `positions` has room for n numbers for each thread.
    """
    target, place = -1, own(team, positions)
    for j in range(band * LANES, min((band + 1) * LANES, n)):
        k = nodes.owner[rows[j]]
        if k != target:
            target, theirs, position = k, at(nodes.rows, nodes.first[k]), 0
            for i in range(j, n):
                while theirs[position] != rows[i]:
                    position += 1
                place[i] = position
        height = nodes.first[k + 1] - nodes.first[k]
        column, source = at(values, nodes.start[k] + place[j] * height), at(update, j * n)
        for i in range(j, n, pack_width()):
            count, run = min(pack_width(), n - i), at(column, place[i])
            prefetch_pack(at(run, height))
            if place[i + count - 1] - place[i] == count - 1 > LONG_RUN:
                store(run, count, plus(load(run, count), -1.0, load(at(source, i), count)))
                continue
            for r in range(i, i + count):
                column[place[r]] -= source[r]
        size[rows[j]] = max(size[rows[j]], abs(column[place[j]]))


@inlined
def _subtract(
    team: Pointer,
    nodes: Supernodes,
    n: int,
    rows: Pointer,
    update: Pointer,
    values: Pointer,
    size: Pointer,
    place: Ints,
) -> None:
    work = job(subtract_columns, (nodes, n, rows, update, values, size, place))
    share(team_for(team, 30 * n * n), -(-n // LANES), work)


@helper
def _clear_column(_: Pointer, j: int, n: int, update: Pointer) -> None:
    top = j & -LANES
    clear(n - top, at(update, j * n + top))


@helper
def _eliminate_column(rest: int, column: Pointer, sign: float, update: Pointer) -> bool:
    """Factor a panel of one column, and form its update."""
    if not column[0] > 0.0:
        return False
    scale(rest + 1, column[0] ** -0.5, column)
    for j in range(rest):
        for i in range(j, rest):
            update[j * rest + i] = sign * column[j + 1] * column[i + 1]
    return True


@kernel
def subtract(
    board: Ints, nodes: Supernodes, rows: Ints, update: Floats, values: Floats, size: Floats, place: Ints
) -> None:
    """Subtract a lower triangle over these rows, which form a clique, from K. For `size`, see `factor`."""
    _subtract(at(board, 0), nodes, len(rows), at(rows, 0), at(update, 0), at(values, 0), at(size, 0), place)


@helper
def eliminate(
    team: Pointer, nodes: Supernodes, begin: int, end: int, values: Pointer, size: Pointer, shift: float,
    is_single: bool, update: Pointer, scratch: Pointer, place: Ints,
) -> bool:  # fmt: skip
    """`factor`, for these supernodes."""
    for k in range(begin, end):
        width, height, panel, rows = supernode(nodes, k, values)
        sign, rest = nodes.sign[k], height - width
        if sign < 0:
            scale(width * height, -1.0, panel)
        for j in range(width if shift else 0):
            panel[j * height + j] += shift * size[rows[j]]
        if width == 1:
            if not _eliminate_column(rest, panel, sign, update):
                return False
        elif not dense.cholesky(team, width, height, panel, is_single, scratch):
            return False
        elif rest:
            share(team_for(team, 30 * rest * rest), rest, job(_clear_column, (rest, update)))
            dense.add_square(team, rest, width, sign, at(panel, width), height, is_single, update, scratch)
        _subtract(team, nodes, rest, at(rows, width), update, values, size, place)
    return True


@kernel
def factor(
    board: Ints, nodes: Supernodes, values: Floats, size: Floats, shift: float, is_single: bool, update: Floats,
    scratch: Floats, place: Ints,
) -> bool:  # fmt: skip
    """Overwrite the panels of K with those of L; False if a pivot has the wrong sign.

    `size` starts as the magnitude of K's diagonal and follows the largest that each diagonal entry reaches.
    That is the scale of its rounding error, and each pivot is moved away from zero by `shift` times it.
    """
    work = at(update, 0), at(scratch, 0), place
    return eliminate(at(board, 0), nodes, 0, len(nodes.sign), at(values, 0), at(size, 0), shift, is_single, *work)


@helper
def _substitute(
    is_forward: bool, width: int, height: int, panel: Pointer, rows: Pointer, sign: float, x: Pointer
) -> None:
    for turn in range(width):
        j = turn if is_forward else width - 1 - turn
        column, value = at(panel, j * height), x[rows[j]]
        if is_forward:
            value /= column[j]
            for i in range(j + 1, height):
                x[rows[i]] -= column[i] * value
            x[rows[j]] = sign * value
        else:
            for i in range(j + 1, height):
                value -= column[i] * x[rows[i]]
            x[rows[j]] = value / column[j]


@helper
def sweep(
    team: Pointer, is_forward: bool, nodes: Supernodes, begin: int, end: int, values: Pointer, x: Pointer, work: Pointer
) -> None:
    """Overwrite x with D L^-1 x or with L'^-1 x, as far as these supernodes go."""
    for turn in range(begin, end):
        k = turn if is_forward else begin + end - 1 - turn
        width, height, panel, rows = supernode(nodes, k, values)
        if width * height < SMALL_PANEL or width == 1:
            _substitute(is_forward, width, height, panel, rows, nodes.sign[k], x)
            continue
        for i in range(height):
            work[i] = x[rows[i]]
        dense.solve(team, is_forward, width, height, panel, work)
        for i in range(height if is_forward else width):
            x[rows[i]] = -work[i] if is_forward and nodes.sign[k] < 0 and i < width else work[i]


@kernel
def solve(board: Ints, nodes: Supernodes, values: Floats, x: Floats, scratch: Floats) -> None:
    """Overwrite x with K^-1 x."""
    for is_forward in (True, False):
        sweep(at(board, 0), is_forward, nodes, 0, len(nodes.sign), at(values, 0), at(x, 0), at(scratch, 0))


@kernel
def add_square(board: Ints, n: int, weight: float, rows: Floats, update: Floats, scratch: Floats) -> None:
    """Add weight B'B to a triangle as `subtract` takes it, where B has these rows of length n."""
    dense.add_square(at(board, 0), n, len(rows) // n, weight, at(rows, 0), n, False, at(update, 0), at(scratch, 0))


@kernel
def pivoted_cholesky(A: Floats, threshold: float, pivots: Ints, scratch: Floats) -> int:
    """LAPACK's dpstrf, returning the rank. It writes 32-bit pivots, and the last entry of `pivots` takes the rank.

    The first rows of A, which would be [U V], become [U U^-1 V].
    """
    n = len(pivots) - 1
    pivots[n] = 0
    dpstrf(LOWER, n, at(A, 0), n, at(pivots, 0), at(pivots, n), threshold, at(scratch, 0))
    rank, last = pivots[n], at(A, (pivots[n] - 1) * n)
    substitute(rank, n - rank, at(last, rank - 1), -n, -1, at(last, rank), -n)
    return rank
