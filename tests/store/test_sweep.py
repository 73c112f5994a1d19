"""A sweep's store: resuming, merging, and files that should not be there."""

import errno
import os
import shutil
from dataclasses import replace

import h5py
import pytest
from processes import start

import erasure_tn as et
from erasure_tn.inputs.spec import expand
from erasure_tn.store.folder import Store
from erasure_tn.sweep import worker
from erasure_tn.sweep.checkpoint import Run

pytestmark = pytest.mark.processes


def contents(store):
    return {path.name: path.read_bytes() for path in store.glob("*.h5")}


def test_a_grown_spec_computes_only_what_is_new(cli, store, spec):
    before = contents(store)
    answer = cli("sweep", spec("n = [9, 10, 14]\ngamma1 = 0"), "--out", store)
    assert (answer.code, "1 solved, 2 already finished" in answer.out) == (0, True)
    assert before.items() < contents(store).items()


def test_a_point_that_is_redone_keeps_its_file_until_the_new_one_is_whole(cli, store, spec):
    (point,), before = expand({"n": 9}), contents(store)
    folder, again = Store(store), replace(point, redo=True)
    folder.mark_for_redo([again], folder.scan())
    assert worker.work_on(folder, again, 60, lambda: "a test")["outcome"] == "interrupted"
    assert before.items() < contents(store).items()
    assert "1 solved" in cli("sweep", spec("n = 9"), "--out", store, "--redo").out
    assert [name for name, data in contents(store).items() if data != before[name]] == [
        f"{point.key}.h5"
    ]


def test_stores_merge_by_copying_and_can_be_moved(cli, store, spec, tmp_path):
    assert cli("sweep", spec("n = [2, 9]"), "--out", tmp_path / "other").code == 0
    shutil.copytree(tmp_path / "other", store, dirs_exist_ok=True)
    moved = store.rename(tmp_path / "it's 100% moved; $(really)")
    assert len(et.load_results(moved)) == 11
    assert cli("verify", moved).code == 0


def test_a_damaged_file_is_set_aside_and_a_foreign_one_left_where_it_is(cli, store):
    victim = min(store.glob("*.h5"))
    cut = victim.read_bytes()[:3000]
    victim.write_bytes(cut)
    with h5py.File(store / "foreign.h5", "w") as file:
        file["data"] = [1, 2]
    query = cli("query", store, "--json")
    assert len(query.json) == 9
    assert victim.name in query.err and "foreign.h5" in query.err
    with pytest.warns(UserWarning, match="skipped"):
        et.load_results(store)
    assert cli("verify", store).code == 1

    assert "1 solved" in cli("sweep", store.parent / "spec.toml", "--out", store).out
    kept = {path.name.split(".")[0]: path for path in (store / "set-aside").iterdir()}
    assert kept.keys() == {victim.stem}
    assert kept[victim.stem].read_bytes() == cut
    with h5py.File(store / "foreign.h5") as file:
        assert list(file["data"]) == [1, 2]
    (store / "foreign.h5").unlink()
    assert cli("verify", store).code == 0


def test_a_newer_format_is_refused_and_left_alone(cli, store):
    with h5py.File(min(store.glob("*.h5")), "r+") as file:
        file.attrs["format_version"] = 99
    before = contents(store)
    for command in (["query", store], ["sweep", store.parent / "spec.toml", "--out", store]):
        answer = cli(*command)
        assert (answer.code, "upgrade erasure-tn" in answer.err) == (2, True)
    assert contents(store) == before


@pytest.mark.parametrize("name", ["rate", "upper", "state"])
def test_verify_notices_a_changed_result(cli, store, name):
    victim = store / et.load_results(store, n=9, gamma1=1).file[0]
    with h5py.File(victim, "r+") as file:
        if name == "state":
            file["state"][2] *= 1.1
        else:
            file.attrs[name] *= 0.9999
    answer = cli("verify", store)
    assert (answer.code, f"FAILED {victim.name}" in answer.out) == (1, True)


def test_a_full_disk_leaves_the_previous_checkpoint_whole(tmp_path, monkeypatch):
    store, (point,) = Store(tmp_path), expand({"n": 8, "gamma1": 0.5})
    store.create()
    run = Run(point, store.partial_path(point.key))
    run.advance(60, lambda: "a test" if run.steps > 20 else None)
    before = contents(tmp_path)

    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        answer = worker.work_on(store, point, 0, lambda: None)
    assert (answer["outcome"], "No space left" in answer["reason"]) == ("fatal", True)
    assert contents(tmp_path) == before
    assert not list(tmp_path.rglob("*.tmp"))
    assert "resumed" in worker.work_on(store, point, 60, lambda: None)["message"]


def test_a_write_that_the_system_refuses_ends_the_sweep_with_a_message(spec, store):
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))

    before = contents(store)
    process = start("sweep", spec("n = 2"), "--out", store, preexec_fn=limit)
    error = process.communicate()[1]
    assert (process.returncode, "Traceback" in error) == (1, False)
    assert "File too large; what was saved before is unchanged" in error
    assert contents(store) == before


@pytest.mark.parametrize(
    ("fault", "reason"),
    [("raise ZeroDivisionError('planted')", "planted"), ("os.kill(os.getpid(), 9)", "SIGKILL")],
)
def test_a_failing_point_is_recorded_and_the_others_go_on(
    cli, spec, tmp_path, monkeypatch, fault, reason
):
    (tmp_path / "sitecustomize.py").write_text(
        "import os\nfrom erasure_tn.sweep import checkpoint\nsolve = checkpoint.solve\n"
        f"def faulty(snapshot, task, guess):\n    if task.problem.n == 3:\n        {fault}\n"
        "    return solve(snapshot, task, guess)\ncheckpoint.solve = faulty\n"
    )
    command = "sweep", spec("n = [2, 3, 4]"), "--out", tmp_path / "store", "-j", 1
    with monkeypatch.context() as patch:
        patch.setenv("PYTHONPATH", str(tmp_path))
        assert cli(*command).code == 1
    status = cli("status", tmp_path / "store").out
    assert "2 done" in status and "failed: n=3" in status and reason in status
    assert "to continue: erasure-tn sweep" in status
    assert (cli(*command).code, len(contents(tmp_path / "store"))) == (0, 3)


def test_two_runners_and_a_reader_share_a_store(cli, spec, tmp_path):
    path, store = spec("n = { from = 2, to = 13 }\ngamma1 = 0.5"), tmp_path / "store"
    store.mkdir()
    runners = [start("sweep", path, "--out", store, "-j", 1) for _ in range(2)]
    while any(runner.poll() is None for runner in runners):
        answer = cli("query", store)
        assert (answer.code, "skipped" in answer.err) == (0, False)
    logs = "".join(runner.communicate()[1] for runner in runners)
    assert [runner.returncode for runner in runners] == [0, 0]
    assert logs.count("≤ rate ≤") == len(contents(store)) == 12
    assert cli("verify", store).code == 0
