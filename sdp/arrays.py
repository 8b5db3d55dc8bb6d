"""Array types, and the index arithmetic that several modules share."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Bytes = NDArray[np.uint8]


def offsets(counts: Ints) -> Ints:
    """Where each of consecutive runs of these lengths begins, and where the last one ends."""
    bounds = np.zeros(len(counts) + 1, np.int64)
    np.add.accumulate(counts, out=bounds[1:])
    return bounds


def run_lengths(bounds: Ints) -> Ints:
    """The inverse of `offsets`, without the overhead of `numpy.diff`."""
    return bounds[1:] - bounds[:-1]


def run_numbers(bounds: Ints) -> Ints:
    """For each position, the run that it lies in."""
    return np.arange(len(bounds) - 1).repeat(run_lengths(bounds))


def run_starts(*keys: Ints) -> Ints:
    """The positions at which any of the keys differs from its predecessor, position 0 included."""
    changed = np.zeros(len(keys[0]), bool)
    changed[:1] = True
    for key in keys:
        changed[1:] |= key[1:] != key[:-1]
    return changed.nonzero()[0]


def ranges(starts: Ints, lengths: Ints) -> Ints:
    """The concatenation of range(start, start + length) over both arguments."""
    bounds = offsets(lengths)
    return np.arange(bounds[-1]) + (starts - bounds[:-1]).repeat(lengths)


def ranks(order: Ints) -> Ints:
    """The inverse of a permutation."""
    inverse = np.empty(len(order), np.int64)
    inverse[order] = np.arange(len(order))
    return inverse


def stable_order(keys: Ints, bound: int) -> Ints:
    """The stable order of keys in range(bound). NumPy sorts short integers in linear time."""
    return (keys.astype(np.uint16) if bound <= 1 << 16 else keys).argsort(kind="stable")


def totals(index: Ints, values: Floats, length: int) -> Floats:
    """The sum of the values at each index, in their precision."""
    if values.dtype == object:
        sums: np.ndarray = np.zeros(length, object)
        np.add.at(sums, index, values)
        return sums
    return np.bincount(index, values, length).astype(np.float64, copy=False)


def floats(values: np.ndarray) -> Floats:
    """The values as doubles, which they are already outside extended precision."""
    return values.astype(np.float64, copy=False)


def norm(vector: Floats) -> float:
    """The Euclidean norm, without the overhead of `numpy.linalg.norm`."""
    return float(vector.dot(vector)) ** 0.5


def pairs_within(lengths: Ints) -> tuple[Ints, Ints]:
    """All pairs i <= j of positions that lie in the same one of consecutive runs of these lengths, in order."""
    position = np.arange(lengths.sum())
    left = np.repeat(lengths.cumsum(), lengths) - position
    return np.repeat(position, left), ranges(position, left)
