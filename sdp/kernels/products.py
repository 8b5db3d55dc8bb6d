"""The products of block-diagonal matrices that make up dX = mu Z - X - sym(Z T), where T = dS X + ... and Z = S^-1."""

from typing import NamedTuple

from sdp.arrays import Floats, Ints
from sdp.kernels import dense
from sdp.kernels.blocks import Blocks, Crew, for_groups, gather, scatter, slots_of
from sdp.kernels.dense import TILE
from sdp.kernels.factors import Sparsity, is_sparse, solve_block
from sdp.kernels.jit import Pointer, at, helper, inlined, kernel
from sdp.kernels.packs import LANES, clear, dot, load_lanes, plus, store
from sdp.kernels.team import hands, job, own, share, team_for

BATCH = 64
"""The slots that a thread samples at a time."""


class Wanted(NamedTuple):
    """Some slots in order, of which block k has those from `first[k]` on."""

    slot: Ints
    first: Ints


@inlined
def _is_crowded(n: int, slots: int) -> bool:
    """Whether one dense product beats two vector operations for each slot."""
    return 5 * slots * (n + 32) > n * n * n


@helper
def _product_part(
    team: Pointer, part: int, size: int, n: int, slots: int, row: Pointer, column: Pointer, s: Pointer, x: Pointer,
    is_added: bool, t: Pointer, scratch: Floats,
) -> None:  # fmt: skip
    """So many columns of T. The slots of a row follow each other, from the diagonal on, so its sums stay in registers."""
    begin, end, e, found = part * size, min((part + 1) * size, n), 0, own(team, scratch)
    for r in range(0 if is_added else n):
        clear(end - begin, at(t, r * n + begin))
    for r in range(n):
        diagonal, count, e = s[e], 0, e + 1
        while e < slots and row[e] == r:
            found[2 * count], found[2 * count + 1] = s[e], column[e] * n
            count, e = count + (s[e] != 0.0), e + 1
        for j in range(begin, end, LANES):
            mine = load_lanes(at(x, r * n + j), end - j)
            sums = plus(load_lanes(at(t, r * n + j), end - j), diagonal, mine)
            for i in range(count):
                value, other = found[2 * i], int(found[2 * i + 1]) + j
                sums = plus(sums, value, load_lanes(at(x, other), end - j))
                store(at(t, other), end - j, plus(load_lanes(at(t, other), end - j), value, mine))
            store(at(t, r * n + j), end - j, sums)


@helper
def _product_group(
    team: Pointer, group: int, crew: Crew, blocks: Blocks, s: Floats, X: Floats, is_added: bool, T: Floats
) -> None:
    for k in range(crew.begin[group], crew.end[group]):
        n, x, t = blocks.side[k], at(X, blocks.start[k]), at(T, blocks.start[k])
        first, slots, row, column = slots_of(blocks, k)
        value, nonzeros = at(s, first), 0
        if n == 1:
            t[0] = value[0] * x[0] + (t[0] if is_added else 0.0)
            continue
        for e in range(slots):
            nonzeros += value[e] != 0.0
        if _is_crowded(n, nonzeros):
            scatter(n, slots, row, column, value, at(crew.spare, blocks.start[k]))
            dense.product(team, n, at(crew.spare, blocks.start[k]), x, is_added, t)
        else:
            shared = team_for(team, 10 * n * nonzeros + 30 * n * n)
            size = -(-n // (LANES * hands(shared))) * LANES
            work = job(_product_part, (size, n, slots, row, column, value, x, is_added, t, crew.scratch))
            share(shared, -(-n // size), work)


@kernel
def product(crew: Crew, blocks: Blocks, s: Floats, X: Floats, is_added: bool, T: Floats) -> None:
    """Set T to S X for a sparse S, or add that."""
    for_groups(crew, job(_product_group, (crew, blocks, s, X, is_added, T)))


@helper
def _combine_band(_: Pointer, band: int, n: int, weight: float, x: Pointer, mu: float, z: Pointer, p: Pointer) -> None:
    top = band * TILE
    for left in range(top, n, TILE):
        for i in range(top, min(top + TILE, n)):
            for j in range(max(left, i), min(left + TILE, n)):
                above, below = i * n + j, j * n + i
                p[above] = p[below] = mu * z[above] + weight * x[above] - 0.5 * (p[above] + p[below])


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
        share(team_for(team, 30 * n * n), -(-n // TILE), job(_combine_band, (n, weight, x, mu, z, p)))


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
        n, z, t, work = blocks.side[k], at(Z, blocks.start[k]), at(T, blocks.start[k]), at(crew.spare, blocks.start[k])
        first, slots, row, column = slots_of(blocks, k)
        count, slot = wanted.first[k + 1] - wanted.first[k], at(wanted.slot, wanted.first[k])
        if n == 1:
            out[first] = z[0] * t[0]
        elif _is_crowded(n, count):
            dense.product(team, n, z, t, False, work)
            gather(n, slots, row, column, work, at(out, first))
        else:
            dense.transpose(team, n, t, work, False)
            dots = job(_sample_batch, (n, count, slot, blocks.row, blocks.column, z, work, out))
            share(team_for(team, 10 * n * count), -(-count // BATCH), dots)


@kernel
def sample_product(crew: Crew, blocks: Blocks, wanted: Wanted, Z: Floats, T: Floats, out: Floats) -> None:
    """`sample` of Z T, at least in the wanted slots. Where those are few, no other entries are computed."""
    for_groups(crew, job(_sample_group, (crew, blocks, wanted, Z, T, out)))
