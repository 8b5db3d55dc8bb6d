"""Batches of runs of a hybrid system, across its jumps."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from verify.simulation.evaluator import Array, Evaluator
from verify.simulation.events import Visits, stop_at_exit, visit
from verify.simulation.regions import Region, Union
from verify.simulation.sampling import sample_union
from verify.simulation.taylor import Field, Tracks
from verify.simulation.tolerances import IN_DOMAIN, ON_TARGET, WELL_INSIDE
from verify.trusted.system import System

WAVE_COST = 12
"""Finding the events of a wave takes about as long as this many steps."""

INPUT_VALUES = 64
"""Inputs are drawn from this many points of their set."""


@dataclass(frozen=True)
class Origin:
    """Runs that begin where those of an earlier wave were left, after a jump or with none."""

    wave: Wave
    jump: int | None
    step: Array
    s: Array


@dataclass(frozen=True)
class Starts:
    mode: str
    states: Array
    missed: Array
    """For each run, the sum of the distances by which it has missed its guards."""
    origin: Origin | None = None


@dataclass(frozen=True)
class Wave:
    """A batch of runs during their stay in one mode."""

    starts: Starts
    tracks: Tracks


class Simulator:
    """A system in floating point, with a source of randomness."""

    def __init__(self, system: System, rng: np.random.Generator, *, escape: float = 1e4) -> None:
        """A run ends when it has grown to `escape` times the size of the initial states."""
        self.system, self.rng, self.escape = system, rng, escape
        names, modes = system.variables, system.modes.items()
        self.dimension = len(names)
        self.fields = {name: Field(mode.flow, names + system.inputs) for name, mode in modes}
        self.domains = {name: Union(mode.domain, names) for name, mode in modes}
        self.inits = {name: Union(mode.init & mode.domain, names) for name, mode in modes}
        self.guards = [Union(system.enabled(jump), names) for jump in system.jumps]
        self._resets = [Evaluator(jump.reset.values(), names) for jump in system.jumps]
        self.input_set = Union(system.input_set, system.inputs)
        self.inputs = sample_union(self.input_set, len(system.inputs), INPUT_VALUES, rng)

    @cached_property
    def typical(self) -> Array:
        """The size of each variable and input at the start. One that starts at 0 takes that of the others."""
        states = np.concatenate([np.zeros((1, self.dimension)), *(s.states for s in self.initial(16))])
        size = np.append(np.abs(states).max(axis=0), np.abs(self.inputs).max(axis=0, initial=0))
        return np.where(size > 0, size, size[: self.dimension].max() or 1.0)

    def units(self, states: Array) -> Array:
        """What each variable of these states is measured against."""
        return np.maximum(np.abs(states[..., : self.dimension]), self.typical[: self.dimension])

    def gap(self, target: Union | Region, states: Array) -> Array:
        """The distance of states to a set, relative to their size."""
        return target.gap(states[..., : self.dimension], self.units(states))

    def initial(self, count: int, *, decades: float = 0) -> list[Starts]:
        """Initial states, for each mode that has any."""
        found = {m: sample_union(u, self.dimension, count, self.rng, decades=decades) for m, u in self.inits.items()}
        return [Starts(mode, states, np.zeros(len(states))) for mode, states in found.items() if len(states)]

    def reset(self, jump: int, states: Array) -> Array:
        after = states[..., : self.dimension].copy()
        after[..., [self.system.variables.index(v) for v in self.system.jumps[jump].reset]] = self._resets[jump](after)
        return after

    def flow(self, starts: Starts, steps: int, *, field: Field | None = None) -> Wave:
        """Follow the starts for as long as they stay in the domain."""
        domain, count = self.domains[starts.mode], len(starts.states)
        furthest = self.escape * max(self.typical.max(), np.abs(starts.states).max() * (starts.origin is None))

        def inside(states: Array) -> Array:
            return self.gap(domain, states) <= IN_DOMAIN

        def going(states: Array) -> Array:
            return inside(states) & (np.abs(states[:, : self.dimension]).max(axis=1) < furthest)

        # Where no input is allowed no time can pass, though jumps can be taken.
        inputs = self.rng.choice(self.inputs, count) if len(self.inputs) else np.zeros((count, self.inputs.shape[1]))
        tracks = (field or self.fields[starts.mode]).integrate(
            np.hstack([starts.states, inputs]),
            self.typical,
            steps,
            durations=None if len(self.inputs) else np.zeros(count),
            going=going,
            steer=self._steering(count) if self.inputs.size else None,
        )
        return Wave(starts, stop_at_exit(tracks, inside))

    def _steering(self, count: int) -> Callable[[Array, Array], None]:
        """Some runs change their inputs at every other step, and some hardly ever."""
        restless = 0.5 * self.rng.random(count) ** 3

        def steer(runs: Array, states: Array) -> None:
            changed = np.flatnonzero(self.rng.random(len(runs)) < restless[runs])
            states[changed, self.dimension :] = self.rng.choice(self.inputs, len(changed))

        return steer

    def approach(self, wave: Wave, target: Union | Region) -> Visits:
        """Where each run comes nearest to a set, or first is well inside it."""
        floor = -WELL_INSIDE * self.typical.min()
        return visit(wave.tracks, lambda states: np.maximum(target.gap(states[..., : self.dimension]), floor), 0)

    def jumps(self, wave: Wave, *, near_misses: int = 0) -> Iterator[Starts]:
        """For each jump, the runs that take it. If none can, so many of those that come nearest take it anyway."""
        for number, jump in enumerate(self.system.jumps):
            guard = self.guards[number]
            if jump.source != wave.starts.mode or not guard.regions:
                continue
            visits = visit(wave.tracks, partial(self.gap, guard), ON_TARGET, self.rng)
            runs, gaps = np.flatnonzero(visits.gap <= ON_TARGET), np.zeros(len(visits.gap))
            if near_misses and not len(runs):
                visits = self.approach(wave, guard)
                runs, gaps = np.argsort(visits.gap)[:near_misses], visits.gap
            states = self.reset(number, visits.state)
            runs = runs[np.isfinite(gaps[runs]) & (np.abs(states[runs]).max(axis=1) < self.escape * self.typical.max())]
            if len(runs):
                origin = Origin(wave, number, visits.step[runs], visits.s[runs])
                yield Starts(jump.target, states[runs], (wave.starts.missed + gaps)[runs], origin)

    def explore(
        self, starts: list[Starts], steps: int, work: int, *, near_misses: int = 0, deep: bool = False
    ) -> Iterator[Wave]:
        """Waves of at most `steps` steps, until `work` steps are spent and no new mode is in reach.

        Modes seen least often go first, and among them the fewest jumps or, if `deep`, the most.
        """
        pending, seen = list(starts), dict.fromkeys(self.system.modes, 0)

        def rank(i: int) -> tuple[bool, int, int]:
            visits = seen[pending[i].mode]
            return bool(visits and pending[i].missed.all()), visits, -i if deep else i

        while pending:
            entering = pending.pop(min(range(len(pending)), key=rank))
            if work <= 0 and seen[entering.mode]:
                return
            seen[entering.mode] += 1
            wave = self.flow(entering, steps)
            yield wave
            work -= WAVE_COST + int(np.bincount(wave.tracks.run).max())
            pending += sorted(self.jumps(wave, near_misses=near_misses), key=lambda _: self.rng.random())


def simulate(system: System, *, runs: int = 96, steps: int = 80, seed: int = 0) -> Mapping[str, Array]:
    """For each mode, states of shape (count, variables) that random runs from the initial set visit.

    The result depends on the arguments alone. A stay in a mode lasts at most `steps` adaptive steps, and the
    whole about four times as many. The states are accurate to some six digits; a mode not reached has none.
    """
    simulator = Simulator(system, np.random.default_rng(seed))
    visited = {mode: [np.empty((0, simulator.dimension))] for mode in system.modes}
    for wave in simulator.explore(simulator.initial(runs), steps, 3 * steps):
        later = wave.tracks.marks[wave.tracks.length > 0, 2::2, : simulator.dimension]
        visited[wave.starts.mode] += [wave.starts.states, later.reshape(-1, simulator.dimension)]
    return {mode: np.concatenate(parts) for mode, parts in visited.items()}
