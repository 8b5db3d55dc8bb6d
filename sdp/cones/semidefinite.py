"""The cone of positive semidefinite block matrices, in doubles: the kernels, with their workspace."""

import numpy as np

from sdp.arrays import Floats, Ints, floats, offsets, run_lengths, run_starts, stable_order
from sdp.cones.sparsity import dense_everywhere, find_sparsity
from sdp.kernels import blocks, dense, factors, products, steps, team
from sdp.supernodes import ALWAYS_DENSE

SHARED_COST, GROUPS = 2e7, 8
"""Blocks that cost fewer flops in all are left to one thread. Otherwise they form about so many groups."""

_NO_NEIGHBOURS = products.Neighbours(*np.zeros((4, 0), np.int64))

Moving = tuple[Floats, Floats, Floats]
"""A matrix, its factor, and a change of it."""


def block_costs(side: Ints) -> Floats:
    """The time that each block adds to one direction with its step lengths, in dgemm flops."""
    return floats(side) ** 2 * (4.0 * side + 600.0)


def _groups(side: Ints, threads: int) -> tuple[Ints, Ints, int]:
    """Runs of blocks of about equal cost, and how many come before those that are more than a thread's share.

    The runs do not depend on the threads, since they affect the step lengths.
    """
    if (total := (cost := block_costs(side)).sum()) < SHARED_COST:
        return np.zeros(1, np.int64), np.array([len(side)]), 1
    alone = (cost > total / GROUPS) * np.arange(1, len(side) + 1)
    begin = run_starts(cost.cumsum() // (total / GROUPS), alone)
    is_wide = cost[begin] > 1.3 * total / min(threads, GROUPS)
    order = is_wide.argsort(kind="stable")
    return begin[order], np.append(begin[1:], len(side))[order], int((~is_wide).sum())


def _neighbours(layout: blocks.Blocks) -> products.Neighbours:
    corner = offsets(layout.side)
    base, off = np.repeat(corner[:-1], run_lengths(layout.first)), (layout.row != layout.column).nonzero()[0]
    slot, row = np.append(off, np.arange(len(base))), np.append((base + layout.column)[off], base + layout.row)
    order = stable_order(row, corner[-1])
    column = np.append(layout.row[off], layout.column)
    return products.Neighbours(corner, offsets(np.bincount(row)), slot[order], column[order])


class Semidefinite:
    """Capital letters are dense matrices and small ones sparse; see `sdp.kernels.blocks`.

    Arguments may be longer than these blocks need. What follows them is neither read nor written.
    """

    epsilon, may_be_sparse = 2.0**-52, True

    def __init__(self, layout: blocks.Blocks, threads: int = 1) -> None:
        self.blocks, self.threads = layout, threads
        self.slots, self.length = len(layout.row), int(layout.start[-1])
        self.widest = int(layout.side.max(initial=0))
        scratch = np.empty(threads * max(dense.scratch_size(self.widest), steps.scratch_size(self.widest)))
        self.crew = blocks.Crew(team.new_board(threads), *_groups(layout.side, threads), scratch, np.empty(self.length))
        is_sought = self.may_be_sparse and self.widest >= ALWAYS_DENSE
        self.sparsity = find_sparsity(layout, threads) if is_sought else dense_everywhere(layout)
        self._neighbours = _neighbours(layout) if self.widest >= products.LISTED_SIDE else _NO_NEIGHBOURS
        self._plan = self.crew, layout, self.sparsity
        self._failed, self._steps = np.zeros(1, np.int64), np.empty(2 * len(self.crew.begin))

    def numbers(self, vector: Floats) -> Floats:
        """The vector in this arithmetic."""
        return vector

    def exported(self, vector: Floats) -> Floats:
        """The vector as an array of NumPy's."""
        return vector

    def zeros(self, count: int) -> Floats:
        return np.zeros(count)

    def empty(self, count: int) -> Floats:
        return np.empty(count)

    def expand(self, s: Floats, out: Floats) -> None:
        blocks.expand(self.blocks, s, out)

    def sample(self, X: Floats, out: Floats) -> None:
        blocks.sample(self.crew.board, self.blocks, X, out)

    def move(self, X: Floats, step: float, D: Floats, out: Floats) -> Floats | None:
        """Write X + step D, and return its Cholesky factor; None if it is not positive definite."""
        factor = np.empty(self.length)
        return factor if factors.move(self.crew, self.blocks, X, step, D, out, factor, self._failed) else None

    def factor_slack(self, s: Floats) -> Floats | None:
        factor = np.empty(self.length)
        return factor if factors.factor_slack(*self._plan, s, factor, self._failed) else None

    def invert(self, S_factor: Floats, out: Floats) -> None:
        factors.invert(*self._plan, S_factor, out)

    def product(self, s: Floats, X: Floats, plus: Floats | None = None) -> Floats:
        """S X + plus, which may take the storage of `plus`."""
        out = np.empty(self.length) if plus is None else plus
        products.product(self.crew, self.blocks, self._neighbours, s, X, plus is not None, out)
        return out

    def combine(self, weight: float, X: Floats, mu: float, Z: Floats, S_factor: Floats, T: Floats, out: Floats) -> None:
        """out = weight X + mu Z - sym(Z T), where Z = S^-1."""
        products.combine(*self._plan, weight, X, mu, Z, S_factor, T, out)

    def wanted(self, slots: Ints) -> products.Wanted:
        """From any list of slots."""
        slot = np.bincount(slots).nonzero()[0]
        return products.Wanted(slot, np.searchsorted(slot, self.blocks.first))

    def sample_product(self, wanted: products.Wanted, Z: Floats, T: Floats, out: Floats) -> None:
        products.sample_product(self.crew, self.blocks, wanted, Z, T, out)

    def longest_steps(self, X: Moving, s: Moving, a: float, b: float, accuracy: float) -> tuple[float, float]:
        """How far X and S can move, up to a and b."""
        return steps.longest_steps(*self._plan, *X, *s, a, b, accuracy, self._steps)
