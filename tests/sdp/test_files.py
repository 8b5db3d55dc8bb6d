"""SDPA files as people write them, and the files that we write."""

import bz2
import gzip
import lzma
import re
import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sdp
from sdp.strategies import planted
from tests.sdp.helpers import cycle_theta, same, solved

HEAD = "2\n2\n2 -1\n1.5 -2\n"
TEXT = HEAD + "0 1 1 2 -0.25\n1 1 1 1 1\n1 2 1 1 1e-3\n2 1 1 2 3\n"
EXPECTED = sdp.standard_form(
    [[[0, 0.25], [0.25, 0]], None], [[np.diag([1, 0]), np.array([1e-3])], [[[0, 3], [3, 0]], None]], [1.5, -2]
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    sdp.warm_up()  # or short files would all be read without the kernel
    return tmp_path_factory.mktemp("sdpa") / "problem.dat-s"


def read(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode(errors="surrogatepass"))
    problem = sdp.read_sdpa(path)
    assert same(problem, sdp.read_sdpa(path, exact=True))  # which is read without the kernel
    return problem


SPELLINGS = {
    "plain": TEXT,
    "comments": '"title 1 2\n* more\n\n' + TEXT.replace("2 1 1 2", "* A2\n\n2 1 1 2") + "* the end",
    "header remarks": TEXT.replace(HEAD, "2 = mDIM\n2=nBLOCK\n(2, -1) = bLOCKsTRUCT\n{+1.5, -2.0} c\n"),
    "entry remarks": TEXT.replace("1e-3", "1e-3 * small 2").replace(" 3\n", " 3 off the diagonal\n"),
    "wrapped vector": TEXT.replace("1.5 -2", "1.5\n-2"),
    "commas": TEXT.replace(" ", ","),
    "tabs": TEXT.replace(" ", "\t").replace("\n", " \n  "),
    "lower triangle": TEXT.replace("1 2 3", "2 1 3"),
    "both triangles": TEXT + "2 1 2 1 3\n",
    "indices as floats": TEXT.replace("2 1 1 2", "2.0 1.0 1e0 2."),
    "fortran": TEXT.replace("1e-3", "1.0D-03").replace("1.5", ".15d+1"),
    "unicode": TEXT.replace("-", "\u2212").replace(" ", "\u00a0"),
    "no last newline": TEXT.rstrip(),
    "crlf": TEXT.replace("\n", "\r\n") + "\x1a",
    "cr": TEXT.replace("\n", "\r"),
    "code page": f'"Lov\xe1sz\n{TEXT}'.encode("cp1252"),
    **{name: TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    **{module.__name__: module.compress(TEXT.encode()) for module in (gzip, bz2, lzma)},
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_spellings(path, name):
    assert same(read(path, SPELLINGS[name]), EXPECTED)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "ends early: the number of constraints"),
        ("title\n" + TEXT, "line 1: expected the number of constraints, but 'title'"),
        ("-2\n", "line 1: the number of constraints cannot be -2"),
        ("2\n2\n2 0\n", "line 3: block 2 has size 0"),
        ("2\n2\n2 1.5\n", "line 3: the block sizes cannot be 1.5"),
        (TEXT.replace("1.5 -2", "1,5 -2"), "line 4: the vector c needs 2 number(s), but has 3 (a decimal comma"),
        ("7" + TEXT[1:], "line 4: the vector c needs 7 number(s), but has 2"),
        (TEXT.replace("1.5", "1e999"), "line 4: a value is inf"),
        (TEXT + "\n* note\n1 1 2 2 NaN\n", "line 11: a value is nan"),
        (TEXT + "1 1 2 2\n", "line 9: an entry is five numbers"),
        (TEXT + "1 1 2 2 0,5\n", "not 6 (write decimals with a point)"),
        (TEXT + "1 1 2 2 1/2\n", "line 9: expected an entry, but '1/2'"),
        (TEXT + "1 1 2 2 1.0 E-3\n", "line 9: expected an entry, but 'E-3'"),
        (TEXT + "\n3 1 1 1 1\n", "line 10: the matrix is 3, but must be an integer from 0 to 2"),
        (TEXT + "\U0010ffff 1 1 1 1\n", "line 9: expected an entry"),
        (TEXT + "1 3 1 1 1\n", "line 9: the block is 3"),
        (TEXT + "1 1 0 1 1\n", "line 9: the row is 0"),
        (TEXT + "1 1 2 1.5 1\n", "line 9: the column is 1.5"),
        ("1\n1\n-2\n1\n1 1 1 2 1\n", "line 5: the entry is off the diagonal"),
        (TEXT + "2 1 1 2 3\n", "line 9: the entry repeats the one on line 8"),
        (TEXT + "2 1 2 1 4\n", "line 9: the entry differs from its mirror image on line 8"),
        (gzip.compress(TEXT.encode(), mtime=0)[:-9], "the compressed data are damaged"),
        ("1000000000000\n1\n2\n1\n", "ends early: the vector c needs 1000000000000"),
        ("1\n1\n1e30\n1\n", "the limit is 2147483647"),
    ],
)
def test_faults_name_their_line(path, content, message):
    with pytest.raises(sdp.ProblemError, match=f"problem.dat-s: .*{re.escape(message)}"):
        read(path, content)


def test_a_file_that_unpacks_beyond_memory_is_refused(path, monkeypatch):
    monkeypatch.setattr(sdp.memory, "available", lambda: 10**8)
    with pytest.raises(sdp.TooLargeError, match="reading the file"):
        read(path, gzip.compress(b"\n" * 10**7))


words = st.sampled_from(["0", "1", "2", "-1", "\n", " ", ".", "e", "D9", "1e308", "1e-320", "9" * 25, "{", "=", "*"])
edits = st.tuples(st.integers(0, len(TEXT)), st.integers(0, 3), words | st.text(max_size=2))


@settings(max_examples=400)
@given(st.lists(edits, min_size=1, max_size=3))
def test_damaged_text_is_solved_or_refused(path, changes):
    text = TEXT
    for start, length, insertion in changes:
        text = text[:start] + insertion + text[start + length :]
    try:
        solution = sdp.solve(read(path, text))
    except sdp.ProblemError as error:
        assert re.search(r"line \d+|ends early|limit|memory", str(error))
    else:
        assert solution.status != "optimal" or solution.errors.worst <= 1e-7


@given(st.sampled_from([b"", b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"\xff\xfe"]), st.binary())
def test_noise_is_refused(path, magic, noise):
    with pytest.raises(sdp.ProblemError):
        read(path, magic + noise)


@settings(max_examples=25)
@given(planted(max_free=0), st.sampled_from([".dat-s", ".gz"]))
def test_round_trip_is_exact(path, instance, suffix):
    problem = sdp.standard_form([block / 3 for block in instance.C], instance.A, instance.b / 7)
    sdp.write_sdpa(problem, path.with_suffix(suffix))
    assert same(sdp.read_sdpa(path.with_suffix(suffix)), problem)


@settings(max_examples=25)
@given(planted())
def test_free_variables_survive_a_file(path, instance):
    sdp.write_sdpa(instance.problem, path)
    assert solved(sdp.read_sdpa(path)).primal_objective == pytest.approx(instance.optimum, rel=1e-6, abs=1e-6)


def test_failed_write_keeps_the_old_file(tmp_path):
    target = tmp_path / "solution"
    target.write_text("old")
    with pytest.raises(AttributeError):
        sdp.write_solution(None, target)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_solution_file_has_csdp_signs_and_order(path):
    solution = solved(sdp.standard_form(np.array([2.0]), [np.array([1.0])], [3]))
    sdp.write_solution(solution, path)
    assert list(map(float, path.read_text().split())) == pytest.approx([-2, 1, 1, 1, 1, 0, 2, 1, 1, 1, 3], abs=1e-6)


@pytest.mark.skipif(not shutil.which("csdp"), reason="CSDP is not installed")
@pytest.mark.parametrize(
    "problem",
    [cycle_theta(7)[0], sdp.standard_form([[2, 1], [1, 2]], [np.eye(2), np.diag([1, 0])], [1, 0], B=[[0], [1]], c=[1])],
)
def test_csdp_starts_from_our_solution(tmp_path, problem):
    solution = solved(problem)
    sdp.write_sdpa(problem, tmp_path / "problem")
    sdp.write_solution(solution, tmp_path / "start")
    log = subprocess.run(["csdp", "problem", "end", "start"], cwd=tmp_path, capture_output=True, text=True).stdout
    start = re.search(r"Iter: +0 .*Pobj: +(\S+).*Dobj: +(\S+)", log)
    assert [float(value) for value in start.groups()] == pytest.approx([-solution.primal_objective] * 2, abs=1e-5)
    assert "Success" in log and log.count("Iter:") <= 5


@pytest.mark.parametrize("zero", [[], ["2 1 2 2 0.0"]])
def test_the_order_of_the_entries_makes_no_difference(tmp_path, zero):
    entries = ["0 1 1 2 -1.5", "1 1 1 1 2", "1 2 2 2 1e-3", "2 1 1 2 4", *zero, "2 2 1 1 5"]
    for order in (entries, entries[::-1]):
        (path := tmp_path / "p.dat-s").write_text("\n".join(["2", "2", "2 -2", "1 2.5", *order]))
        problem = sdp.read_sdpa(path)
        assert [column.tolist() for column in problem.C] == [[0], [0], [0], [1], [1.5]]
        indices = [[0, 0, 1, 1], [0, 1, 0, 1], [0, 1, 0, 0], [0, 1, 1, 0]]
        assert [column.tolist() for column in problem.A] == [*indices, [2, 1e-3, 4, 5]]


def test_entries_are_ordered_though_their_places_outnumber_the_integers(path):
    side = 2**31 - 1
    problem = read(path, f"2\n1\n-{side}\n1 1\n2 1 {side} {side} 1\n1 1 {side} {side} 2\n2 1 1 1 3\n")
    assert [problem.A.constraint.tolist(), problem.A.value.tolist()] == [[0, 1, 1], [2, 3, 1]]
