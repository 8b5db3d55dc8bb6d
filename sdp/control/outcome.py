"""How one run ended."""

import math
from typing import NamedTuple

from sdp.control.judge import Assessment, Ray
from sdp.presolve.postsolve import Snapshot
from sdp.solution import Errors, Status

RAYS = (Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE)
UNSETTLED = (Status.STALLED, Status.NEAR_OPTIMAL)


class Outcome(NamedTuple):
    """The result, and the signs that decide what to try next."""

    status: Status
    message: str
    result: Assessment | Ray
    suspects_ray: bool = False
    """Whether the iterates looked like a ray that did not convince."""
    is_ill_posed: bool = False
    """Whether they are so large that small errors may say little about the optimum."""
    foothold: Snapshot | None = None
    """An iterate from which a run in higher precision can go on."""
    approach: tuple[Snapshot, Snapshot] | None = None
    """After a stall, the last iterate that was well clear of rounding errors, and the best one.

    There is none if errors within the tolerance would still say little about the optimum."""

    @property
    def is_ray(self) -> bool:
        return self.status in RAYS

    @property
    def errors(self) -> Errors | None:
        return self.result.errors if isinstance(self.result, Assessment) else None

    @property
    def error(self) -> float:
        """What `optimal` compares with the tolerance; infinite for a ray."""
        return self.result.error if isinstance(self.result, Assessment) else math.inf


def better(first: Outcome, second: Outcome) -> Outcome:
    """Of two runs on one problem. A ray gives way if a run that was to confirm it finds none."""
    if second.is_ray or second.status == Status.STOPPED:
        return second
    if first.is_ray:
        return second._replace(suspects_ray=True) if second.status in (Status.OPTIMAL, *UNSETTLED) else first
    best = min(first, second, key=lambda outcome: (outcome.status != Status.OPTIMAL, outcome.error))
    return best._replace(suspects_ray=first.suspects_ray or second.suspects_ray)
