"""The layout of block-diagonal matrices, and the sharing of their blocks among a team.

A *dense* matrix is a flat buffer holding each block in full, row by row. A *sparse* one is symmetric and has
one value for each *slot*: a place on or above the diagonal where some data matrix is nonzero. S and dS are sparse.
"""

from typing import NamedTuple

from sdp.arrays import Floats, Ints
from sdp.kernels.jit import Pointer, at, helper, inlined, kernel
from sdp.kernels.packs import clear
from sdp.kernels.team import Job, job, run, share, team_for

BATCH = 4096
"""The slots that a thread gathers at a time."""


class Blocks(NamedTuple):
    """Block k has side `side[k]`, begins at `start[k]` in a dense matrix, and owns slots from `first[k]` on."""

    side: Ints
    start: Ints
    first: Ints
    row: Ints
    column: Ints


class Crew(NamedTuple):
    """A team's board, and groups of blocks: those from `begin[g]` up to `end[g]`.

    The first `apart` groups go to one thread each. The others are single blocks, on which all threads work together.
    `scratch` has a part for each thread, and `spare` is a dense matrix.
    """

    board: Ints
    begin: Ints
    end: Ints
    apart: int
    scratch: Floats
    spare: Floats


@helper
def for_groups(crew: Crew, work: Job) -> None:
    """Take a turn of the job for each group."""
    share(at(crew.board, 0), crew.apart, work)
    for group in range(crew.apart, len(crew.begin)):
        run(work, at(crew.board, 0), group)


@inlined
def slots_of(blocks: Blocks, k: int) -> tuple[int, int, Pointer, Pointer]:
    """The first slot of a block, their number, and their rows and columns."""
    first = blocks.first[k]
    return first, blocks.first[k + 1] - first, at(blocks.row, first), at(blocks.column, first)


@inlined
def spare_of(crew: Crew, blocks: Blocks, group: int) -> Pointer:
    """Room for any block of the group. It is the same for all, and so stays in the cache."""
    return at(crew.spare, blocks.start[crew.begin[group]])


@helper
def scatter(n: int, slots: int, row: Pointer, column: Pointer, s: Pointer, out: Pointer) -> None:
    if slots < n * (n + 1) // 2:
        clear(n * n, out)
    for e in range(slots):
        out[row[e] * n + column[e]] = out[column[e] * n + row[e]] = s[e]


@helper
def _gather_batch(
    _: Pointer, batch: int, n: int, slots: int, row: Pointer, column: Pointer, a: Pointer, out: Pointer
) -> None:
    for e in range(batch * BATCH, min((batch + 1) * BATCH, slots)):
        r, c = row[e], column[e]
        out[e] = (a[r * n + c] + a[c * n + r]) * (0.5 if r == c else 1.0)


@helper
def gather(team: Pointer, n: int, slots: int, row: Pointer, column: Pointer, a: Pointer, out: Pointer) -> None:
    if n == 1:
        out[0] = a[0]
    else:
        share(team_for(team, 60 * slots), -(-slots // BATCH), job(_gather_batch, (n, slots, row, column, a, out)))


@kernel
def expand(blocks: Blocks, s: Floats, out: Floats) -> None:
    """Write a sparse matrix as a dense one."""
    for k in range(len(blocks.side)):
        first, slots, row, column = slots_of(blocks, k)
        scatter(blocks.side[k], slots, row, column, at(s, first), at(out, blocks.start[k]))


@kernel
def sample(board: Ints, blocks: Blocks, X: Floats, out: Floats) -> None:
    """The adjoint of `expand`: <expand(s), X> = s'out for every s."""
    for k in range(len(blocks.side)):
        first, slots, row, column = slots_of(blocks, k)
        gather(at(board, 0), blocks.side[k], slots, row, column, at(X, blocks.start[k]), at(out, first))
