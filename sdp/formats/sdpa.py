"""Reading the SDPA formats.

After comments, a file has the number of constraints, the number of blocks, the block sizes, the vector c, and then
F_0, F_1, .... The sparse format has one line "matrix block row column value" for each entry, counted from 1. The dense
one has all numbers of each block in turn, row by row; of a diagonal block, only the diagonal.
A file maps to the standard form by C = -F_0, A_j = F_j and b = c.
"""

import itertools
import os
import re
import sys
import warnings
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from sdp.arrays import Flags, Floats, Ints, offsets
from sdp.formats.sdpa_lines import content, header, numbers
from sdp.formats.text import decoded, naming, read_bytes
from sdp.problem import (
    MAX_MAGNITUDE,
    Entries,
    FreeEntries,
    Problem,
    ProblemError,
    checked_sizes,
    lexicographic_key,
    value_array,
)

SHORT_TABLE = 20_000
"""Python reads so many characters in less time than it takes to load the kernel for that."""

_EXTENSIONS = {"INTEGER": "integrality is", "RANK1": "rank constraints are"}
_EXTENSION = re.compile(rf"\*[ \t]*({'|'.join(_EXTENSIONS)})\*?\s*\n\s*\*[ \t]*\d")
"""Solvers for mixed-integer problems read further constraints from sections that look like comments."""


def read_sdpa(path: str | os.PathLike[str], *, exact: bool = False) -> Problem:
    """Read a file in SDPA's sparse or dense format, which may be compressed. A ProblemError names the line at fault.

    With `exact`, the decimals are also kept unrounded, for extended precision and for proofs.
    """
    with naming(path):
        return parse_sdpa(read_bytes(Path(path)), Path(path).suffixes, exact)


def parse_sdpa(data: bytes, suffixes: list[str], exact: bool) -> Problem:
    text = decoded(data)
    for name in sorted(set(_EXTENSION.findall(text))):
        message = f"the file has a section *{name}, but {_EXTENSIONS[name]} ignored: only the relaxation is solved"
        warnings.warn(message, stacklevel=3)
    head = content(text, 0)
    (m,), _ = header(head, 1, "the number of constraints", least=0)
    (count,), end = header(head, 1, "the number of blocks", least=0)
    words, line = header(head, int(float(count)), "the block sizes", least=-np.inf)
    if 0 in (sides := list(map(float, words))):
        raise ProblemError(f"line {line}: block {sides.index(0) + 1} has size 0")
    words, last = header(head, int(float(m)), "the vector c")
    sizes, b, end = checked_sizes(np.array(sides)), _values(words, exact), max(end, line, last)
    start = (next(head, (0, ""))[0] or text.count("\n") + 2) - 1
    *lines, body = (text + "\n").split("\n", start)
    lines.append(body[: body.find("\n")])

    # Rows of five numbers may be either format, so the sparse one goes first unless braces are nested.
    braces = "".join(line for line in lines[end:] if line.lstrip().startswith("{")).count("{")
    if braces > 1:
        return _from_dense(sizes, b, body, start, exact)
    try:
        return _from_table(sizes, b, _Table(body, start, exact))
    except ProblemError as error:
        if not braces and (".dat-s" in suffixes or (".dat" not in suffixes and len(lines[start].split()) == 5)):
            raise
        try:
            return _from_dense(sizes, b, body, start, exact)
        except ProblemError as dense_error:
            raise ProblemError(f"{error}. Nor is it in the dense format: {dense_error}") from None


def _values(words: ArrayLike, exact: bool) -> Floats:
    text = np.array(words, object)
    return value_array("a value", text) if exact else text.astype(float)


def _from_dense(sizes: Ints, b: Floats, body: str, start: int, exact: bool) -> Problem:
    rows = {number: numbers(number, text, "a row of a matrix") for number, text in content(body, start)}
    line = np.repeat(list(rows), list(map(len, rows.values())))
    bounds = offsets(np.where(sizes > 0, sizes**2, -sizes))
    if len(line) != (needed := (len(b) + 1) * int(bounds[-1])):
        raise ProblemError(
            f"line {start + 1}: {len(b) + 1} dense matrices with these blocks need {needed} numbers, "
            f"but {len(line)} follow"
        )
    value = _values([word for row in rows.values() for word in row], exact)
    place = value.nonzero()[0]
    matrix, within = np.divmod(place, bounds[-1])
    block = np.searchsorted(bounds, within, side="right") - 1
    side, index = sizes[block], within - bounds[block]
    row, column = np.where(side > 0, np.divmod(index, side), index)
    for k in np.flatnonzero(value[place] != value[place + (column - row) * (side - 1)])[:1]:
        raise ProblemError(
            f"line {line[place[k]]}: entry ({row[k] + 1}, {column[k] + 1}) of block {block[k] + 1} of F{matrix[k]} "
            "differs from its mirror image; matrices must be symmetric"
        )
    return _problem(sizes, b, [field[row <= column] for field in (matrix, block, row, column, value[place])])


class _Table:
    """The entries of a file, as four indices and a value each, which can be traced to their lines."""

    def __init__(self, body: str, start: int, exact: bool) -> None:
        self._body, self._start, self._exact = body, start, exact
        self._indices, self.values = self._read_plain() or self._read_carefully()

    def _read_plain(self) -> tuple[np.ndarray, Floats] | None:
        """Most files hold nothing but five numbers a line, which a kernel reads far faster."""
        if self._exact or (len(self._body) < SHORT_TABLE and "sdp.kernels.scan" not in sys.modules):
            return None
        from sdp.kernels.scan import scan_entries

        data = np.frombuffer(self._body.encode(), np.uint8)
        lines = np.count_nonzero(data == ord("\n"))
        indices, values = np.empty((4, lines), np.int64), np.empty(lines)
        count = scan_entries(data, indices.ravel(), values)
        is_plain = count >= 0 and (np.abs(values[:count]) <= MAX_MAGNITUDE).all()
        return (indices[:, :count], values[:count]) if is_plain else None

    def _read_carefully(self) -> tuple[np.ndarray, Floats]:
        rows = []
        for number, text in content(self._body, self._start):
            rows.append(numbers(number, text, "an entry"))
            if len(rows[-1]) != 5:
                hint = (
                    " (write decimals with a point)" if "," in self._body.split("\n")[number - 1 - self._start] else ""
                )
                raise ProblemError(
                    f"line {number}: an entry is five numbers (matrix, block, row, column, value), "
                    f"not {len(rows[-1])}{hint}"
                )
        table = np.array(rows, object).reshape(-1, 5)
        return table[:, :4].astype(float).T, _values(table[:, 4], self._exact)

    def line(self, k: int) -> int:
        return next(itertools.islice(content(self._body, self._start), k, None))[0]

    def refuse(self, faulty: Flags, message: str) -> None:
        if faulty.any():
            raise ProblemError(f"line {self.line(int(faulty.argmax()))}: {message}")

    def indices(self, field: int, name: str, first: int, last: int | Ints) -> Ints:
        """One column of the table, which must hold integers in the given range."""
        index = self._indices[field]
        faulty = (index < first) | (index > last) | (index.dtype == float and index != np.rint(index))
        if faulty.any():
            k = faulty.argmax()
            limit = np.broadcast_to(last, index.shape)[k]
            self.refuse(faulty, f"the {name} is {index[k]:.15g}, but must be an integer from {first} to {limit}")
        return index.astype(np.int64, copy=False)


def _from_table(sizes: Ints, b: Floats, table: _Table) -> Problem:
    matrix = table.indices(0, "matrix", 0, len(b))
    block = table.indices(1, "block", 1, len(sizes)) - 1
    side = np.abs(sizes)[block]
    row, column = table.indices(2, "row", 1, side) - 1, table.indices(3, "column", 1, side) - 1
    table.refuse((sizes[block] < 0) & (row != column), "the entry is off the diagonal of a diagonal block")
    widest = int(side.max(initial=1))
    indices = [matrix, block, np.minimum(row, column), np.maximum(row, column)]
    shape = len(b) + 1, len(sizes), widest, widest
    key = lexicographic_key(indices, shape)
    if (key[1:] > key[:-1]).all():
        return _problem(sizes, b, [*indices, table.values])
    order = _without_mirrors(table, key, row > column)
    return _problem(sizes, b, [*(index[order] for index in indices), table.values[order]])


def _problem(sizes: Ints, b: Floats, columns: list[np.ndarray]) -> Problem:
    """From the entries of F_0, F_1, ..., which have been checked, in order and each once."""
    split, value = np.searchsorted(columns[0], 1), columns[4]
    A = Entries(columns[0][split:] - 1, *(column[split:] for column in columns[1:]))
    C = Entries._make([*(index[:split] for index in columns[:4]), -value[:split]])
    if value.dtype == object or b.dtype == object or not value.all():
        return Problem.from_entries(sizes, b, A=A, C=C[1:])
    B = FreeEntries(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
    return Problem(tuple(sizes.tolist()), b, A, C, B, np.zeros(0))


def _without_mirrors(table: _Table, key: Ints, lower: Flags) -> Ints:
    """The entries in order, each place once. A place may be given in both triangles, with the same value."""
    order = (2 * key + lower).argsort(kind="stable")
    again = (np.diff(key[order]) == 0).nonzero()[0]
    if not len(again):
        return order
    earlier, later = order[again], order[again + 1]
    for faulty, fault in (
        (lower[earlier] == lower[later], "repeats the one on line {}; give each entry once"),
        (
            table.values[earlier] != table.values[later],
            "differs from its mirror image on line {}; matrices must be symmetric",
        ),
    ):
        if faulty.any():
            first, second = sorted(table.line(int(side[faulty.argmax()])) for side in (earlier, later))
            raise ProblemError(f"line {second}: the entry {fault.format(first)}")
    return np.delete(order, again + 1)
