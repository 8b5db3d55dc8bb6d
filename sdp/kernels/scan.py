"""Reading lines of four indices and a value, as most of an SDPA file is."""

import ctypes
import sys
from typing import Any

from llvmlite import binding

from sdp.arrays import Bytes, Floats, Ints
from sdp.kernels.jit import Pointer, at, inlined, intrinsic, kernel

_SPACE, _TAB, _END, _ZERO, _NINE, _POINT, _MINUS, _PLUS, _E = b" \t\n09.-+e"

EXACT_DIGITS = 15
"""A double holds so many digits, and the power of ten below them. Their quotient is then correctly rounded."""

_library = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
binding.add_symbol("seawall_strtod", ctypes.cast(_library.strtod, ctypes.c_void_p).value)


@intrinsic
def _strtod(_: Any, text: Any) -> Any:
    """The number that C reads here, and its length."""
    from numba import types

    from sdp.kernels.compiler import call_strtod

    return types.Tuple((types.float64, types.int64))(text), call_strtod


@inlined
def _skip_blanks(text: Pointer, i: int) -> int:
    while text[i] == _SPACE or text[i] == _TAB:
        i += 1
    return i


@inlined
def _digits(text: Pointer, i: int, number: int) -> tuple[int, int]:
    """Where the digits end, and the number with them appended."""
    while _ZERO <= text[i] <= _NINE:
        i, number = i + 1, 10 * number + int(text[i]) - _ZERO
    return i, number


@inlined
def _decimal(text: Pointer) -> tuple[float, int]:
    """A decimal number and its length, which is 0 if there is none."""
    first = 1 if text[0] == _MINUS or text[0] == _PLUS else 0
    point, whole = _digits(text, first, 0)
    after = point + 1 if text[point] == _POINT else point
    end, mantissa = _digits(text, after, whole)
    digits = point - first + end - after
    if not digits:
        return 0.0, 0
    if digits <= EXACT_DIGITS and text[end] | 32 != _E:
        value = mantissa / 10 ** (end - after)
        return -value if text[0] == _MINUS else value, end
    if text[end] | 32 == _E:
        end = _digits(text, end + (2 if text[end + 1] == _MINUS or text[end + 1] == _PLUS else 1), 0)[0]
    value, length = _strtod(text)
    return value, end if length == end else 0  # C goes by the locale, which may have another decimal point


@kernel
def scan_entries(data: Bytes, indices: Ints, values: Floats) -> int:
    """Fill the values and four rows of indices, and count them. -1 if a line holds anything else, unless it is blank.

    The data must end with a line feed, and the values have room for all lines.
    """
    text, i, count = at(data, 0), 0, 0
    while i < len(data):
        i = _skip_blanks(text, i)
        if text[i] != _END:
            for field in range(4):
                end, indices[field * len(values) + count] = _digits(text, i, 0)
                following = _skip_blanks(text, end)
                if not i < end < min(following, i + EXACT_DIGITS):
                    return -1
                i = following
            values[count], length = _decimal(at(text, i))
            i, count = _skip_blanks(text, i + length), count + 1
            if not length or text[i] != _END:
                return -1
        i += 1
    return count
