"""The longest step that keeps a block-diagonal matrix positive definite.

With X = L L', X + a D is positive definite exactly while 1 + a t > 0, where t is the least eigenvalue of
L^-1 D L^-T. The Lanczos process finds t from a few products, each O(n^2). Its estimate may be a little high,
so callers confirm a step by the Cholesky factorisation that they need next anyway.
"""

from sdp.arrays import Floats
from sdp.kernels.blas import LOWER, NON_UNIT, PLAIN, TRANSPOSED, axpy, copy, dgemv, dot, dsymv, dtrsv, scale
from sdp.kernels.blocks import Blocks, cholesky
from sdp.kernels.jit import Pointer, at, helper, kernel

MAX_STEPS = 48
CHECK_EVERY = 3
SCREENED_SIDE = 48
"""Up to this side, a trial factorisation is cheaper than Lanczos, and clears most blocks."""


def scratch_size(side: int) -> int:
    """The workspace that `longest_step` needs for blocks up to this side."""
    return (MAX_STEPS + 2) * side + 3 * MAX_STEPS + SCREENED_SIDE**2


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
def _lanczos(n: int, l: Pointer, d: Pointer, ceiling: float, accuracy: float, work: Pointer) -> float:
    """min(ceiling, least eigenvalue of L^-1 D L^-T), for a negative ceiling."""
    diagonal, beside, overlap = work, at(work, MAX_STEPS), at(work, 2 * MAX_STEPS)
    solved, basis = at(work, 3 * MAX_STEPS), at(work, 3 * MAX_STEPS + n)
    for i in range(n):
        basis[i] = ((i + 1) * (i + 7) * 40503 & 65535) / 65536 - 0.47  # any vector without structure
    length = dot(n, basis, basis) ** 0.5
    least, previous = ceiling, 0.0
    for k in range(min(n, MAX_STEPS)):
        v, w = at(basis, k * n), at(basis, (k + 1) * n)
        scale(n, 1.0 / length, v)
        copy(n, v, solved)
        dtrsv(LOWER, TRANSPOSED, NON_UNIT, n, l, n, solved, 1)
        dsymv(LOWER, n, 1.0, d, n, solved, 1, 0.0, w, 1)
        dtrsv(LOWER, PLAIN, NON_UNIT, n, l, n, w, 1)
        diagonal[k] = dot(n, v, w)
        axpy(n, -diagonal[k], v, w)
        if k:
            axpy(n, -length, at(v, -n), w)
        dgemv(TRANSPOSED, n, k + 1, 1.0, basis, n, w, 1, 0.0, overlap, 1)
        dgemv(PLAIN, n, k + 1, -1.0, basis, n, overlap, 1, 1.0, w, 1)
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


@kernel
def longest_step(
    blocks: Blocks, X: Floats, L: Floats, D: Floats, limit: float, accuracy: float, scratch: Floats
) -> float:
    """The largest a <= limit with X + a D psd, to about this relative accuracy. L is the factor of X."""
    step, work = limit, at(scratch, 0)
    for k in range(len(blocks.side)):
        n, start = blocks.side[k], blocks.start[k]
        x, d = at(X, start), at(D, start)
        if n == 1:
            if x[0] + step * d[0] < 0.0:
                step = -x[0] / d[0]
            continue
        if n <= SCREENED_SIDE:
            for i in range(n * n):
                work[i] = x[i] + step * d[i]
            if cholesky(n, work):
                continue
        step = -1.0 / _lanczos(n, at(L, start), d, -1.0 / step, accuracy, work)
    return step
