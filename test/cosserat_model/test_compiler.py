import os
import platform
import shutil
import subprocess
import sys

import numpy as np
import pytest

from cosserat_model.errors import InputError
from cosserat_model.native import compiler

SOURCE = "int answer(void) { return 42; }"


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """Holds one kernel, which this process has not loaded."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    with monkeypatch.context() as patch:
        patch.setattr(compiler.ctypes, "CDLL", str)
        compiler.build(SOURCE, np.float64)
    return tmp_path / "softrod"


def test_a_whole_kernel_is_not_built_again(cache):
    (library,) = cache.iterdir()
    inode = library.stat().st_ino
    assert compiler.build(SOURCE, np.float64).answer() == 42
    assert [each.stat().st_ino for each in cache.iterdir()] == [inode]


@pytest.mark.parametrize("size", [0, 5000])
def test_a_truncated_kernel_is_built_again(cache, size):
    os.truncate(next(cache.iterdir()), size)
    script = f"from {compiler.__name__} import build; exit(build({SOURCE!r}, float).answer())"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 42  # and no bus error


def test_another_library_under_its_name_is_not_loaded(cache):
    (library,) = cache.iterdir()
    shutil.copy(compiler.build(SOURCE.replace("42", "13"), np.float64)._name, library)
    assert compiler.build(SOURCE, np.float64).answer() == 42


@pytest.mark.parametrize("flaw", ["owner", "mode"])
def test_a_kernel_that_another_user_could_have_written_is_built_again(cache, flaw):
    (library,) = cache.iterdir()
    if flaw == "mode":
        library.chmod(0o777)
    else:
        give_away(library)
    status = os.lstat(compiler.build(SOURCE, np.float64)._name)
    assert (status.st_uid, status.st_mode & 0o022) == (os.geteuid(), 0)


def test_another_users_folder_is_left_alone(cache):
    give_away(cache)
    loaded = compiler.build(SOURCE, np.float64)
    assert loaded.answer() == 42 and not loaded._name.startswith(f"{cache}/")
    give_away(compiler.cache_folder())
    with pytest.raises(InputError, match=r"another user.*XDG_CACHE_HOME"):
        compiler.build(SOURCE, np.float64)


def give_away(path):
    try:
        os.chown(path, os.geteuid() + 1, -1)
    except OSError:
        pytest.skip("only root can give a file to another user")


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the flags are x86's")
def test_the_flags_in_cc_win(cache, monkeypatch):
    monkeypatch.setenv("CC", "env cc -march=x86-64 -O0")
    source = "#if !defined __SSE4_2__ && !defined __OPTIMIZE__\n" + SOURCE + "\n#endif"
    assert compiler.build(source, np.float64).answer() == 42
    monkeypatch.setenv("CC", "cc -march=no-such-cpu")
    with pytest.raises(InputError, match="CC=cc -march=no-such-cpu fails"):
        compiler.build(SOURCE, np.float64)
