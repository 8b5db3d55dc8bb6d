"""Chordal decomposition: a large sparse block becomes one small block for each clique of a `Tree` over its pattern.

By a theorem of Grone and others, X on the cliques has a psd completion exactly if each clique's part is psd. Each entry
of the data goes to one clique that holds it, and *links* equate the copies of an entry of X, each with its
parent's. The links' multipliers cancel in the sum of the cliques' slacks, which is S.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from sdp.arrays import Flags, Floats, Ints, offsets, pairs_within, run_lengths, run_starts, totals
from sdp.patterned import Patterned
from sdp.problem import Entries, Problem
from sdp.reformulate.cliques import Tree, clique_trees
from sdp.reformulate.entries import OBJECTIVE, joined
from sdp.reformulate.reformulation import Reformulation
from sdp.reformulate.replacement import Replacement, replace_blocks

SMALLEST_SIDE, DENSEST = 160, 0.15
"""A smaller block, or one with a larger share of nonzeros, is not examined: it would seldom repay the time."""

GAIN, DELICATE_GAIN = 3.5, 16.0
"""How much cheaper an iteration must promise to be; about a third of it comes true. Where constraints reach off the
diagonal, as the links do, the Newton matrix may grow so ill-conditioned that the problem has to be solved again."""

RIDGE = 1e-15
"""The share of its diagonal that is added to a separator's part of X, which may be singular, before solving with it."""


def decomposed(problem: Problem) -> Reformulation | None:
    """The problem with its large sparse blocks decomposed, or None if that pays for none."""
    if max(problem.blocks, default=0) < SMALLEST_SIDE:
        return None
    sizes = np.array(problem.blocks, float)
    A, C, most = problem.A, problem.C, DENSEST * sizes**2 / 2
    is_open = (sizes >= SMALLEST_SIDE) & (np.bincount(C.block, minlength=len(sizes)) <= most)
    heads = run_starts(A.constraint, A.block)
    is_open[A.block[heads][np.diff(heads, append=len(A.block)) > most[A.block[heads]]]] = False
    return replace_blocks(problem, is_open.nonzero()[0], _decomposition)


def _decomposition(side: int, entries: Entries) -> Replacement | None:
    key = np.sort((entries.row * side + entries.column)[entries.row != entries.column])
    edges = key[run_starts(key)]
    if not 0 < len(edges) <= DENSEST * side**2 / 2:
        return None
    whole, tree = clique_trees(side, *np.divmod(edges, side))
    is_delicate = ((entries.row != entries.column) & (entries.constraint != OBJECTIVE)).any()
    if tree.effort() * (DELICATE_GAIN if is_delicate else GAIN) > whole.effort():
        return None
    copies = _Copies.of(side, tree)
    clique = _assigned(entries, tree, copies)
    if tree.effort(_passing(entries.constraint, clique, len(tree.parent))) * GAIN > whole.effort():
        return None

    linked = ~copies.is_highest
    row, column, below = copies.row[linked], copies.column[linked], copies.clique[linked]
    link, one = np.arange(len(row)), np.ones(len(row))
    ends = (below, one), (tree.parent[below], -one)
    links = joined((link, *copies.local(k, row, column), sign) for k, sign in ends)
    moved = Entries(entries.constraint, *copies.local(clique, entries.row, entries.column), entries.value)
    return Replacement(run_lengths(copies.bounds).tolist(), moved, partial(_restore, tree, copies), links)


def _assigned(entries: Entries, tree: Tree, copies: "_Copies") -> Ints:
    """The clique of each entry: the highest that holds it, unless it can stay with the rest of its constraint."""
    highest = np.minimum(tree.home[entries.row], tree.home[entries.column])
    heads = run_starts(entries.constraint)
    lowest = np.repeat(np.minimum.reduceat(highest, heads), np.diff(heads, append=len(highest)))
    fits = np.isin(lowest * copies.side + np.array([entries.row, entries.column]), copies.members).all(axis=0)
    return np.where(fits, lowest, highest)


def _passing(constraint: Ints, clique: Ints, count: int) -> Floats:
    """For each clique, the constraints with entries in it or on both sides of it. They widen its front."""
    constraint, clique = constraint[constraint != OBJECTIVE], clique[constraint != OBJECTIVE]
    first, last = (extreme.reduceat(clique, run_starts(constraint)) for extreme in (np.minimum, np.maximum))
    return (np.bincount(first, minlength=count + 1) - np.bincount(last + 1, minlength=count + 1)).cumsum(dtype=float)[
        :-1
    ]


@dataclass(frozen=True)
class _Copies:
    """The entries in the upper triangles of all cliques, by their `row` and `column` in the whole block."""

    side: int
    members: Ints
    """clique * side + vertex, in order; those of clique k begin at `bounds[k]`."""
    bounds: Ints
    ends: tuple[Ints, Ints]
    """The two `members` that each entry joins."""
    clique: Ints
    row: Ints
    column: Ints
    is_highest: Flags
    """Whether this is the copy nearest the root, from which X takes its value."""

    @classmethod
    def of(cls, side: int, tree: Tree) -> "_Copies":
        home, shared = tree.home, np.repeat(np.arange(len(tree.shared)), tree.shared) * side + tree.separators
        members = np.sort(np.append(home * side + np.arange(side), shared))
        owner, vertex = np.divmod(members, side)
        width = np.bincount(owner)
        first, second = pairs_within(width)
        clique, row, column = owner[first], vertex[first], vertex[second]
        is_highest = np.minimum(home[row], home[column]) == clique
        return cls(side, members, offsets(width), (first, second), clique, row, column, is_highest)

    def local(self, clique: Ints, row: Ints, column: Ints) -> tuple[Ints, Ints, Ints]:
        """The block, row and column that these entries have in these cliques."""
        i, j = (np.searchsorted(self.members, clique * self.side + v) - self.bounds[clique] for v in (row, column))
        return clique, i, j


def _restore(tree: Tree, copies: _Copies, X: list[Floats], S: list[Floats]) -> tuple[Patterned, Patterned]:
    width, key = run_lengths(copies.bounds), copies.row * copies.side + copies.column
    clique = copies.clique
    i, j = (member - copies.bounds[clique] for member in copies.ends)
    place = offsets(width**2)[clique] + i * width[clique] + j
    x, s = (np.concatenate([block.ravel() for block in blocks])[place] for blocks in (X, S))
    first = copies.is_highest.nonzero()[0]
    first = first[key[first].argsort()]
    entry, value = np.searchsorted(key[first], key), x[first]

    # Copies agree only up to the residual. Adding each row's disagreement to its diagonal keeps all cliques psd.
    miss, count = np.abs(x - value[entry]), len(copies.members)
    shift = np.zeros(copies.side)
    in_row = totals(copies.ends[0], miss, count) + totals(copies.ends[1], miss * (i != j), count)
    np.maximum.at(shift, copies.members % copies.side, in_row)
    pattern = copies.side, copies.row[first], copies.column[first]
    value[pattern[1] == pattern[2]] += shift
    return Patterned(*pattern, value, partial(_complete, tree)), Patterned(*pattern, totals(entry, s, len(first)))


def _complete(tree: Tree, X: Floats) -> None:
    """The completion of greatest determinant: given its separator, a clique is independent of all above it."""
    order, bounds = tree.home.argsort(kind="stable"), offsets(np.bincount(tree.home))
    for k, shared in reversed(list(enumerate(np.split(tree.separators, tree.shared.cumsum()[:-1])))):
        own, above = order[bounds[k] : bounds[k + 1]], order[bounds[k + 1] :]
        if len(shared):
            given, square = X[np.ix_(shared, own)], X[np.ix_(shared, shared)]
            ridge = np.where(square.diagonal() > 0, RIDGE * len(shared) * square.diagonal(), 1.0)
            weights = np.linalg.solve(square + np.diag(ridge), given)
            X[np.ix_(own, above)] = weights.T @ X[np.ix_(shared, above)]
            X[np.ix_(own, shared)] = given.T
            X[np.ix_(above, own)] = X[np.ix_(own, above)].T
