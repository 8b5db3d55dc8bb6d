"""The lines of an SDPA file: numbers, among comments, remarks and punctuation."""

import contextlib
import re
from collections.abc import Iterator

from sdp.problem import MAX_MAGNITUDE, ProblemError, unusable

_COMMENT = ('"', "*", "#", "%", "\u201c", "\u201d")
_PUNCTUATION = str.maketrans("{}()[],;", " " * 8)
_NUMBER = re.compile(r"[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?|nan|inf(?:inity)?)", re.ASCII | re.I)
_LOOKS_NUMERIC = re.compile(r"[-+]?\.?\d|[-+x]$|[eEdD][-+]?\d+$|[×·/^]")
"""A word after a number that may be meant as part of it, and so must not pass for a remark."""

_LINE = re.compile(r"^.*", re.MULTILINE)
_PLAIN = re.compile(r"[-+.\de \t]+", re.ASCII)
_REMARK = re.compile(r'(?:=|\s[*"#%!]).*')


def content(lines: str, start: int) -> Iterator[tuple[int, str]]:
    """The lines that are neither blank nor comments, with their numbers if `start` lines have gone before."""
    for number, line in enumerate(_LINE.finditer(lines), start + 1):
        text = line[0].translate(_PUNCTUATION).strip()
        if text and not text.startswith(_COMMENT):
            yield number, text


def numbers(number: int, text: str, what: str) -> list[str]:
    """The numbers that a line begins with, as decimal text; words after them are a remark."""
    if _PLAIN.fullmatch(text):
        with contextlib.suppress(ValueError):
            if max(map(abs, map(float, text.split()))) <= MAX_MAGNITUDE:
                return text.split()
    words: list[str] = []
    for word in _REMARK.sub("", text).split():
        if not _NUMBER.fullmatch(word):
            if words and not _LOOKS_NUMERIC.match(word):
                break
            raise ProblemError(f"line {number}: expected {what}, but {word[:40]!r} is not a number")
        words.append(word.lower().replace("d", "e"))
        if not abs(value := float(words[-1])) <= MAX_MAGNITUDE:
            raise ProblemError(f"line {number}: a value {unusable(value)}")
    return words


def header(
    lines: Iterator[tuple[int, str]], count: int, what: str, *, least: float | None = None
) -> tuple[list[str], int]:
    """One item of the header, which may run over several lines, and its last line. With `least`, integers."""
    values: list[str] = []
    first = number = width = 0
    while len(values) < count:
        number, text = next(lines, (0, ""))
        if not number:
            raise ProblemError(f"the file ends early: {what} needs {count} number(s), and has {len(values)}")
        found = numbers(number, text, what)
        first, width = first or number, width or len(found)
        if len(found) > min(count - len(values), width):  # a longer line is the next item, not the rest of this one
            had = len(values) or len(found)
            hint = " (a decimal comma splits a number in two)" if least is None and not values else ""
            raise ProblemError(f"line {first}: {what} needs {count} number(s), but has {had}{hint}")
        if least is not None:
            for value in map(float, found):
                if value < least or not value.is_integer():
                    raise ProblemError(f"line {number}: {what} cannot be {value:g}")
        values += found
    return values, number
