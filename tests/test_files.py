"""Writing a file whole."""

import stat
import sys

import pytest

from opfproblems.errors import InputError
from opfproblems.files import check_writable, write_whole


@pytest.mark.skipif(sys.platform == "win32", reason="it has no such modes")
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_overwriting_keeps_the_permissions(mode, tmp_path):
    write_whole(path := tmp_path / "best.csv", "old")
    path.chmod(mode)
    write_whole(path, "new")
    assert (path.read_text(), stat.S_IMODE(path.stat().st_mode)) == ("new", mode)


def test_the_check_beforehand_leaves_nothing(tmp_path):
    check_writable(tmp_path / "a.csv")
    with pytest.raises(InputError, match="cannot be written"):
        check_writable(tmp_path / "absent" / "a.csv")
    assert not list(tmp_path.iterdir())
