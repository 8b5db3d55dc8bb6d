"""Factoring the Newton matrix mostly in single precision, for as long as the directions are accurate enough.

What a direction then misses its equations by, over what it is allowed, grows like 1 / mu.
"""

import math

from sdp.methods.iterate import Iterate

LEAST_COST, LEAST_SHARE = 4e7, 0.25
"""The flops of a factorisation, and their share of an iteration's, from which on the saving is worth the risk."""

LARGEST_MISS = 3.0
"""If a larger one is expected, refining the directions would take the time that the factor saves."""


class SinglePrecision:
    """Follows one run, and tells at which iterates to use it."""

    def __init__(self, factoring_cost: float, iteration_cost: float) -> None:
        self._harm = 0.0 if factoring_cost >= max(LEAST_COST, LEAST_SHARE * iteration_cost) else math.inf

    def will_do(self, point: Iterate) -> bool:
        """Without an interior, the final accuracy depends on that of the first steps."""
        return point.has_interior and self._harm < LARGEST_MISS * point.mu

    def note(self, point: Iterate, miss: float) -> None:
        """How a direction at this iterate came out. A failure is an infinite miss."""
        self._harm = miss * point.mu
