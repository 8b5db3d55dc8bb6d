"""Assembly of the Schur complement M_ij = <A_i, X A_j Z>, with Z = S^-1.

A *piece* is the part of one constraint in one block. Each piece is written as a short sum of outer products,
A_j = sum_t p_t q_t', so that X A_j Z = sum_t u_t v_t' with u_t = X p_t and v_t = Z q_t. There are three ways,
and the one with the fewest terms is taken:

    by rows     p_t is a unit vector and q_t that row of A_j: one term for each nonzero row
    by stars    A_j = sum_r (e_r a_r' + a_r e_r'): two terms for each row r in a set that covers all entries
    rank one    A_j = a a' / a_r, where a is its first nonzero row, row r

Column j of M then needs X A_j Z at the entries of all later pieces. Where those are many, one call forms
the whole product; otherwise each entry is summed from the terms.
"""

from typing import NamedTuple

from sdp.arrays import Floats, Ints
from sdp.kernels.jit import Pointer, at, helper, inlined, kernel
from sdp.kernels.ldl import Supernodes
from sdp.kernels.packs import aligned, clear, copy, load, look_ahead, plus, prefetch_pack, store, width
from sdp.kernels.sparse import Rows
from sdp.kernels.team import job, own, share, team_for
from sdp.kernels.tiles import multiply

BY_ROWS, BY_STARS, RANK_ONE, AS_FULL = 0, 1, 2, 3

RANK_ONE_ERROR = 1e-15
"""A piece counts as rank one if its entries are those of an outer product to rounding error."""

FULL_PIECE = 10
"""A piece by rows is multiplied as a dense matrix once it has more than one in this many entries."""

SHORT_COLUMN = 48
"""Such a column is moved entry by entry. The next one would have to wait for packs that were written just before."""


Entries = tuple[Pointer, Pointer, Pointer, Pointer]
"""The `row`, `column`, `weight` and `owner` of `Pieces`."""


class Pieces(NamedTuple):
    """The entries of A, sorted by block and then by `owner`, the constraint's place in the Newton matrix.

    Piece p has the entries from `first[p]` on, and the pieces of block k end before `end[k]`. `weight` is the
    value, halved on the diagonal, so that A_j = sum weight (e_row e_column' + e_column e_row').
    Those of place j are listed in `of_place`, from `place_first[j]` on.
    """

    row: Ints
    column: Ints
    weight: Floats
    owner: Ints
    first: Ints
    block: Ints
    place: Ints
    form: Ints
    terms: Ints
    end: Ints
    of_place: Ints
    place_first: Ints


class Room(NamedTuple):
    """A team's board, and workspace with a part for each thread. `column` starts and ends at 0, `term_of` at -1."""

    board: Ints
    column: Floats
    terms: Floats
    term_of: Ints
    lanes: Floats
    positions: Ints


@helper
def _is_rank_one(rows: int, entries: int, row: Pointer, column: Pointer, weight: Pointer) -> bool:
    if entries != rows * (rows + 1) // 2:
        return False
    e, corner = rows, 2.0 * weight[0]
    for i in range(1, rows):
        for j in range(i, rows):
            product = weight[i] * weight[j]
            if abs(weight[e] * (2.0 if i == j else 1.0) * corner - product) > RANK_ONE_ERROR * abs(product):
                return False
            e += 1
    return True


@kernel
def choose_forms(side: Ints, pieces: Pieces, degree: Ints, is_centre: Ints) -> None:
    """Set `form` and `terms`. For stars, turn each entry so that its row is the centre. Counters start and end at 0."""
    for p in range(len(pieces.block)):
        first, entries = pieces.first[p], pieces.first[p + 1] - pieces.first[p]
        row, column = at(pieces.row, first), at(pieces.column, first)
        rows = centres = 0
        for e in range(entries):
            rows += degree[row[e]] == 0
            degree[row[e]] += 1
            rows += degree[column[e]] == 0
            degree[column[e]] += 1
        if _is_rank_one(rows, entries, row, column, at(pieces.weight, first)):
            pieces.form[p], pieces.terms[p] = RANK_ONE, 1
        else:
            for e in range(entries):
                if degree[column[e]] > degree[row[e]]:
                    row[e], column[e] = column[e], row[e]
                centres += 1 - is_centre[row[e]]
                is_centre[row[e]] = 1
            pieces.form[p] = BY_STARS if 2 * centres < rows else BY_ROWS
            pieces.terms[p] = min(2 * centres, rows)
            n = side[pieces.block[p]]
            if pieces.form[p] == BY_ROWS and FULL_PIECE * entries > n * n + 400:
                pieces.form[p], pieces.terms[p] = AS_FULL, n
        for e in range(entries):
            degree[row[e]] = degree[column[e]] = is_centre[row[e]] = 0


def terms_size(side: int) -> int:
    """The workspace of `matrices`."""
    return 3 * side * (side + 15) + 8


@inlined
def matrices(n: int, scratch: Pointer) -> tuple[int, Pointer, Pointer, Pointer]:
    """A distance between rows that is a whole number of packs, and three matrices of side n with such rows."""
    ld, u = (n + width() - 1) & -width(), aligned(scratch)
    return ld, u, at(u, n * ld), at(u, 2 * n * ld)


@inlined
def _add_row(n: int, weight: float, source: Pointer, is_added: bool, out: Pointer) -> None:
    """Whole packs are written, since a processor reads them back faster."""
    for j in range(0, n, width()):
        known = load(at(out, j), width()) if is_added else load(out, 0)
        store(at(out, j), width(), plus(known, weight, load(at(source, j), n - j)))


@helper
def fill_terms(
    form: int, n: int, entries: int, row: Pointer, column: Pointer, weight: Pointer,
    x: Pointer, z: Pointer, u: Pointer, v: Pointer, full: Pointer, term_of: Pointer,
) -> int:  # fmt: skip
    """Fill rows of u and v so that X A_j Z = u'v, and count them. `term_of` starts and ends at -1.

    The rows are as far apart as those of `matrices`, and `full` is a spare one of those.
    """
    ld = (n + width() - 1) & -width()
    if form == AS_FULL:
        clear(n * n, full)
        for e in range(entries):
            full[row[e] * n + column[e]] += weight[e]
            full[column[e] * n + row[e]] += weight[e]
        for r in range(n):
            _add_row(n, 1.0, at(x, r * n), False, at(u, r * ld))
        multiply(n, n, n, 1.0, full, n, 1, z, n, False, v, ld)
        return n
    if form == RANK_ONE:
        for e in range(entries):
            if row[e] != row[0]:
                break
            value = weight[e] if e else 2.0 * weight[0]
            _add_row(n, value, at(x, column[e] * n), e > 0, u)
            _add_row(n, 0.5 * value / weight[0], at(z, column[e] * n), e > 0, v)
        return 1
    count = 0
    for half in range(2 * entries):
        e, mirrored = half >> 1, half & 1
        r, c = (column[e], row[e]) if mirrored and form == BY_ROWS else (row[e], column[e])
        swapped = mirrored and form == BY_STARS
        key = 2 * r + (1 if swapped else 0)
        single, singles, summed, sums = (z, v, x, u) if swapped else (x, u, z, v)
        is_known = term_of[key] >= 0
        if not is_known:
            term_of[key] = count
            _add_row(n, 1.0, at(single, r * n), False, at(singles, count * ld))
            count += 1
        _add_row(n, weight[e], at(summed, c * n), is_known, at(sums, term_of[key] * ld))
    for e in range(entries):
        term_of[2 * row[e]] = term_of[2 * row[e] + 1] = term_of[2 * column[e]] = -1
    return count


@helper
def _add_from_terms(
    entries: Entries, first: int, end: int, ld: int, terms: int, u: Pointer, v: Pointer, out: Pointer
) -> None:
    row, column, weight, owner = entries
    for t in range(0, terms, 2):
        a, b, f, g = at(u, t * ld), at(v, t * ld), at(u, t * ld + ld), at(v, t * ld + ld)
        for e in range(first, end):
            r, c = row[e], column[e]
            second = f[r] * g[c] + f[c] * g[r] if t + 1 < terms else 0.0
            out[owner[e]] += weight[e] * (a[r] * b[c] + a[c] * b[r] + second)


@helper
def _add_from_product(entries: Entries, first: int, end: int, ld: int, product: Pointer, out: Pointer) -> None:
    row, column, weight, owner = entries
    for e in range(first, end):
        out[owner[e]] += weight[e] * (product[row[e] * ld + column[e]] + product[column[e] * ld + row[e]])


@helper
def _assemble_column(
    team: Pointer, j: int, side: Ints, start: Ints, pieces: Pieces, constant: Rows, nodes: Supernodes,
    X: Floats, Z: Floats, values: Floats, diagonal: Floats, room: Room,
) -> None:  # fmt: skip
    out, scratch, term_of = own(team, room.column), own(team, room.terms), own(team, room.term_of)
    everything = at(pieces.row, 0), at(pieces.column, 0), at(pieces.weight, 0), at(pieces.owner, 0)
    for index in range(pieces.place_first[j], pieces.place_first[j + 1]):
        p = pieces.of_place[index]
        k = pieces.block[p]
        n, x, z = side[k], at(X, start[k]), at(Z, start[k])
        first, end = pieces.first[p], pieces.first[pieces.end[k]]
        row, column, weight = at(pieces.row, first), at(pieces.column, first), at(pieces.weight, first)
        if n == 1:
            owner, factor = at(pieces.owner, first), 4.0 * x[0] * z[0] * weight[0]
            for e in range(end - first):
                out[owner[e]] += factor * weight[e]
            continue
        if p + 1 == pieces.end[k]:
            for direction in (-1, 1):  # a chain is eliminated from either end
                look_ahead(n * n, x, direction)
                look_ahead(n * n, z, direction)
        entries, (ld, u, v, product) = pieces.first[p + 1] - first, matrices(n, scratch)
        terms = fill_terms(pieces.form[p], n, entries, row, column, weight, x, z, u, v, product, term_of)
        if (end - first) * (terms - 0.7) > n * n * (terms + 4) / 24 + 100:
            multiply(n, ld, terms, 1.0, u, 1, ld, v, ld, False, product, ld)
            _add_from_product(everything, first, end, ld, product, out)
        else:
            _add_from_terms(everything, first, end, ld, terms, u, v, out)
    out[j] = abs(out[j])  # only rounding error can make it negative
    for e in range(constant.first[j], constant.first[j + 1]):
        out[constant.column[e]] = constant.value[e]
    diagonal[j] = abs(out[j])
    k = nodes.owner[j]
    height, local = nodes.first[k + 1] - nodes.first[k], j - nodes.column[k]
    rows, target = at(nodes.rows, nodes.first[k]), at(values, nodes.start[k] + local * height)
    look_ahead(height, target, 1)
    for i in range(local, height, width()):
        end = min(i + width(), height)
        prefetch_pack(at(target, height + i))
        if height > SHORT_COLUMN and rows[end - 1] - rows[i] == width() - 1 == end - 1 - i:
            copy(width(), at(out, rows[i]), at(target, i))
            clear(width(), at(out, rows[i]))
            continue
        for r in range(i, end):
            target[r], out[rows[r]] = out[rows[r]], 0.0


@kernel
def assemble(
    room: Room, flops: int, side: Ints, start: Ints, pieces: Pieces, constant: Rows, nodes: Supernodes,
    X: Floats, Z: Floats, values: Floats, diagonal: Floats,
) -> None:  # fmt: skip
    """Write M + `constant` into the panels, and its diagonal."""
    work = job(_assemble_column, (side, start, pieces, constant, nodes, X, Z, values, diagonal, room))
    share(team_for(at(room.board, 0), flops), len(nodes.owner), work)
