"""The dual problem in standard form: S is its matrix variable, and y its free variables.

    minimise -b'y   subject to   S + sum_j y_j A_j = C, entry by entry,   B'y = c,   S psd.

Its own slack is the caller's X, and the multipliers of B'y = c are -u.

A block may be the real form [R -I; I R] of a Hermitian matrix. Any psd matrix stays psd when it is averaged into that
form, so only the averages need equations, and they are half as many.
"""

import numpy as np

from sdp.arrays import Flags, Floats, Ints, offsets, pairs_within
from sdp.hermitian import as_complex, as_real
from sdp.patterned import dense
from sdp.problem import Entries, Problem, lexicographic_key
from sdp.reformulate.entries import OBJECTIVE, all_entries, joined, selected
from sdp.reformulate.reformulation import Reformulation
from sdp.solution import Point


def hermitian_blocks(problem: Problem) -> Flags:
    """The blocks in which all data have the real form of a Hermitian matrix."""
    sizes = np.array(problem.blocks, np.int64)
    possible = (sizes > 2) & (sizes % 2 == 0)
    for entries in (problem.C, problem.A):
        half = sizes[entries.block] // 2
        balance = (entries.column < half) * 1.0 - (entries.row >= half)
        possible &= np.bincount(entries.block, balance, len(sizes)) == 0
        if not possible.any():
            break
        entries = selected(entries, possible[entries.block])
        twin, side = _twins(entries, sizes), int(sizes.max())
        twin = selected(twin, lexicographic_key(twin[:4], (len(problem.b) + 1, len(sizes), side, side)).argsort())
        possible[entries.block[np.logical_or.reduce([a != b for a, b in zip(entries, twin, strict=True)])]] = False
    return possible


def _twins(entries: Entries, sizes: Ints) -> Entries:
    """The entries of J M J' for those of M, where J is the real form of i."""
    half = sizes[entries.block] // 2
    row, column = (entries.row + half) % (2 * half), (entries.column + half) % (2 * half)
    value = np.where(row > column, -entries.value, entries.value)
    return Entries(entries.constraint, entries.block, np.minimum(row, column), np.maximum(row, column), value)


def equation_count(problem: Problem, hermitian: Flags) -> float:
    """The number of equations that the entries of S give."""
    side = np.array(problem.blocks, float)
    return float(np.where(side < 0, -side, np.where(hermitian, side**2 / 4, side * (side + 1) / 2)).sum())


def dual_of(problem: Problem, hermitian: Flags) -> Reformulation:
    sizes = np.array(problem.blocks, np.int64)
    data = all_entries(problem)
    data = selected(data, _is_leading(data, sizes, hermitian))
    own = _unit_entries(sizes)
    own = selected(own, _is_leading(own, sizes, hermitian))
    count = len(own.value)
    own = own._replace(constraint=np.arange(count), value=np.where(hermitian[own.block], 0.5, 1.0) * own.value)

    start, stride = offsets(np.where(sizes > 0, sizes**2, -sizes)), np.maximum(sizes, 0)
    equation_at = np.empty(start[-1], np.int64)
    equation_at[start[own.block] + own.row * stride[own.block] + own.column] = own.constraint
    equation = equation_at[start[data.block] + data.row * stride[data.block] + data.column]
    in_C = data.constraint == OBJECTIVE
    b = np.append(np.zeros(count), problem.c)
    b[equation[in_C]] = data.value[in_C]
    slack = equation[~in_C], data.constraint[~in_C], data.value[~in_C]
    equalities = count + problem.B.variable, problem.B.constraint, problem.B.value
    B = [np.append(*fields) for fields in zip(slack, equalities, strict=True)]
    A = joined([own, _twins(selected(own, hermitian[own.block]), sizes)])

    def averaged(blocks: list[Floats]) -> list[Floats]:
        whole = map(dense, blocks)
        return [as_real(as_complex(M)) if flag else M for M, flag in zip(whole, hermitian.tolist(), strict=True)]

    def restore(point: Point, _: bool) -> Point:
        return Point(averaged(point.S), -point.y[count:], point.free, averaged(point.X))

    dual = Problem.from_entries(sizes, b, A=A, B=B, c=-problem.b, second_order=problem.second_order)
    return Reformulation(dual, restore, swaps_sides=True)


def _is_leading(entries: Entries, sizes: Ints, hermitian: Flags) -> Flags:
    """All entries, but of a Hermitian block only the upper triangles of the first R and, strictly, of -I."""
    half = sizes[entries.block] // 2
    return ~hermitian[entries.block] | (entries.column < half) | (entries.column - half > entries.row)


def _unit_entries(sizes: Ints) -> Entries:
    """For each entry of S, the matrix whose inner product with S is that entry."""
    corners, block = offsets(np.abs(sizes)), np.repeat(np.arange(len(sizes)), np.abs(sizes))
    first, second = pairs_within(np.repeat(np.maximum(sizes, 1), np.maximum(-sizes, 1)))
    block = block[first]
    return Entries(first, block, first - corners[block], second - corners[block], np.where(first == second, 1.0, 0.5))
