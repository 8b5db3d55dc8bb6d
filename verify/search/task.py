"""The interface between the portfolio and its strategies.

A strategy is a function from a `Task` to `Attempt`s. It only lists them, cheaply. The portfolio runs the attempts in
worker processes, cheapest first, and each returns a `Finding`. Nothing here is trusted.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Container, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

from exact.algebra.sets import Piece, Relation
from exact.proofs.refutation import Proof
from verify.falsify import Suspect
from verify.search.options import Options
from verify.simulation.evaluator import Array
from verify.trusted.counterexample import Counterexample
from verify.trusted.obligations import Barrier
from verify.trusted.safety import SafetyCertificate
from verify.trusted.system import System


@dataclass(frozen=True)
class Goal:
    """A piece of a mode's unsafe set within its domain, to be shown unreachable."""

    mode: str
    unsafe: Piece
    domain: Piece = ()
    halvings: int = 0

    @property
    def relations(self) -> Piece:
        return self.unsafe + self.domain

    def halves(self, inequality: Relation) -> list[Goal]:
        sides = (inequality, *inequality.negations())
        return [Goal(self.mode, (*self.unsafe, side), self.domain, self.halvings + 1) for side in sides]


@dataclass(frozen=True)
class Lemma:
    """Barriers that may follow the known ones, with proofs of their initial, flow and jump obligations."""

    barriers: Mapping[str, tuple[Barrier, ...]]
    proofs: tuple[Proof, ...]
    method: str
    """How they were found, in words."""


@dataclass(frozen=True)
class Finding:
    """What an attempt found. All of it is optional."""

    lemmas: tuple[Lemma, ...] = ()
    exclusions: tuple[Proof, ...] = ()
    """Proofs that goals lie outside the invariant."""
    seams: tuple[Relation, ...] = ()
    """Inequalities along which it may pay to cut the initial set."""
    cut: Relation | None = None
    """One along which to cut it now."""
    halving: tuple[Goal, Relation] | None = None
    """A goal, and an inequality whose two sides may be excluded separately."""
    margin: float | None = None
    """The best margin of a program that proved nothing. Near zero is close."""
    states: Mapping[str, Array] | None = None
    """Simulated states of each mode."""
    looks_safe: bool = False
    """Whether none of them is unsafe, in a system that may have a quick proof."""
    certificate: SafetyCertificate | None = None
    """A whole proof for the task's system. It ends the search if the checker accepts it."""
    method: str = ""
    """How that proof was found, in words that follow "proved by"."""
    remark: str = ""
    """A sentence for the user if the search ends in `unknown`. The last one of each method is kept."""
    counterexample: Counterexample | None = None
    suspect: Suspect | None = None

    def __str__(self) -> str:
        found = [f"{b.inside}" for lemma in self.lemmas for barriers in lemma.barriers.values() for b in barriers]
        found = [text if len(text) < 60 else "a barrier" for text in found] + ["closed"] * bool(self.exclusions)
        found += ["a certificate"] * (self.certificate is not None)
        return ", ".join(found) or ("nothing" if self.margin is None else f"margin {self.margin:.1e}")


@dataclass(frozen=True, eq=False)
class Task:
    """Show that runs from the system's initial set, which may be a part of the user's, miss the goals."""

    system: System
    goals: tuple[Goal, ...]
    options: Options
    known: Mapping[str, tuple[Barrier, ...]] = field(default_factory=dict)
    """Barriers that are proved already. They narrow the domain."""
    states: Mapping[str, Array] = field(default_factory=dict)
    seams: tuple[Relation, ...] = ()
    deadline: float = float("inf")
    """When the attempt should give up, by `time.monotonic`."""
    solver: Callable[[System, Options, float], SafetyCertificate | None] | None = None
    """For those who seek a whole certificate: the barrier strategies, to run on another automaton until a deadline."""

    @property
    def seconds(self) -> float:
        return max(self.deadline - time.monotonic(), 0.0)

    def within(self, seconds: float) -> Task:
        return replace(self, deadline=min(self.deadline, time.monotonic() + seconds))

    def inside(self, mode: str) -> Piece:
        return tuple(barrier.inside for barrier in self.known.get(mode, ()))

    def knowing(self, lemmas: Iterable[Lemma]) -> Task:
        known = dict(self.known)
        for lemma in lemmas:
            for mode, barriers in lemma.barriers.items():
                known[mode] = known.get(mode, ()) + barriers
        return replace(self, known=known)

    def everywhere(self, modes: Iterable[str], relation: Relation) -> tuple[Goal, ...]:
        """Goals that cover where a relation holds in these modes."""
        return tuple(
            Goal(mode, (relation,), piece) for mode in modes for piece in self.system.modes[mode].domain.pieces
        )

    def initial_pieces(self, mode: str | None = None) -> list[Piece]:
        """Those of one mode, or of all."""
        modes = self.system.modes.values() if mode is None else [self.system.modes[mode]]
        return [piece for each in modes for piece in (each.init & each.domain).pieces]

    def flow_pieces(self, mode: str) -> list[Piece]:
        """Where the flow obligation of a further barrier must hold."""
        return [piece + self.inside(mode) for piece in self.system.flowing(mode).pieces]

    def jump_pieces(self, targets: Container[str]) -> Iterator[tuple[int, Piece]]:
        """For each jump into these modes, by its index, the states from which it may still be taken."""
        for number, jump in enumerate(self.system.jumps):
            for piece in self.system.enabled(jump).pieces if jump.target in targets else ():
                yield number, piece + self.inside(jump.source)


@dataclass(frozen=True)
class Attempt:
    label: str
    """What is tried, in words: the method, and after a comma any particulars."""
    cost: float
    """Its rank in the queue: roughly the seconds that it takes, more if it seldom succeeds."""
    run: Callable[[Task], Finding]
    """A function that can be pickled."""
    scope: Hashable = None
    """Attempts with the same label and scope are the same attempt, whichever goal asks for them."""
    repeat: bool = True
    """Whether it is worth running again once more is known."""
    seconds: float | None = None
    """How long it may run, if its cost does not say so. One such attempt runs at a time, while there are others."""
    slack: float = 3
    """The seconds that it may take beyond three times its cost."""
    fails_soon: bool = False
    """Whether it takes long only to finish a proof. It then need not wait for another long attempt."""

    @property
    def method(self) -> str:
        return self.label.partition(", ")[0]

    @property
    def allowance(self) -> float:
        """The seconds that it may take."""
        return self.slack + 3 * self.cost if self.seconds is None else self.seconds


Search: TypeAlias = Callable[[Any, Task], Finding]
"""A way to look for barriers of a given template."""

Strategy: TypeAlias = Callable[[Task], Iterable[Attempt]]
