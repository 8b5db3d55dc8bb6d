"""The SDP solver beside CSDP, SDPA, QICS and Clarabel.

    python -m bench.sdp SDPLIB_FOLDER encoder scaling [--threads 2] [--solvers seawall,csdp,sdpa] [--only 'theta.*']

A family is a folder of SDPA files, `encoder` for SDPs that the SOS encoder emits, or `scaling` for ever longer
chains of small blocks. All solvers read the same files. Times are wall-clock seconds for reading and solving.
Results go to bench/results/ as they arrive, with a table and a performance profile at the end.
"""

from __future__ import annotations

import argparse
import importlib.util
import json
import re
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import asdict
from pathlib import Path

import sdp
from bench import sdp_families, sdp_report
from bench.sdp_solvers import NAMES, Run, Solver, installed
from exact.text.files import write_text

RESULTS = Path(__file__).parent / "results"
CHAINS = (100, 1_000, 10_000)
SHORT = 0.15
"""Runs shorter than this many seconds are repeated, and the fastest counts."""

SHORT_WITH_COMPILING = 6.0
"""QICS compiles kernels as it first needs them, so its runs are repeated once up to this length."""


def _files(family: str, only: str, scratch: Path) -> Iterator[tuple[str, Path]]:
    if family != "encoder":
        files = ((path.name.removesuffix(".dat-s"), path) for path in sorted(Path(family).glob("*.dat-s")))
        yield from ((name, path) for name, path in files if re.fullmatch(only, name))
        return
    for name, build in sdp_families.encoder_family():
        if re.fullmatch(only, name):
            sdp.write_sdpa(build(), scratch / "problem.dat-s")
            yield name, scratch / "problem.dat-s"


def _measure(solvers: list[Solver], path: Path, options: argparse.Namespace) -> dict[str, Run]:
    """The solvers take turns with their repeats, so that a change in the machine's load hits all."""
    runs: dict[str, list[Run]] = {solver.name: [] for solver in solvers}
    for turn in range(options.repeats):
        for solver in solvers:
            short = SHORT_WITH_COMPILING if solver.name == "qics" and turn == 1 else SHORT
            if not turn or (runs[solver.name][-1].seconds or short) < short:
                runs[solver.name].append(solver.run(path, options.timeout))
    return {name: min(each, key=lambda run: run.seconds or options.timeout) for name, each in runs.items()}


def _compare(family: str, options: argparse.Namespace, scratch: Path) -> Iterator[str]:
    store = _results(family, options, "json")
    saved = json.loads(store.read_text()) if options.reuse and store.exists() else {}
    rows: dict[str, dict[str, Run]] = {}
    yield sdp_report.header(options.solvers)
    with ExitStack() as stack:
        solvers = [stack.enter_context(closing(Solver(name, options.threads, scratch))) for name in options.solvers]
        for name, path in _files(family, options.only, scratch):
            known = saved.setdefault(name, {})
            due = [solver for solver in solvers if solver.name not in known or solver.name not in options.reuse]
            known |= {solver: asdict(run) for solver, run in _measure(due, path, options).items()}
            write_text(store, json.dumps(saved, indent=1))
            rows[name] = {solver: Run(**known[solver]) for solver in options.solvers}
            yield sdp_report.line(name, rows[name], options.timeout)
    yield ""
    yield from sdp_report.summary(rows, options.solvers, options.timeout)
    if rows and importlib.util.find_spec("matplotlib"):
        sdp_report.draw_profile(rows, options.solvers, _results(family, options, "png"))


def _scaling(options: argparse.Namespace, scratch: Path) -> Iterator[str]:
    yield "| blocks | status | iterations | seconds | growth | MB above idle | growth |\n|---|---|---|---|---|---|---|"
    before = None
    for blocks in CHAINS:
        sdp.write_sdpa(sdp_families.chain(blocks), scratch / "chain.dat-s")
        with closing(Solver("seawall", options.threads, scratch)) as solver:
            run = solver.run(scratch / "chain.dat-s", options.timeout)
        seconds, memory = run.seconds or options.timeout, max(run.megabytes - run.idle_megabytes, 0.1)
        slower, larger = (f"{seconds / before[0]:.1f}", f"{memory / before[1]:.1f}") if before else ("", "")
        yield f"| {blocks} | {run.status} | {run.iterations} | {seconds:.3f} | {slower} | {memory:.1f} | {larger} |"
        before = seconds, memory


def _results(family: str, options: argparse.Namespace, suffix: str) -> Path:
    return options.results / f"sdp-{Path(family).resolve().name}-{options.threads}.{suffix}"


def _solver_names(text: str) -> list[str]:
    for name in text.split(","):
        if name not in NAMES or not installed(name):
            raise argparse.ArgumentTypeError(f"{name} is not one of {', '.join(filter(installed, NAMES))}")
    return text.split(",")


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("families", nargs="+", metavar="FOLDER|encoder|scaling")
    parser.add_argument("--threads", type=int, default=1, help="for every solver (default: 1)")
    everyone = list(filter(installed, NAMES))
    parser.add_argument("--solvers", type=_solver_names, default=everyone, help="default: all that are installed")
    parser.add_argument("--only", default=".*", metavar="REGEX", help="only problems whose name matches")
    parser.add_argument("--timeout", type=float, default=120, help="seconds for one run (default: 120)")
    parser.add_argument("--repeats", type=int, default=5, help=f"of runs under {SHORT} s (default: 5)")
    parser.add_argument("--reuse", type=_solver_names, default=[], help="keep these solvers' results from last time")
    parser.add_argument("--results", type=Path, default=RESULTS, metavar="FOLDER", help="default: bench/results")
    options = parser.parse_args()
    for family in options.families:
        if family not in ("encoder", "scaling") and not any(Path(family).glob("*.dat-s")):
            parser.error(f"{family} has no .dat-s files")
    return options


def main() -> None:
    options = _options()
    options.results.mkdir(parents=True, exist_ok=True)
    for family in options.families:
        lines = [f"### {Path(family).resolve().name}, {options.threads} thread(s)\n"]
        print(f"\n{lines[0]}")
        with tempfile.TemporaryDirectory() as folder:
            scratch = Path(folder)
            for line in _scaling(options, scratch) if family == "scaling" else _compare(family, options, scratch):
                print(line, flush=True)
                lines.append(line)
        write_text(_results(family, options, "md"), "\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
