"""The cache of compiled kernels, seen from a small package that each new process imports."""

import os
import subprocess
import sys

import pytest

from tests.support import ROOT

FILES = {
    "__init__.py": "",
    "constants.py": "OFFSET = 1\n",
    "inner.py": """\
from eit_runner.compiling import kernel

@kernel(["i8(i8)"])
def scale(x):
    return 2 * x
""",
    "outer.py": """\
from eit_runner.compiling import kernel
from toy.constants import OFFSET
from toy.inner import scale

@kernel()
def line(x):
    return scale(x) + OFFSET
""",
}
CALL = "from toy.outer import line\n{}\nprint(line(10), len(line.stats.cache_hits))"


@pytest.fixture
def toy(tmp_path):
    (tmp_path / "toy").mkdir()
    for name, text in FILES.items():
        (tmp_path / "toy" / name).write_text(text)
    return tmp_path / "toy"


def call(toy, after_import="", **variables):
    """Return the kernel's value at 10 in a new process, and whether it came from the cache."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_")}
    environment |= {"PYTHONPATH": str(ROOT)} | {k: str(v) for k, v in variables.items()}
    done = subprocess.run(
        [sys.executable, "-B", "-c", CALL.format(after_import)],
        cwd=toy.parent,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (0, "")
    value, hits = map(int, done.stdout.split())
    return value, hits > 0


def entries(folder):
    return list(folder.rglob("*.nb[ic]"))


@pytest.mark.slow
def test_the_cache_follows_imported_kernels_and_constants(toy):
    assert call(toy) == (21, False)
    count = len(entries(toy))
    assert call(toy) == (21, True)
    # The new first line moves the function, which gives it new files in Numba's own cache.
    (toy / "inner.py").write_text("\n" + FILES["inner.py"].replace("2 * x", "3 * x"))
    assert call(toy) == (31, False)
    (toy / "constants.py").write_text("OFFSET = 5\n")
    assert call(toy) == (35, False)
    assert len(entries(toy)) == count > 0


@pytest.mark.slow
def test_numba_cache_dir_is_honoured(toy, tmp_path):
    assert call(toy, NUMBA_CACHE_DIR=tmp_path / "elsewhere") == (21, False)
    assert entries(tmp_path / "elsewhere")
    assert not entries(toy)


@pytest.mark.slow
def test_it_compiles_without_a_writable_folder(toy, tmp_path):
    # A file in a folder's place stops root too, which permissions do not.
    (blocked := toy / "__pycache__").touch()
    places = dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"), blocked)
    assert call(toy, **places) == (21, False)
    assert not entries(tmp_path)


@pytest.mark.slow
def test_it_compiles_when_the_cache_cannot_be_saved(toy):
    no_space = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))"
    assert call(toy, no_space) == (21, False)
    assert not list(toy.rglob("outer*.nb[ic]"))
