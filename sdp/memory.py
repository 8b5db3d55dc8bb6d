"""Refusing a problem that cannot fit, before its memory is asked for."""

import contextlib
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from sdp.arrays import Ints, floats, norm
from sdp.problem import TooLargeError

WORKING_COPIES = 24
"""Dense block matrices that are alive at the peak of an iteration."""

RESULT_COPIES = 4
"""Matrices in the caller's blocks: X, S, and a copy of each while the errors are computed."""

WORDS_PER_ROW = 40
"""Index arrays and sparse vectors, for each row of a block."""

NEGLIGIBLE = 32 << 20
"""Smaller requests skip the look at the limits, which would cost a small solve much of its time."""

_CGROUP_FILES = (
    ("/sys/fs/cgroup", "memory.max", "anon"),
    ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss"),
)


def _control_group_room() -> Iterator[int]:
    """What is left under the limit of this process's control group, and of each one above it."""
    groups = {Path("/")}
    with contextlib.suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers in ("", "memory"):
                groups |= {Path(group), *Path(group).parents}
    for root, limit, used in _CGROUP_FILES:
        for folder in (Path(f"{root}{group}") for group in groups):
            with contextlib.suppress(OSError, ValueError, KeyError):  # no such group, or the limit is "max"
                usage = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
                yield int((folder / limit).read_text()) - int(usage[used])


def available() -> int:
    """The bytes that this process may still use: the least of free memory, its rlimits and its cgroups."""
    import psutil

    room = [psutil.virtual_memory().available, *_control_group_room()]
    if sys.platform != "win32":
        import resource

        usage = psutil.Process().memory_info()
        for kind, used in ((resource.RLIMIT_AS, usage.vms), (resource.RLIMIT_DATA, getattr(usage, "data", 0))):
            limit = resource.getrlimit(kind)[0]
            if limit != resource.RLIM_INFINITY:
                room.append(limit - used)
    return max(min(room), 0)


def require(words: float, purpose: str) -> None:
    """Raise TooLargeError unless there is room for this many 8-byte numbers."""
    if 8 * words > NEGLIGIBLE and 8 * words > (room := available()):
        raise TooLargeError(
            f"the problem needs about {8 * words / 1e9:,.2f} GB of memory for {purpose}, "
            f"and {room / 1e9:,.2f} GB are available"
        )


def affordable(count: int, words: float) -> int:
    """How many of these optional workspaces fit in a quarter of the room. It is at least one."""
    if count == 1 or 8 * count * words <= 8 * NEGLIGIBLE:
        return count
    return max(min(count, int(available() / 4 / (8 * words))), 1)


def block_words(sizes: Sequence[int], split_sides: Ints | None = None) -> float:
    """The numbers stored for the caller's blocks and, once they are known, for the split ones."""
    words = sum(RESULT_COPIES * n * n + WORDS_PER_ROW * n if n > 0 else -WORDS_PER_ROW * n for n in sizes)
    return float(words if split_sides is None else words + WORKING_COPIES * norm(floats(split_sides)) ** 2)


def require_for_blocks(sizes: Sequence[int], split_sides: Ints | None = None) -> None:
    """Raise TooLargeError unless there is room for the iterates."""
    require(block_words(sizes, split_sides), f"blocks of side up to {max(map(abs, sizes), default=0):,}")
