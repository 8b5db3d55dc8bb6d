"""The longest step that keeps a block-diagonal matrix positive definite.

With X = L L', X + a D is positive definite exactly while 1 + a t > 0, where t is the least eigenvalue of
L^-1 D L^-T. The Lanczos process finds t from a few products, each O(n^2). Its estimate may be a little high,
so callers confirm a step by the Cholesky factorisation that they need next anyway.
"""

from sdp.arrays import Floats
from sdp.kernels import dense, ldl
from sdp.kernels.blocks import Blocks, Crew, scatter, slots_of, spare_of
from sdp.kernels.factors import Sparsity, is_sparse
from sdp.kernels.jit import Pointer, at, helper, kernel
from sdp.kernels.packs import axpy, clear, copy, dot, scale
from sdp.kernels.team import Job, job, own, run, share, team_for
from sdp.kernels.tiles import add_dots, add_rows

MAX_STEPS = 48
CHECK_EVERY = 3
PARTS = 4
SCREENED_SIDE = 48
"""Up to this side, a trial factorisation is cheaper than Lanczos, and clears most blocks."""


def scratch_size(side: int) -> int:
    """The workspace that each thread needs for blocks up to this side."""
    return (MAX_STEPS + PARTS + 2) * side + 3 * MAX_STEPS + SCREENED_SIDE**2


@helper
def _least_eigenvalue(n: int, diagonal: Pointer, beside: Pointer, ceiling: float, accuracy: float) -> float:
    """min(ceiling, least eigenvalue) of a tridiagonal matrix, by bisection on the signs of its pivots."""
    low, high = ceiling, ceiling
    for i in range(n):
        low = min(low, diagonal[i] - beside[i] - (beside[i - 1] if i else 0.0))
    middle = high
    while high - low > accuracy * -high:
        pivot, i = diagonal[0] - middle, 1
        while i < n and pivot > 0.0:
            pivot = diagonal[i] - middle - beside[i - 1] * beside[i - 1] / pivot
            i += 1
        if pivot > 0.0:
            low = middle
        else:
            high = middle
        middle = 0.5 * (low + high)
    return low


@helper
def _multiply_part(_: Pointer, part: int, parts: int, n: int, d: Pointer, x: Pointer, sums: Pointer) -> None:
    """The terms of D x that come from some rows of D's upper triangle, each part in a vector of its own."""
    out = at(sums, part * n)
    clear(n, out)
    for i in range(4 * part, n, 4 * parts):
        add_dots(n - i, n - i, 1.0, at(d, i * n + i), n, at(x, i), at(out, i))
        add_rows(n - i, n - i - 4, 1.0, at(d, i * n + i + 4), n, at(x, i), at(out, i + 4))


@helper
def _dense_image(team: Pointer, k: int, n: int, u: Pointer, d: Pointer, work: Pointer) -> None:
    """Vector k + 1 of the workspace becomes L^-1 D L^-T times vector k. The first two, and later ones, are spare."""
    image, parts = at(work, (k + 1) * n), PARTS if n >= dense.LARGE_SIDE else 1
    copy(n, at(work, k * n), work)
    dense.solve(team, False, n, n, u, work)
    share(team, parts, job(_multiply_part, (parts, n, d, work, image)))
    for part in range(1, parts):
        axpy(n, 1.0, at(image, part * n), image)
    dense.solve(team, True, n, n, u, image)


@helper
def _sparse_image(
    team: Pointer, k: int, blocks: Blocks, sparsity: Sparsity, block: int, U: Floats, ds: Floats, work: Pointer
) -> None:
    n, nodes, begin, end = blocks.side[block], sparsity.nodes, sparsity.first[block], sparsity.first[block + 1]
    first, slots, row, column = slots_of(blocks, block)
    corner, value = nodes.column[begin], at(ds, first)
    place, solved, image = at(sparsity.place, corner), at(work, -corner), at(work, (k + 1) * n - corner)
    copy(n, at(work, k * n), work)
    ldl.sweep(team, False, nodes, begin, end, at(U, 0), solved, at(work, n))
    clear(n, at(image, corner))
    for e in range(slots):
        r, c = place[row[e]], place[column[e]]
        image[c] += value[e] * solved[r]
        if r != c:
            image[r] += value[e] * solved[c]
    ldl.sweep(team, True, nodes, begin, end, at(U, 0), image, at(work, n))


@helper
def _lanczos(team: Pointer, n: int, image: Job, ceiling: float, accuracy: float, work: Pointer) -> float:
    """min(ceiling, least eigenvalue of L^-1 D L^-T), for a negative ceiling."""
    basis, diagonal = at(work, 2 * n), at(work, (MAX_STEPS + PARTS + 2) * n)
    beside, overlap = at(diagonal, MAX_STEPS), at(diagonal, 2 * MAX_STEPS)
    for i in range(n):
        basis[i] = ((i + 1) * (i + 7) * 40503 & 65535) / 65536 - 0.47  # any vector without structure
    length = dot(n, basis, basis) ** 0.5
    least, previous = ceiling, 0.0
    for k in range(min(n, MAX_STEPS)):
        v, w = at(basis, k * n), at(basis, (k + 1) * n)
        scale(n, 1.0 / length, v)
        run(image, team, k + 2)
        diagonal[k] = dot(n, v, w)
        axpy(n, -diagonal[k], v, w)
        if k:
            axpy(n, -length, at(v, -n), w)
        clear(k + 1, overlap)
        for i in range(0, k + 1, 4):
            add_dots(k + 1 - i, n, 1.0, at(basis, i * n), n, w, at(overlap, i))
        for i in range(0, k + 1, 4):
            add_rows(k + 1 - i, n, -1.0, at(basis, i * n), n, at(overlap, i), w)
        beside[k] = length = dot(n, w, w) ** 0.5
        if not length + abs(diagonal[k]) < 1e150:
            return -1e150
        exhausted = k + 1 == n or length < -1e-6 * ceiling
        if exhausted or (k + 1) % CHECK_EVERY == 0:
            # Watching values well above the ceiling keeps a slow descent from passing for convergence.
            least = _least_eigenvalue(k + 1, diagonal, beside, 0.01 * ceiling, 0.1 * accuracy)
            settled = k > CHECK_EVERY and previous - least <= accuracy * -min(least, ceiling)
            if exhausted or (settled and (least < 0.01 * ceiling or k > 3 * CHECK_EVERY)):
                break
            previous = least
    return min(least, ceiling)


@helper
def _dense_step(team: Pointer, n: int, u: Pointer, d: Pointer, step: float, accuracy: float, work: Pointer) -> float:
    """A small block must be in the workspace."""
    if n <= SCREENED_SIDE:
        axpy(n * n, step, d, work)
        if dense.cholesky(team, n, n, work, False, work):
            return step
    return -1.0 / _lanczos(team, n, job(_dense_image, (n, u, d, work)), -1.0 / step, accuracy, work)


@helper
def _primal_group(
    team: Pointer,
    group: int,
    crew: Crew,
    blocks: Blocks,
    X: Floats,
    U: Floats,
    D: Floats,
    accuracy: float,
    out: Pointer,
) -> None:
    step, work = out[group], own(team, crew.scratch)
    for k in range(crew.begin[group], crew.end[group]):
        n, x, d = blocks.side[k], at(X, blocks.start[k]), at(D, blocks.start[k])
        if n > 1:
            copy(n * n if n <= SCREENED_SIDE else 0, x, work)
            step = _dense_step(team, n, at(U, blocks.start[k]), d, step, accuracy, work)
        elif x[0] + step * d[0] < 0.0:
            step = -x[0] / d[0]
    out[group] = step


@helper
def _dual_group(
    team: Pointer, group: int, crew: Crew, blocks: Blocks, sparsity: Sparsity, s: Floats, U: Floats, ds: Floats,
    accuracy: float, out: Pointer,
) -> None:  # fmt: skip
    step, work = out[group], own(team, crew.scratch)
    for k in range(crew.begin[group], crew.end[group]):
        n, d = blocks.side[k], spare_of(crew, blocks, group)
        first, slots, row, column = slots_of(blocks, k)
        if is_sparse(sparsity, k):
            image = job(_sparse_image, (blocks, sparsity, k, U, ds, work))
            step = -1.0 / _lanczos(team, n, image, -1.0 / step, accuracy, work)
        elif n > 1:
            if n <= SCREENED_SIDE:
                scatter(n, slots, row, column, at(s, first), work)
            scatter(n, slots, row, column, at(ds, first), d)
            step = _dense_step(team, n, at(U, blocks.start[k]), d, step, accuracy, work)
        elif s[first] + step * ds[first] < 0.0:
            step = -s[first] / ds[first]
    out[group] = step


@helper
def _either(team: Pointer, turn: int, groups: int, primal: Job, dual: Job) -> None:
    run(primal if turn < groups else dual, team, turn % groups)


@kernel
def longest_steps(
    crew: Crew, blocks: Blocks, sparsity: Sparsity, X: Floats, X_factor: Floats, dX: Floats, s: Floats,
    S_factor: Floats, ds: Floats, a: float, b: float, accuracy: float, steps: Floats,
) -> tuple[float, float]:  # fmt: skip
    """How far X and S stay positive semidefinite, up to a and b and to about this relative accuracy.

    If b is 0, S is not looked at. `steps` has room for two numbers for each group.
    """
    groups = len(crew.begin)
    for group in range(groups):
        steps[group], steps[groups + group] = a, b
    primal = job(_primal_group, (crew, blocks, X, X_factor, dX, accuracy, at(steps, 0)))
    dual = job(_dual_group, (crew, blocks, sparsity, s, S_factor, ds, accuracy, at(steps, groups)))
    team, turns = team_for(at(crew.board, 0), 200 * blocks.start[len(blocks.side)]), 2 * groups if b else groups
    work = job(_either, (groups, primal, dual))
    if groups > crew.apart and blocks.side[crew.begin[crew.apart]] >= dense.LARGE_SIDE:
        for turn in range(turns):
            run(work, team, turn)
    else:
        share(team, turns, work)
    for group in range(groups):
        a, b = min(a, steps[group]), min(b, steps[groups + group])
    return a, b
