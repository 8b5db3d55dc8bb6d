"""Reading a file however it was saved, and writing one atomically."""

import bz2
import codecs
import contextlib
import gzip
import io
import lzma
import os
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from sdp import memory
from sdp.problem import ProblemError

WORDS_PER_BYTE = 3
"""Parsing holds copies of the text, and each line as five numbers, which it sorts."""

_FIRST_CHUNK, _CHUNK = 1 << 16, 1 << 24
_ARCHIVES: dict[bytes, Callable[..., io.BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LOOKALIKES = dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\uff0d", "-") | dict.fromkeys(
    "\ufeff\u200b\u00a0\u2009\u202f", " "
)


@contextlib.contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Put the file's name before what the body finds wrong with it."""
    try:
        yield
    except ProblemError as error:
        raise type(error)(f"{os.fspath(path)}: {error}") from None


def read_bytes(path: Path) -> bytes:
    """The file's content, unpacked."""
    with open(path, "rb") as file:
        head = file.peek(8)
        unpack = next((opener for magic, opener in _ARCHIVES.items() if head.startswith(magic)), None)
        try:
            return _read_bounded(unpack(file) if unpack else file)
        except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
            if unpack is None:
                raise
            raise ProblemError(f"the compressed data are damaged: {error}") from None


def decoded(data: bytes) -> str:
    """The text, with plain line ends, spaces and minus signs."""
    text = data.decode(_encoding(data), errors="replace")
    if not text.isascii():
        for lookalike, plain in _LOOKALIKES.items():
            text = text.replace(lookalike, plain)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.rstrip("\x1a")  # DOS marks the end of a file


def _read_bounded(stream: io.BufferedIOBase) -> bytes:
    chunks: list[bytes] = []
    while chunk := stream.read(min(_FIRST_CHUNK << 2 * len(chunks), _CHUNK)):
        chunks.append(chunk)
        memory.require(WORDS_PER_BYTE * sum(map(len, chunks)), "reading the file")
    return b"".join(chunks)


def _encoding(data: bytes) -> str:
    """Numbers are ASCII in every code page, so only the wide encodings need telling apart."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:200:2].count(0), data[1:200:2].count(0)
    if max(even, odd) > len(data[:200]) // 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def write_lines(path: str | os.PathLike[str], lines: Iterable[str]) -> None:
    """Write the file whole or not at all; compressed if its name ends in .gz."""
    target = Path(os.path.realpath(path))
    in_place = target.exists() and not target.is_file()  # a device or a pipe must not be replaced
    draft = target if in_place else target.with_name(f".{os.urandom(8).hex()}.part")
    try:
        with (gzip.open if target.suffix == ".gz" else open)(draft, "wt", encoding="ascii", newline="\n") as file:
            file.writelines(line + "\n" for line in lines)
        if not in_place:
            os.replace(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        if not in_place and draft.exists():
            draft.unlink()
