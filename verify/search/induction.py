"""Which of many guessed functions are barriers.

A guess is dropped if a simulated run breaks it. The others are put in an order in which each flow obligation can be
proved from those before it. Those that a jump breaks are dropped, and the rest are tried again, until all that remain
support each other.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from enum import IntEnum

from exact.polynomial import Polynomial
from exact.proof import ONE, Proof, Signs
from exact.sets import Piece, Relation
from sos.refutation import refute
from sos.refutation.prover import contradiction
from verify.search.claims import all_proofs, refutation
from verify.search.frames import points
from verify.search.rates import Rate, exact_rate, leaks, programmed_rate
from verify.search.screening import exceeds
from verify.search.task import Lemma, Task
from verify.trusted.obligations import Barrier

PROOF_SECONDS = 0.4


@dataclass(frozen=True)
class Guess:
    """Functions that may be <= 0 on all runs, tightest first. The first that is proved is taken."""

    functions: tuple[Polynomial, ...]
    method: str


class Depth(IntEnum):
    """How flow obligations may be proved."""

    IDENTITIES = 0
    PROGRAMS = 1
    COUPLED = 2
    """Strict barriers may also rely on each other, in a cycle."""


def inductive(
    task: Task, guesses: Iterable[Guess], depth: Depth = Depth.PROGRAMS, seconds: float = PROOF_SECONDS
) -> tuple[Lemma, ...]:
    """Lemmas for those guesses that are barriers. Each obligation of a guess gets at most so many seconds."""
    induction = _Induction(task, depth, seconds)
    plausible = [
        (mode, replace(guess, functions=tuple(f for f in guess.functions if induction.is_plausible(mode, f))))
        for guess in dict.fromkeys(guesses)
        for mode in task.system.modes
    ]
    while True:
        kept = induction.kept_by_flow([(mode, guess) for mode, guess in plausible if guess.functions])
        supported = [induction.across_jumps(task.knowing(kept), lemma) for lemma in kept]
        if None not in supported:
            return tuple(filter(None, supported))
        if not task.seconds:
            return ()


class _Induction:
    """Remembers each proof and each failure, since the passes ask for them again."""

    def __init__(self, task: Task, depth: Depth, seconds: float) -> None:
        self.task, self.depth, self.seconds = task, depth, seconds
        self._refutations: dict[Piece, Proof | None] = {}
        self._rates: dict[tuple[str, Polynomial], list[tuple[Piece, Rate | None]]] = {}
        self._broken: set[tuple[str, Polynomial, bool]] = set()

    def is_plausible(self, mode: str, function: Polynomial) -> bool:
        names, states = self.task.system.variables, self.task.states.get(mode, ())
        if not function or function.degree > self.task.options.degree or exceeds(function, names, states):
            return False
        domain = self.task.system.modes[mode].domain.pieces
        return not all(contradiction((*piece, Relation(function))) for piece in domain)  # else it says nothing new

    def kept_by_flow(self, waiting: list[tuple[str, Guess]]) -> list[Lemma]:
        """In an order of proof. Identities go first, since each barrier makes the later programs larger."""
        kept: list[Lemma] = []
        by_program = False
        while waiting and self.task.seconds:
            failed = []
            for mode, guess in waiting:
                lemma = next(self._lemmas(self.task.knowing(kept), mode, guess, by_program), None)
                kept += [lemma] if lemma else []
                failed += [] if lemma else [(mode, guess)]
            stuck = len(failed) == len(waiting)
            if stuck and (by_program or self.depth == Depth.IDENTITIES):
                break
            waiting, by_program = failed, stuck
        return kept + (self._coupled(self.task.knowing(kept), waiting) if self.depth == Depth.COUPLED else [])

    def _coupled(self, task: Task, waiting: list[tuple[str, Guess]]) -> list[Lemma]:
        """The largest group of strict barriers each of which the flow keeps while the others hold."""
        group = [
            Lemma({mode: (Barrier(guess.functions[0]),)}, (), f"coupled {guess.method}")
            for mode, guess in waiting
            if not Signs(task.inside(mode)).show(Barrier(guess.functions[0]).inside)
        ]
        prove = False  # until the cheap tests drop no more
        while len(group) > 1 and task.seconds:
            size, proved = len(group), []
            for member in list(group):
                ((mode, (barrier,)),) = member.barriers.items()
                others, function = task.knowing(other for other in group if other is not member), barrier.function
                start = None if not prove and leaks(others, mode, function) else self._initially(mode, function)
                rate = programmed_rate(others, mode, function, self.seconds) if prove else None
                if not start or not start[0] or (prove and not rate):
                    group.remove(member)
                elif rate:
                    proved.append(
                        Lemma(
                            {mode: (Barrier(function, rate.polynomial, True),)}, start[1] + rate.proofs, member.method
                        )
                    )
            if len(proved) == size:
                return proved
            prove = len(group) == size
        return []

    def across_jumps(self, task: Task, lemma: Lemma) -> Lemma | None:
        """The lemma with proofs of its jump obligations. If one fails, the barrier is not proposed again."""
        ((mode, (barrier,)),) = lemma.barriers.items()
        landings = ((piece, task.system.jumps[number]) for number, piece in task.jump_pieces())
        proofs = all_proofs(
            self._refute(piece, replace(barrier, function=barrier.function.substitute(jump.reset)))
            for piece, jump in landings
            if jump.target == mode
        )
        if proofs is None:
            self._broken.add((mode, barrier.function, barrier.strict))
            return None
        return replace(lemma, proofs=lemma.proofs + proofs)

    def _lemmas(self, task: Task, mode: str, guess: Guess, by_program: bool) -> Iterator[Lemma]:
        known = Signs(task.inside(mode))
        for function in guess.functions:
            if not task.seconds or known.show(Barrier(ONE).inside) or known.show(Barrier(function).inside):
                return
            rate, tried = self._remembered_rate(task, mode, function)
            rate = rate or (None if by_program else exact_rate(task, mode, function))
            if rate is None and (tried or not by_program):
                continue
            start = None if rate is None and leaks(task, mode, function) else self._initially(mode, function)
            rate = rate or (start and programmed_rate(task, mode, function, self.seconds))
            self._rates.setdefault((mode, function), []).append((task.inside(mode), rate))
            if start and rate:
                yield Lemma(
                    {mode: (Barrier(function, rate.polynomial, start[0]),)}, start[1] + rate.proofs, guess.method
                )

    def _remembered_rate(self, task: Task, mode: str, function: Polynomial) -> tuple[Rate | None, bool]:
        """A rate proved from no more than is known now; and whether one was sought with at least as much."""
        now, earlier = set(task.inside(mode)), self._rates.get((mode, function), [])
        rate = next((rate for then, rate in earlier if rate and now.issuperset(then)), None)
        return rate, any(now.issubset(then) for then, rate in earlier if not rate)

    def _initially(self, mode: str, function: Polynomial) -> tuple[bool, tuple[Proof, ...]] | None:
        """Whether the barrier can be strict, and the proofs that it holds at the start."""
        signs = [Signs(piece) for piece in self.task.initial_pieces(mode)]
        touches = any(each.show(Relation(-function)) and not each.show(Relation(-function, ">")) for each in signs)
        for strict in (True, False) if function.degree and not touches else (False,):
            if (mode, function, strict) not in self._broken:
                barrier = Barrier(function, strict=strict)
                proofs = all_proofs(self._refute(piece, barrier) for piece in self.task.initial_pieces(mode))
                if proofs is not None:
                    return strict, proofs
        return None

    def _refute(self, piece: Piece, barrier: Barrier) -> Proof | None:
        """A proof that the barrier holds on the piece."""
        relations = (*piece, barrier.outside)
        if relations not in self._refutations:
            proof: Proof | None = refute(relations, effort=0)
            if proof is None and not exceeds(barrier.function, self.task.system.variables, points(self.task, [piece])):
                proof = refutation(relations, min(self.task.seconds, self.seconds))
            self._refutations[relations] = proof
        return self._refutations[relations]
