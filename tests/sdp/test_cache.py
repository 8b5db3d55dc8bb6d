"""Where compiled kernels go, and what importing costs."""

import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import sdp
from sdp.kernels import cache

find_folder = cache.folder.__wrapped__


@pytest.fixture
def places(tmp_path, monkeypatch):
    """An install, a user's cache and a temporary folder. A file in place of a folder blocks even root."""
    for name in ("install", "user", "temporary"):
        (tmp_path / name).mkdir()
    (tmp_path / "install" / "kernel.py").write_text("")
    monkeypatch.setattr(cache, "_SOURCES", tmp_path / "install")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user"))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    return tmp_path


@pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX permissions")
def test_falls_back_from_install_to_user_to_private_temporary_folder(places):
    assert find_folder().is_relative_to(places / "install")
    (places / "install" / "__pycache__").rename(places / "moved")
    (places / "install" / "__pycache__").touch()
    assert find_folder().is_relative_to(places / "user")
    (places / "user" / "seawall").rename(places / "moved too")
    (places / "user" / "seawall").touch()
    assert find_folder().is_relative_to(places / "temporary")
    find_folder().parent.chmod(0o777)
    assert find_folder() is None


def test_editing_any_kernel_starts_a_new_cache(places):
    before = find_folder()
    (places / "install" / "kernel.py").write_text("# edited")
    assert find_folder() != before


def test_only_a_finished_compilation_warms_the_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "folder", lambda: tmp_path)
    with pytest.raises(KeyboardInterrupt), cache.filling():
        raise KeyboardInterrupt
    assert not sdp.is_warm()
    with cache.filling():
        pass
    assert sdp.is_warm()


def test_numba_loads_late_and_a_warm_start_compiles_nothing():
    sdp.warm_up()
    script = """
import sys, sdp
problem = sdp.read_sdpa("examples/pentagon.dat-s")
assert sdp.is_warm() and not {"numba", "scipy"} & set(sys.modules)
assert sdp.solve(problem).status == "optimal"
assert not any(kernel.stats.cache_misses for kernel in sdp.kernels.jit._kernels)
"""
    result = subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[2], capture_output=True)
    assert (result.returncode, result.stderr) == (0, b"")
