"""The problem as the iterations see it, and the way back to the caller's.

Blocks are split into the connected components of their pattern, so a diagonal block becomes 1 x 1 blocks.
Dependent constraints and free variables are dropped. Data are scaled by powers of two, which is exact.
With x = `cone.sample(X, u)`, the problem reads: minimise c'x subject to A x = b.
"""

from dataclasses import dataclass

import numpy as np

from sdp.accuracy import dual_size, primal_size
from sdp.arrays import Floats, Ints, offsets, ranks, run_starts
from sdp.cone import Cone
from sdp.dependence import find_dependence
from sdp.faces import Face, find_faces
from sdp.kernels import sparse
from sdp.kernels.blocks import Blocks
from sdp.memory import require_for_blocks
from sdp.problem import Entries, Problem


@dataclass(frozen=True)
class Splitting:
    """The caller's blocks, laid end to end, have their row `order[i]` at position i of the split blocks."""

    sizes: tuple[int, ...]
    order: Ints
    side: Ints

    def unsplit(self, dense: Floats) -> list[Floats]:
        """One array for each of the caller's blocks."""
        bounds, start = offsets(self.side), offsets(self.side**2)
        corners = offsets(np.abs(np.array(self.sizes, np.int64)))
        parts = np.searchsorted(bounds, corners).tolist()
        result = []
        for size, corner, first, end in zip(self.sizes, corners, parts, parts[1:], strict=False):
            if size < 0 or end - first == 1:
                whole = dense[start[first] : start[end]]
                result.append(whole if size < 0 else whole.reshape(size, size))
                continue
            result.append(np.zeros((size, size)))
            for k in range(first, end):
                rows = self.order[bounds[k] : bounds[k + 1]] - corner
                result[-1][rows[:, None], rows] = dense[start[k] : start[k + 1]].reshape(len(rows), -1)
        return result


@dataclass(frozen=True)
class Model:
    """The caller's X is `primal_scale` times ours, and S is `dual_scale` times ours."""

    cone: Cone
    A: sparse.Rows
    b: Floats
    c: Floats
    faces: list[Face]
    splitting: Splitting
    primal_scale: float
    dual_scale: float
    constraints: Ints
    """The caller's constraints that were kept."""
    variables: Ints
    """The caller's free variables that were kept."""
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


def _power_of_two(size: Floats | float) -> Floats:
    """The power of two at or just below each size, or 1 for a size that is zero or would underflow."""
    return np.where(np.asarray(size) > 1e-150, np.ldexp(0.5, np.frexp(size)[1]), 1.0)


def _scales(index: Ints, value: Floats, count: int) -> Floats:
    largest = np.zeros(count)
    np.maximum.at(largest, index, np.abs(value))
    return _power_of_two(largest)


def _split(problem: Problem) -> tuple[Splitting, Blocks, Ints, Ints]:
    """The splitting, its slots, and the slot of each entry of A and of C."""
    corners = offsets(np.abs(np.array(problem.blocks, np.int64)))

    def ends(entries: Entries) -> tuple[Ints, Ints]:
        corner = corners[entries.block]
        return corner + entries.row, corner + entries.column

    edges = [ends(problem.A), ends(problem.C)]
    root = np.arange(corners[-1])
    for tail, head in edges:
        sparse.join(tail, head, root)
    order = root.argsort(kind="stable")
    bounds = np.append(run_starts(root[order]), len(order))
    side = bounds[1:] - bounds[:-1]
    require_for_blocks(problem.blocks, side)

    start, position = offsets(side**2), ranks(order)
    block = np.repeat(np.arange(len(side)), side)[position]
    local = position - bounds[block]
    row_start = start[block] + local * side[block]
    places = [row_start[tail] + local[head] for tail, head in edges]
    used = np.zeros(start[-1], bool)
    for place in (*places, row_start + local):
        used[place] = True
    slots = used.nonzero()[0]
    slot_at = np.empty(len(used), np.int64)
    slot_at[slots] = np.arange(len(slots))
    first = np.searchsorted(slots, start)
    owner = np.repeat(np.arange(len(side)), first[1:] - first[:-1])
    layout = Blocks(side, start, first, *np.divmod(slots - start[owner], side[owner]))
    return Splitting(problem.blocks, order, side), layout, slot_at[places[0]], slot_at[places[1]]


def presolve(problem: Problem) -> Model:
    """Split, scale and reduce a problem."""
    splitting, layout, slot, cost_slot = _split(problem)
    slots, B = len(layout.row), problem.B

    variable_scale = _scales(B.variable, B.value, len(problem.c))
    row = np.concatenate([problem.A.constraint, B.constraint])
    value = np.concatenate([problem.A.value, B.value / variable_scale[B.variable]])
    row_scale = _scales(row, value, len(problem.b))
    value /= row_scale[row]
    b, costs = problem.b / row_scale, problem.c / variable_scale
    primal_scale = float(_power_of_two(np.abs(b).max(initial=0.0)))
    dual_scale = float(_power_of_two(np.abs(np.append(problem.C.value, costs)).max(initial=0.0)))

    free = find_dependence(B.variable, B.constraint, value[len(slot) :], costs / dual_scale)
    column = np.concatenate([slot, slots + B.variable])
    rows = find_dependence(row, column, value, b / primal_scale)
    constraints, variables = rows.keep.nonzero()[0], free.keep.nonzero()[0]
    kept_columns = np.append(np.ones(slots, bool), free.keep)
    kept = (rows.keep[row] & kept_columns[column]).nonzero()[0]
    kept = kept[row[kept].argsort(kind="stable")]
    first = offsets(np.bincount(row[kept], minlength=len(b))[constraints])
    A = sparse.Rows(first, (kept_columns.cumsum() - 1)[column[kept]], value[kept])

    c = np.append(np.zeros(slots), costs[variables])
    c[cost_slot] = problem.C.value
    entry_weight = np.append(np.where(layout.row == layout.column, 1.0, 2.0**0.5), variable_scale[variables])
    return Model(
        cone=Cone(layout, len(variables)),
        A=A,
        faces=find_faces(layout, A, b[constraints]),
        b=b[constraints] / primal_scale,
        c=c / dual_scale,
        splitting=splitting,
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
