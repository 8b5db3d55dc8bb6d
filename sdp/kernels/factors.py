"""Cholesky factors of X and S, and the inverse of S.

A factor is a dense matrix. Where a block of S is sparse enough, its place holds the panels of a sparse factor. To
multiply by the inverse is then to solve with that, for LANES columns at a time.
"""

from typing import NamedTuple

from sdp.arrays import Floats, Ints
from sdp.kernels import dense, ldl
from sdp.kernels.blocks import Blocks, Crew, for_groups, scatter, slots_of, spare_of
from sdp.kernels.dense import BAND
from sdp.kernels.jit import Pointer, at, helper, inlined, kernel
from sdp.kernels.ldl import Supernodes
from sdp.kernels.packs import LANES, aligned, clear, copy, lanes, load, load_lanes, plus, put_lanes, store, times, width
from sdp.kernels.team import job, own, share, team_for
from sdp.kernels.tiles import multiply, substitute

WIDE_PANEL = 6
"""From this many columns on, a panel is applied by tiles."""


class Sparsity(NamedTuple):
    """Block k is factored in the supernodes from `first[k]` up to `first[k + 1]`, or densely if there are none.

    The rows of all such blocks are numbered through, and row i has `place[i]` in the factor. The value in slot e goes
    to `entry[e]` of the panels. The workspace has a `size` for each row, and as many `positions` for each thread.
    """

    nodes: Supernodes
    first: Ints
    place: Ints
    entry: Ints
    size: Floats
    positions: Ints


@inlined
def is_sparse(sparsity: Sparsity, k: int) -> bool:
    return sparsity.first[k] < sparsity.first[k + 1]


@helper
def _move_band(_: Pointer, band: int, n: int, x: Pointer, step: float, d: Pointer, moved: Pointer, u: Pointer) -> None:
    end = min((band + 1) * BAND, n)
    for i in range(band * BAND * n, end * n, width()):
        store(at(moved, i), end * n - i, plus(load(at(x, i), end * n - i), step, load(at(d, i), end * n - i)))
    for i in range(band * BAND, end):
        left = i & -width()
        copy(n - left, at(moved, i * n + left), at(u, i * n + left))


@helper
def _move_group(
    team: Pointer, group: int, crew: Crew, blocks: Blocks, X: Floats, step: float, D: Floats, moved: Floats, U: Floats,
    failed: Ints,
) -> None:  # fmt: skip
    for k in range(crew.begin[group], crew.end[group]):
        n, start = blocks.side[k], blocks.start[k]
        x, d, out, u = at(X, start), at(D, start), at(moved, start), at(U, start)
        if n == 1:
            out[0] = x[0] + step * d[0]
            u[0] = out[0] ** 0.5
        else:
            share(team_for(team, 30 * n * n), -(-n // BAND), job(_move_band, (n, x, step, d, out, u)))
        if not (u[0] > 0.0 if n == 1 else dense.cholesky(team, n, n, u, False, own(team, crew.scratch))):
            failed[0] = 1
            return


@kernel
def move(crew: Crew, blocks: Blocks, X: Floats, step: float, D: Floats, moved: Floats, U: Floats, failed: Ints) -> bool:
    """Set moved = X + step D, and U to its factor. False if it is not positive definite."""
    failed[0] = 0
    for_groups(crew, job(_move_group, (crew, blocks, X, step, D, moved, U, failed)))
    return not failed[0]


@helper
def _factor_group(
    team: Pointer, group: int, crew: Crew, blocks: Blocks, sparsity: Sparsity, s: Floats, U: Floats, failed: Ints
) -> None:
    nodes, scratch = sparsity.nodes, own(team, crew.scratch)
    for k in range(crew.begin[group], crew.end[group]):
        n, u = blocks.side[k], at(U, blocks.start[k])
        first, slots, row, column = slots_of(blocks, k)
        if n == 1:
            u[0] = s[first] ** 0.5
            is_definite = u[0] > 0.0
        elif is_sparse(sparsity, k):
            begin, end = sparsity.first[k], sparsity.first[k + 1]
            last = nodes.column[end] - nodes.column[end - 1]
            clear(nodes.start[end - 1] + last * last - nodes.start[begin], u)
            for e in range(first, first + slots):
                U[sparsity.entry[e]] = s[e]
            work = spare_of(crew, blocks, group), scratch, sparsity.positions
            is_definite = ldl.eliminate(team, nodes, begin, end, at(U, 0), at(sparsity.size, 0), 0.0, False, *work)
        else:
            scatter(n, slots, row, column, at(s, first), u)
            is_definite = dense.cholesky(team, n, n, u, False, scratch)
        if not is_definite:
            failed[0] = 1
            return


@kernel
def factor_slack(crew: Crew, blocks: Blocks, sparsity: Sparsity, s: Floats, U: Floats, failed: Ints) -> bool:
    """Set U to the factor of a sparse matrix. False if that is not positive definite."""
    failed[0] = 0
    for_groups(crew, job(_factor_group, (crew, blocks, sparsity, s, U, failed)))
    return not failed[0]


@helper
def _forward_lanes(x: Pointer, work: Pointer, count: int, height: int, panel: Pointer, rows: Pointer) -> None:
    mine, rest = at(x, rows[0] * LANES), height - count
    if count >= WIDE_PANEL:
        substitute(count, LANES, panel, 1, height, mine, LANES)
        multiply(rest, LANES, count, 1.0, at(panel, count), 1, height, mine, LANES, False, work, LANES)
        for i in range(rest):
            put_lanes(x, rows[count + i], plus(lanes(x, rows[count + i]), -1.0, lanes(work, i)))
        return
    for j in range(count):
        column = at(panel, j * height)
        solved = times(1.0 / column[j], lanes(mine, j))
        put_lanes(mine, j, solved)
        for i in range(j + 1, height):
            put_lanes(x, rows[i], plus(lanes(x, rows[i]), -column[i], solved))


@helper
def _backward_lanes(x: Pointer, work: Pointer, count: int, height: int, panel: Pointer, rows: Pointer) -> None:
    mine, rest, last = at(x, rows[0] * LANES), height - count, count - 1
    if count >= WIDE_PANEL:
        for i in range(rest):
            put_lanes(work, i, lanes(x, rows[count + i]))
        multiply(count, LANES, rest, -1.0, at(panel, count), height, 1, work, LANES, True, mine, LANES)
        substitute(count, LANES, at(panel, last * (height + 1)), -height, -1, at(mine, last * LANES), -LANES)
        return
    for j in range(last, -1, -1):
        column, left = at(panel, j * height), lanes(mine, j)
        for i in range(height - 1, j, -1):
            left = plus(left, -column[i], lanes(x, rows[i]))
        put_lanes(mine, j, times(1.0 / column[j], left))


@helper
def _solve_strip(
    team: Pointer, strip: int, sparsity: Sparsity, k: int, n: int, values: Pointer, t: Pointer, is_identity: bool,
    out: Pointer, scratch: Floats,
) -> None:  # fmt: skip
    nodes, begin, end, j = sparsity.nodes, sparsity.first[k], sparsity.first[k + 1], strip * LANES
    work, place = aligned(own(team, scratch)), at(sparsity.place, nodes.column[begin])
    x = at(work, (n - nodes.column[begin]) * LANES)
    for i in range(n):
        put_lanes(x, place[i], load_lanes(at(t, i * n + j), 0 if is_identity else n - j))
    for i in range(j, min(j + LANES, n) if is_identity else 0):
        x[place[i] * LANES + i - j] = 1.0
    for node in range(begin, end):
        _forward_lanes(x, work, *ldl.supernode(nodes, node, values))
    for node in range(end - 1, begin - 1, -1):
        _backward_lanes(x, work, *ldl.supernode(nodes, node, values))
    for i in range(n):
        store(at(out, i * n + j), n - j, lanes(x, place[i]))


@helper
def solve_block(
    team: Pointer, sparsity: Sparsity, k: int, n: int, U: Floats, t: Pointer, is_identity: bool, out: Pointer,
    scratch: Floats,
) -> None:  # fmt: skip
    """out = S^-1 T in a sparse block, where T may be taken as the identity."""
    work = job(_solve_strip, (sparsity, k, n, at(U, 0), t, is_identity, out, scratch))
    share(team_for(team, 100 * n * n), -(-n // LANES), work)


@helper
def _invert_group(
    team: Pointer, group: int, crew: Crew, blocks: Blocks, sparsity: Sparsity, U: Floats, Z: Floats
) -> None:
    for k in range(crew.begin[group], crew.end[group]):
        n, u, z = blocks.side[k], at(U, blocks.start[k]), at(Z, blocks.start[k])
        if n == 1:
            z[0] = 1.0 / (u[0] * u[0])
            continue
        if is_sparse(sparsity, k):
            solve_block(team, sparsity, k, n, U, z, True, z, crew.scratch)
        else:
            dense.invert(team, n, u, z, spare_of(crew, blocks, group))
        dense.mirror(team, n, z, z, True)


@kernel
def invert(crew: Crew, blocks: Blocks, sparsity: Sparsity, U: Floats, Z: Floats) -> None:
    """Z = S^-1, from the factor of S."""
    for_groups(crew, job(_invert_group, (crew, blocks, sparsity, U, Z)))
