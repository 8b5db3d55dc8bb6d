"""Assembly of a block's part of the Schur complement, many columns at a time.

`sdp.kernels.schur` reads X A_j Z entry by entry, for one j. Here the values for LANES consecutive pieces lie side by
side, so each read is a vector operation that serves them all. That pays where pieces have many entries.
"""

from typing import NamedTuple

from sdp.arrays import Floats, Ints
from sdp.kernels.blocks import Blocks, slots_of
from sdp.kernels.jit import Pointer, at, helper, inlined, kernel
from sdp.kernels.ldl import Supernodes, subtract_columns
from sdp.kernels.packs import LANES, Pack, aligned, load_lanes, plus, store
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
    return LANES * (slots + 2 + 2 * MOST_TERMS * side + pieces)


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
def _sample_batch(
    batch: int, lanes: int, blocks: Blocks, k: int, pieces: Pieces, last: Ints, x: Pointer, z: Pointer,
    scratch: Pointer, term_of: Pointer, samples: Pointer,
) -> None:  # fmt: skip
    """Fill in X A_j Z + Z A_j X for these pieces, at the slots that they or later ones have."""
    n, (corner, slots, rows, columns) = blocks.side[k], slots_of(blocks, k)
    ld, u, v, product = matrices(n, scratch)
    spread, latest, most = at(samples, slots * LANES), at(last, corner), 0
    for p in range(batch, batch + lanes):
        most = max(most, pieces.terms[p])
    stride = 2 * most * LANES
    is_spread = most <= MOST_TERMS and most * (4 * slots + 40 * n - n * ld) < 48 * slots + 4 * n * ld
    for lane in range(lanes):
        e, entries = pieces.first[batch + lane], pieces.first[batch + lane + 1] - pieces.first[batch + lane]
        row, column, weight = at(pieces.row, e), at(pieces.column, e), at(pieces.weight, e)
        terms = fill_terms(pieces.form[batch + lane], n, entries, row, column, weight, x, z, scratch, term_of)
        if not is_spread:
            multiply(n, ld, terms, 1.0, u, 1, ld, v, ld, False, product, ld)
            for s in range(slots):
                samples[s * LANES + lane] = product[rows[s] * ld + columns[s]] + product[columns[s] * ld + rows[s]]
        for t in range(most if is_spread else 0):
            target = at(spread, 2 * t * LANES + lane)
            for r in range(n):
                target[r * stride] = u[t * ld + r] if t < terms else 0.0
                target[r * stride + LANES] = v[t * ld + r] if t < terms else 0.0
    for s in range(slots if is_spread else 0):
        if latest[s] >= batch:
            sums = _sum_terms(most, at(spread, rows[s] * stride), at(spread, columns[s] * stride))
            store(at(samples, s * LANES), LANES, sums)


@helper
def _assemble_batch(
    team: Pointer, turn: int, room: Room, blocks: Blocks, k: int, pieces: Pieces, crowded: Crowded, nodes: Supernodes,
    X: Floats, Z: Floats, values: Floats, diagonal: Floats,
) -> None:  # fmt: skip
    batch = (pieces.end[k - 1] if k else 0) + turn * LANES
    count, first, total = pieces.end[k] - batch, at(pieces.first, batch), aligned(own(team, room.lanes))
    lanes, update, samples = min(LANES, count), at(total, LANES), at(total, (count + 1) * LANES)
    x, z, scratch = at(X, blocks.start[k]), at(Z, blocks.start[k]), own(team, room.terms)
    _sample_batch(batch, lanes, blocks, k, pieces, crowded.last, x, z, scratch, own(team, room.term_of), samples)
    slot, weight, by_slot = at(crowded.slot, 0), at(pieces.weight, 0), at(samples, -blocks.first[k] * LANES)
    for q in range(count):
        sums = load_lanes(samples, 0)
        for e in range(first[q], first[q + 1]):
            sums = plus(sums, -weight[e], _lanes(by_slot, slot[e]))
        store(total, LANES, sums)
        for lane in range(lanes):
            update[lane * count + q] = total[lane]
    rows, positions = at(pieces.place, batch), own(team, room.positions)
    subtract_columns(nodes, lanes, count, rows, update, at(values, 0), at(diagonal, 0), positions)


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
