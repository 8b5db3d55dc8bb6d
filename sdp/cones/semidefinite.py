"""The cone of positive semidefinite block matrices, in doubles: the kernels, with their workspace."""

import numpy as np

from sdp.arrays import Floats, Ints, offsets, run_starts
from sdp.cones.sparsity import SMALLEST_SIDE, dense_everywhere, find_sparsity
from sdp.kernels import blocks, dense, factors, products, steps, team

SHARED_COST = 2e7
"""Blocks that cost fewer flops in all are left to one thread."""

_NO_NEIGHBOURS = products.Neighbours(*np.zeros((4, 0), np.int64))

Moving = tuple[Floats, Floats, Floats]
"""A matrix, its factor, and a change of it."""


def block_costs(side: Ints) -> Floats:
    """The time that each block adds to one direction with its step lengths, in dgemm flops."""
    return side**2 * (4.0 * side + 600.0)


def _groups(side: Ints, threads: int) -> tuple[Ints, Ints, int]:
    """Runs of blocks of about equal cost. One that is more than a thread's share goes last, to be worked on by all."""
    if threads == 1 or (cost := block_costs(side)).sum() < SHARED_COST:
        return np.zeros(1, np.int64), np.array([len(side)]), 1
    is_wide = cost > 1.3 * cost.sum() / threads
    narrow = np.where(is_wide, 0.0, cost)
    begin = run_starts(
        (narrow.cumsum() - narrow / 2) // (narrow.sum() / (4 * threads) + 1), is_wide * np.arange(1, len(side) + 1)
    )
    order = is_wide[begin].argsort(kind="stable")
    return begin[order], np.append(begin[1:], len(side))[order], len(begin) - int(is_wide.sum())


def _neighbours(layout: blocks.Blocks) -> products.Neighbours:
    corner = offsets(layout.side)
    base = np.repeat(corner[:-1], np.diff(layout.first))
    slot = np.append((layout.row != layout.column).nonzero()[0], np.arange(len(base)))
    is_mirrored = np.arange(len(slot)) < len(slot) - len(base)
    row, column = np.where(is_mirrored, [layout.column[slot], layout.row[slot]], [layout.row[slot], layout.column[slot]])
    row += base[slot]
    order = row.astype(np.min_scalar_type(corner[-1])).argsort(kind="stable")  # short integers sort in linear time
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
        is_sought = self.may_be_sparse and self.widest >= SMALLEST_SIDE
        self.sparsity = find_sparsity(layout) if is_sought else dense_everywhere(layout)
        self._neighbours = _neighbours(layout) if self.widest >= products.LISTED_SIDE else _NO_NEIGHBOURS
        self._plan = self.crew, layout, self.sparsity
        self._failed, self._steps = np.zeros(1, np.int64), np.empty(2 * len(self.crew.begin))

    def numbers(self, vector: Floats) -> Floats:
        """The vector in this arithmetic."""
        return vector

    def exported(self, vector: Floats) -> Floats:
        """The vector as an array of NumPy's."""
        return vector

    zeros, empty = staticmethod(np.zeros), staticmethod(np.empty)

    def expand(self, s: Floats, out: Floats) -> None:
        blocks.expand(self.blocks, s, out)

    def sample(self, X: Floats, out: Floats) -> None:
        blocks.sample(self.blocks, X, out)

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
