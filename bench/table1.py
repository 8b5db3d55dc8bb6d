"""Table 1 of the paper: the exponential condition beside the paper's own methods.

python -m bench.table1 [--timeout 60]

Each search is one `seawall prove` with the named condition and the degree of the paper's table as the highest
allowed, or the default where that table has none. Synthesis is the time that the command reports, which includes
loading the solver and one exact check. Checking is a separate exact check of the stored certificate, without start-up.
"""

from __future__ import annotations

import argparse
import tempfile
import time
from pathlib import Path

import verify
from bench.command import ROOT, seawall, warm_up

ROWS = (
    # example; the degree under the exponential condition; the paper's method and its degree
    (1, 2, "general", 2),
    (2, None, "combined", 8),
    (3, 8, "general", 6),
    (4, 6, "combined", 4),
    (5, 4, "combined", 4),  # the printed certificate of degree 2 is false
)


def cells(example: int, condition: str, degree: int | None, timeout: float) -> list[str]:
    """The degree, the number of barriers, and the seconds of synthesis and of checking."""
    model, limit = ROOT / "examples" / f"example{example}.toml", () if degree is None else ("--degree", degree)
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "certificate.json"
        answer, _ = seawall("prove", model, "--condition", condition, *limit, "--timeout", timeout, "-o", path)
        if answer["verdict"] != "safe":
            return ["none", "", f"{answer['seconds']:.1f}", ""]
        began = time.perf_counter()
        result = verify.check(path, model)
    checking = f"{time.perf_counter() - began:.2f}" if result.verdict == "valid" else "REJECTED"
    return [
        str(answer["degree"]),
        str(max(map(len, answer["barriers"].values()))),
        f"{answer['seconds']:.1f}",
        checking,
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--timeout", type=float, default=60)
    timeout = parser.parse_args().timeout
    warm_up()
    print("| Example | Condition | Degree | Barriers | Synthesis s | Checking s |\n|---|---|---:|---:|---:|---:|")
    for example, exponential, method, degree in ROWS:
        for condition, highest in (("exponential", exponential), (method, degree)):
            print(
                f"| {example} | {condition} | {' | '.join(cells(example, condition, highest, timeout))} |", flush=True
            )


if __name__ == "__main__":
    main()
