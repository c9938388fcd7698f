"""A folder is one job: it is small, says what it is for, and hides no other behind a prefix."""

import ast
from collections import Counter

import pytest

from tests.helpers.paths import ROOT

FOLDERS = sorted({path.parent for top in ("opfproblems", "algorithms", "tests") for path in (ROOT / top).rglob("*.py")})


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.relative_to(ROOT).as_posix())
def test_a_folder_is_one_job(folder):
    names = [path.stem.removeprefix("test_") for path in folder.glob("*.py")]
    prefixes = Counter(name.partition("_")[0] for name in names if not name.startswith("_"))
    assert len(names) <= 16
    assert [prefix for prefix, count in prefixes.items() if count > 2] == []
    assert ast.get_docstring(ast.parse((folder / "__init__.py").read_bytes()))
