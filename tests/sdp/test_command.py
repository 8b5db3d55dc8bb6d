"""`seawall solve`."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from verify.cli import main

ROOT = Path(__file__).parents[2]
PENTAGON = str(ROOT / "examples" / "pentagon.dat-s")


def run(capsys, *arguments):
    code = main(["solve", *map(str, arguments), "--json"])
    return code, json.loads(capsys.readouterr().out)


@pytest.mark.parametrize("options", [[], ["--method", "central_path", "--verbose"], ["--threads", "2"]])
def test_optimal(capsys, options):
    code, record = run(capsys, PENTAGON, *options)
    assert (code, record["status"]) == (0, "optimal")
    assert record["primal_objective"] == pytest.approx(-(5**0.5), abs=1e-6)
    assert len(record["dimacs_errors"]) == 6


def test_text_and_solution_file(capsys, tmp_path):
    assert main(["solve", PENTAGON, "-o", str(tmp_path / "out")]) == 0
    text = capsys.readouterr().out
    assert "optimal" in text and str(tmp_path / "out") in text
    assert float((tmp_path / "out").read_text().split()[0]) == pytest.approx(5**0.5)


def test_infeasible(capsys, tmp_path):
    (tmp_path / "negative").write_text("1\n1\n1\n-1\n1 1 1 1 1\n")
    code, record = run(capsys, tmp_path / "negative")
    assert (code, record["status"], record["primal_objective"]) == (1, "primal_infeasible", None)


@pytest.mark.parametrize(
    ("options", "status"), [(["--timeout", "1e-9"], "time_limit"), (["--max-iterations", "1"], "iteration_limit")]
)
def test_undecided(capsys, options, status):
    code, record = run(capsys, PENTAGON, *options)
    assert (code, record["status"]) == (3, status)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.dat-s"], "missing.dat-s: No such file"),
        ([__file__], "line 3"),
        ([PENTAGON, "--threads", "0"], "threads must be"),
        ([PENTAGON, "-o", PENTAGON], "will not be overwritten"),
    ],
)
def test_bad_input(capsys, arguments, message):
    code, record = run(capsys, *arguments)
    assert code == 2 and message in record["error"]


@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS")
def test_address_space_limit_is_honoured(tmp_path):
    (tmp_path / "giant").write_text("1\n1\n9000\n1\n1 1 1 1 1\n")
    command = ["sh", "-c", 'ulimit -v 2000000; exec "$0" -m verify solve "$1"', sys.executable, tmp_path / "giant"]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 2 and "needs about 2.59 GB" in result.stderr
