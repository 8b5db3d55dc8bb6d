"""Statuses and values that do not depend on units."""

import re

import numpy as np
import pytest
from hypothesis import given, settings

import sdp
from sdp.control import retries, solver
from sdp.reformulate import unchanged
from sdp.strategies import infeasible, planted, rescaled
from sdp.trace import Clock
from tests.sdp.helpers import unit


def symmetric_basis(n):
    return [unit(n, i, j) * (1 + (i != j)) for i, j in zip(*np.triu_indices(n), strict=True)]


def gain_bound(w, damping=0.1):
    """The bounded real lemma for a resonance at w. Its peak is 1 / (2 z sqrt(1 - z^2)) for the damping z."""
    A, B, C = np.array([[0, 1], [-w * w, -2 * damping * w]]), np.array([[0], [w * w]]), np.array([[1.0, 0]])
    F0, F = np.zeros((4, 4)), []
    F0[3, :2] = F0[:2, 3] = C[0]
    for P in symmetric_basis(2):
        M = np.zeros((4, 4))
        M[:2, :3] = P @ np.hstack([A, B])
        F.append([P, -M - M.T])
    return sdp.lmi_form([0, 0, 0, 1], [None, -F0], [*F, [None, np.diag([0.0, 0, 1, 1])]])


def least_lyapunov_trace(A):
    basis = symmetric_basis(len(A))
    return sdp.lmi_form(list(map(np.trace, basis)), [None, -np.eye(len(A))], [[P, -A.T @ P - P @ A] for P in basis])


def robust_feedback(stiffnesses=(300, 2.7e6), dampings=(0.35, 500)):
    """Q >= I, and A Q + B Y + Q / 100 plus its transpose <= -I at each corner."""

    def blocks(Q, Y):
        corners = [
            (-k * np.outer([0, 0, 1], [0, 1, 0]), np.array([[1, 0], [0, 1], [0, -c]]))
            for k in stiffnesses
            for c in dampings
        ]
        return [Q, *(-M - M.T for M in (A @ Q + B @ Y + Q / 100 for A, B in corners))]

    F = [blocks(Q, np.zeros((2, 3))) for Q in symmetric_basis(3)]
    F += [blocks(np.zeros((3, 3)), Y.reshape(2, 3)) for Y in np.eye(6)]
    return sdp.lmi_form(np.zeros(12), [-np.eye(3)] * 5, F)


def blocked_corner(size):
    """p >= 0 and [[size p, -p - 1], [-p - 1, 0]] psd"""
    return sdp.lmi_form([0], [np.zeros(1), [[0, -1], [-1, 0]]], [[np.ones(1), [[size, -1], [-1, 0]]]])


@pytest.mark.parametrize("size", [1e-10, 1e-30, 1e10])
def test_a_variable_in_small_units_is_still_constrained(size):
    solution = sdp.solve(sdp.standard_form(np.array([1, 0]), [np.array([size, -1])], [size]))
    assert (solution.status, solution.primal_objective) == ("optimal", pytest.approx(1, rel=1e-5))


@pytest.mark.parametrize("w", [1e-4, 1, 6e4, 3e7])
def test_large_entries_hide_no_violation(w):
    solution = sdp.solve(gain_bound(w))
    assert (solution.status, solution.y[-1]) == ("optimal", pytest.approx(5 / 0.99**0.5, rel=1e-5))


@pytest.mark.parametrize("size", [1, 2e9, 1e20])
def test_large_entries_hide_no_infeasibility(size):
    assert sdp.solve(blocked_corner(size)).status == "dual_infeasible"


@pytest.mark.parametrize("coupling", [1e4, 1e7])
def test_a_large_solution_is_not_taken_for_a_ray(coupling):
    solution = sdp.solve(least_lyapunov_trace(np.array([[-0.1, coupling], [0, -0.1]])))
    assert (solution.status, -solution.dual_objective) == ("optimal", pytest.approx(250 * coupling**2 + 10, rel=1e-6))


@pytest.mark.parametrize("corners", [(), ((1e3, 1e7), (0.1, 1e3))])
def test_a_loose_ray_is_not_believed(corners):
    assert sdp.solve(robust_feedback(*corners)).status == "optimal"


@pytest.mark.parametrize("precision", [53, None])
def test_weak_infeasibility_is_not_optimal(precision):
    """[[y, 1], [1, 0]] is as near to psd as one likes."""
    solution = sdp.solve(sdp.lmi_form([0], 2 * unit(2, 0, 1), [unit(2, 0, 0)]), precision=precision)
    assert solution.status in ("near_optimal", "stalled") and "ill-posed" in solution.message


@pytest.mark.parametrize("can_pivot", [True, False])
def test_loose_bounds_on_variables_that_equations_tie_to_others(can_pivot, monkeypatch):
    """Least |r| with r = A x - b and |x| <= 1e9."""
    monkeypatch.setattr(retries, "can_pivot", lambda reduced: can_pivot)
    monkeypatch.setattr(solver, "reformulate", unchanged)
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal((12, 4)), rng.standard_normal(12)
    F = [[e, None] for e in np.eye(13)] + [[None, np.append(e, -e)] for e in np.eye(4)]
    E = np.hstack([np.zeros((12, 1)), -np.eye(12), A])
    problem = sdp.lmi_form(np.eye(17)[0], [None, np.full(8, 1e9)], F, E=E, e=b, second_order=[0])
    solution = sdp.solve(problem, precision=53)
    assert (solution.status, solution.y[0]) == ("optimal", pytest.approx(np.linalg.lstsq(A, b)[1][0] ** 0.5))


@pytest.mark.parametrize("coupling", [1e4, 1e5, 1e7])
def test_higher_precision_settles_what_doubles_cannot(coupling):
    """The solution is large along a direction that no rescaling singles out."""
    turn = np.array([[3, 4], [-4, 3]])
    problem = least_lyapunov_trace(turn @ np.array([[-1, coupling], [0, -1]]) @ turn.T)
    solution = sdp.solve(problem)
    assert (solution.status, -solution.dual_objective) == ("optimal", pytest.approx(coupling**2 / 100, rel=1e-6))
    if coupling == 1e4:
        assert re.search("It is unsettled.*try precision=256", sdp.solve(problem, precision=53).message)


def test_an_optimum_that_is_far_away_is_called_ill_posed():
    """Minimise y2 with [[y1, 1, 0], [1, y2, y3], [0, y3, 0]] psd: y1 must grow without bound."""
    F = [unit(3, 0, 0), unit(3, 1, 1), 2 * unit(3, 1, 2)]
    solution = sdp.solve(sdp.lmi_form([0, 1, 0], 2 * unit(3, 0, 1), F), precision=53, tolerance=1e-14)
    assert "ill-posed" in solution.message


def assert_right(instance):
    solution = sdp.solve(instance.problem)
    assert solution.status == instance.status
    if instance.optimum is not None:
        assert solution.primal_objective == pytest.approx(instance.optimum, rel=1e-5, abs=1e-5 * instance.unit)


@settings(max_examples=40)
@given(rescaled(planted(max_cones=1)))
def test_optima_in_wild_units(instance):
    assert_right(instance)


@settings(max_examples=30)
@given(rescaled(infeasible(max_cones=1)))
def test_rays_in_wild_units(instance):
    assert_right(instance)


@pytest.mark.parametrize(("scatter", "comes_first"), [(0, True), (6, False)])
def test_a_spread_that_scatter_may_explain_leaves_the_units_alone(scatter, comes_first):
    rng, d = np.random.default_rng(0), np.exp2(np.linspace(-6, 6, 8))
    matrices = np.exp2(rng.uniform(-scatter, scatter, (5, 8, 8))) * np.outer(d, d)
    C, *A = matrices + matrices.transpose(0, 2, 1)
    units = solver._attempts(sdp.standard_form(C, A, np.ones(4)), sdp.Settings(), Clock()).units
    assert len(units) == 2 and (units[0] is not None) == comes_first
