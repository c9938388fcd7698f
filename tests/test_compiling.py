"""The cache of compiled code: where it is kept, and that no state of it stops a run."""

import importlib.util
import os
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import opfproblems
from opfproblems import compiling

SOURCE = "from opfproblems.compiling import compiled\n\n@compiled\ndef double(x):\n    return 2 * x + {}\n"


@pytest.fixture
def folders(tmp_path, monkeypatch):
    folders = [tmp_path / "first", tmp_path / "second"]
    monkeypatch.setattr(compiling, "cache_folders", lambda: folders)
    return folders


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Loads the function afresh, as a new process would, and tells whether it came from the cache."""

    def run(constant=0):
        compiling._digest.cache_clear()
        compiling._warn_once.cache_clear()
        (tmp_path / "doubling.py").write_text(SOURCE.format(constant))
        module = importlib.util.module_from_spec(spec := importlib.util.spec_from_file_location("doubling", path))
        monkeypatch.setitem(sys.modules, "doubling", module)
        spec.loader.exec_module(module)
        assert module.double(21) == 42 + constant
        return bool(module.double.stats.cache_hits)

    path = tmp_path / "doubling.py"
    return run


def test_code_is_kept_until_its_folder_changes(run, folders, tmp_path):
    assert [run(), run(), run(100)] == [False, True, False]
    (tmp_path / "neighbour.py").write_text("changed = True")
    assert not run(100)
    assert all(len(path.name) < 40 for path in folders[0].iterdir())


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-99], lambda data: data.replace(b"\0", b"\1")])
def test_a_damaged_file_is_replaced(run, folders, damage):
    run()
    (path,) = folders[0].iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert [run(), run()] == [False, True]


def test_a_folder_that_takes_nothing_is_passed_over_and_still_read(run, folders, monkeypatch):
    folders[0].write_text("not a folder")
    assert [run(), run()] == [False, True]

    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert run()
    with pytest.warns(UserWarning, match="cannot be kept in .*first"):
        assert not run(100)


def test_compiled_code_stays_out_of_the_package(monkeypatch):
    """pip would not remove it, and what is left of the package's folder would shadow an editable install."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    assert not compiling.cache_folders()[0].is_relative_to(Path(opfproblems.__file__).parent)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "elsewhere")
    assert compiling.cache_folders()[0].is_relative_to("elsewhere")


def test_without_the_compiler_one_line_says_so():
    words = [sys.executable, "-m", "opfproblems", "flow", "rgade-30"]
    done = subprocess.run(words, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True)
    assert done.returncode == 2 and len(done.stderr.splitlines()) == 1 and "NUMBA_DISABLE_JIT" in done.stderr
