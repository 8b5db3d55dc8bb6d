"""Many models at once: on this machine or on any executor, with results kept so that a batch can resume."""

from verify.batch.outcome import Outcome
from verify.batch.run import Batch, prove_many

__all__ = ["Batch", "Outcome", "prove_many"]
