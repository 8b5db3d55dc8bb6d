"""The least-squares fit behind natural units, by conjugate gradients."""

from sdp.arrays import Floats, Ints
from sdp.kernels.jit import Pointer, at, helper, kernel
from sdp.kernels.packs import axpy, clear, dot

MAX_STEPS, SETTLED = 60, 1e-2
"""The fit only has to be right to a binary digit. It ends once no term lacks more than the second value."""


@helper
def _normal_product(
    entries: int, i: Pointer, j: Pointer, k: Pointer, weight: Pointer, x: Pointer, out: Pointer
) -> None:
    for e in range(entries):
        total = weight[e] * (x[i[e]] + x[j[e]] + x[k[e]])
        out[i[e]] += total
        out[j[e]] += total
        out[k[e]] += total


@kernel
def fit(row: Ints, left: Ints, right: Ints, weight: Floats, target: Floats, terms: Floats, scratch: Floats) -> None:
    """Minimise the weighted squares of target - terms[row] - terms[left] - terms[right]. All floats start at 0."""
    n, entries, x = len(terms), len(row), at(terms, 0)
    residual, diagonal, search, image = at(scratch, 0), at(scratch, n), at(scratch, 2 * n), at(scratch, 3 * n)
    i, j, k, w = at(row, 0), at(left, 0), at(right, 0), at(weight, 0)
    for e in range(entries):
        for index in (i[e], j[e], k[e]):
            residual[index] += w[e] * target[e]
            diagonal[index] += w[e]
        diagonal[j[e]] += 2 * w[e] * (j[e] == k[e])
    previous = 1.0
    for _ in range(MAX_STEPS):
        largest = 0.0
        for v in range(n):
            image[v] = residual[v] / diagonal[v] if diagonal[v] else 0.0
            largest = max(largest, abs(image[v]))
        if largest <= SETTLED:
            return
        size = dot(n, residual, image)
        for v in range(n):
            search[v] = image[v] + size / previous * search[v]
        clear(n, image)
        _normal_product(entries, i, j, k, w, search, image)
        length, previous = size / dot(n, search, image), size
        axpy(n, length, search, x)
        axpy(n, -length, image, residual)
