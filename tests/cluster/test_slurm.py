"""Sweeps on a real SLURM."""

import os
import re
import shutil
import sys
from pathlib import Path

import local_slurm
import pytest
from local_slurm import output
from processes import ROOT, wait_for

import erasure_tn as et
from erasure_tn.runtime.cache import cache_folder

pytestmark = [pytest.mark.processes, pytest.mark.slurm, pytest.mark.xdist_group("slurm")]

#: Points that take some seconds, so that they can be interrupted.
SLOW = "n = [60, 61]\ntime = 0.33\nbond_dim = 12\nsld_bond_dim = 4\ntol = 1e-9"


@pytest.fixture(scope="module")
def cluster():
    if obstacle := local_slurm.obstacle():
        (pytest.fail if os.environ.get("ERASURE_TN_REQUIRE_SLURM") else pytest.skip)(obstacle)
    with pytest.MonkeyPatch.context() as patch, local_slurm.cluster(patch):
        yield


@pytest.fixture(autouse=True)
def empty_queue(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ERASURE_TN_KERNEL_CACHE", str(cache_folder()))
    yield
    local_slurm.drain()


def submitted(answer):
    assert answer.code == 0, answer.err
    return re.search(r"job (\d+)", answer.out)[1]


def until_the_queue_is_empty():
    wait_for(lambda: not output("squeue", "--noheader"), "the jobs to end", 300, every=0.3)


def test_a_sweep_larger_than_an_array_completes_in_a_folder_with_an_odd_name(
    cli, spec, tmp_path, monkeypatch
):
    monkeypatch.delenv("ERASURE_TN_KERNEL_CACHE")
    monkeypatch.setenv("NUMBA_OPT", "0")  # these kernels are thrown away with the store
    store = tmp_path / """a b'c"d %j; $(touch made) `touch made`"""
    path = spec(
        "n = { from = 1, to = 5 }\n[slurm]\njob_name = 'x|y $(touch made)'\nsetup = ['echo loaded']"
    )
    command = "submit", path, "--out", store, "--pack", 0
    submitted(cli(*command, "--sbatch=--hold"))
    assert cli("status", store, "--json").json["queued"] == 5 > local_slurm.MAX_ARRAY_SIZE
    assert re.search(r"queued: n=\d .* and \d more: job", cli("status", store).out)
    assert "submitted 0 points" in cli(*command).out

    path.write_text("n = 5")  # queued jobs keep the points that they were given
    output("scontrol", "release", ",".join(set(output("squeue", "-h", "-o", "%F").split())))
    until_the_queue_is_empty()
    assert list(et.load_results(store).n) == list(range(1, 6))
    logs = [log.read_text() for log in store.glob("slurm/*/task-*.log")]
    assert [log.count("loaded") == log.count("1 solved") == 1 for log in logs] == [True] * 5
    assert not list(tmp_path.rglob("made"))
    assert list(store.glob(".work/kernels-*/*/*.z_blocks-*.nbc")), (
        "the tasks share no compiled kernels"
    )


def test_a_warned_task_saves_requeues_and_finishes_with_its_sibling_undisturbed(
    cli, spec, tmp_path
):
    store = tmp_path / "store"
    options = "--pack", 0, "--checkpoint-interval", 0, "--setup", "set -euo pipefail"
    options += "--setup", "PATH=$PWD/bin"  # a PATH without scontrol
    (tmp_path / "bin").mkdir()
    for program in ("cat", "date", "rm", "uname", "wc"):
        (tmp_path / "bin" / program).symlink_to(shutil.which(program))
    job = submitted(cli("submit", spec(SLOW), "--out", store, *options))
    wait_for(lambda: list(store.glob("n00060*.partial.h5")), "the last task's checkpoint")
    output("scancel", "--batch", "--signal=USR1", f"{job}_1")
    until_the_queue_is_empty()
    sibling, warned = (log.read_text() for log in sorted(store.glob("slurm/*/task-*.log")))
    assert "requeueing" in warned and "restart 1" in warned and "resumed from" in warned
    assert sibling.count("starts on") == 1 and "resumed" not in sibling
    assert cli("status", store, "--json").json["done"] == 2


def test_cancelling_and_submitting_again_completes(cli, spec, tmp_path):
    store = tmp_path / "store"
    command = "submit", spec(SLOW), "--out", store, "--pack", 0, "--throttle", 1
    job = submitted(cli(*command, "--checkpoint-interval", 0))
    wait_for(lambda: list(store.glob("*.partial.h5")), "a checkpoint")
    status = cli("status", store, "--json").json
    assert (status["running"], status["queued"]) == (1, 1)
    assert f"cancelled job {job}" in cli("cancel", store).out
    until_the_queue_is_empty()
    status = cli("status", store).out
    assert "1 interrupted" in status and "task-0.log" in status
    assert "to continue: erasure-tn submit" in status

    submitted(cli(*command[:-2]))
    until_the_queue_is_empty()
    assert "2 of 2 files verified" in cli("verify", store).out
    assert any("resumed from" in log.read_text() for log in store.glob("slurm/*/task-*.log"))


def test_a_pre_empted_task_saves_in_its_grace_time(cli, spec, tmp_path):
    store = tmp_path / "store"
    submitted(cli("submit", spec("n = 300\nmethod = 'mps'\ngamma1 = 0"), "--out", store))
    wait_for(lambda: "grace" in output("squeue", "--steps"), "the task's step", every=0.3)
    wait_for(lambda: list(store.glob(".work/n00300*.lock")), "the point to be taken up")
    output("sbatch", "--partition=urgent", "--cpus-per-task=3", "--wrap=sleep 600")
    # The partition's GraceTime is longer than these waits, so SLURM itself ends nothing.
    wait_for(lambda: output("squeue", "-h", "-p", "urgent", "-t", "R"), "the urgent job", every=0.3)
    (log,) = store.glob("slurm/*/task-0.log")
    assert "saved; requeueing" in log.read_text()
    assert list(store.glob("n00300*.partial.h5"))
    assert cli("status", store, "--json").json["queued"] == 1


def test_no_variable_of_the_user_hides_a_job(cli, spec, monkeypatch):
    command = "submit", spec("n = [2, 3]"), "--out", "store", "--pack", 0, "--sbatch=--hold"
    with monkeypatch.context() as patch:
        for name in ("SQUEUE_PARTITION", "SCANCEL_PARTITION", "SQUEUE_NAMES", "SCANCEL_NAME"):
            patch.setenv(name, "urgent")
        for name in ("SQUEUE_STATES", "SCANCEL_STATE"):
            patch.setenv(name, "RUNNING")
        patch.setenv("SBATCH_JOB_NAME", "mine")
        job = submitted(cli(*command))
        assert cli("status", "store", "--json").json["queued"] == 2
        assert "submitted 0 points" in cli(*command).out
        assert f"cancelled job {job}" in cli("cancel", "store").out
    assert not output("squeue", "--noheader")


def test_a_suspended_job_is_not_running(cli, spec):
    job = submitted(cli("submit", spec("n = 2"), "--out", "store", "--setup", "sleep 60"))
    wait_for(lambda: output("squeue", "-h", "-t", "R"), "the job to start", every=0.3)
    output("scontrol", "suspend", job)
    (point,) = cli("status", "store", "--json").json["points"]
    output("scontrol", "resume", job)
    assert (point["state"], point["reason"]) == ("queued", f"job {job}: suspended")


def test_a_harmless_failure_in_a_sourced_file_is_passed_over(cli, spec, tmp_path):
    (tmp_path / "profile.sh").write_text("false\nload() { false; true; }\nload\n[ -n '' ] && echo")
    submitted(cli("submit", spec("n = 2"), "--out", "store", "--setup", "source ./profile.sh"))
    until_the_queue_is_empty()
    assert cli("status", "store", "--json").json["done"] == 1


def test_a_task_that_never_gets_anywhere_gives_up(cli, spec, tmp_path):
    submitted(cli("submit", spec("n = 2"), "--out", "store", "--setup", "kill -USR1 $$"))
    until_the_queue_is_empty()
    (point,) = cli("status", tmp_path / "store", "--json").json["points"]
    assert (point["state"], "no progress in 3 runs" in point["reason"]) == ("failed", True)


def test_a_failing_set_up_line_is_the_reason_given(cli, spec):
    submitted(cli("submit", spec("n = 2"), "--out", "back\\slash", "--setup", "modul load python"))
    until_the_queue_is_empty()
    (point,) = cli("status", "back\\slash", "--json").json["points"]
    assert point["reason"] == "a set-up line failed: modul load python"
    assert point["log"].endswith("tasks.log")


def test_sbatchs_refusal_is_passed_on(cli, spec):
    answer = cli("submit", spec("n = 2"), "--out", "store", "--partition", "absent")
    assert (answer.code, "invalid partition" in answer.err) == (1, True)


@pytest.mark.parametrize("array", ["1-2", "1,3", "0,1,3"])
def test_the_script_works_with_plain_sbatch(spec, tmp_path, array):
    script = ROOT / "slurm/sweep.sbatch"
    assert output(
        "sbatch", f"--array={array}", script, spec("n = [2, 3, 4]"), "store", sys.executable
    )
    until_the_queue_is_empty()
    assert list(et.load_results(tmp_path / "store").n) == [2, 3, 4]


def test_cancel_finds_a_task_that_has_just_requeued(cli, spec):
    slow = Path(os.environ["SLURM_CONF"]).with_name("slow")
    slow.touch()
    job = submitted(cli("submit", spec("n = 2"), "--out", "store", "--setup", "kill -USR1 $$"))
    wait_for(lambda: output("squeue", "-h", "-o", "%T") == "COMPLETING", "the requeue", every=0.2)
    slow.unlink()
    assert f"cancelled job {job}" in cli("cancel", "store").out
    until_the_queue_is_empty()
    (log,) = Path("store").glob("slurm/*/task-0.log")
    assert log.read_text().count(" starts on ") == 1


def test_a_quiet_sbatch_still_gives_its_job(cli, spec):
    job = submitted(cli("submit", spec("n = 2"), "--out", "store", "--sbatch=-HQ"))
    assert output("squeue", "-h", "-o", "%F") == job


def test_crossovers_are_located_after_a_cancel(tmp_path):
    spec, store = {"n": "crossover", "gamma1": [1, 0.1, 0]}, tmp_path / "store"
    assert et.submit(spec, store, pack=0, throttle=1).points.sum() == 3
    wait_for(lambda: list(store.glob("n*[0-9a-f].h5")), "a point")
    assert et.cancel(store)
    until_the_queue_is_empty()
    assert set(et.status(store).state) != {"done"}
    et.submit(spec, store, pack=0)
    until_the_queue_is_empty()
    assert et.crossover(store).n_high.tolist() == [12, 19, 97]
    assert et.submit(spec, store).empty
