"""Assembly of a block's part of the Schur complement, many columns at a time.

`sdp.kernels.schur` reads X A_j Z entry by entry, for one j. Here the values for LANES consecutive pieces lie side by
side, so each read is a vector operation that serves them all. That pays where pieces have many entries.
"""

from typing import NamedTuple

from sdp.arrays import Floats, Ints
from sdp.kernels.blocks import Blocks, slots_of
from sdp.kernels.jit import Pointer, at, helper, inlined, kernel
from sdp.kernels.ldl import Supernodes, subtract_columns
from sdp.kernels.packs import LANES, Pack, aligned, clear, lanes, load_lanes, plus, put_lanes, transpose
from sdp.kernels.schur import Pieces, Room, fill_terms, matrices
from sdp.kernels.team import job, own, share, team_for
from sdp.kernels.tiles import multiply

MOST_TERMS = 16
"""Up to this many terms may be laid side by side too, and summed in the slots. With more, each product is formed."""


class Crowded(NamedTuple):
    """The `blocks` that go by lanes and their `flops`, the `slot` of each entry, and the `last` piece in each slot."""

    blocks: Ints
    flops: Ints
    slot: Ints
    last: Ints


def workspace_size(side: Ints, slots: Ints, pieces: Ints) -> Ints:
    return LANES * (slots + pieces + 12 + 3 * MOST_TERMS * (side + 16))


@inlined
def _sum_terms(terms: int, left: Pointer, right: Pointer) -> Pack:
    """The sum of u[r] v[c] + u[c] v[r] over the terms, given the u and v of row r and of row c."""
    sums = load_lanes(left, 0)
    for t in range(0, 2 * terms, 2):
        sums = plus(plus(sums, lanes(left, t), lanes(right, t + 1)), lanes(right, t), lanes(left, t + 1))
    return sums


@helper
def _sample_batch(
    batch: int, size: int, blocks: Blocks, k: int, pieces: Pieces, last: Ints, x: Pointer, z: Pointer,
    scratch: Pointer, term_of: Pointer, samples: Pointer,
) -> None:  # fmt: skip
    """Fill in X A_j Z + Z A_j X for these pieces, at the slots that they or later ones have."""
    n, (corner, slots, rows, columns) = blocks.side[k], slots_of(blocks, k)
    ld, u, v, product = matrices(n, scratch)
    spread, latest, most = at(samples, slots * LANES), at(last, corner), 0
    for p in range(batch, batch + size):
        most = max(most, pieces.terms[p])
    stride = (2 * most + 1) * LANES  # an odd number, or the rows would compete for a few places in the cache
    is_spread = most <= MOST_TERMS and most * (4 * slots + 16 * n - n * ld) < 48 * slots + 4 * n * ld
    waiting, apart = at(spread, n * stride), 2 * most * ld + 8
    for lane in range(size):
        e, entries = pieces.first[batch + lane], pieces.first[batch + lane + 1] - pieces.first[batch + lane]
        row, column, weight = at(pieces.row, e), at(pieces.column, e), at(pieces.weight, e)
        if is_spread:
            u, v = at(waiting, lane % 8 * apart), at(waiting, lane % 8 * apart + most * ld)
        terms = fill_terms(pieces.form[batch + lane], n, entries, row, column, weight, x, z, u, v, product, term_of)
        if not is_spread:
            multiply(n, ld, terms, 1.0, u, 1, ld, v, ld, False, product, ld)
            for s in range(slots):
                samples[s * LANES + lane] = product[rows[s] * ld + columns[s]] + product[columns[s] * ld + rows[s]]
            continue
        clear((most - terms) * ld, at(u, terms * ld))
        clear((most - terms) * ld, at(v, terms * ld))
        for t in range(2 * most if lane % 8 == 7 or lane + 1 == size else 0):
            target = at(spread, (2 * (t % most) + t // most) * LANES + lane - lane % 8)
            transpose(lane % 8 + 1, n, at(waiting, t * ld), apart, target, stride)
    for s in range(slots if is_spread else 0):
        if latest[s] >= batch:
            sums = _sum_terms(most, at(spread, rows[s] * stride), at(spread, columns[s] * stride))
            put_lanes(samples, s, sums)


@helper
def _assemble_batch(
    team: Pointer, turn: int, room: Room, blocks: Blocks, k: int, pieces: Pieces, crowded: Crowded, nodes: Supernodes,
    X: Floats, Z: Floats, values: Floats, diagonal: Floats,
) -> None:  # fmt: skip
    batch = (pieces.end[k - 1] if k else 0) + turn * LANES
    count, first, totals = pieces.end[k] - batch, at(pieces.first, batch), aligned(own(team, room.lanes))
    size, update, samples = min(LANES, count), at(totals, 8 * LANES), at(totals, (count + 8) * LANES)
    x, z, scratch = at(X, blocks.start[k]), at(Z, blocks.start[k]), own(team, room.terms)
    _sample_batch(batch, size, blocks, k, pieces, crowded.last, x, z, scratch, own(team, room.term_of), samples)
    slot, weight, by_slot = at(crowded.slot, 0), at(pieces.weight, 0), at(samples, -blocks.first[k] * LANES)
    for q in range(count):
        sums = load_lanes(samples, 0)
        for e in range(first[q], first[q + 1]):
            sums = plus(sums, -weight[e], lanes(by_slot, slot[e]))
        put_lanes(totals, q % 8, sums)
        if q % 8 == 7 or q + 1 == count:
            transpose(q % 8 + 1, size, totals, LANES, at(update, q - q % 8), count)
    rows = at(pieces.place, batch)
    subtract_columns(team, 0, nodes, count, rows, update, at(values, 0), at(diagonal, 0), room.positions)


@kernel
def assemble(
    room: Room, blocks: Blocks, pieces: Pieces, crowded: Crowded, nodes: Supernodes, X: Floats, Z: Floats,
    values: Floats, diagonal: Floats,
) -> None:  # fmt: skip
    """Add the crowded blocks' parts of M to the panels."""
    for i in range(len(crowded.blocks)):
        k = crowded.blocks[i]
        count = pieces.end[k] - (pieces.end[k - 1] if k else 0)
        work = job(_assemble_batch, (room, blocks, k, pieces, crowded, nodes, X, Z, values, diagonal))
        share(team_for(at(room.board, 0), crowded.flops[i]), -(-count // LANES), work)
