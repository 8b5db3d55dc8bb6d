"""Floating-point numbers of any precision, for arrays so small that a library's cost for each call would dominate.

A number is k 64-bit words: an exponent e, then digits with the value sum_i d_i BASE^(e - i). Digits have a sign,
and at most half the base in magnitude. The first is 0 only in the number 0. All arithmetic is one operation: adding
products to an accumulator, which has room to put carries off and is rounded once, at the end of the sum.
"""

import numpy as np

from sdp.arrays import Floats, Ints
from sdp.kernels.jit import Pointer, at, helper, inlined, kernel

BITS = 28
BASE, HALF = 1 << BITS, 1 << (BITS - 1)

HEADROOM = 400
"""The products of two digits that one word can take between carries."""

TOP, LOAD, LEADING = 0, 1, 4
"""An accumulator holds the exponent of its word LEADING, the products since the last carry or 0 if it is empty, two
words for carries, and then k words. It starts and ends as zeros."""


def workspace(k: int) -> Ints:
    """An accumulator, three numbers for `inverse_root`, and one for its caller."""
    return np.zeros(LEADING + 5 * k, np.int64)


@helper
def _carry(k: int, total: Pointer) -> None:
    for i in range(LEADING + k - 1, LOAD + 1, -1):
        excess = (total[i] + HALF) >> BITS
        total[i] -= excess << BITS
        total[i - 1] += excess
    total[LOAD] = 1


@helper
def add_product(k: int, total: Pointer, sign: int, a: Pointer, b: Pointer) -> None:
    """total += sign a b. It is fastest if a has few digits, as a double has."""
    if a[1] == 0 or b[1] == 0:
        return
    shift = total[TOP] - a[0] - b[0] if total[LOAD] else 0
    if total[LOAD] > HEADROOM - k or shift < 0:
        _carry(k, total)
    if shift < 0:
        for i in range(LEADING + k - 1, LOAD, -1):
            total[i] = total[i + shift] if i + shift > LOAD else 0
        shift = 0
    total[TOP] = a[0] + b[0] + shift
    total[LOAD] += k
    for i in range(min(k - 1, k - shift)):
        digit, target, j = sign * a[1 + i], at(total, LEADING + shift + i), min(k - 1, k - shift - i)
        while j and digit:
            target[j - 1] += digit * b[j]
            j -= 1


@helper
def store(k: int, total: Pointer, out: Pointer) -> None:
    """Round the total into a number, and empty it."""
    _carry(k, total)
    first, end = LOAD + 1, LEADING + k
    while first < end and total[first] == 0:
        first += 1
    out[0] = total[TOP] + LEADING - first
    for i in range(k - 1):
        out[1 + i] = total[first + i] if first + i < end else 0
    for i in range(end):
        total[i] = 0


@helper
def assign(k: int, value: float, out: Pointer) -> None:
    """What is not finite becomes 0."""
    value, out[0] = value if abs(value) < np.inf else 0.0, 0
    while abs(value) >= HALF:
        value, out[0] = value / BASE, out[0] + 1
    while 0.0 < abs(value) <= 0.5:
        value, out[0] = value * BASE, out[0] - 1
    for i in range(1, k):
        out[i] = np.rint(value)
        value = (value - out[i]) * BASE


@inlined
def _leading(a: Pointer) -> float:
    return a[1] + (a[2] + (a[3] + a[4] / BASE) / BASE) / BASE


@helper
def inverse_root(k: int, total: Pointer, x: Pointer, y: Pointer) -> None:
    """y = x^(-1/2) for x > 0, by Newton's method: y <- y (3 - x y^2) / 2."""
    half, three, work = at(total, LEADING + k), at(total, LEADING + 2 * k), at(total, LEADING + 3 * k)
    assign(k, 1.0 / np.sqrt(_leading(x) * (BASE if x[0] & 1 else 1)), y)
    y[0] -= x[0] >> 1
    assign(k, 0.5, half)
    assign(k, 3.0, three)
    bits = 50
    while bits < BITS * (k - 2):
        add_product(k, total, 1, y, y)
        store(k, total, work)
        add_product(k, total, -1, work, x)
        add_product(k, total, 2, half, three)
        store(k, total, work)
        add_product(k, total, 1, half, work)
        store(k, total, work)
        add_product(k, total, 1, y, work)
        store(k, total, y)
        bits *= 2


@kernel
def from_floats(k: int, values: Floats, out: Ints) -> None:
    for i in range(len(values)):
        assign(k, values[i], at(out, i * k))


@kernel
def to_floats(k: int, a: Ints, out: Floats) -> None:
    for i in range(len(out)):
        out[i], exponent = _leading(at(a, i * k)), a[i * k]
        for _ in range(min(abs(exponent), 50)):
            out[i] *= BASE if exponent > 0 else 1.0 / BASE


@kernel
def multiply_add(k: int, sign: int, a: Ints, b: Ints, one: Ints, c: Ints, out: Ints, work: Ints) -> None:
    """out = c + sign a b, entry by entry. An argument of one number stands for as many copies as are needed."""
    total = at(work, 0)
    for i in range(0, len(out), k):
        add_product(k, total, sign, at(a, i if len(a) > k else 0), at(b, i if len(b) > k else 0))
        add_product(k, total, 1, at(one, 0), at(c, i if len(c) > k else 0))
        store(k, total, at(out, i))


@kernel
def inverse_roots(k: int, a: Ints, out: Ints, work: Ints) -> None:
    """Entries of `out` stay as they are where a is not positive."""
    for i in range(0, len(a), k):
        if a[i + 1] > 0:
            inverse_root(k, at(work, 0), at(a, i), at(out, i))


@kernel
def multiply_rows(k: int, first: Ints, column: Ints, value: Ints, x: Ints, out: Ints, work: Ints) -> None:
    """out = A x, for a sparse matrix stored by rows."""
    for i in range(len(first) - 1):
        for e in range(first[i], first[i + 1]):
            add_product(k, at(work, 0), 1, at(value, e * k), at(x, column[e] * k))
        store(k, at(work, 0), at(out, i * k))
