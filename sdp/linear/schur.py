"""The Newton matrix K = [M B; B' 0], with M_ij = <A_i, H(A_j)>: its order and factorisation in doubles."""

from functools import cached_property
from typing import Protocol

import numpy as np

from sdp import memory
from sdp.arrays import Floats, Ints, offsets, run_numbers, totals
from sdp.cones.cone import Linearisation
from sdp.kernels import ldl
from sdp.kernels.sparse import Rows
from sdp.linear.assembly import Assembly
from sdp.linear.columns import Columns
from sdp.presolve.reduced import Reduced
from sdp.supernodes import CONSTRAINT, NEGATIVE, POSITIVE, eliminate, factoring_cost

SHIFTS = (2.3e-16, 7e-16, 2e-15, 6e-15, 2e-14, 6e-14, 2e-13, *(10.0**power for power in range(-12, -3)))
"""Relative shifts of the diagonal, tried in turn while rounding makes K singular. Refinement undoes a small one."""

FREE_SHIFT = 1e-14
"""With free variables or a border M may be singular though K is not, so it is shifted from the start."""

BARE_PIVOT = 1e-12
"""A constraint on free variables alone has M_ii = 0, and gets this share of the pivot that it would have last."""

TINY_PIVOT = 1e-10
"""A careful matrix raises the pivots of constraints with free variables to this share of their median. Smaller
ones, as loose bounds give, drown the other terms of B'M^-1 B."""

EAGER_PIVOT, EAGER_COST, EAGER_GAIN = 1e-6, 2e7, 4.0
"""Free variables that get this share of their pivot need not wait for their constraints. That costs accuracy, so it
is done only if a factorisation takes that many flops and becomes this many times cheaper."""


class NewtonMatrix(Protocol):
    """K for one iterate at a time."""

    cost: float
    """The time of one assembly and factorisation, in dgemm flops."""
    factoring_cost: float
    """The part of it that single precision would shorten."""

    def assemble(self, at: Linearisation) -> None: ...

    def factor(self, *, is_single: bool = False) -> bool:
        """Factor K in place, mostly in single precision if allowed. After a failure it must be assembled again."""

    def shift_further(self) -> bool:
        """Raise the shift, for this and all later iterates; False if it is as large as makes sense."""

    def solve(self, rhs: Floats) -> Floats:
        """K^-1 rhs, up to the shift."""


class SupernodalMatrix:
    """K as the panels of its factor. The unknowns are the constraints, the free variables, and the border."""

    def __init__(self, reduced: Reduced, *, is_careful: bool = False) -> None:
        """A careful matrix has no border, and its free variables wait."""
        cone, A, m = reduced.cone, reduced.A.rows, len(reduced.b)
        constraint, free = run_numbers(A.first), A.column >= cone.slots
        self._columns = columns = Columns(cone, constraint[~free], A.column[~free], A.value[~free], m, not is_careful)
        self._free = (constraint[free], A.column[free] - cone.slots, A.value[free])
        self._m, self._known, terms = m, m + cone.free, columns.terms

        border = columns.border.nonzero()[0]
        self._in_border = columns.border[terms.block].nonzero()[0]
        later = np.append(m + self._free[1], self._known + np.searchsorted(border, terms.block[self._in_border]))
        coupling = np.append(self._free[0], terms.constraint[self._in_border]), later
        kind = np.full(self._known + len(border), NEGATIVE)
        kind[:m], kind[self._known :][border >= columns.first_negative] = CONSTRAINT, POSITIVE
        cliques = columns.cliques()
        effort = np.bincount(terms.constraint, minlength=len(kind)).astype(float)
        self._bare = (effort[:m] == 0).nonzero()[0]

        self._place, self._nodes = eliminate(kind, cliques, coupling, effort)
        self.is_eager, cost = False, factoring_cost(self._nodes)
        least = float(np.bincount(cliques[1]).max(initial=0)) ** 3 / 3
        if cone.free and not is_careful and cost > max(EAGER_COST, EAGER_GAIN * least) and len(self._nodes.sign) > 3:
            place, nodes = eliminate(kind, cliques, coupling, effort, len(self._free[0]))
            if EAGER_GAIN * (eager_cost := factoring_cost(nodes)) < cost:
                self._place, self._nodes, self.is_eager, cost = place, nodes, True, eager_cost
        self._is_careful, self.factoring_cost = is_careful, cost
        self.is_hasty = self.is_eager or len(border) > 0
        self._constant = self._place_coupling(coupling, np.where(kind[self._known :] == POSITIVE, 1.0, -1.0))
        others = memory.block_words(reduced.splitting.sizes, cone.blocks.side)
        self._assembly = assembly = Assembly(cone.matrices, columns, self._place, self._nodes, others)
        self._values, self._diagonal, self.cost = assembly.values, assembly.diagonal, assembly.cost
        self.unshift()

    def _place_coupling(self, coupling: tuple[Ints, Ints], pivots: Floats) -> Rows:
        """B' and the border, by columns of K."""
        own = np.arange(self._known, len(self._place))
        column, row = np.sort([self._place[np.append(index, own)] for index in coupling], axis=0)
        order = column.argsort(kind="stable")
        self._border_entries = order.argsort()[len(self._free[2]) : len(coupling[0])]
        value = np.concatenate([self._free[2], np.zeros(len(self._in_border)), pivots])
        return Rows(offsets(np.bincount(column, minlength=len(self._place))), row[order], value[order])

    def assemble(self, at: Linearisation) -> None:
        columns = self._columns
        X, Z = columns.update(at)
        if len(self._in_border):
            start = columns.start[columns.terms.block[self._in_border]]
            roots = np.sqrt(np.abs(X[start] * Z[start]))
            self._constant.value[self._border_entries] = roots * columns.terms.value[self._in_border]
        self._assembly.form(X, Z, self._constant)
        if self._is_careful and len(self._free[0]):
            self._raise_tiny_pivots()
        if len(self._bare) or self.is_eager:
            self._fill_missing_pivots()

    def _fill_missing_pivots(self) -> None:
        """Eliminated last, the free variables would have the pivots -F = -B'M^-1 B, and row i of B would have
        B_i F^-1 B_i'. Each gets a small share of that, as estimated by diagonals."""
        constraint, variable, value = self._free
        M, square = self._diagonal[self._place[constraint]], value * value
        F = totals(variable, square / np.where(M > 0, M, np.inf), self._known - self._m)
        if not F.all():
            F[F == 0] = F[F > 0].min(initial=1.0)
        bare = totals(constraint, square / F[variable], self._m)[self._bare]
        self._values[self._pivot_entries[self._bare]] = (EAGER_PIVOT if self.is_eager else BARE_PIVOT) * bare
        if self.is_eager:
            self._values[self._pivot_entries[self._m : self._known]] = -EAGER_PIVOT * F

    def _raise_tiny_pivots(self) -> None:
        rows = np.unique(self._free[0])
        size = self._diagonal[self._place[rows]]
        least = TINY_PIVOT * np.median(size)
        self._values[self._pivot_entries[rows[size < least]]] = self._diagonal[self._place[rows[size < least]]] = least

    @cached_property
    def _pivot_entries(self) -> Ints:
        """Where the panels hold the diagonal entry of each unknown."""
        place, nodes = self._place, self._nodes
        k = nodes.owner[place]
        return nodes.start[k] + (place - nodes.column[k]) * (nodes.first[k + 1] - nodes.first[k] + 1)

    def factor(self, *, is_single: bool = False) -> bool:
        assembly = self._assembly
        scratch = assembly.update, assembly.scratch, assembly.positions
        return ldl.factor(assembly.board, self._nodes, self._values, self._diagonal, self.shift, is_single, *scratch)

    def unshift(self) -> None:
        self.shift = FREE_SHIFT if len(self._place) > self._m else 0.0

    def shift_further(self) -> bool:
        before, self.shift = self.shift, next((shift for shift in SHIFTS if shift > self.shift), self.shift)
        return self.shift > before

    def solve(self, rhs: Floats) -> Floats:
        x, place = np.zeros(len(self._place)), self._place[: self._known]
        x[place] = rhs
        self._solve_in_place(x)
        return x[place]

    def _solve_in_place(self, x: Floats) -> None:
        ldl.solve(self._assembly.board, self._nodes, self._values, x, self._assembly.update)
