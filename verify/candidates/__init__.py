"""Deciding whether given functions are a barrier certificate."""

from verify.candidates.result import CandidateResult
from verify.candidates.stages import check_candidate

__all__ = ["CandidateResult", "check_candidate"]
