"""The search for rates and jump constants, which make the obligations bilinear."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from gmpy2 import mpq

from exact.polynomial import Polynomial
from sos.refutation.extent import from_frame
from verify.search.synthesis import Multipliers, Synthesis, Trial
from verify.search.task import Finding


@dataclass
class Tuner:
    """Solves programs of one template until one gives a proof, and remembers the best of the others."""

    synthesis: Synthesis
    method: str
    proof: Finding | None = None
    best: Trial | None = None
    exhausted: bool = False

    @property
    def done(self) -> bool:
        return self.proof is not None or self.exhausted

    @property
    def finding(self) -> Finding:
        return self.proof or Finding(margin=self.best.margin if self.best else None)

    def solve(self, multipliers: Multipliers) -> Trial | None:
        trial = None if self.done else self.synthesis.solve(multipliers)
        if trial is None:
            self.exhausted = True
            return None
        self.proof = trial.certify(self.method)
        if math.isfinite(trial.margin) and (self.best is None or trial.margin > self.best.margin):
            self.best = trial
        return trial

    def scan(self, choices: Iterable[Multipliers]) -> list[Trial]:
        trials = itertools.takewhile(lambda _: not self.done, choices)
        return [trial for trial in map(self.solve, trials) if trial and math.isfinite(trial.margin)]


def with_jump_constants(choices: Iterable[Multipliers]) -> Iterator[Multipliers]:
    """Each choice of rates with constants of 1 and 0: in every pattern for two jumps, and all alike for more."""
    for choice in choices:
        count = len(choice.jumps)
        patterns = itertools.product((1, 0), repeat=count) if count <= 2 else ((1,) * count, (0,) * count)
        yield from (replace(choice, jumps=tuple(map(mpq, pattern))) for pattern in patterns)


def curved(synthesis: Synthesis, factor: float, curvature: float, degree: int) -> Multipliers:
    """Rates alpha + c |x|^degree. Far away the second term outweighs the derivative, so nothing need cancel."""
    flat, coordinates = synthesis.constant(mpq(factor)), from_frame(synthesis.frame)
    rates = {}
    for mode, rate in flat.rates.items():
        square = Polynomial.sum(Polynomial.variable(name) ** 2 for name in synthesis.free_variables(mode))
        rates[mode] = rate + mpq(curvature) * synthesis.speeds[mode] * square.substitute(coordinates) ** (degree // 2)
    return replace(flat, rates=rates)
