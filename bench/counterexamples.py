"""Counterexamples for thresholds just inside what runs attain.

python -m bench.counterexamples [FOLDER [NAME ...]]

For each model of the folder whose unsafe set begins with an inequality, `attain` raises its left side as far as it can.
The threshold is then put a thousandth of the simulated range below that, and the falsifier must find a run unaided.
Without a folder, it is given some large, stiff and long systems that are built here.
"""

from __future__ import annotations

import statistics
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import verify
from exact import rational
from verify.falsify.attainment import attain
from verify.falsify.search import Search
from verify.search.strategies.falsification import ROUNDS
from verify.simulation import Evaluator, simulate
from verify.trusted import checker
from verify.trusted.bounds import exceeding

SECONDS = 60
MARGIN = 1e-3


def resonators(count: int) -> verify.System:
    """Only a bang-bang input that is tuned to the whole horizon comes within 1% of the supremum."""
    rng, times = np.random.default_rng(1), np.linspace(0, 20, 200_001)
    rates, pushes, views = np.round([rng.uniform(0.6, 40, count), *rng.normal(size=(2, count))], 2)
    response = (pushes * views) @ (np.exp(-np.outer(rates, times) / 200) * np.cos(np.outer(rates, times)))
    flow = {f"x{i}": f"v{i}" for i in range(count)}
    for i, (w, push) in enumerate(zip(rates, pushes, strict=True)):
        flow[f"v{i}"] = f"({push})*u - {w}^2*x{i} - {w}/100*v{i}"
    output = " + ".join(f"({view})*v{i}" for i, view in enumerate(views))
    sets = {
        "init": " and ".join(f"{x} == 0" for x in flow),
        "unsafe": f"{output} >= {0.99 * 20 * abs(response).mean()}",
    }
    return verify.ode(list(flow), flow, **sets, inputs=["u"], input_set="u in [-1, 1]", horizon=20)


def rod(count: int) -> verify.System:
    x = [f"x{i}" for i in range(count)]
    flow = [f"{count**2}*({a} - 2*{b} + {c})" for a, b, c in zip(["u", *x[:-1]], x, [*x[1:], x[-1]], strict=True)]
    sets = {"init": " and ".join(f"{name} in [0, 0.1]" for name in x), "unsafe": f"{x[-1]} >= 0.99"}
    return verify.ode(x, flow, **sets, inputs=["u"], input_set="u in [0, 1]", horizon=2)


def maze(side: int) -> verify.System:
    """A vehicle that is steered to and fro through every cell of a grid."""
    modes, jumps = {}, []
    for i, j in np.ndindex(side, side):
        a, b = (0, 1) if i == (0 if j % 2 else side - 1) else ((-1) ** j, 0)
        flow = ["v", "w", f"8*({a} - v) + (w - {b})/10", f"8*({b} - w) + (v - ({a}))/10"]
        modes[f"c{i}_{j}"] = {"flow": flow, "domain": f"x in [{i}, {i + 1}] and y in [{j}, {j + 1}]"}
        exits = {(i + 1, j): "v > 0", (i - 1, j): "v < 0", (i, j + 1): "w > 0", (i, j - 1): "w < 0"}
        jumps += [
            {"from": f"c{i}_{j}", "to": f"c{k}_{m}", "guard": guard}
            for (k, m), guard in exits.items()
            if 0 <= k < side and 0 <= m < side
        ]
    modes["c0_0"]["init"] = "x in [0.2, 0.4] and y in [0.3, 0.6] and v == 0 and w == 0"
    modes[f"c{side // 2}_{side - 1}"]["unsafe"] = "0 == 0"
    return verify.hybrid("x y v w", modes, jumps)


def built() -> Iterator[tuple[str, verify.System]]:
    yield "50 variables, resonance", resonators(25)
    yield "60 variables, stiff", rod(60)
    yield "225 modes", maze(15)
    rates = ["1000*y*z - 0.4*x", "0.4*x - 1000*y*z - 1e7*y^2", "1e7*y^2"]
    yield "Robertson's reactions", verify.ode("x y z", rates, init="x == 1 and y == 0 and z == 0", unsafe="z >= 0.9")
    circling = ["y", "(1 - x^2)*y - x"]
    yield (
        "22 turns of Van der Pol",
        verify.ode("x y", circling, init="x in [1, 2] and y == 0", unsafe="t >= 150 and x >= 2"),
    )
    turning = ["0.8*x + 0.601*y", "0.8*y - 0.601*x + sin(x)/10000"]
    yield "A slowly growing map", verify.ode("x y", next=turning, init="x == 1 and y == 0", unsafe="x >= 8")


def loaded(folder: str, *names: str) -> Iterator[tuple[str, verify.System]]:
    for path in sorted(Path(folder).rglob("*.toml")):
        if (not names or path.stem in names) and (system := tightened(verify.load(path))):
            yield path.stem, system


def tightened(system: verify.System) -> verify.System | None:
    relations = [piece[0] for mode in system.modes.values() for piece in mode.unsafe.pieces if piece]
    if not relations or not (reached := attain(system, p := relations[0].polynomial, seconds=SECONDS)):
        return None
    values = Evaluator([p], system.automaton.variables)(np.concatenate(list(simulate(system).values())))
    return exceeding(
        system, p, reached.value - rational(float(f"{MARGIN * (float(reached.value) - np.nanmin(values)):.2g}"))
    )


def measure(system: verify.System) -> tuple[float, float, int] | None:
    """The processor seconds of all rounds up to the one that finds a run, those of its check, and its legs."""
    began = time.process_time()
    for method, effort, _ in ROUNDS:
        if run := method(Search(system, SECONDS, effort)):
            found = time.process_time()
            checker.confirm(run, system)
            return found - began, time.process_time() - found, len(run.legs)
    return None


def main(*arguments: str) -> None:
    results = []
    print("| Model | Search s | Check s | Legs |\n|---|---:|---:|---:|")
    for name, system in loaded(*arguments) if arguments else built():
        results.append(result := measure(system))
        cells = "not found | |" if result is None else "{:.2f} | {:.2f} | {}".format(*result)
        print(f"| {name} | {cells} |", flush=True)
    searches, checks, _ = zip(*filter(None, results), strict=True)
    print(f"\nFound {len(searches)} of {len(results)}.")
    for name, seconds in (("Search", searches), ("Check", checks)):
        print(f"{name}: median {statistics.median(seconds):.2f} s, longest {max(seconds):.2f} s.")


if __name__ == "__main__":
    main(*sys.argv[1:])
