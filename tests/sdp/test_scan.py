"""The kernel that reads entries, against Python's own reading of numbers."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import sdp
from sdp.kernels.scan import scan_entries
from tests.sdp.helpers import cycle_theta


def scanned(text):
    room = text.count("\n")
    indices, values = np.empty((4, room), np.int64), np.empty(room)
    count = scan_entries(np.frombuffer(text.encode(), np.uint8), indices.ravel(), values)
    return None if count < 0 else (indices[:, :count].T.tolist(), values[:count].tolist())


@given(
    st.from_regex(r"[-+]?([0-9]{1,22}\.?[0-9]{0,22}|\.[0-9]{1,40})([eE][-+]?[0-9]{1,3})?", fullmatch=True)
    | st.from_regex(r"[0-9]{1,8}\.[0-9]{7,9}", fullmatch=True)
    | st.floats(allow_nan=False, allow_infinity=False).map(repr)
)
@example("9007199254740993")
@example("0.3000000000000000166533453693773481063544750213623046875")
@example("4.9e-324")
def test_values_are_correctly_rounded(word):
    assert scanned(f"1 22 333 4444 {word}\n") == ([[1, 22, 333, 4444]], [float(word)])


def test_blanks_are_skipped():
    assert scanned("\n \t0\t1  1 01 -.5 \n\t\n2 1 1 1 3.\n") == ([[0, 1, 1, 1], [2, 1, 1, 1]], [-0.5, 3.0])
    assert scanned("") == ([], [])


@pytest.mark.parametrize(
    "line",
    [
        *(f"1 1 1 1 {word}" for word in ("", ".", "-", "1e", "1e+", "e5", "1.2.3", "1-2", "--1", "1,5", "1d3", "0x10")),
        *(f"1 1 1 1 {word}" for word in ("inf", "-nan", "1 2", "1 remark", "1_0", "\u0661", "1\0", "\n5")),
        *("1 1 1.5", "1 1 1 1.5 2", "1 1 1 1-2", "-1 1 1 1 1", "1 1 1 18446744073709551617 1", "* 1 1 1 1 1"),
    ],
)
def test_anything_else_is_left_to_the_careful_reader(line):
    assert scanned(f"0 1 1 1 1\n{line}\n0 1 1 1 1\n") is None


def test_only_a_long_file_loads_the_kernel(tmp_path):
    sdp.warm_up()
    for n in (5, 101):
        sdp.write_sdpa(cycle_theta(n)[0], tmp_path / f"{n}.dat-s")
    script = """
import sys, sdp
assert len(sdp.read_sdpa(sys.argv[1] + "/5.dat-s").C.value) == 15 and "llvmlite" not in sys.modules
assert len(sdp.read_sdpa(sys.argv[1] + "/101.dat-s").C.value) == 5151 and "sdp.kernels.scan" in sys.modules
assert "sdp.control.solver" not in sys.modules
"""
    result = subprocess.run(
        [sys.executable, "-c", script, tmp_path], cwd=Path(__file__).parents[2], capture_output=True
    )
    assert (result.returncode, result.stderr) == (0, b"")
