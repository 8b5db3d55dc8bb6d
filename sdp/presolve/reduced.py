"""The problem as the iterations see it.

Split free variables are merged, blocks are split, and dependent constraints and free variables are dropped.
Then the data are scaled. With x = `cone.sample(X, u)`, the problem reads: minimise c'x subject to A x = b.
Values keep the precision that they come in, and every choice is made on doubles.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdp.accuracy import dual_size, primal_size
from sdp.arrays import Flags, Floats, Ints, floats, offsets, run_lengths, stable_order
from sdp.cones.cone import Cone
from sdp.cones.rank_one import RankOne, find_rank_one
from sdp.cones.second_order import SecondOrder
from sdp.cones.semidefinite import Semidefinite
from sdp.kernels import sparse
from sdp.kernels.blocks import Blocks
from sdp.presolve.dependence import find_dependence
from sdp.presolve.differences import Differences, merge_differences
from sdp.presolve.operator import Operator
from sdp.presolve.scaling import Units, largest, magnitude
from sdp.presolve.splitting import Splitting, split
from sdp.problem import Problem

LEAST_WEIGHT, NOISE = 1e-2, 1e-14
"""However little a residual counts in the caller's units, the methods give it this weight beside a modest datum.
Scaled data below the second value may be rounding errors."""


@dataclass(frozen=True)
class Reduced:
    """The reduced problem, and what it takes to undo the reduction."""

    cone: Cone
    A: Operator
    b: Floats
    c: Floats
    rank_one: list[RankOne]
    splitting: Splitting
    differences: Differences
    primal_scale: float
    dual_scale: float
    constraints: Flags
    """The caller's constraints that were kept."""
    variables: Flags
    """The free variables that were kept, of the caller's followed by the differences."""
    row_scale: Floats
    """The caller's constraint is ours times this."""
    unit: Floats
    """The caller's x is ours times this and `primal_scale`; the caller's s is ours times `dual_scale` over this."""
    side_unit: Floats | None
    """The diagonal of the D with which `unit` acts on the caller's X, as D X D; None in the caller's units."""
    caller_weights: tuple[Floats, Floats]
    """The norm of these times our primal and dual residual is the caller's relative one."""
    primal_weight: Floats
    dual_weight: Floats
    """The same, but no less than LEAST_WEIGHT allows."""
    conflicting_rows: Floats | None
    """A vector y with A'y = 0 and b'y > 0 in the caller's terms, if the constraints contradict each other."""
    conflicting_costs: Floats | None
    """A vector u with B u = 0 and c'u < 0, likewise."""

    @property
    def objective_scale(self) -> float:
        return self.primal_scale * self.dual_scale


class _Matrix(NamedTuple):
    """The nonzeros of [A B], whose columns are the slots and then the free variables."""

    row: Ints
    column: Ints
    value: Floats


def _column_units(units: Units, splitting: Splitting, layout: Blocks, differences: Differences) -> Floats:
    d, corner = units.side[splitting.order], np.repeat(offsets(layout.side)[:-1], run_lengths(layout.first))
    merged = units.side[splitting.corners[differences.block[0]] + differences.index[0]]
    slots = d[corner + layout.row] * d[corner + layout.column]
    return np.concatenate([slots, units.side[splitting.cone_rows] ** 2, units.free, merged**2])


def _modest(data: Floats) -> float:
    """The lower quartile of the nonzero magnitudes. A loose bound can make the largest say little."""
    sizes = np.abs(floats(data))
    sizes = np.sort(sizes[sizes > NOISE])
    return float(sizes[len(sizes) // 4]) if len(sizes) else 1.0


def _restricted(A: _Matrix, rows: Flags, columns: Flags) -> sparse.Rows:
    """The entries of each row stay in the order of the caller's blocks."""
    kept = (rows[A.row] & columns[A.column]).nonzero()[0]
    kept = kept[stable_order(A.row[kept], len(rows))]
    first = offsets(np.bincount(A.row[kept], minlength=len(rows))[rows])
    return sparse.Rows(first, (columns.cumsum() - 1)[A.column[kept]], A.value[kept])


def presolve(
    problem: Problem,
    tolerance: float,
    units: Units | None = None,
    matrices: Callable[[Blocks], Semidefinite] = Semidefinite,
) -> Reduced:
    """Split, scale and reduce a problem. The variables keep the caller's units unless others are given."""
    sizes = primal_size(problem), dual_size(problem)
    problem, differences = merge_differences(problem)
    splitting, layout, slot, cost_slot = split(problem)
    slots, B = len(layout.row) + len(splitting.cone_rows), problem.B
    row, column = np.append(problem.A.constraint, B.constraint), np.append(slot, slots + B.variable)
    A = _Matrix(row, column, np.append(problem.A.value, B.value))
    c = np.append(np.zeros(slots, A.value.dtype), problem.c)
    c[cost_slot] = problem.C.value

    unit = _column_units(units, splitting, layout, differences) if units else np.ones(len(c))
    row_scale = largest(row, floats(A.value) * unit[column], len(problem.b))
    value, in_B = A.value / row_scale[row], slice(len(slot), None)
    unit[slots:] /= largest(B.variable, floats(value[in_B]) * unit[column[in_B]], len(problem.c))
    A, b, c = A._replace(value=value * unit[column]), problem.b / row_scale, c * unit
    primal_scale, dual_scale = magnitude(floats(b)), magnitude(floats(c))
    b, c = b / primal_scale, c / dual_scale

    reach = max(layout.side.max(initial=0) ** 2, np.bincount(column).max(initial=0))
    free = find_dependence(B.variable, B.constraint, A.value[in_B], c[slots:], tolerance, reach)
    rows = find_dependence(*A, b, tolerance, reach)
    columns = np.append(np.ones(slots, bool), free.keep)
    kept, b, row_weight = (
        _restricted(A, rows.keep, columns),
        b[rows.keep],
        row_scale[rows.keep] * primal_scale / sizes[0],
    )
    twice = np.zeros(len(c))
    twice[: len(layout.row)], twice[len(c) - differences.count :] = layout.row != layout.column, 1.0
    column_weight = (np.sqrt(1.0 + twice) / unit)[columns] * (dual_scale / sizes[1])
    vectors = SecondOrder(splitting.cone_dimensions) if problem.second_order else None
    rank_one, is_plain = find_rank_one(layout, kept, b) if b.dtype == float else [], np.ones(len(kept.column), bool)
    for term in rank_one:
        is_plain[kept.first[term.constraint] : kept.first[term.constraint + 1]] = False
    cone = Cone(matrices(layout), vectors, int(free.keep.sum()), kept.column[is_plain])
    return Reduced(
        cone=cone,
        A=Operator(kept, int(columns.sum()), cone.matrices.crew.board),
        b=b,
        c=c[columns],
        rank_one=rank_one,
        splitting=splitting,
        differences=differences,
        primal_scale=primal_scale,
        dual_scale=dual_scale,
        constraints=rows.keep,
        variables=free.keep,
        row_scale=row_scale[rows.keep],
        unit=unit[columns],
        side_unit=units.side if units else None,
        caller_weights=(row_weight, column_weight),
        primal_weight=np.maximum(row_weight, LEAST_WEIGHT / _modest(b)),
        dual_weight=np.maximum(column_weight, LEAST_WEIGHT / _modest(c)),
        conflicting_rows=None if rows.conflict is None else rows.conflict / row_scale,
        conflicting_costs=None if free.conflict is None else -free.conflict * unit[slots:],
    )
