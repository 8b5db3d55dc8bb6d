"""Factoring the Newton matrix mostly in single precision, and the ways back to doubles."""

import numpy as np
import pytest

import sdp
from sdp.kernels import dense, ldl
from sdp.kernels.team import new_board
from sdp.linear.schur import SupernodalMatrix
from sdp.methods import conjugate_gradients, single_precision
from sdp.threads import helped
from tests.sdp.helpers import solved, unit


@pytest.mark.parametrize(("n", "threads"), [(97, 1), (203, 1), (331, 2)])
def test_the_factor_has_the_accuracy_of_its_precision(n, threads):
    rng, board = np.random.default_rng(n), new_board(threads)
    root, units = rng.standard_normal((n, 2 * n)), 10.0 ** rng.uniform(-5, 5, n)
    K = root @ root.T / n
    nodes = ldl.Supernodes(*np.array([[0, n], [0, n * n], [0, n]]), np.arange(n), np.zeros(n, np.int64), np.ones(1))
    for is_single, least, most in ((False, 0.0, 1e-13), (True, 1e-10, 3e-6)):
        U, work = K * np.outer(units, units), (np.empty(n), np.empty(dense.scratch_size(n)), np.zeros(2 * n, np.int64))
        with helped(board, threads):
            assert ldl.factor(board, nodes, U.ravel(), np.ones(n), 0.0, is_single, *work)
        U = np.triu(U) / units
        assert least <= np.abs(U.T @ U - K).max() < most


@pytest.fixture(scope="module")
def theta():
    """The Lovasz number of a random graph with about 600 edges."""
    edges = np.argwhere(np.triu(np.random.default_rng(0).random((55, 55)) < 0.4, 1))
    A = [np.eye(55), *(unit(55, i, j) for i, j in edges)]
    return sdp.standard_form(-np.ones((55, 55)), A, np.eye(len(A))[0])


@pytest.fixture
def factorings(monkeypatch):
    """Whether each factorisation was in single precision. None is left to conjugate gradients."""
    calls, factor = [], SupernodalMatrix.factor

    def recorded(self, *, is_single):
        calls.append(is_single)
        return factor(self, is_single=is_single)

    monkeypatch.setattr(SupernodalMatrix, "factor", recorded)
    monkeypatch.setattr(conjugate_gradients, "FEWEST_STEPS", np.inf)
    return calls


def test_only_the_middle_of_a_run_is_in_single_precision(theta, factorings, monkeypatch):
    mixed = solved(theta)
    assert mixed.status == "optimal" and sum(factorings) >= 3 and not factorings[0] and not factorings[-1]
    factorings.clear()
    monkeypatch.setattr(single_precision, "LEAST_COST", np.inf)
    plain = solved(theta)
    assert not any(factorings) and mixed.iterations <= plain.iterations + 1
    assert mixed.primal_objective == pytest.approx(plain.primal_objective, rel=1e-6)


@pytest.mark.parametrize("fault", ["fails", "is wrong"])
def test_a_useless_factor_costs_one_more_factorisation(theta, factorings, monkeypatch, fault):
    factor = SupernodalMatrix.factor

    def faulty(self, *, is_single):
        is_factored = factor(self, is_single=is_single)
        self._values *= 0.01 if is_single else 1.0
        return is_factored and not (is_single and fault == "fails")

    monkeypatch.setattr(SupernodalMatrix, "factor", faulty)
    solution = solved(theta)
    assert solution.status == "optimal" and sum(factorings) == 1 and len(factorings) == solution.iterations + 1
