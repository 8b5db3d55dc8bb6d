"""Benchmarks of the SOS library: `python -m bench.sos`.

Times run from the text of a polynomial to a checked exact certificate, in a process that has loaded the solver.
"""

import argparse
import json
import subprocess
import sys
import time
import tomllib
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

from threadpoolctl import threadpool_limits

import sos
from bench.sos_problems import dense_quartic, rosenbrock

RESULTS = Path(__file__).parent / "results"


def certify(text: str) -> None:
    if not (result := sos.decompose(text, time_limit=600)):
        raise RuntimeError(f"no certificate: {result.reason}")


def solve_with_peer(text: str) -> None:
    """The numeric answer of SumOfSquares.py with CVXOPT, from the same text."""
    import sympy
    from SumOfSquares import SOSProblem

    polynomial = sympy.Add(*map(sympy.sympify, text.replace("- ", "+ -").split("+ ")))
    problem = SOSProblem()
    problem.add_sos_constraint(polynomial, list(polynomial.free_symbols))
    problem.solve(solver="cvxopt")


def seconds(function: Callable[[str], None], text: str) -> float:
    began = time.perf_counter()
    function(text)
    return time.perf_counter() - began


def quartic_rows(sizes: list[int], peer: bool) -> list[dict]:
    if peer:
        solve_with_peer(dense_quartic(2))
    rows = []
    for variables in sizes:
        text = dense_quartic(variables)
        ours, theirs = seconds(certify, text), seconds(solve_with_peer, text) if peer else None
        row = {"variables": variables, "Seawall, exact (s)": ours, "SumOfSquares.py, numeric (s)": theirs}
        rows.append(row | {"ratio": theirs and theirs / ours})
    return rows


def rosenbrock_rows(sizes: list[int]) -> list[dict]:
    times = {variables: seconds(certify, rosenbrock(variables)) for variables in sizes}
    return [{"variables": n, "seconds": t, "ms per variable": 1000 * t / n} for n, t in times.items()]


def command_rows(path: Path) -> list[dict]:
    """`seawall nonneg` as a whole process on each [[polynomial]] of a file."""
    rows = []
    for entry in tomllib.loads(path.read_text())["polynomial"]:
        command = [sys.executable, "-m", "verify", "nonneg", entry["expression"], "--json", "--timeout", "30"]
        began = time.perf_counter()
        record = json.loads(subprocess.run(command, capture_output=True, text=True, check=False).stdout)
        right = record.get("verdict") == ("nonnegative" if entry["nonnegative"] else "negative")
        row = {"polynomial": entry["name"], "verdict": record.get("verdict"), "right": right}
        rows.append(row | {"seconds": time.perf_counter() - began, "reason": record.get("reason", "")[:60]})
    return rows


def report(name: str, rows: list[dict]) -> None:
    cells = [[f"{value:.3g}" if isinstance(value, float) else str(value) for value in row.values()] for row in rows]
    lines = ["| " + " | ".join(line) + " |" for line in (list(rows[0]), ["---"] * len(rows[0]), *cells)]
    print(f"\n## {name}\n", *lines, sep="\n", flush=True)
    RESULTS.mkdir(exist_ok=True)
    (RESULTS / f"sos-{name}.json").write_text(json.dumps(rows, indent=1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quartic", type=int, nargs="*", default=[8, 12], metavar="VARIABLES")
    parser.add_argument("--rosenbrock", type=int, nargs="*", default=[100, 1000], metavar="VARIABLES")
    parser.add_argument("--polynomials", type=Path, metavar="FILE", help="a TOML list for `seawall nonneg`")
    parser.add_argument("--no-peer", action="store_true", help="skip SumOfSquares.py")
    options = parser.parse_args()
    certify(dense_quartic(5))  # loads the solver and the libraries of the exact check
    with threadpool_limits(1):
        if options.quartic:
            report("quartic", quartic_rows(options.quartic, not options.no_peer and bool(find_spec("SumOfSquares"))))
        if options.rosenbrock:
            report("rosenbrock", rosenbrock_rows(options.rosenbrock))
    if options.polynomials:
        report("polynomials", command_rows(options.polynomials))


if __name__ == "__main__":
    main()
