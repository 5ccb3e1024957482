"""Writing a file loses nothing but its old content."""

import os
import stat
import sys

import pytest

from sosclosure.errors import InputError
from sosclosure.runtime.textfiles import require_writable, write_text

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="modes and links differ")


@pytest.fixture
def old(tmp_path):
    (tmp_path / "old").write_text("precious")
    return tmp_path / "old"


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o755], ids=oct)
def test_a_replaced_file_keeps_its_mode(old, mode):
    old.chmod(mode)
    write_text(old, "new")
    assert (old.read_text(), stat.S_IMODE(old.stat().st_mode)) == ("new", mode)
    assert os.listdir(old.parent) == ["old"]


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_a_link_stays_one(old, link):
    link(old, other := old.with_name("other"))
    write_text(other, "new")
    assert old.read_text() == "new" and other.samefile(old)


@pytest.mark.parametrize("act", [require_writable, lambda path: write_text(path, "new")])
@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("old", "read-only"),
        (".", "it is a folder"),
        ("no/file", "no such folder"),
        ("old/file", "no such folder"),
        ("new/", "no such folder"),
        ("dangling", "no such folder"),
        ("x" * 300, "too long"),
        ("", "not a usable"),
        ("a\0b", "not a usable"),
    ],
    ids=range(9),
)
def test_what_cannot_be_written_is_refused_and_left_alone(old, monkeypatch, act, name, cause):
    monkeypatch.chdir(old.parent)
    old.chmod(0o444)
    os.symlink("no/file", "dangling")
    with pytest.raises(InputError, match=cause):
        act(name)
    assert old.read_text() == "precious" and sorted(os.listdir()) == ["dangling", "old"]


def test_asking_changes_nothing_and_a_long_name_is_fine(tmp_path):
    require_writable(tmp_path / ("x" * 250))
    assert not os.listdir(tmp_path)
    write_text(tmp_path / ("x" * 250), "new")
    assert (tmp_path / ("x" * 250)).read_text() == "new"


def test_a_pipe_is_written_to():
    reading, writing = os.pipe()
    write_text(f"/dev/fd/{writing}", "new")
    assert os.read(reading, 9) == b"new"
    os.close(reading), os.close(writing)
