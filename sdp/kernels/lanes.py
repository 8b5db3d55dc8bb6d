"""Assembly of a block's part of the Schur complement, many columns at a time.

`sdp.kernels.schur` reads X A_j Z entry by entry, for one j. Here the values for LANES consecutive pieces lie side by
side, so each read is a vector operation that serves them all. That pays where pieces have many entries.
"""

from sdp.arrays import Floats, Ints
from sdp.kernels.blocks import Blocks, slots_of
from sdp.kernels.jit import Pointer, at, helper, inlined, kernel
from sdp.kernels.packs import LANES, Pack, aligned, load_lanes, plus, store
from sdp.kernels.schur import Pieces, Room, fill_terms
from sdp.kernels.team import job, own, share
from sdp.kernels.tiles import multiply

FEW_TERMS = 8
"""Up to this many terms are laid side by side too, and summed in the slots. With more, each product is formed."""


def workspace_size(side: int, slots: int) -> int:
    return LANES * (slots + 2 + 2 * FEW_TERMS * side)


@inlined
def _lanes(values: Pointer, index: int) -> Pack:
    return load_lanes(at(values, index * LANES), LANES)


@inlined
def _sum_terms(terms: int, left: Pointer, right: Pointer) -> Pack:
    """The sum of u[r] v[c] + u[c] v[r] over the terms, given the u and v of row r and of row c."""
    sums = load_lanes(left, 0)
    for t in range(0, 2 * terms, 2):
        sums = plus(plus(sums, _lanes(left, t), _lanes(right, t + 1)), _lanes(right, t), _lanes(left, t + 1))
    return sums


@helper
def _assemble_batch(
    team: Pointer, turn: int, room: Room, blocks: Blocks, k: int, pieces: Pieces, slot: Ints, X: Floats, Z: Floats,
    update: Floats,
) -> None:  # fmt: skip
    n, x, z, u = blocks.side[k], at(X, blocks.start[k]), at(Z, blocks.start[k]), own(team, room.terms)
    v, product, term_of = at(u, n * n), at(u, 2 * n * n), own(team, room.term_of)
    _, slots, rows, columns = slots_of(blocks, k)
    samples = aligned(own(team, room.lanes))
    total, spread = at(samples, slots * LANES), at(samples, (slots + 1) * LANES)
    begin, batch = pieces.end[k - 1] if k else 0, turn * LANES
    count, first = pieces.end[k] - begin, at(pieces.first, begin)
    lanes, most = min(LANES, count - batch), 0
    for lane in range(lanes):
        most = max(most, pieces.terms[begin + batch + lane])
    stride, is_spread = 2 * most * LANES, most <= FEW_TERMS and 2 * most <= n
    for lane in range(lanes):
        e, entries = first[batch + lane], first[batch + lane + 1] - first[batch + lane]
        row, column, weight = at(pieces.row, e), at(pieces.column, e), at(pieces.weight, e)
        terms = fill_terms(pieces.form[begin + batch + lane], n, entries, row, column, weight, x, z, u, v, term_of)
        if is_spread:
            for r in range(n):
                target = at(spread, r * stride + lane)
                for t in range(most):
                    target[2 * t * LANES] = u[t * n + r] if t < terms else 0.0
                    target[(2 * t + 1) * LANES] = v[t * n + r] if t < terms else 0.0
        else:
            multiply(n, n, terms, 1.0, u, 1, n, v, n, False, product, n)
            for s in range(slots):
                samples[s * LANES + lane] = product[rows[s] * n + columns[s]] + product[columns[s] * n + rows[s]]
    for s in range(slots if is_spread else 0):
        sums = _sum_terms(most, at(spread, rows[s] * stride), at(spread, columns[s] * stride))
        store(at(samples, s * LANES), LANES, sums)
    for q in range(batch, count):
        sums = load_lanes(samples, 0)
        for e in range(first[q], first[q + 1]):
            sums = plus(sums, -pieces.weight[e], _lanes(samples, slot[e]))
        store(total, LANES, sums)
        for lane in range(lanes):
            update[(batch + lane) * count + q] = total[lane]


@kernel
def assemble(
    room: Room, blocks: Blocks, k: int, pieces: Pieces, slot: Ints, X: Floats, Z: Floats, update: Floats
) -> None:
    """Write minus block k's part of M, as a lower triangle over its pieces.

    `slot` gives the slot of each entry, counted from the block's first.
    """
    count = pieces.end[k] - (pieces.end[k - 1] if k else 0)
    work = job(_assemble_batch, (room, blocks, k, pieces, slot, X, Z, update))
    share(at(room.board, 0), -(-count // LANES), work)
