"""The products of block-diagonal matrices that make up dX = mu Z - X - sym(Z T), where T = dS X + ... and Z = S^-1."""

from typing import NamedTuple

from sdp.arrays import Floats, Ints
from sdp.kernels import dense
from sdp.kernels.blocks import Blocks, Crew, for_groups, gather, scatter, slots_of, spare_of
from sdp.kernels.dense import BAND
from sdp.kernels.factors import Sparsity, is_sparse, solve_block
from sdp.kernels.jit import Pointer, at, helper, kernel
from sdp.kernels.packs import LANES, aligned, axpy, dot, load, load_lanes, plus, store, times, transpose, width
from sdp.kernels.team import job, own, share, team_for

LISTED_SIDE = 40
"""A smaller block is multiplied as a dense matrix, so its `Neighbours` need not be listed."""

BATCH = 64
"""The slots that a thread samples at a time."""


class Neighbours(NamedTuple):
    """The slots and columns of the entries in row r of block k, in both triangles, begin at `first[corner[k] + r]`."""

    corner: Ints
    first: Ints
    slot: Ints
    column: Ints


class Wanted(NamedTuple):
    """Some slots in order, of which block k has those from `first[k]` on."""

    slot: Ints
    first: Ints


@helper
def _product_band(
    team: Pointer, band: int, n: int, corner: int, neighbours: Neighbours, s: Floats, x: Pointer, is_added: bool,
    t: Pointer, scratch: Floats,
) -> None:  # fmt: skip
    first, found = at(neighbours.first, corner), own(team, scratch)
    for r in range(band * BAND, min((band + 1) * BAND, n)):
        count = 0
        for e in range(first[r], first[r + 1]):
            found[2 * count], found[2 * count + 1] = s[neighbours.slot[e]], neighbours.column[e] * n
            count += found[2 * count] != 0.0
        for j in range(0, n, LANES):
            sums = load_lanes(at(t, r * n + j), n - j if is_added else 0)
            for i in range(count):
                sums = plus(sums, found[2 * i], load_lanes(at(x, int(found[2 * i + 1]) + j), n - j))
            store(at(t, r * n + j), n - j, sums)


@helper
def _product_group(
    team: Pointer, group: int, crew: Crew, blocks: Blocks, neighbours: Neighbours, s: Floats, X: Floats,
    is_added: bool, T: Floats,
) -> None:  # fmt: skip
    for k in range(crew.begin[group], crew.end[group]):
        n, x, t = blocks.side[k], at(X, blocks.start[k]), at(T, blocks.start[k])
        first, slots, row, column = slots_of(blocks, k)
        value, nonzeros = at(s, first), 0
        if n == 1:
            t[0] = value[0] * x[0] + (t[0] if is_added else 0.0)
            continue
        for e in range(slots):
            nonzeros += value[e] != 0.0
        if n < LISTED_SIDE or 6 * nonzeros > n * n:
            scatter(n, slots, row, column, value, spare_of(crew, blocks, group))
            dense.product(team, n, spare_of(crew, blocks, group), x, is_added, t)
        else:
            work = job(_product_band, (n, neighbours.corner[k], neighbours, s, x, is_added, t, crew.scratch))
            share(team_for(team, 10 * n * nonzeros + 30 * n * n), -(-n // BAND), work)


@kernel
def product(
    crew: Crew, blocks: Blocks, neighbours: Neighbours, s: Floats, X: Floats, is_added: bool, T: Floats
) -> None:
    """Set T to S X for a sparse S, or add that."""
    for_groups(crew, job(_product_group, (crew, blocks, neighbours, s, X, is_added, T)))


@helper
def _combine_band(
    team: Pointer, band: int, n: int, weight: float, x: Pointer, mu: float, z: Pointer, p: Pointer, scratch: Floats
) -> None:
    """These rows from the diagonal on, and their mirror image."""
    top, turned = band * BAND, aligned(own(team, scratch))
    for left in range(top, n, BAND):
        rows, count, below = min(BAND, n - top), min(BAND, n - left), at(p, left * n + top)
        transpose(count, rows, below, n, turned, BAND)
        for i in range(rows):
            for j in range(0, count, width()):
                e, rest = (top + i) * n + left + j, count - j
                twice = plus(load(at(p, e), rest), 1.0, load(at(turned, i * BAND + j), rest))
                known = plus(times(mu, load(at(z, e), rest)), weight, load(at(x, e), rest))
                store(at(p, e), rest, plus(known, -0.5, twice))
        if left > top:
            transpose(rows, count, at(p, top * n + left), n, below, n)


@helper
def _combine_group(
    team: Pointer, group: int, crew: Crew, blocks: Blocks, sparsity: Sparsity, weight: float, X: Floats, mu: float,
    Z: Floats, U: Floats, T: Floats, out: Floats,
) -> None:  # fmt: skip
    for k in range(crew.begin[group], crew.end[group]):
        n, start = blocks.side[k], blocks.start[k]
        x, z, t, p = at(X, start), at(Z, start), at(T, start), at(out, start)
        if n == 1:
            p[0] = mu * z[0] + weight * x[0] - z[0] * t[0]
            continue
        if is_sparse(sparsity, k):
            solve_block(team, sparsity, k, n, U, t, False, p, crew.scratch)
        else:
            dense.product(team, n, z, t, False, p)
        share(team_for(team, 30 * n * n), -(-n // BAND), job(_combine_band, (n, weight, x, mu, z, p, crew.scratch)))


@kernel
def combine(
    crew: Crew, blocks: Blocks, sparsity: Sparsity, weight: float, X: Floats, mu: float, Z: Floats, U: Floats,
    T: Floats, out: Floats,
) -> None:  # fmt: skip
    """out = weight X + mu Z - (Z T + T'Z) / 2, where U is the factor of S."""
    for_groups(crew, job(_combine_group, (crew, blocks, sparsity, weight, X, mu, Z, U, T, out)))


@helper
def _sample_batch(
    _: Pointer, batch: int, n: int, count: int, slot: Pointer, row: Ints, column: Ints, z: Pointer, turned: Pointer,
    out: Floats,
) -> None:  # fmt: skip
    for i in range(batch * BATCH, min((batch + 1) * BATCH, count)):
        r, c = row[slot[i]], column[slot[i]]
        mirrored = dot(n, at(z, c * n), at(turned, r * n)) if r != c else 0.0
        out[slot[i]] = dot(n, at(z, r * n), at(turned, c * n)) + mirrored


@helper
def _sample_group(
    team: Pointer, group: int, crew: Crew, blocks: Blocks, wanted: Wanted, Z: Floats, T: Floats, out: Floats
) -> None:
    for k in range(crew.begin[group], crew.end[group]):
        n, z, t, work = blocks.side[k], at(Z, blocks.start[k]), at(T, blocks.start[k]), spare_of(crew, blocks, group)
        first, slots, row, column = slots_of(blocks, k)
        count, slot = wanted.first[k + 1] - wanted.first[k], at(wanted.slot, wanted.first[k])
        if n == 1:
            out[first] = z[0] * t[0]
        elif 5 * count * (n + 32) > n * n * n:
            dense.product(team, n, z, t, False, work)
            gather(team, n, slots, row, column, work, at(out, first))
        else:
            dense.mirror(team, n, t, work, False)
            dots = job(_sample_batch, (n, count, slot, blocks.row, blocks.column, z, work, out))
            share(team_for(team, 10 * n * count), -(-count // BATCH), dots)


@kernel
def sample_product(crew: Crew, blocks: Blocks, wanted: Wanted, Z: Floats, T: Floats, out: Floats) -> None:
    """`sample` of Z T, at least in the wanted slots. Where those are few, no other entries are computed."""
    for_groups(crew, job(_sample_group, (crew, blocks, wanted, Z, T, out)))


@helper
def _outer_band(_: Pointer, band: int, n: int, a: Pointer, b: Pointer, t: Pointer) -> None:
    for r in range(band * BAND, min((band + 1) * BAND, n)):
        axpy(n, a[r], b, at(t, r * n))


@kernel
def add_rank_one(board: Ints, a: Floats, b: Floats, T: Floats) -> None:
    """Add a b' to the square matrix that T begins with."""
    n = len(a)
    share(team_for(at(board, 0), 30 * n * n), -(-n // BAND), job(_outer_band, (n, at(a, 0), at(b, 0), at(T, 0))))
