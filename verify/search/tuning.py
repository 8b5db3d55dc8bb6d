"""The search for rates and jump constants, which make the obligations bilinear."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from gmpy2 import mpq

from exact.polynomial import Polynomial
from sos.refutation.extent import from_frame, short, to_frame
from verify.search.scope import flow_degree
from verify.search.synthesis import Multipliers, Synthesis, Trial
from verify.search.task import Finding

USUAL_RATES = (-1, 0, -0.25, -4)
FURTHER_RATES = (-2, -0.5, 0.25, -0.0625, 1, -16, -0.015625)
"""In units of the flow's typical speed."""

CURVED_RATES = ((-1, 0.5), (-2, 2), (-1, 0.125), (-4, 2), (-1, -0.5))
"""Each is alpha and c in alpha + c |x|^k, in the same units."""

CLIMBS = 12
STEP_LENGTHS = (1, 0.3, 0.08)

PROGRESS = 0.04
"""A climb goes on only while each step closes this share of the way to a margin of 0."""

RATE_BITS = 10
"""Multipliers are rounded to this many bits, which keeps certificates short."""


@dataclass
class Tuner:
    """Solves programs of one template until one gives a proof, and remembers the best margin of the others."""

    synthesis: Synthesis
    method: str
    proof: Finding | None = None
    margin: float = -math.inf
    exhausted: bool = False

    @property
    def done(self) -> bool:
        return self.proof is not None or self.exhausted

    @property
    def finding(self) -> Finding:
        return self.proof or Finding(margin=self.margin if math.isfinite(self.margin) else None)

    def solve(self, multipliers: Multipliers) -> Trial | None:
        """None if the search is over, or the program has no iterate to improve on."""
        trial = None if self.done else self.synthesis.solve(multipliers)
        if trial is None:
            self.exhausted = True
            return None
        self.proof = trial.certify(self.method)
        if trial.numeric.status == "infeasible":
            self.margin = max(self.margin, trial.margin)
        return trial if math.isfinite(trial.margin) else None

    def best(self, choices: Iterable[Multipliers]) -> Trial | None:
        trials = (self.solve(choice) for choice in _with_jump_constants(choices) if not self.done)
        return max(filter(None, trials), key=lambda trial: trial.margin, default=None)

    def try_constant(self, factors: Sequence[float]) -> Trial | None:
        return self.best(self.synthesis.constant(mpq(factor)) for factor in factors)

    def try_curved(self, count: int = len(CURVED_RATES)) -> Trial | None:
        """Rates alpha + c |x|^k. Far away the second term outweighs the derivative, so nothing need cancel."""
        return self.best(self._curved(*rate) for rate in CURVED_RATES[:count])

    def _curved(self, factor: float, curvature: float) -> Multipliers:
        synthesis = self.synthesis
        flat, coordinates = synthesis.constant(mpq(factor)), from_frame(synthesis.frame)
        power = max(1, flow_degree(synthesis.task, synthesis.template.variables) // 2)
        rates = {}
        for mode, rate in flat.rates.items():
            square = Polynomial.sum(Polynomial.variable(name) ** 2 for name in synthesis.free_variables(mode))
            rates[mode] = rate + mpq(curvature) * synthesis.speeds[mode] * square.substitute(coordinates) ** power
        return replace(flat, rates=rates)

    def climb(self, trial: Trial | None, rate_degree: int | None) -> None:
        """Improve the multipliers from a trial's, with rates of this degree, or with the rates left alone."""
        for _ in range(CLIMBS):
            if trial is None or self.done or (change := self._direction(trial, rate_degree)) is None:
                return
            wanted = trial.margin + PROGRESS * abs(trial.margin)
            steps = [self._stepped(trial.multipliers, change, length) for length in STEP_LENGTHS]
            trial = next((t for t in map(self.solve, steps) if t and t.margin > wanted), None)

    def _direction(self, trial: Trial, rate_degree: int | None) -> Multipliers | None:
        """A change of the multipliers that raises the margin, to first order.

        About the trial's barrier B0, (r + d) B is r B + d B0 and a term of second order. So B and d can both be
        unknown, which stalls less often than solving for each in turn.
        """
        synthesis = self.synthesis
        program, barriers = synthesis.program()
        old = {mode: trial.approximate(mode) for mode in synthesis.modes}
        shapes = {mode: () if rate_degree is None else synthesis.monomials(mode, rate_degree) for mode in old}
        rates = {mode: program.polynomial(basis) for mode, basis in shapes.items()}
        jumps = [program.scalar() for _ in trial.multipliers.jumps]
        for place in synthesis.places:
            slack = synthesis.slack(place, barriers, trial.multipliers)
            if place.condition == "flow":
                slack += rates[place.mode].map(place.image) * (
                    place.image(old[place.mode]) / synthesis.speeds[place.mode]
                )
            if place.condition == "jump":
                slack += jumps[place.jump] * place.image(old[place.mode])
            synthesis.require(program, place, slack, trial.multipliers)
        if program.size().seconds >= synthesis.task.seconds:
            return None
        numeric = program.solve(time_limit=synthesis.task.seconds)
        if not numeric.margin > trial.margin:
            return None
        return Multipliers({m: numeric.value(d) for m, d in rates.items()}, tuple(map(numeric.number, jumps)))

    def _stepped(self, start: Multipliers, change: Multipliers, length: float) -> Multipliers:
        frame = self.synthesis.frame
        rates = {
            mode: rounded((rate + length * change.rates[mode]).substitute(to_frame(frame))).substitute(
                from_frame(frame)
            )
            for mode, rate in start.rates.items()
        }
        constants = zip(start.jumps, change.jumps, strict=True)
        return Multipliers(rates, tuple(short(max(float(c) + length * d, 0), RATE_BITS) for c, d in constants))


def rounded(p: Polynomial) -> Polynomial:
    """With all coefficients on one grid, fine enough for the largest."""
    grid = short(float(max(map(abs, p.terms.values()), default=1)), 1) / 2**RATE_BITS
    return Polynomial({monomial: round(c / grid) * grid for monomial, c in p.terms.items()})


def _with_jump_constants(choices: Iterable[Multipliers]) -> Iterator[Multipliers]:
    """Each choice of rates with constants of 1 and 0: in every pattern for two jumps, and all alike for more."""
    for choice in choices:
        count = len(choice.jumps)
        patterns = itertools.product((1, 0), repeat=count) if count <= 2 else ((1,) * count, (0,) * count)
        yield from (replace(choice, jumps=tuple(map(mpq, pattern))) for pattern in patterns)
