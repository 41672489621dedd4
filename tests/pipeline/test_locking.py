"""Locks on file systems that have none."""

import errno

import pytest

from fscre import FscreWarning
from fscre.pipeline.locking import LOCK_FILE, locked

fcntl = pytest.importorskip("fcntl", reason="Windows always has locks")


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_killed_run_does_not_block_its_resumption_where_there_are_no_locks(tmp_path, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, "no locks here")

    monkeypatch.setattr(fcntl, "flock", refuse)
    (tmp_path / LOCK_FILE).write_text("4242\nanother-node\n")
    with pytest.warns(FscreWarning, match="has no locks"), locked(tmp_path):
        (tmp_path / "work").touch()
    assert (tmp_path / "work").exists()


def test_the_file_of_a_killed_run_holds_no_lock(tmp_path):
    (tmp_path / LOCK_FILE).touch()
    with locked(tmp_path):
        assert (tmp_path / LOCK_FILE).exists()
    assert not list(tmp_path.iterdir())
