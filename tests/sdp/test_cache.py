"""Where compiled kernels go, and what importing costs."""

import errno
import io
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numba
import numpy as np
import pytest

import sdp
from sdp.arrays import Floats
from sdp.kernels import cache, compiler, jit
from sdp.kernels.compiler import compile_kernel
from sdp.kernels.jit import at
from sdp.kernels.sparse import Rows, multiply
from sdp.kernels.team import new_board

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


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Defines and loads a kernel as a new process would, and tells whether that compiled it."""
    monkeypatch.setattr(cache, "folder", lambda: tmp_path)

    def start():
        monkeypatch.setattr(jit, "_kernels", [])
        compilations = []
        monkeypatch.setattr(compiler, "compile_kernel", lambda f: compilations.append(f) or compile_kernel(f))
        cache.tell.cache_clear()
        compiled = jit.kernel(second)
        jit.load()
        assert compiled(np.array([1.0, 2.0])) == 2.0
        return bool(compilations)

    return start


def second(x: Floats) -> float:
    return at(x, 1)[0]


def disk_full(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX permissions")
def test_falls_back_from_user_to_install_to_private_temporary_folder(places):
    assert find_folder().is_relative_to(places / "user")
    (places / "user" / "seawall").rename(places / "moved")
    (places / "user" / "seawall").touch()
    assert find_folder().is_relative_to(places / "install")
    (places / "install" / "__pycache__").rename(places / "moved too")
    (places / "install" / "__pycache__").touch()
    assert find_folder().is_relative_to(places / "temporary")
    find_folder().parent.chmod(0o777)
    assert find_folder() is None


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a full device")
def test_a_full_disk_is_passed_over(places, monkeypatch):
    usual = tempfile.TemporaryFile
    monkeypatch.setattr(
        tempfile, "TemporaryFile", lambda dir: io.FileIO("/dev/full", "w") if "user" in dir.parts else usual(dir=dir)
    )
    assert find_folder().is_relative_to(places / "install")


def test_editing_any_kernel_starts_a_new_cache(places):
    before = find_folder()
    (places / "install" / "kernel.py").write_text("# edited")
    assert find_folder() != before


def test_reinstalling_the_same_source_keeps_the_cache(places, monkeypatch):
    before = find_folder()
    (places / "again").mkdir()
    (places / "again" / "kernel.py").write_text("")
    os.utime(places / "again" / "kernel.py", (0, 0))
    monkeypatch.setattr(cache, "_SOURCES", places / "again")
    assert find_folder() == before


def test_each_kind_of_processor_has_its_own_cache(places, monkeypatch):
    def folder_on(description):
        (places / "cpu").write_text(description)
        return find_folder()

    monkeypatch.setattr(cache, "_CPU_INFO", places / "cpu")
    assert folder_on("cpu MHz : 1\nflags : avx\n") == folder_on("cpu MHz : 2\nflags : avx\n")
    assert len({folder_on("flags : avx\n"), folder_on("flags : avx avx2\n"), unknown := folder_on("")}) == 3
    monkeypatch.setenv("NUMBA_CPU_NAME", "generic")
    assert find_folder() != unknown


def test_only_a_finished_compilation_warms_the_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "folder", lambda: tmp_path)
    with pytest.raises(KeyboardInterrupt), cache.filling([]):
        raise KeyboardInterrupt
    assert not sdp.is_warm()
    with cache.filling([]):
        pass
    assert sdp.is_warm()


@pytest.mark.parametrize("damage", [lambda _: b"", lambda data: data[:-9], lambda data: data[:-9] + bytes(9)])
def test_a_damaged_file_is_compiled_again(start, tmp_path, capsys, damage):
    start()
    (file,) = tmp_path.glob("*.o")
    size = file.stat().st_size
    file.write_bytes(damage(file.read_bytes()))
    assert sdp.is_warm() == (file.stat().st_size == size)
    capsys.readouterr()
    assert start() and "compiling" in capsys.readouterr().err
    assert sdp.is_warm() and not start() and not capsys.readouterr().err


def test_a_disk_that_fills_up_costs_only_time(start, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(Path, "write_bytes", disk_full)
    assert start() and not sdp.is_warm()
    assert "No space left on device; set NUMBA_CACHE_DIR" in capsys.readouterr().err


def test_kernels_are_compiled_though_the_jit_is_disabled(start, monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    assert start() and not start()
    assert numba.config.DISABLE_JIT == 1


@pytest.mark.parametrize(
    "arguments",
    [(), ([1.0, 2.0],), (np.arange(2),), (np.ones(4)[::2],), (np.ones((2, 2)),), (np.ones(2, "f"),), (np.ones(2), 1)],
)
def test_a_kernel_refuses_what_its_annotations_do_not_allow(arguments):
    A = Rows(np.arange(2), np.zeros(1, int), np.ones(1))
    with pytest.raises(TypeError, match="multiply do not fit"):
        multiply(new_board(1), A, np.ones(1), *arguments)
    with pytest.raises(TypeError):
        multiply(new_board(1), A[:2], np.ones(1), np.ones(1))


def test_a_warm_start_needs_no_numba():
    sdp.warm_up()
    script = """
import sys, sdp
problem = sdp.read_sdpa("examples/pentagon.dat-s")
assert sdp.is_warm() and not {"numba", "scipy"} & set(sys.modules)
assert sdp.solve(problem).status == "optimal"
assert sys.platform != "linux" or "numba" not in sys.modules
import scipy.linalg
assert scipy.linalg.cython_blas and scipy.linalg.cython_lapack
"""
    result = subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[2], capture_output=True)
    assert (result.returncode, result.stderr) == (0, b"")


def test_a_kernel_that_was_loaded_without_numba_still_raises():
    sdp.warm_up()
    script = "import sdp; sdp.warm_up(); from sdp.kernels.sparse import multiply; multiply()"
    process = subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[2], capture_output=True)
    assert process.returncode == 1 and b"TypeError: the arguments of multiply" in process.stderr
