"""The fitted start, and the first iterations by conjugate gradients."""

import numpy as np
import pytest

import sdp
from sdp.linear.schur import SupernodalMatrix
from sdp.methods import conjugate_gradients, start
from sdp.methods.newton import NewtonSystem, Target
from sdp.presolve.reduced import presolve
from sdp.trace import Clock
from tests.sdp.helpers import cycle_theta, solved, unit


def max_cut(n, is_balanced=False):
    """A balanced cut has <1 1', X> = 0, and so no interior."""
    edges = np.triu(np.random.default_rng(n).random((n, n)) < 0.3, 1)
    A = [unit(n, i, i) for i in range(n)] + [np.ones((n, n))] * is_balanced
    return sdp.standard_form(1.0 * (edges | edges.T), A, [1] * n + [0] * is_balanced)


def mixed():
    """A matrix block, a diagonal one, a second-order cone and two free variables, with the identity feasible."""
    rng, m = np.random.default_rng(0), 5
    places = [(0, i, j) for i in range(4) for j in range(i, 4)] + [(k, i, i) for k in (1, 2) for i in range(3)]
    block, row, column = np.array(places).T
    values, identity = rng.standard_normal((m, len(places))), (row == column) & ((block < 2) | (row == 0))
    values[0] = identity
    values[1:] -= np.outer(values[1:] @ identity, identity) / identity.sum()
    A = np.repeat(np.arange(m), len(places)), *np.tile([block, row, column], m), values.ravel()
    B, C = ([1, 2, 2, 3], [0, 0, 1, 1], [1.0, 2, 1, -3]), (block, row, column, rng.standard_normal(len(places)))
    return sdp.Problem.from_entries([4, -3, -3], values @ identity, A=A, C=C, B=B, c=[0.3, -0.2], second_order=[2])


@pytest.mark.parametrize("problem", [max_cut(40), cycle_theta(31)[0], mixed()])
def test_a_roomy_problem_needs_fewer_iterations_and_one_factor_for_each(problem, monkeypatch):
    calls, factor = [], SupernodalMatrix.factor
    monkeypatch.setattr(SupernodalMatrix, "factor", lambda self, **how: calls.append(how) or factor(self, **how))
    fitted = solved(problem)
    assert fitted.status == "optimal" and len(calls) == fitted.iterations
    monkeypatch.setattr(start, "ROOMY", 2.0)
    plain = solved(problem)
    assert fitted.iterations < plain.iterations
    assert fitted.primal_objective == pytest.approx(plain.primal_objective, rel=1e-6)


def first_system(problem):
    reduced = presolve(problem, 1e-7)
    guess = start.starting_point(reduced)
    return reduced, guess, NewtonSystem(reduced, SupernodalMatrix(reduced), guess, Clock())


def test_without_an_interior_the_guess_stays():
    reduced, guess, system = first_system(max_cut(20, is_balanced=True))
    assert start.fitted_start(reduced, guess, system) is guess


def test_the_start_is_twice_the_least_squares_solutions():
    """Here those are I, and C without its diagonal."""
    problem = sdp.standard_form(np.ones((9, 9)), [unit(9, i, i) for i in range(9)], np.ones(9))
    reduced, guess, system = first_system(problem)
    point, identity = start.fitted_start(reduced, guess, system), reduced.cone.identity()
    assert point.x == pytest.approx(2 * identity) and point.s == pytest.approx(2 * 8**0.5 * identity)


def test_a_moved_system_gives_the_directions_of_a_new_one():
    reduced, guess, system = first_system(mixed())
    point = start.fitted_start(reduced, guess, system)
    assert point.mu < guess.mu / 100
    new, target = NewtonSystem(reduced, SupernodalMatrix(reduced), point, Clock()), Target(point.mu / 3)
    moved, expected = system.direction(target), new.direction(target)
    assert all(a == pytest.approx(b, abs=1e-9) for a, b in zip(moved, expected, strict=True))


@pytest.mark.parametrize("patience", [0.0, 50.0])
def test_conjugate_gradients_may_give_up_half_way_through_the_fit(patience, monkeypatch):
    problem, optimum = cycle_theta(31)
    answers, solve = [], conjugate_gradients.ConjugateGradients.solve
    monkeypatch.setattr(conjugate_gradients, "SOLVES", 0.01)
    monkeypatch.setattr(conjugate_gradients, "ROUGH_PATIENCE", patience)
    monkeypatch.setattr(
        conjugate_gradients.ConjugateGradients, "solve", lambda *given: answers.append(solve(*given)) or answers[-1]
    )
    solution = solved(problem)
    assert solution.status == "optimal" and solution.primal_objective == pytest.approx(optimum, rel=1e-6)
    assert answers[0] is not None and (answers[1] is None) == (patience == 0)
