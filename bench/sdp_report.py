"""Tables, headline figures and the performance profile of `bench.sdp`."""

from __future__ import annotations

import math
import re
import statistics
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import sdp
from bench.sdp_solvers import Run

Row = Mapping[str, Run]
"""One problem's runs, by solver."""

SHIFT = 0.02
"""Seconds added to every time in a ratio, so that the tiniest problems do not decide it."""

ACCURATE = 1e-6
MEMORY_ALLOWANCE = 300


def ratio(row: Row, limit: float, solver: str = "seawall") -> float | None:
    """Against the faster of CSDP and SDPA. Running out of time, or failing where they did not, counts as the limit."""
    peers = [row[name].seconds or limit for name in ("csdp", "sdpa") if name in row and row[name].status != "refused"]
    return ((row[solver].seconds or limit) + SHIFT) / (min(peers) + SHIFT) if peers and solver in row else None


def header(solvers: Sequence[str]) -> str:
    titles = ["problem", "status", "error", "iterations", *(f"{name} s" for name in solvers), "ratio", "MB", "csdp MB"]
    return f"| {' | '.join(titles)} |\n|{'---|' * len(titles)}"


def line(name: str, row: Row, limit: float) -> str:
    def cell(value: float | None, form: str) -> str:
        return "" if value is None else format(value, form)

    ours, csdp = (row.get(solver, Run("")) for solver in ("seawall", "csdp"))
    times = [cell(run.seconds, ".3f") or run.status for run in row.values()]
    memory = [cell(run.megabytes or None, ".0f") for run in (ours, csdp)]
    cells = [name, ours.status, cell(ours.error, ".0e"), cell(ours.iterations, "d"), *times]
    return f"| {' | '.join([*cells, cell(ratio(row, limit), '.2f'), *memory])} |"


def summary(rows: Mapping[str, Row], solvers: Sequence[str], limit: float) -> Iterator[str]:
    """The headline figures, as a Markdown list."""
    for solver in solvers:
        ratios = {name: r for name, row in rows.items() if (r := ratio(row, limit, solver))}
        if ratios:
            worst = max(ratios, key=ratios.__getitem__)
            failed = sum(row[solver].seconds is None for row in rows.values())
            yield (
                f"- {solver}: ratio {statistics.geometric_mean(ratios.values()):.2f} over {len(ratios)} problems, "
                f"worst {ratios[worst]:.2f} ({worst}); {failed} without an answer"
            )
    if rows and "seawall" in solvers:
        yield from _by_kind(rows, limit)
        yield from _accuracy(rows)
        yield from _memory(rows)


def _by_kind(rows: Mapping[str, Row], limit: float) -> Iterator[str]:
    """Our ratio for each group of problems whose names begin with the same letters."""
    groups: dict[str, list[float]] = {}
    for name, row in rows.items():
        if value := ratio(row, limit):
            groups.setdefault(re.split(r"[\d-]", name)[0], []).append(value)
    if len(groups) > 1:
        means = (f"{kind} {statistics.geometric_mean(values):.2f} ({len(values)})" for kind, values in groups.items())
        yield f"- seawall's ratio by kind: {', '.join(means)}"


def _within(run: Run | None, bound: float) -> bool:
    return run is not None and run.error is not None and run.error <= bound


def _accuracy(rows: Mapping[str, Row]) -> Iterator[str]:
    rays = [row for row in rows.values() if row["seawall"].status.endswith("infeasible")]
    others = [row for row in rows.values() if not row["seawall"].status.endswith("infeasible")]
    ours, theirs = (sum(_within(row.get(name), ACCURATE) for row in others) for name in ("seawall", "csdp"))
    csdp = f" (CSDP, by its own account: {theirs})" if all("csdp" in row for row in others) else ""
    yield f"- All six DIMACS errors at most {ACCURATE:g}: {ours} of {len(others)}{csdp}"
    yield f"- Reported infeasible: {len(rays)}, with a valid ray: {sum(_within(r['seawall'], ACCURATE) for r in rays)}"
    optimal = [row["seawall"] for row in others if row["seawall"].status == sdp.Status.OPTIMAL]
    false = sum(not _within(run, sdp.Settings().tolerance) for run in optimal)
    yield f"- Reported optimal: {len(optimal)}, falsely: {false}"


def _memory(rows: Mapping[str, Row]) -> Iterator[str]:
    peaks = {name: (row["seawall"].megabytes, row["csdp"].megabytes) for name, row in rows.items() if "csdp" in row}
    peaks = {name: pair for name, pair in peaks.items() if rows[name]["csdp"].seconds}  # else its peak is not known
    if peaks:
        share = {name: ours / (2 * theirs + MEMORY_ALLOWANCE) for name, (ours, theirs) in peaks.items()}
        for what, name in (
            ("Largest", max(peaks, key=peaks.__getitem__)),
            ("Tightest", max(share, key=share.__getitem__)),
        ):
            yield (
                f"- {what} peak memory: {peaks[name][0]:.0f} MB on {name}, where CSDP takes {peaks[name][1]:.0f} MB; "
                f"that is {share[name]:.0%} of twice CSDP's plus {MEMORY_ALLOWANCE} MB"
            )


def draw_profile(rows: Mapping[str, Row], solvers: Sequence[str], path: Path) -> None:
    """For each factor, the share of problems that a solver finishes within that factor of the fastest."""
    from matplotlib.figure import Figure

    figure = Figure(layout="constrained")
    ax = figure.subplots()
    times = [{name: (run.seconds or math.inf) + SHIFT for name, run in row.items()} for row in rows.values()]
    factors = {s: sorted(row[s] / min(row.values()) for row in times if row[s] < math.inf) for s in solvers}
    widest = max([2.0, *(factor for series in factors.values() for factor in series)])
    for solver, series in factors.items():
        shares = [count / len(times) for count in (*range(len(series) + 1), len(series))]
        ax.step([1.0, *series, widest], shares, where="post", label=solver)
    ax.set_xscale("log", base=2)
    ax.set(xlabel=f"(seconds + {SHIFT}) relative to the fastest", ylabel="share of problems", ylim=(0, 1.02))
    ax.legend(loc="lower right")
    figure.savefig(path)
