"""From a point of the reduced problem to one in the caller's blocks and units."""

from typing import NamedTuple

import numpy as np

from sdp.arrays import Floats, offsets, ranges
from sdp.presolve.reduced import Reduced
from sdp.solution import Point


class Snapshot(NamedTuple):
    """What must be kept of an iterate to report it, or to go on from it."""

    X: Floats
    x: Floats
    y: Floats
    s: Floats

    def towards(self, other: "Snapshot", share: float) -> "Snapshot":
        return Snapshot._make(a + share * (b - a) for a, b in zip(self, other, strict=True))


def recover(reduced: Reduced, point: Snapshot) -> Point:
    """Undo the presolve. Dropped constraints and variables get zeros."""
    cone, side, exported = reduced.cone, reduced.splitting.side, reduced.cone.matrices.exported
    u, y = cone.zeros(len(reduced.variables)), cone.zeros(len(reduced.constraints))
    u[reduced.variables.nonzero()[0]] = point.x[cone.slots :] * (reduced.primal_scale * reduced.unit[cone.slots :])
    y[reduced.constraints.nonzero()[0]] = point.y * (reduced.dual_scale / reduced.row_scale)
    X, S = point.X * reduced.primal_scale, cone.expand(point.s * (reduced.dual_scale / reduced.unit))
    if reduced.side_unit is not None:
        d, width = reduced.side_unit[reduced.splitting.order], np.repeat(side, side)
        matrices = np.repeat(d, width) * d[ranges(np.repeat(offsets(side)[:-1], side), width)]
        X *= np.append(matrices, reduced.unit[cone.sparse_tail])
    return _unsplit(reduced, exported(X), exported(u), exported(y), exported(S))


def conflicts(reduced: Reduced) -> Point:
    """The contradictions that the presolve found, as y and u, with X and S zero."""

    def zeros(count: int) -> Floats:
        return reduced.cone.matrices.exported(reduced.cone.zeros(count))

    u = zeros(len(reduced.variables)) if reduced.conflicting_costs is None else reduced.conflicting_costs
    y = zeros(len(reduced.constraints)) if reduced.conflicting_rows is None else reduced.conflicting_rows
    return _unsplit(reduced, zeros(reduced.cone.length), u, y, zeros(reduced.cone.length))


def _unsplit(reduced: Reduced, X: Floats, u: Floats, y: Floats, S: Floats) -> Point:
    blocks = reduced.splitting.unsplit(X)
    return Point(blocks, reduced.differences.split(u, blocks), y, reduced.splitting.unsplit(S))
