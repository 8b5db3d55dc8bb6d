"""Reading a problem in whichever format its file has."""

import os
from pathlib import Path

from sdp.formats.sdpa import parse_sdpa
from sdp.formats.sedumi import is_matlab, parse_sedumi
from sdp.formats.text import naming, read_bytes
from sdp.problem import Problem


def read_problem(path: str | os.PathLike[str], *, exact: bool = False) -> Problem:
    """Read a file as `read_sdpa` or `read_sedumi` does."""
    with naming(path):
        data, suffixes = read_bytes(Path(path)), Path(path).suffixes
        if is_matlab(data) or (".mat" in suffixes[-2:] and ".dat-s" not in suffixes):
            return parse_sedumi(data, exact)
        return parse_sdpa(data, suffixes, exact)
