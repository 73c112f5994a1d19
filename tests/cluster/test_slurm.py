"""Sweeps on a real SLURM."""

import os
import re
import sys

import local_slurm
import pytest
from local_slurm import output
from processes import ROOT, wait_for

import erasure_tn as et

pytestmark = [pytest.mark.slurm, pytest.mark.xdist_group("slurm")]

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
    yield
    local_slurm.drain()


def submitted(answer):
    assert answer.code == 0, answer.err
    return re.search(r"job (\d+)", answer.out)[1]


def until_the_queue_is_empty():
    wait_for(lambda: not output("squeue", "--noheader"), "the jobs to end", 300, every=0.3)


def test_a_sweep_larger_than_an_array_completes_in_a_folder_with_an_odd_name(cli, spec, tmp_path):
    store = tmp_path / """a b'c"d %j; $(touch made) `touch made`"""
    path = spec(
        "n = [2, 3, 4, 5]\n[slurm]\njob_name = 'x|y $(touch made)'\nsetup = ['echo loaded']"
    )
    command = "submit", path, "--out", store, "--pack", 0
    submitted(cli(*command, "--sbatch=--hold"))
    assert cli("status", store, "--json").json["queued"] == 4 > local_slurm.MAX_ARRAY_SIZE
    assert re.search(r"queued: n=\d .* and \d more: job", cli("status", store).out)
    assert "submitted 0 points" in cli(*command).out

    path.write_text("n = 9")  # queued jobs keep the points that they were given
    output("scontrol", "release", ",".join(set(output("squeue", "-h", "-o", "%F").split())))
    until_the_queue_is_empty()
    assert list(et.load_results(store).n) == [2, 3, 4, 5]
    logs = [log.read_text() for log in store.glob("slurm/*/task-*.log")]
    assert [log.count("loaded") == log.count("1 solved") == 1 for log in logs] == [True] * 4
    assert not list(tmp_path.rglob("made"))


def test_a_warned_task_saves_requeues_and_finishes_with_its_sibling_undisturbed(
    cli, spec, tmp_path
):
    store = tmp_path / "store"
    job = submitted(
        cli("submit", spec(SLOW), "--out", store, "--pack", 0, "--checkpoint-interval", 0)
    )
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


def test_the_script_works_with_plain_sbatch(spec, tmp_path):
    script = ROOT / "slurm/sweep.sbatch"
    assert output("sbatch", "--array=1-2", script, spec("n = [2, 3, 4]"), "store", sys.executable)
    until_the_queue_is_empty()
    assert list(et.load_results(tmp_path / "store").n) == [2, 3, 4]
