import errno
import os

import pytest

from optdesign import OptdesignError
from optdesign.files.atomic import write_atomically


def test_a_file_is_replaced_only_when_asked(tmp_path):
    path = tmp_path / "a.csv"
    write_atomically(path, b"first")
    with pytest.raises(OptdesignError, match=r"exists already.*--force"):
        write_atomically(path, b"second")
    assert path.read_bytes() == b"first"
    write_atomically(path, b"third", overwrite=True)
    assert [(each.name, each.read_bytes()) for each in tmp_path.iterdir()] == [("a.csv", b"third")]


def test_a_full_disk_leaves_the_old_file_and_no_draft(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    write_atomically(tmp_path / "a", b"old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OptdesignError, match="No space left"):
        write_atomically(tmp_path / "a", b"new", overwrite=True)
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"old"]


@pytest.mark.parametrize("hard_links", [True, False])
def test_a_file_that_appears_during_the_write_is_kept(tmp_path, monkeypatch, hard_links):
    def unsupported(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    if not hard_links:
        monkeypatch.setattr(os, "link", unsupported)
    write_atomically(tmp_path / "free", b"mine")
    monkeypatch.setattr(os, "fsync", lambda _: (tmp_path / "taken").write_bytes(b"theirs"))
    with pytest.raises(OptdesignError, match="exists already"):
        write_atomically(tmp_path / "taken", b"mine")
    assert {each.name: each.read_bytes() for each in tmp_path.iterdir()} == {"free": b"mine", "taken": b"theirs"}


@pytest.mark.skipif(os.name != "posix", reason="links and modes are POSIX")
def test_replacing_keeps_a_link_and_the_permissions(tmp_path):
    (tmp_path / "real").write_bytes(b"old")
    (tmp_path / "real").chmod(0o600)
    (tmp_path / "link").symlink_to("real")
    write_atomically(tmp_path / "link", b"new", overwrite=True)
    assert (tmp_path / "link").is_symlink()
    assert ((tmp_path / "real").read_bytes(), (tmp_path / "real").stat().st_mode & 0o777) == (b"new", 0o600)


@pytest.mark.parametrize(
    ("name", "message"), [(".", "is a folder"), ("no/a", "there is no folder"), ("a\0", "cannot be")]
)
def test_bad_places(tmp_path, name, message):
    with pytest.raises(OptdesignError, match=message):
        write_atomically(tmp_path / name, b"", overwrite=True)
