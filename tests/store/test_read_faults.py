"""A failure to read is not damage: nothing is moved, and nothing is solved again."""

import errno
import os
from pathlib import Path

import h5py
import pytest

import erasure_tn as et
from erasure_tn.inputs.spec import expand
from erasure_tn.store import files
from erasure_tn.store.folder import Store
from erasure_tn.sweep import worker
from erasure_tn.sweep.checkpoint import Run

pytestmark = pytest.mark.processes


def untouched(cli, store):
    answer = cli("sweep", store.parent / "spec.toml", "--out", store)
    return "0 solved" in answer.out and not (store / "set-aside").exists()


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_file_that_the_user_holds_open_is_read(cli, store, mode):
    path = min(store.glob("*.h5"))
    with h5py.File(path, mode) as file:
        assert et.load_result(path).rate == file.attrs["rate"]
        assert len(et.load_results(store)) == 10
        assert untouched(cli, store)
    assert untouched(cli, store)


@pytest.fixture
def failing(monkeypatch):
    """Makes the plain read of a file fail so many times."""

    def fail(number):
        raise OSError(number, os.strerror(number))

    def arrange(number, times):
        left, read = [times], Path.read_bytes

        def read_bytes(path):
            if path.suffix == ".h5" and path.exists() and left[0]:
                left[0] -= 1
                fail(number)
            return read(path)

        monkeypatch.setattr(Path, "read_bytes", read_bytes)
        monkeypatch.setattr(files, "_PAUSES", (0, 0, 0))

    return arrange


def test_a_file_system_without_locks(cli, store, monkeypatch):
    def fail(*arguments, **options):
        raise OSError(errno.ENOLCK, os.strerror(errno.ENOLCK))

    monkeypatch.setattr(h5py.h5f, "open", fail)
    assert len(cli("query", store, "--json").json) == 10
    assert untouched(cli, store)


def test_a_checkpoint_outlasts_a_stale_handle(tmp_path, failing):
    store, (point,) = Store(tmp_path), expand({"n": 8, "gamma1": 0.5})
    store.create()
    run = Run(point, store.partial_path(point.key))
    run.advance(60, lambda: "a test" if run.steps > 20 else None)
    failing(errno.ESTALE, 1)
    assert "resumed" in worker.work_on(store, point, 60, lambda: None)["message"]
    assert not (tmp_path / "set-aside").exists()


def test_files_that_stay_unreadable_are_reported_and_left(cli, store, failing):
    def written():
        return {path: path.stat().st_mtime_ns for path in store.rglob("*.h5*")}

    before = written()
    failing(errno.ESTALE, -1)
    answer = cli("sweep", store.parent / "spec.toml", "--out", store)
    assert "Stale file handle; it is left as it is" in answer.err and "damaged" not in answer.err
    (point,) = expand({"n": 9})
    assert worker.work_on(Store(store), point, 60, lambda: None)["outcome"] == "unread"
    assert written() == before
