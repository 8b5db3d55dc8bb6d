"""The fast linear algebra against dense formulas."""

from functools import partial

import numpy as np
import pytest
import scipy.linalg

import sdp
from sdp.cones.cone import Linearisation
from sdp.cones.semidefinite import Semidefinite
from sdp.kernels.schur import BY_ROWS, BY_STARS, RANK_ONE
from sdp.linear import assembly, schur
from sdp.linear.pivoted import PivotedMatrix
from sdp.presolve.reduced import presolve
from sdp.threads import helped
from tests.sdp.helpers import unit


@pytest.fixture(autouse=True)
def loaded():
    sdp.warm_up()


def piece(rng, n):
    """A symmetric matrix that is an entry, a few, a star, of rank one, or dense."""
    a, (i, j), kind = rng.integers(-3, 4, n) * 1.0, rng.integers(n, size=2), rng.integers(5)
    M = [
        unit(n, i, j),
        rng.standard_normal((n, n)) * (rng.random((n, n)) < 3 / n**2),
        np.outer(np.eye(n)[i], a),
        np.outer(a, a),
        rng.standard_normal((n, n)),
    ][kind]
    return M + M.T


def reduced(problem, threads=1):
    return presolve(problem, 1e-7, matrices=partial(Semidefinite, threads=threads))


def random_model(rng, sides, m, free, reach, threads=1):
    """Each constraint meets a few neighbouring blocks, and the last one all. So do free variables and constraints."""
    A, B = [[None] * len(sides) for _ in range(m)], np.zeros((m + 1, free))
    for j in range(m):
        for k in (j * len(sides) // m + rng.integers(reach, size=2)) % len(sides):
            A[j][k] = piece(rng, sides[k])
    for v in range(free):
        rows = (v * m // free + rng.integers(12, size=3)) % m if v else np.arange(m)
        B[rows, v] = rng.standard_normal(len(rows))
    identity = [np.eye(n) for n in sides]
    return reduced(sdp.standard_form(identity, [*A, identity], np.zeros(m + 1), B=B), threads)


def blocks_of(cone, flat):
    return [flat[a : a + n * n].reshape(n, n) for a, n in zip(cone.blocks.start, cone.blocks.side, strict=False)]


def definite(rng, cone):
    roots = [rng.standard_normal((n, 2 * n)) for n in cone.blocks.side]
    return np.concatenate([(R @ R.T / len(R) + np.eye(len(R))).ravel() for R in roots])


def slack(rng, cone):
    """A sparse matrix that is positive definite, as its diagonal dominates."""
    s = rng.uniform(-1, 1, cone.slots + cone.free)
    sums = np.concatenate([np.abs(block).sum(axis=1) for block in blocks_of(cone, cone.expand(s))])
    s[(cone.blocks.row == cone.blocks.column).nonzero()] = sums + 0.5
    return s


def blockwise(cone, function, *flats):
    parts = zip(*(blocks_of(cone, flat) for flat in flats), strict=True)
    return np.concatenate([function(*blocks).ravel() for blocks in parts])


@pytest.mark.parametrize(
    ("sides", "m", "free", "reach", "threads"),
    [
        ([30, 1, 7], 60, 0, 3, 1),
        ([20, 9], 50, 6, 2, 3),
        ([5, 1, 8, 6] * 12, 300, 0, 3, 1),
        ([5, 6, 8, 6] * 12, 300, 40, 2, 2),
        ([9] * 10, 200, 30, 1, 1),
        ([5] * 60, 250, 10, 60, 1),
        ([40, 33], 190, 0, 2, 2),
    ],
)
@pytest.mark.parametrize("kind", [schur.SupernodalMatrix, PivotedMatrix])
def test_newton_matrix_solves_the_dense_system(kind, sides, m, free, reach, threads):
    rng = np.random.default_rng(m)
    model = random_model(rng, sides, m, free, reach, threads)
    cone, matrix = model.cone, kind(model)
    assert set(matrix._assembly.pieces.form) >= {BY_ROWS, BY_STARS, RANK_ONE}
    assert (len(matrix._nodes.sign) > 2) == (m >= 200)
    X, Z = definite(rng, cone), definite(rng, cone)
    rows = np.array([model.A.adjoint(e) for e in np.eye(len(model.b))])
    A, B = np.array([cone.expand(row) for row in rows]), rows[:, cone.slots :]
    M = A @ np.array([blockwise(cone, lambda x, a, z: x @ a @ z, X, A_j, Z) for A_j in A]).T
    K = np.block([[M, B], [B.T, np.zeros((cone.free, cone.free))]])
    expected = rng.standard_normal(len(K))
    at = Linearisation(cone, X, cone.factor(X), cone.factor_slack(cone.identity()))
    at.Z[:] = Z
    for _ in range(2):
        with helped(cone.matrices.crew.board, threads):
            matrix.assemble(at)
            assert matrix.factor()
        rough = matrix.solve(K @ expected)
        np.testing.assert_allclose(rough, expected, atol=0.02)  # shifted pivots cost a few digits
        np.testing.assert_allclose(rough + matrix.solve(K @ (expected - rough)), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("sides", "degree", "sparse", "threads"),
    [
        (range(1, 36), 1, 0, 1),
        (range(1, 36), 40, 0, 1),
        ((1, 2, 17, 97, 131), 200, 0, 1),
        ((150, 3, 1, 201), 0.3, 2, 1),
        ((260, 7), 2, 1, 2),
        ((200, 201, 1, 1, 30, 190), 1, 3, 3),
        ((530,), 600, 0, 3),
        ((705,), 1, 1, 2),
    ],
)
def test_block_operations(sides, degree, sparse, threads):
    """Each block is a path, with about `degree` further entries in each row."""
    rng = np.random.default_rng(0)
    C = [np.eye(n, k=1) + np.eye(n) + (rng.random((n, n)) < degree / n) for n in sides]
    C = [M + M.T for M in C]
    cone = reduced(sdp.standard_form(C, [C], [1.0]), threads).cone
    assert np.count_nonzero(np.diff(cone.matrices.sparsity.first)) == sparse
    X, s, ds = definite(rng, cone), slack(rng, cone), rng.standard_normal(cone.slots) * (rng.random(cone.slots) < 0.9)
    S, D = cone.expand(s), cone.expand(ds)
    Z = blockwise(cone, np.linalg.inv, S)
    symmetric = blockwise(cone, lambda z, d, x: (z @ d @ x + x @ d @ z) / 2, Z, D, X)
    a, b = (
        -1 / min(scipy.linalg.eigvalsh(d, x)[0] for d, x in zip(blocks_of(cone, D), blocks_of(cone, M), strict=True))
        for M in (X, S)
    )
    with helped(cone.matrices.crew.board, threads):
        X_factor, S_factor = cone.factor(X), cone.factor_slack(s)
        at = Linearisation(cone, X, X_factor, S_factor)
        for computed, expected in (
            (cone.sample(X) @ s, S @ X),
            (at.Z, Z),
            (at.dense(2.0, X, 3.0, at.first_order(ds, at.first_order(ds))), 2 * X + 3 * Z - 2 * symmetric),
            (at.sample(at.first_order(ds)), cone.sample(symmetric)),
            (cone.moved(X, 0.99 * a, D)[0], X + 0.99 * a * D),
        ):
            np.testing.assert_allclose(computed, expected, atol=1e-9)
        assert cone.longest_steps(X, X_factor, D, s, S_factor, ds, 99.0, 1e-5) == pytest.approx((a, b), rel=1e-3)
        assert cone.longest_steps(X, X_factor, Z, s, S_factor, s, 10.0, 1e-4) == pytest.approx((10.0, 10.0))
        assert cone.moved(X, 0.99 * a, D)[1] and cone.moved_slack(s, 0.99 * b, ds)[1]
        assert cone.moved(X, 1.01 * a, D)[1] is None and cone.moved_slack(s, 1.01 * b, ds)[1] is None
        assert cone.factor(np.append(X[:-1], np.nan)) is None and cone.factor_slack(np.append(s[:-1], np.nan)) is None


def test_step_length_when_eigenvalues_cluster():
    """Lanczos then loses orthogonality fast, and could report eigenvalues that are not there."""
    n = 100
    cone = presolve(sdp.standard_form(np.ones((n, n)), [], []), 1e-7).cone
    X, noise = np.eye(n).ravel(), 1e-4 * np.random.default_rng(0).standard_normal((n, n))
    D = noise + noise.T - np.eye(n)
    s = cone.identity()
    step, _ = cone.longest_steps(X, cone.factor(X), D.ravel(), s, cone.factor_slack(s), s, 2.0, 1e-6)
    assert step == pytest.approx(-1 / np.linalg.eigvalsh(D)[0], rel=1e-4)


def test_factor_of_a_chain_grows_linearly():
    def stored(blocks):
        model = random_model(np.random.default_rng(0), [4] * blocks, 4 * blocks, blocks // 2, 2)
        return schur.SupernodalMatrix(model)._nodes.start[-1]

    assert stored(400) < 5 * stored(100)


@pytest.mark.parametrize("stars_only", [True, False])
@pytest.mark.parametrize("threads", [1, 2])
def test_lanes_give_the_same_matrix_as_single_columns(stars_only, threads, monkeypatch):
    rng, n = np.random.default_rng(0), 20
    halves = [np.outer(np.eye(n)[j % n], rng.standard_normal(n)) if stars_only else piece(rng, n) for j in range(150)]
    model = reduced(sdp.standard_form(np.eye(n), [M + M.T for M in halves], np.zeros(150)), threads)
    cone, X, solutions = model.cone, definite(rng, model.cone), []
    at = Linearisation(cone, X, cone.factor(X), cone.factor_slack(slack(rng, cone)))
    for is_crowded in (True, False):
        monkeypatch.setattr(assembly.Assembly, "_costs", lambda *_, by=is_crowded: (np.array([1e9]), np.array([by])))
        matrix = schur.SupernodalMatrix(model)
        with helped(cone.matrices.crew.board, threads):
            matrix.assemble(at)
        assert matrix.factor()
        solutions.append(matrix.solve(np.ones(len(model.b))))
    np.testing.assert_allclose(*solutions, rtol=1e-6)
