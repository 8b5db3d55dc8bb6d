"""Second-order cones, and the ways in which linear data enter the Newton matrix."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

import sdp
from sdp.cones.cone import Linearisation
from sdp.linear import schur
from sdp.presolve.reduced import presolve
from sdp.strategies import infeasible, planted
from tests.sdp.helpers import solved


def with_cones(problem, *cones):
    return replace(problem, second_order=cones)


@settings(max_examples=20)
@given(planted(max_cones=3))
def test_planted_optimum_by_both_methods(instance):
    for method in sdp.Method:
        solution = solved(instance.problem, method=method)
        assert solution.primal_objective == pytest.approx(instance.optimum, rel=1e-5, abs=1e-5)


@settings(max_examples=20)
@given(infeasible(max_cones=2))
def test_rays(instance):
    assert solved(instance.problem).status == instance.status


def test_least_squares_as_one_cone():
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal((1000, 20)), rng.standard_normal(1000)
    F = [np.eye(1001)[0], *(np.append(0, column) for column in A.T)]
    solution = sdp.solve(with_cones(sdp.lmi_form(np.eye(21)[0], np.append(0, -b), F), 0))
    x, (squares,), *_ = np.linalg.lstsq(A, b)
    assert solution.status == "optimal"
    assert solution.y == pytest.approx([squares**0.5, *x], abs=1e-5)


def test_a_point_outside_a_cone_has_a_cone_error():
    problem = with_cones(sdp.standard_form(np.array([1.0, 0, 0]), [np.array([0, 3.0, 4])], [5]), 0)
    solution = solved(problem)
    assert solution.X[0] == pytest.approx([1, 0.6, 0.8], abs=1e-6)
    assert sdp.dimacs_errors(problem, replace(solution, X=[np.array([0.4, 0.6, 0.8])])).primal_cone == pytest.approx(
        0.1
    )


def grid(rng, n, free, long, dense):
    """Constraints on an n x n grid. Small cones and free variables join neighbours; others meet all constraints."""
    m, cell = n * n, np.arange(n * n)
    near = np.stack([cell, (cell + 1) % m, (cell + n) % m])
    entries = [(near.ravel(), np.tile(cell, 3), np.repeat([0, 1, 2], m))]
    entries.append((cell, np.full(m, m), cell % long))
    entries.append((np.repeat(cell, dense), np.full(m * dense, m + 1), np.tile(np.arange(dense), m)))
    j, k, i = map(np.concatenate, zip(*entries, strict=True))
    B = near[:, :free].ravel(), np.tile(np.arange(free), 3), rng.standard_normal(3 * free)
    A, sizes = (j, k, i, i, rng.standard_normal(len(j))), [-3] * m + [-long, -dense]
    return sdp.Problem.from_entries(sizes, np.ones(m), A=A, B=B, c=np.zeros(free), second_order=range(m + 1))


@pytest.mark.parametrize(("free", "long", "dense"), [(0, 225, 1), (0, 4, 40), (150, 225, 2)])
def test_newton_matrix_inverts_the_operator(free, long, dense, monkeypatch):
    """With a border, with dense columns, and with free variables that do not wait."""
    monkeypatch.setattr(schur, "EAGER_COST", 0)
    monkeypatch.setattr(schur, "EAGER_GAIN", 0)
    sdp.warm_up()
    rng = np.random.default_rng(0)
    reduced = presolve(grid(rng, 15, free, long, dense), 1e-7)
    cone, m, matrix = reduced.cone, len(reduced.b), schur.SupernodalMatrix(reduced)
    kinds = matrix._columns.border.any(), matrix._columns.dense.any(), matrix.is_eager
    assert kinds == (dense < 40, dense == 40, free > 0)
    x, s = (cone.identity() + 0.05 * rng.uniform(-1, 1, len(reduced.c)) for _ in range(2))
    at = Linearisation(cone, cone.expand(x), cone.factor(cone.expand(x)), cone.factor_slack(s))

    def K(vector):
        change = reduced.A.adjoint(vector[:m])
        x = np.append(at.sample(at.first_order(change))[: cone.slots], vector[m:])
        return np.append(reduced.A.apply(x), change[cone.slots :])

    matrix.assemble(at)
    assert matrix.factor()
    rhs = K(rng.standard_normal(m + cone.free))
    np.testing.assert_allclose(K(matrix.solve(rhs)), rhs, atol=1e-3 if free else 1e-9)
