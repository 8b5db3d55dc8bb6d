"""The answers that Seawall gives about systems and certificates."""

from enum import StrEnum


class Verdict(StrEnum):
    SAFE = "safe"
    UNSAFE = "unsafe"
    VALID = "valid"
    INVALID = "invalid"
    UNKNOWN = "unknown"
