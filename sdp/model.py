"""The problem as the iterations see it, and the way back to the caller's.

Split free variables are merged, blocks are split, and dependent constraints and free variables are dropped.
Data are scaled by powers of two, which is exact.
With x = `cone.sample(X, u)`, the problem reads: minimise c'x subject to A x = b.
"""

from dataclasses import dataclass

import numpy as np

from sdp.accuracy import dual_size, primal_size
from sdp.arrays import Floats, Ints, offsets
from sdp.cone import Cone
from sdp.dependence import find_dependence
from sdp.faces import Face, find_faces
from sdp.kernels import sparse
from sdp.pairs import Pairs, merge_pairs
from sdp.problem import Problem
from sdp.splitting import Splitting, split


@dataclass(frozen=True)
class Model:
    """The caller's X is `primal_scale` times ours, and S is `dual_scale` times ours."""

    cone: Cone
    A: sparse.Rows
    b: Floats
    c: Floats
    faces: list[Face]
    splitting: Splitting
    pairs: Pairs
    primal_scale: float
    dual_scale: float
    constraints: Ints
    """The caller's constraints that were kept."""
    variables: Ints
    """The free variables that were kept, of the caller's followed by the pairs."""
    row_scale: Floats
    """The caller's constraint is ours times this."""
    variable_scale: Floats
    """The caller's column of B is ours times this, apart from `row_scale`."""
    primal_weight: Floats
    """The norm of this times our primal residual is the caller's relative one."""
    dual_weight: Floats
    conflicting_rows: Floats | None
    """A vector y with A'y = 0 and b'y > 0 in the caller's terms, if the constraints contradict each other."""
    conflicting_costs: Floats | None
    """A vector u with B u = 0 and c'u < 0, likewise."""

    @property
    def objective_scale(self) -> float:
        return self.primal_scale * self.dual_scale

    def apply(self, x: Floats) -> Floats:
        """A x"""
        out = np.empty(len(self.b))
        sparse.multiply(self.A, x, out)
        return out

    def adjoint(self, y: Floats) -> Floats:
        """A'y"""
        out = np.zeros(len(self.c))
        sparse.add_transposed(self.A, y, out)
        return out

    def slack_product(
        self, s: Floats, y: Floats, X: Floats, offset: Floats | float = 0.0, plus: Floats | None = None
    ) -> Floats:
        """S X + plus, where s = offset - A'y. The terms that belong to `faces` are formed apart."""
        if not self.faces:
            return self.cone.product(s, X, plus)
        rest = y.copy()
        rest[[face.constraint for face in self.faces]] = 0.0
        T = self.cone.product(offset - self.adjoint(rest), X, plus)
        for face in self.faces:
            face.add_product(-y[face.constraint], X, T)
        return T


def _power_of_two(size: Floats | float, least: float = 1e-150) -> Floats:
    """The power of two at or just below each size, or 1 if that is so small that products would underflow."""
    return np.where(np.asarray(size) > least, np.ldexp(0.5, np.frexp(size)[1]), 1.0)


def _scales(index: Ints, value: Floats, count: int) -> Floats:
    largest = np.zeros(count)
    np.maximum.at(largest, index, np.abs(value))
    return _power_of_two(largest, 0.0)


def presolve(problem: Problem, tolerance: float) -> Model:
    """Split, scale and reduce a problem."""
    problem, pairs = merge_pairs(problem)
    splitting, layout, slot, cost_slot = split(problem)
    slots, B = len(layout.row), problem.B

    variable_scale = _scales(B.variable, B.value, len(problem.c))
    row = np.concatenate([problem.A.constraint, B.constraint])
    value = np.concatenate([problem.A.value, B.value / variable_scale[B.variable]])
    row_scale = _scales(row, value, len(problem.b))
    value /= row_scale[row]
    b, costs = problem.b / row_scale, problem.c / variable_scale
    primal_scale = float(_power_of_two(np.abs(b).max(initial=0.0)))
    dual_scale = float(_power_of_two(np.abs(np.append(problem.C.value, costs)).max(initial=0.0)))

    free = find_dependence(B.variable, B.constraint, value[len(slot) :], costs / dual_scale, tolerance)
    column = np.concatenate([slot, slots + B.variable])
    rows = find_dependence(row, column, value, b / primal_scale, tolerance)
    constraints, variables = rows.keep.nonzero()[0], free.keep.nonzero()[0]
    kept_columns = np.append(np.ones(slots, bool), free.keep)
    kept = (rows.keep[row] & kept_columns[column]).nonzero()[0]
    kept = kept[row[kept].argsort(kind="stable")]
    first = offsets(np.bincount(row[kept], minlength=len(b))[constraints])
    A = sparse.Rows(first, (kept_columns.cumsum() - 1)[column[kept]], value[kept])

    c = np.append(np.zeros(slots), costs[variables])
    c[cost_slot] = problem.C.value
    twice = np.append(layout.row != layout.column, variables >= len(costs) - pairs.count)
    entry_weight = np.sqrt(1.0 + twice) * np.append(np.ones(slots), variable_scale[variables])
    return Model(
        cone=Cone(layout, len(variables)),
        A=A,
        faces=find_faces(layout, A, b[constraints]),
        b=b[constraints] / primal_scale,
        c=c / dual_scale,
        splitting=splitting,
        pairs=pairs,
        primal_scale=primal_scale,
        dual_scale=dual_scale,
        constraints=constraints,
        variables=variables,
        row_scale=row_scale[constraints],
        variable_scale=variable_scale[variables],
        primal_weight=row_scale[constraints] * (primal_scale / primal_size(problem)),
        dual_weight=entry_weight * (dual_scale / dual_size(problem)),
        conflicting_rows=None if rows.conflict is None else rows.conflict / row_scale,
        conflicting_costs=None if free.conflict is None else -free.conflict / variable_scale,
    )
