"""Each reformulation is taken where it should be, and its points and rays hold on the caller's data."""

import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import sparse

import sdp
from sdp.reformulate import chordal, reformulate, sides
from sdp.reformulate.cliques import clique_trees
from sdp.reformulate.duality import dual_of, hermitian_blocks
from sdp.reformulate.elimination import eliminate
from sdp.reformulate.orders import eliminations
from sdp.reformulate.reformulation import followed
from sdp.solution import Point
from sdp.strategies import infeasible, planted
from tests.sdp.helpers import cycle_theta, errors, negativity, solved, unit, whole


def shape(problem):
    form = reformulate(problem).problem
    return len(form.b), len(form.c)


def matrix_lmi(C, equations, values, extra=None):
    """Minimise <C, Y> over a psd matrix variable with an unknown for each entry, as modelling tools state it."""
    n = len(C)
    basis = [(2 - (i == j)) * unit(n, i, j) for i, j in zip(*np.triu_indices(n), strict=True)]
    E = [[np.vdot(A, F) for F in basis] for A in equations]
    F0, F = (None, basis) if extra is None else ([None, extra(None)], [[F, extra(F)] for F in basis])
    return sdp.lmi_form([np.vdot(C, F) for F in basis], F0, F, E=np.reshape(E, (-1, len(basis))), e=values)


def both_steps(problem):
    dual = dual_of(problem, hermitian_blocks(problem))
    return followed(dual, eliminate(dual.problem))


@settings(max_examples=15)
@given(planted())
@pytest.mark.parametrize("change", [eliminate, both_steps])
def test_an_optimum_is_restored(change, instance):
    form = change(instance.problem)
    inner = sdp.solve(form.problem, tolerance=1e-9)
    point = form.restore(Point(inner.X, inner.free, inner.y, inner.S), False)
    assert np.abs(errors(instance.problem, point)).max() < 1e-6
    objective = (-1 if form.swaps_sides else 1) * inner.primal_objective + form.offset
    assert objective == pytest.approx(instance.optimum, rel=1e-6, abs=1e-6)


@settings(max_examples=15)
@given(infeasible())
def test_a_ray_is_restored(instance):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sdp.reformulate.smaller_side", both_steps)
        assert solved(instance.problem).status == instance.status


def test_a_matrix_variable_is_recognised():
    n = 15
    problem = matrix_lmi(-np.ones((n, n)), [np.eye(n), *(unit(n, i, (i + 1) % n) for i in range(n))], np.eye(n + 1)[0])
    assert shape(problem) == (n + 1, 0)
    solution = solved(problem)
    assert solution.status == "optimal" and -solution.dual_objective == pytest.approx(cycle_theta(n)[1])
    assert solution.trace[-1].dual_objective == pytest.approx(solution.dual_objective)


def test_unknowns_that_equations_fix_are_substituted():
    n = 15
    apart = [unit(n, i, j) for i in range(n) for j in range(i + 2, n - (i == 0))]
    problem = matrix_lmi(-np.ones((n, n)), [np.eye(n), *apart], np.eye(len(apart) + 1)[0])
    assert shape(problem) == (2 * n - 1, 0)
    assert solved(problem).dual_objective == pytest.approx(-n / cycle_theta(n)[1])


@pytest.mark.parametrize(("trace", "status"), [([-1], "dual_infeasible"), ([], "primal_infeasible")])
def test_rays_keep_the_callers_sides(trace, status):
    problem = matrix_lmi(-np.eye(15), [np.eye(15)] * len(trace), trace)
    assert reformulate(problem).swaps_sides and solved(problem).status == status


def test_repeated_equations_leave_no_rounding_error_to_pass_for_a_constraint():
    n, fixed = 15, [unit(15, i, i) for i in range(15)]
    problem = matrix_lmi(np.ones((n, n)), [*fixed, *(A / 3 for A in fixed)], [0.7] * n + [0.7 / 3] * n)
    assert len(eliminate(problem).problem.c) == 0
    assert solved(problem).dual_objective == pytest.approx(0, abs=1e-6)


def test_a_variable_is_not_measured_from_a_loose_bound():
    problem = sdp.lmi_form([1], [np.ones((2, 2)) / 3, np.array([1e17])], [[np.eye(2), np.array([-1.0])]])
    assert abs(both_steps(problem).offset) < 1


def test_a_hermitian_matrix_variable_is_recognised():
    n, rng = 10, np.random.default_rng(0)
    M = rng.standard_normal((n, n, 2)) @ [1, 1j]
    basis = [
        unit(n, i, j) if i <= j else 1j * (np.tril(unit(n, i, j)) - np.triu(unit(n, i, j))) for i, j in np.ndindex(n, n)
    ]
    costs, traces = ([np.vdot(A, F) for F in basis] for A in (M + M.conj().T, np.eye(n)))
    problem = sdp.lmi_form(costs, None, basis, E=[traces], e=[1])
    assert shape(problem) == (1, 0)
    solution = sdp.solve(problem)
    assert -solution.dual_objective == pytest.approx(np.linalg.eigvalsh(M + M.conj().T)[0])
    assert sdp.dimacs_errors(problem, solution).worst < 1e-7


def test_a_block_that_is_only_nearly_hermitian_is_not_taken_for_one():
    def is_hermitian(above):
        return hermitian_blocks(sdp.standard_form(np.block([[np.eye(2), above], [above.T, np.eye(2)]]), [], []))[0]

    assert is_hermitian(np.array([[0, 1], [-1, 0]]))
    assert not any(is_hermitian(np.array(above)) for above in ([[0, 1], [1, 0]], [[1, 1], [-1, 0]], [[0, 1], [0, 0]]))


def test_a_problem_that_is_on_its_smaller_side_is_left_alone():
    assert sides.smaller_side(cycle_theta(101)[0]) is None


def arrow(corner, border, shaft, hub):
    M = np.diag(np.append(corner, shaft))
    M[0, 1:] = M[1:, 0] = border
    return np.roll(M, (hub, hub), (0, 1))


@pytest.mark.parametrize("hub", [0, 5, 12])
@pytest.mark.parametrize("squared", [False, True])
def test_an_arrow_matrix_becomes_a_cone(hub, squared):
    rng = np.random.default_rng(hub)
    A, b, w = rng.standard_normal((12, 3)), rng.standard_normal(12), rng.uniform(1, 3, 12)
    F = [arrow(1, 0, w * (not squared), hub), *(arrow(0, a, 0 * w, hub) for a in A.T)]
    problem = sdp.lmi_form([1, 0, 0, 0], [np.ones(1), arrow(0, -b, w * squared, hub)], [[None, M] for M in F])
    assert reformulate(problem).problem.second_order == (1,)
    x, (residual,), *_ = np.linalg.lstsq(A / np.sqrt(w)[:, None], b / np.sqrt(w))
    solution = solved(problem)
    assert solution.status == "optimal"
    assert solution.y == pytest.approx([residual if squared else residual**0.5, *x], abs=1e-4)


def test_an_infeasible_arrow_matrix_has_its_ray():
    assert (
        solved(
            sdp.lmi_form([0], arrow(1, np.ones(12), np.ones(12), 0), [arrow(0, np.eye(12)[0], np.zeros(12), 0)])
        ).status
        == "dual_infeasible"
    )


@pytest.mark.parametrize("shaft", [np.arange(1.0, 13), np.append(-1, np.ones(11)), np.append(0, np.ones(11))])
def test_a_star_with_an_uneven_diagonal_is_no_cone(shaft):
    problem = sdp.lmi_form([1], arrow(1, np.ones(12), np.ones(12), 0), [arrow(1, 0, shaft, 0)])
    assert reformulate(problem).problem is problem


def banded(n, cost=1.0, width=3):
    """Minimise cost * sum(y) with diag(y) + M psd, for a banded M."""
    index, zero = np.arange(n), np.zeros(n, int)
    row = np.concatenate([index[: n - k] for k in range(width + 1)])
    column = np.concatenate([index[k:] for k in range(width + 1)])
    C = (0 * row, row, column, np.random.default_rng(0).standard_normal(len(row)))
    return sdp.Problem.from_entries([n], np.full(n, -cost), A=(index, zero, index, index, -np.ones(n)), C=C)


@pytest.fixture
def always_decomposing(monkeypatch):
    monkeypatch.setattr(chordal, "SMALLEST_SIDE", 0)
    monkeypatch.setattr(chordal, "DENSEST", 1.0)
    monkeypatch.setattr(chordal, "GAIN", 1.0)
    monkeypatch.setattr(chordal, "DELICATE_GAIN", 1.0)


def random_graph(density):
    return 200, *np.triu(np.random.default_rng(0).random((200, 200)) < density, 1).nonzero()


def torus(length, width):
    grid = np.arange(length * width).reshape(length, width)
    return grid.size, np.tile(grid.ravel(), 2), np.append(np.roll(grid, 1, 0), np.roll(grid, 1, 1))


@pytest.mark.parametrize(("side", "row", "column"), [*map(random_graph, (0.005, 0.015, 0.03)), torus(60, 15)])
def test_cliques_form_a_tree_that_covers_the_pattern(side, row, column):
    whole, tree = clique_trees(side, row, column)
    separators = np.split(tree.separators, tree.shared.cumsum()[:-1])
    cliques = [{*np.flatnonzero(tree.home == k), *shared} for k, shared in enumerate(separators)]
    assert tree.effort() < whole.effort() / (4 if side > 200 else 1)
    assert all(any({i, j} <= clique for clique in cliques) for i, j in zip(row, column, strict=True))
    for k, (shared, parent) in enumerate(zip(separators, tree.parent, strict=True)):
        assert parent > k and set(shared) <= cliques[parent] if len(shared) else parent == -1


def test_a_long_mesh_is_swept_however_it_is_numbered():
    side, row, column = torus(100, 20)
    label = np.random.default_rng(0).permutation(side)
    _, sweep = eliminations(side, label[row], label[column])
    assert np.count_nonzero(sweep.panel < 0) <= 3 * 20 and sweep.rest.max() <= 3 * 20


@pytest.mark.parametrize("seed", range(4))
def test_a_decomposed_block_is_completed(always_decomposing, seed):
    M = sparse.random_array((50, 50), density=0.03, random_state=seed).toarray()
    A = [[unit(50, i, i), np.ones(1) * (i == 0)] for i in range(50)]
    problem = sdp.standard_form([M + M.T, np.ones(1)], A, np.ones(50))
    assert max(reformulate(problem).problem.blocks) < 50
    solution = solved(problem)
    assert solution.status == "optimal" and negativity(whole(solution.X)) < 1e-12


def test_a_decomposed_block_has_both_kinds_of_ray(always_decomposing):
    assert solved(banded(40, cost=-1.0)).status == "primal_infeasible"
    M = sparse.diags_array([np.ones(39), np.ones(40), np.ones(39)], offsets=[-1, 0, 1])
    assert solved(sdp.lmi_form([0], M, [unit(40, 0, 0)])).status == "dual_infeasible"


def test_decomposition_is_used_only_where_it_pays():
    assert max(reformulate(banded(300)).problem.blocks) < 40
    wide = banded(300, width=21)
    assert reformulate(wide).problem is wide


def test_a_long_band_is_dense_only_on_demand():
    n, _ = 3000, sdp.warm_up()
    problem = banded(n, width=1)
    tracemalloc.start()
    solution = sdp.solve(problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert solution.status == "optimal" and peak < 8 * n * n / 2
    # On a path, each entry of X beside the diagonal can take the sign that it likes.
    C = problem.C
    assert solution.dual_objective == pytest.approx(np.where(C.row == C.column, C.value, -2 * abs(C.value)).sum())
    S = pickle.loads(pickle.dumps(solution)).S
    assert isinstance(S, list) and S[0].shape == (n, n)
