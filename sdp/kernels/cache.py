"""Where compiled kernels are kept between runs. Importing this does not import numba."""

import contextlib
import functools
import hashlib
import os
import platform
import sys
import tempfile
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

_SOURCES = Path(__file__).parent


def _fingerprint() -> str:
    """Changes with any kernel's source; numba alone would miss an edit to a callee in another file."""
    compiler = find_spec("numba")
    files = [*sorted(_SOURCES.glob("*.py")), Path(compiler.origin if compiler and compiler.origin else ".")]
    stamps = [(str(file), file.stat().st_mtime_ns, file.stat().st_size) for file in files]
    return hashlib.sha256(repr((stamps, sys.version, platform.machine())).encode()).hexdigest()[:16]


def _homes() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield _SOURCES / "__pycache__"
    user = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    if os.path.isabs(user):
        yield Path(user, "seawall")
    with contextlib.suppress(OSError):
        yield _private_temporary_folder()


def _private_temporary_folder() -> Path:
    """A cache holds code, so a folder in a shared place will do only if nobody else can write to it."""
    if sys.platform == "win32":
        return Path(tempfile.gettempdir(), "seawall")
    home = Path(tempfile.gettempdir(), f"seawall-{os.getuid()}")
    home.mkdir(mode=0o700, exist_ok=True)
    status = home.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o022:
        raise PermissionError(f"{home} is not private")
    return home


@functools.cache
def folder() -> Path | None:
    """The first writable place for this version of the kernels, or None if there is none."""
    name = f"kernels-{_fingerprint()}"
    for home in _homes():
        with contextlib.suppress(OSError):
            (home / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=home / name).close()
            return home / name
    return None


def is_warm() -> bool:
    """Whether the kernels are on disk already, so that a solve starts without compiling."""
    place = folder()
    return place is not None and (place / "complete").exists()


@contextlib.contextmanager
def filling() -> Iterator[None]:
    """Mark the cache as warm after the body. Other processes wait here, instead of compiling as well."""
    place = folder()
    if place is None or is_warm():
        yield
        return
    with open(place / "lock", "w") as lock:
        if sys.platform != "win32":
            import fcntl

            with contextlib.suppress(OSError):  # some network file systems have no locks
                fcntl.lockf(lock, fcntl.LOCK_EX)
        yield
        (place / "complete").touch()
