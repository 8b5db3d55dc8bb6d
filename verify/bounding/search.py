"""Closing in on a supremum: runs raise the lower end, and proofs of safety bring down the upper."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from exact.algebra.errors import InputError, ProofError
from exact.algebra.polynomial import Polynomial, Rational, rational
from exact.runtime.workers import WorkerDied, call, require_timeout
from exact.text.files import within
from verify.bounding.result import BoundResult
from verify.falsify.attainment import attain
from verify.reading.names import Names
from verify.reading.systems import as_system
from verify.search import prove
from verify.trusted.bounds import BoundCertificate, Side, exceeding, with_unsafe
from verify.trusted.checker import confirm
from verify.trusted.system import System
from verify.verdict import Verdict

DEFAULT_SECONDS = 55.0

FIRST_SHARE = 0.12
"""The part of the time for one proof. It doubles whenever the proofs in between have all been tried."""

RETREAT = 6.0
"""How much further from the lower end the next threshold is, while none has been proved."""

NARROW = 1.6
"""A proved gap within this factor of a failed one is not worth bisecting with the same time for a proof."""

FAR = 1e4
"""No threshold is tried that is further above the lower end than so many times its size."""

GRACE = 1.0


def bound(
    system: Any,
    expression: Any,
    *,
    tolerance: float = 0.01,
    timeout: float | None = None,
    jobs: int | None = None,
    progress: Callable[[str], None] | None = None,
) -> BoundResult:
    """Enclose the supremum of an expression over all runs of a system, or of the model in a file.

    The search ends when upper - lower is within `tolerance` times the larger of their sizes, or the time is up. The
    model's unsafe set is ignored. For an infimum, bound the negated expression.
    """
    began, system = time.monotonic(), with_unsafe(as_system(system))
    with within("expression"):
        expression = Names.of(system).polynomial(expression)
    if isinstance(tolerance, bool) or not isinstance(tolerance, (int, float)) or not 0 < tolerance < math.inf:
        raise InputError(f"tolerance: expected a positive number such as 0.01, not {tolerance!r}")
    require_timeout(timeout)
    seconds = DEFAULT_SECONDS if timeout is None else float(timeout)
    search = _Search(system, expression, rational(tolerance), began + seconds, jobs, progress or (lambda _: None))
    search.run(FIRST_SHARE * seconds)
    certificate, reason = search.conclude()
    closed = certificate is not None and search.is_closed
    return BoundResult(system, expression, time.monotonic() - began, certificate, closed, reason, search.warnings)


class _Search:
    def __init__(
        self,
        system: System,
        expression: Polynomial,
        tolerance: Rational,
        deadline: float,
        jobs: int | None,
        progress: Callable[[str], None],
    ) -> None:
        self.system, self.expression, self.tolerance = system, expression, tolerance
        self.deadline, self.jobs, self.progress = deadline, jobs, progress
        self.lower: Side | None = None
        self.upper: Side | None = None
        self.warnings: tuple[str, ...] = ()
        self._effort, self._reserve = 0, 0.0
        """The seconds that the last check will need."""

    @property
    def is_closed(self) -> bool:
        if self.lower is None or self.upper is None:
            return False
        low, high = self.lower.value, self.upper.value
        return bool(high - low <= self.tolerance * max(abs(low), abs(high)))

    @property
    def _left(self) -> float:
        return self.deadline - self._reserve - time.monotonic()

    def run(self, share: float) -> None:
        """Rounds of one search for a run and then of proofs, each round with more time for a proof."""
        while not self.is_closed and self._left > 0:
            self._raise_lower(share)
            failed = 0.0
            while not self.is_closed and self._left > 0 and (threshold := self._threshold(failed)) is not None:
                verdict = self._try(threshold, share)
                if verdict == Verdict.UNKNOWN:
                    failed = float(threshold - self._base)
                elif verdict == Verdict.UNSAFE and self._effort < 3:
                    break
                elif verdict == Verdict.UNSAFE:
                    failed = 2 * failed or float(self.tolerance) * self._size  # it may well be unbounded
            else:
                share *= 2

    @property
    def _base(self) -> Rational:
        return self.lower.value if self.lower else rational(0)

    @property
    def _size(self) -> float:
        return abs(float(self._base)) or 1.0

    def _threshold(self, failed: float) -> Rational | None:
        """The value to try next, given the widest gap above the lower end that has failed. None ends the round."""
        proved = math.inf if self.upper is None else float(self.upper.value - self._base)
        if not failed:
            gap = float(self.tolerance) * self._size * (1 if self._base >= 0 else 1 / (1 + float(self.tolerance)))
            gap = gap if gap < proved else proved / RETREAT
        elif proved < NARROW * failed or failed > FAR * self._size:
            return None
        else:
            gap = RETREAT * failed if proved == math.inf else math.sqrt(failed * proved)
        if not gap > 1e-12 * self._size:
            return None
        unit = rational(10) ** math.floor(math.log10(gap / 20))
        return math.floor((self._base + rational(gap)) / unit) * unit

    def _raise_lower(self, share: float) -> None:
        self.progress(self._describe("seeking a high run"))
        seconds = min(share, self._left)
        with suppress(TimeoutError, WorkerDied):
            found = call(_attain, self.system, self.expression, seconds, self._effort, seconds=seconds + GRACE)
            if found is not None and (self.lower is None or found.value > self.lower.value):
                self.lower = found
        self._effort += 1

    def _try(self, threshold: Rational, share: float) -> Verdict:
        claim, text = exceeding(self.system, self.expression, threshold, ">"), f"trying {float(threshold):.6g}"
        self.progress(self._describe(text))
        result = prove(claim, timeout=max(min(share, self._left), 0), jobs=self.jobs)
        if result.verdict == Verdict.SAFE:
            self.upper, self.warnings, self._reserve = (
                Side(threshold, result.certificate),
                result.warnings,
                result.seconds / 2,
            )
        elif result.verdict == Verdict.UNSAFE:
            self.lower = Side(threshold, result.certificate)
        return result.verdict

    def _describe(self, activity: str) -> str:
        low, high = (f"{float(side.value):.6g}" if side else "?" for side in (self.lower, self.upper))
        return f"between {low} and {high}: {activity}"

    def conclude(self) -> tuple[BoundCertificate | None, str]:
        """The certificate once the checker has accepted it as a whole, and what it leaves open."""
        if self.lower is None and self.upper is None:
            return None, "no run was validated and no upper bound was proved in the time allowed"
        self.progress("checking the certificate")
        found = BoundCertificate(self.system, self.expression, self.lower, self.upper)
        try:
            certificate = call(confirm, found, self.system, seconds=max(self._left + self._reserve, 0) + 2 * GRACE)
        except (TimeoutError, WorkerDied):
            return None, "bounds were found, but their exact check did not finish; allow more time or memory"
        except ProofError as error:
            return None, f"the exact checker refused what the search found: {error}"
        if self.upper is None:
            return certificate, "no upper bound was proved in the time allowed; the expression may be unbounded"
        if self.lower is None:
            return certificate, "no run was validated in the time allowed"
        return certificate, "" if self.is_closed else "the time ran out before the two were within the tolerance"


def _attain(system: System, expression: Polynomial, seconds: float, effort: int) -> Side | None:
    found = attain(system, expression, seconds=seconds, effort=effort)
    return None if found is None else Side(found.value, found.run)
