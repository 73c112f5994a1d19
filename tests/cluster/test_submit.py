"""What ``submit`` asks of SLURM, seen by stand-ins for its commands."""

import json
import os
import shlex
import subprocess
import sys
from types import SimpleNamespace

import pytest

from erasure_tn.cluster import slurm, submit
from erasure_tn.runtime.resources import available_cpus

pytestmark = pytest.mark.processes

SPEC = """n = { from = 1, to = 120 }
[slurm]
partition = "short"
time = "00:04:00"
options = ["--comment=a b; $(c)"]
setup = ["module load python"]
"""


@pytest.fixture
def commands(tmp_path, monkeypatch):
    """An empty PATH, and a function that puts a Python one-liner on it."""
    (tmp_path / "bin").mkdir()
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))

    def add(name, code):
        (tmp_path / "bin" / name).write_text(f"#!{sys.executable}\nimport json, sys\n{code}\n")
        (tmp_path / "bin" / name).chmod(0o755)

    return add


def calls(answer):
    assert answer.code == 0, answer.err
    return [shlex.split(line) for line in answer.out.splitlines() if not line.startswith("#")]


def test_a_dry_run_prints_the_call_and_writes_nothing(cli, spec, tmp_path, commands):
    store = tmp_path / "a b'c; $(d) 50%"
    options = "--account", "lab", "--mem", "2G", "--cpus", 2, "--throttle", 3, "--pack", 10
    (call,) = calls(cli("submit", spec(SPEC), "--out", store, "--dry-run", *options))
    passed = "partition=short time=00:04:00 account=lab mem=2G cpus-per-task=2 signal=B:USR1@60"
    assert {f"--{option}" for option in passed.split()} < set(call)
    assert {"--comment=a b; $(c)", str(store)} < set(call)
    (array,) = (word for word in call if word.startswith("--array"))
    last, throttle = array.removeprefix("--array=0-").split("%")
    assert (1 < int(last) < 20, throttle) == (True, "3")
    assert not store.exists()


def test_arrays_respect_the_clusters_limit_and_one_throttle(cli, spec, tmp_path, commands):
    commands("scontrol", "print('MaxArraySize            = 50')")
    options = "--dry-run", "--pack", 0, "--throttle", 2
    found = calls(cli("submit", spec(SPEC), "--out", tmp_path / "store", *options))
    assert [call[3] for call in found] == ["--array=0-49%2", "--array=0-49%2", "--array=0-19%2"]
    assert [any("afterany" in word for word in call) for call in found] == [False, True, True]


def test_only_unfinished_points_are_submitted(cli, spec, store, commands):
    commands("sbatch", "print('77;cluster')")
    answer = cli("submit", spec(SPEC), "--out", store)
    assert "115 points" in answer.out and "job 77" in answer.out
    (batch,) = store.glob("slurm/*/batch.json")
    sizes = [p["parameters"]["n"] for task in json.loads(batch.read_text())["tasks"] for p in task]
    assert sorted(sizes) == [*range(1, 9), *range(14, 121)]
    assert (batch.parent / "setup.sh").read_text() == "module load python\n"
    status = cli("status", store)
    assert "115 pending" in status.out and "squeue was not found" in status.err


def test_a_missing_sbatch_is_reported(cli, spec, tmp_path, commands):
    answer = cli("submit", spec(SPEC), "--out", tmp_path / "store")
    assert (answer.code, "sbatch was not found" in answer.err) == (1, True)


def test_a_failing_sbatch_is_reported_in_its_own_words(cli, spec, tmp_path, commands):
    commands("sbatch", "sys.exit('sbatch: error: invalid partition specified: short')")
    answer = cli("submit", spec(SPEC), "--out", tmp_path / "store")
    assert (answer.code, "invalid partition specified: short" in answer.err) == (1, True)


@pytest.mark.parametrize(
    ("refusal", "most", "arrays"),
    [("Invalid job array specification", 2, 3), ("AssocMaxSubmitJobLimit", 2, 1)],
)
def test_an_array_that_is_refused_shrinks(cli, spec, tmp_path, commands, refusal, most, arrays):
    commands(
        "sbatch",
        "last = int(next(word for word in sys.argv if 'array=' in word).split('-')[-1])\n"
        f"sys.exit('sbatch: error: {refusal}') if last >= {most} else print(77)",
    )
    answer = cli("submit", spec("n = [1, 2, 3, 4, 5, 6]"), "--out", tmp_path / "store", "--pack", 0)
    assert (answer.code, "submitted 6 points" in answer.out) == (0, True)
    assert len(list(tmp_path.glob("store/slurm/*/batch.json"))) == arrays


def test_at_the_submit_limit_the_message_says_what_to_do(cli, spec, tmp_path, commands):
    commands("sbatch", "sys.exit('sbatch: error: QOSMaxSubmitJobPerUserLimit')")
    answer = cli("submit", spec("n = [1, 2]"), "--out", tmp_path / "store", "--pack", 0)
    assert (answer.code, "run the same command again" in answer.err) == (1, True)


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("--clusters=other", "login node of that cluster"),
        ("--cluster=other", "login node of that cluster"),
        ("-Mother", "login node of that cluster"),
        ("--job=mine", "use job_name"),
        ("--qos=long --job-name=mine", "use job_name"),
        ("-HJ mine", "use job_name"),
    ],
)
def test_an_option_that_would_hide_the_jobs_is_refused(cli, spec, tmp_path, option, cause):
    answer = cli("submit", spec("n = 2"), "--out", tmp_path / "store", f"--sbatch={option}")
    assert (answer.code, cause in answer.err) == (2, True)


def test_cancel_checks_that_it_worked(cli, spec, tmp_path, commands, monkeypatch):
    commands("sbatch", "print(77)")
    assert cli("submit", spec("n = 2"), "--out", tmp_path / "store").code == 0
    name = json.loads(next(tmp_path.glob("store/slurm/*/batch.json")).read_text())["name"]
    commands("squeue", f"print('77|0|RUNNING|None|{name}')")
    commands("scancel", "")
    monkeypatch.setattr(submit, "_CANCEL_SECONDS", 0.5)
    answer = cli("cancel", tmp_path / "store")
    assert (answer.code, "still in the queue" in answer.err) == (1, True)


def test_threads_follow_the_allocation(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert available_cpus() == 1


@pytest.mark.parametrize(
    ("option", "variable"),
    [("--time=2", ""), ("-t 2", "9"), ("-t2", ""), ("--time 0:2:0", ""), ("--hold", "2")],
)
def test_any_time_limit_shortens_the_warning(cli, spec, commands, monkeypatch, option, variable):
    monkeypatch.setenv("SBATCH_TIMELIMIT", variable)
    path = spec("n = 2")
    (call,) = calls(cli("submit", path, "--out", path.parent, "--dry-run", f"--sbatch={option}"))
    assert "--signal=B:USR1@30" in call


def test_a_job_does_not_pass_on_its_own_allocation(cli, spec, tmp_path, commands, monkeypatch):
    leaks = "SLURM_CPUS_PER_TASK", "SLURM_MEM_PER_CPU", "SLURM_MEM_PER_NODE", "SLURM_ARRAY_TASK_ID"
    for name in leaks:
        monkeypatch.setenv(name, "1")
    commands("sbatch", f"import os; print(7 + sum(name in os.environ for name in {leaks}))")
    assert "job 7)" in cli("submit", spec("n = 2"), "--out", tmp_path / "store").out


def test_a_full_queue_is_reported_while_sbatch_retries(cli, spec, tmp_path, commands, monkeypatch):
    monkeypatch.setattr(slurm, "_PATIENCE_SECONDS", 1)
    retry = "print('sleeping and retrying', file=sys.stderr, flush=True)"
    commands("sbatch", f"import time; {retry}; time.sleep(2); sys.exit('job queue full')")
    answer = cli("submit", spec("n = 2"), "--out", tmp_path / "store")
    assert "waiting for sbatch: sleeping and retrying" in answer.err
    assert (answer.code, "MaxJobCount" in answer.err) == (1, True)


POLICY = (
    "Batch job submission failed: Job violates accounting/QOS policy "
    "(job submit limit, user's size and/or time limits)"
)


@pytest.mark.parametrize(
    ("limit", "remedy"),
    [
        ("QOSMaxWallDurationPerJobLimit", "lower --time"),
        ("AssocMaxWallDurationPerJobLimit", "lower --time"),
        ("QOSMaxCpuPerJobLimit", "lower --cpus"),
        ("QOSMinCpuNotSatisfied", "raise --cpus"),
        ("QOSMaxMemoryPerJob", "lower --mem"),
        ("AssocGrpCPUMinutesLimit", "--account"),
        ("MaxCpuPerAccount", "lower --cpus"),
        ("MaxMemoryPerAccount", "lower --mem"),
        ("MaxGRESPerAccount", "--gres"),
    ],
)
def test_a_limit_of_the_qos_is_named_with_its_remedy(cli, spec, tmp_path, commands, limit, remedy):
    commands("sbatch", f"sys.exit({f'sbatch: error: {limit}{chr(10)}sbatch: error: {POLICY}'!r})")
    answer = cli("submit", spec("n = [1, 2, 3]"), "--out", tmp_path / "store", "--pack", 0)
    assert answer.code == 1 and remedy in answer.err
    assert "longer tasks" not in answer.err and "MaxSubmitJobs" not in answer.err
    assert not list(tmp_path.glob("store/slurm/*"))


@pytest.mark.parametrize("variable", ["SLURM_CLUSTERS", "SBATCH_CLUSTERS"])
def test_a_variable_for_another_cluster_is_refused(cli, spec, tmp_path, monkeypatch, variable):
    monkeypatch.setenv(variable, "other")
    answer = cli("submit", spec("n = 1"), "--out", tmp_path / "store")
    assert answer.code == 2 and variable in answer.err and not (tmp_path / "store").exists()


@pytest.mark.parametrize(("option", "code"), [("--wait", 2), ("-vW", 2), ("--wait-all-nodes=1", 0)])
def test_sbatch_may_not_wait_for_its_jobs(cli, spec, tmp_path, option, code):
    assert (
        cli("submit", spec("n = 1"), "--out", tmp_path, "--dry-run", f"--sbatch={option}").code
        == code
    )


def test_a_jobs_own_gpus_are_not_passed_on(commands, monkeypatch):
    commands("sbatch", "import os; print(*(x for x in os.environ if 'GPU' in x))")
    for name in ("SLURM_GPUS", "SLURM_GPUS_ON_NODE", "SBATCH_GPUS"):
        monkeypatch.setenv(name, "1")
    assert slurm.call(["sbatch"]).split() == ["SBATCH_GPUS"]


def test_a_partly_accepted_submission_says_what_is_queued(cli, spec, tmp_path, commands):
    commands("scontrol", "print('MaxArraySize = 4')")
    commands(
        "sbatch",
        f"import os\nif os.path.exists(mark := {str(tmp_path / 'full')!r}):\n"
        "    sys.exit('sbatch: error: QOSMaxSubmitJobPerUserLimit')\nos.mkdir(mark), print(77)",
    )
    answer = cli("submit", spec("n = { from = 1, to = 7 }"), "--out", tmp_path / "s", "--pack", 0)
    assert answer.code == 1 and "No task" not in answer.err
    assert "4 tasks with 4 points are in the queue" in answer.err and "other 3 points" in answer.err


@pytest.mark.parametrize(
    ("table", "flags"),
    [
        ('mem = "1G"\nmem_per_cpu = "1G"', ()),
        ('mem_per_cpu = "1G"', ("--mem", "1G")),
        ('mem = "1G"', ("--sbatch=--mem-per-cpu=1G",)),
    ],
)
def test_two_ways_to_ask_for_memory_are_refused(cli, spec, tmp_path, table, flags):
    answer = cli("submit", spec(f"n = 2\n[slurm]\n{table}"), "--out", tmp_path, "--dry-run", *flags)
    assert answer.code == 2 and "mem and mem_per_cpu" in answer.err


def test_the_queue_is_asked_for_our_jobs_and_ever_more_rarely(
    cli, spec, tmp_path, commands, monkeypatch
):
    commands("sbatch", "print(77)")
    command = "submit", spec("n = 2"), "--out", tmp_path / "store"
    assert cli(*command).code == 0
    name = json.loads(next(tmp_path.glob("store/slurm/*/batch.json")).read_text())["name"]
    ours = f"assert '--user={os.getuid()}' in sys.argv\n"
    commands("squeue", f"{ours}print('77|0|PENDING|QOSMaxWallDurationPerJobLimit|{name}')")
    assert "lower --time" in cli("status", tmp_path / "store").out
    commands("squeue", f"{ours}print('77|0|COMPLETING|None|{name}')")
    waits = []
    monkeypatch.setattr(
        submit, "time", SimpleNamespace(sleep=waits.append, monotonic=lambda: sum(waits))
    )
    assert "1 already queued" in cli(*command).out
    assert waits == [1, 2, 4, 8, 16, 32]


@pytest.mark.parametrize(
    ("failure", "tries", "code"),
    [("Socket timed out on send/recv operation", 2, 75), ("operation is presently disabled", 1, 1)],
)
def test_a_requeue_is_tried_again_after_a_passing_failure(tmp_path, failure, tries, code):
    for name, text in {
        "erasure-tn": "exit 75",
        "scontrol": f"echo >>tries; mkdir failed || exit 0; echo '{failure}'; exit 1",
    }.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{text}\n")
        (tmp_path / name).chmod(0o755)
    (tmp_path / "script").write_bytes(submit.script())
    environment = {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    command = ["bash", "script", "spec.toml", "store"]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True)
    assert (done.returncode, len((tmp_path / "tries").read_text())) == (code, tries)
