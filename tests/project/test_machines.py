"""Containers, small jobs, notebooks, full disks and systems that are not Linux."""

import json
import os
import re
import subprocess
import sys
from contextlib import closing

import pytest
from processes import start

import erasure_tn as et
from erasure_tn.runtime import jit, pool, resources


@pytest.fixture
def control_groups(tmp_path, monkeypatch):
    """Puts this process into control groups that have the given files, on a node of 64 cores."""

    def forget():
        resources._cpu_quotas.cache_clear()
        resources._memory_limits.cache_clear()

    def enter(membership, files):
        (tmp_path / "cgroup").write_text(membership)
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        forget()

    monkeypatch.setattr(resources, "MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(resources, "CONTROL_GROUPS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64))
    yield enter
    forget()


V1 = {"cpu,cpuacct/cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    ("membership", "files", "cpus"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", {"cpu.max": "10000 100000"}, 1),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/a/b", {"a/cpu.max": "300000 100000", "a/b/cpu.max": "max 100000"}, 3),
        ("4:cpu,cpuacct:/docker/1", V1 | {"cpu,cpuacct/cpu.cfs_quota_us": "400000"}, 4),
        ("4:cpu,cpuacct:/", V1 | {"cpu,cpuacct/cpu.cfs_quota_us": "-1"}, 64),
    ],
)
def test_a_cpu_quota_is_respected(control_groups, membership, files, cpus):
    control_groups(membership, files)
    assert resources.available_cpus() == cpus


@pytest.mark.processes
def test_workers_fit_into_the_memory(control_groups):
    control_groups("0::/job", {"job/memory.max": str(int(2.5 * pool.WORKER_BYTES))})
    with closing(pool.Pool(64, 1)) as workers:
        assert workers.has_room(1e15)
        workers.start(0, "time:sleep", 60)
        assert workers.has_room() and not workers.has_room(pool.WORKER_BYTES)
        workers.start(1, "time:sleep", 60)
        assert not workers.has_room()


@pytest.mark.processes
def test_calls_are_shared_with_another_process_and_keep_their_order(tmp_path, monkeypatch):
    (tmp_path / "own_module.py").write_text(
        "import os, pathlib, time\n"
        "def meet(mine, theirs):\n"
        "    pathlib.Path(mine).touch()\n"
        "    while not os.path.exists(theirs): time.sleep(0.01)\n"
        "    os.write(1, b'no newline'), print('chatter')\n"
        "    return mine, os.getpid()\n"
    )
    monkeypatch.syspath_prepend(tmp_path)  # as a notebook would
    from own_module import meet

    a, b = tmp_path / "a", tmp_path / "b"
    first, second = pool.in_processes(meet, [(a, b), (b, a)], 2)
    assert first == (a, os.getpid()) and second[0] == b and second[1] != os.getpid()


@pytest.mark.processes
def test_if_every_point_fails_the_cause_is_raised(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("import sys; sys.modules['h5py'] = None")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.warns(), pytest.raises(et.SolverError, match=r"every point failed.*h5py"):
        et.run_sweep({"n": [1, 2]}, tmp_path / "store")


#: Takes away what Windows lacks, prints as a chatty library would, and opens many files.
FOREIGN = """
import multiprocessing, os, resource, signal, sys
hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
resource.setrlimit(resource.RLIMIT_NOFILE, (min(hard, 4096), hard))
files = [os.open(os.devnull, os.O_RDONLY) for _ in range(1100 if hard > 2048 else 0)]
multiprocessing.set_start_method("spawn")
import psutil  # whose Linux module needs what is taken away
sys.modules["fcntl"] = sys.modules["resource"] = None
for name in "fork register_at_fork getuid sysconf fchown fchmod sched_getaffinity killpg".split():
    delattr(os, name)
for name in "SIGUSR1 SIGKILL SIGHUP SIGALRM pthread_sigmask SIG_BLOCK SIG_UNBLOCK".split():
    delattr(signal, name)
if "popen_loky" in " ".join(sys.orig_argv):
    print("a library's greeting", end="", flush=True)
"""


@pytest.fixture
def foreign(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(FOREIGN)
    return os.environ | {"PYTHONPATH": str(tmp_path)}


@pytest.mark.processes
def test_without_posix_sweeps_share_their_points_and_take_over_a_dead_one(
    cli, spec, tmp_path, foreign
):
    command = "sweep", spec("n = { from = 2, to = 31 }"), "--out", tmp_path / "store", "-j", 1
    dead = start(*command, env=foreign)
    while "rate" not in (line := dead.stderr.readline()):
        assert line
    os.killpg(dead.pid, 9)
    dead.communicate()
    before = len(et.load_results(tmp_path / "store"))
    runners = [start(*command, env=foreign) for _ in range(3)]
    said = [runner.communicate() for runner in runners]
    assert [runner.returncode for runner in runners] == [0] * 3, said
    solved = [int(re.search(r"(\d+) solved", out)[1]) for out, _ in said]
    assert 30 - before <= sum(solved) <= 33 - before  # with no locks, two can start on one point
    assert cli("verify", tmp_path / "store").code == 0
    plot = start("plot", tmp_path / "store", "--kind", "crossover", env=foreign)
    assert (plot.communicate(), plot.returncode)[1] == 0


@pytest.mark.processes
def test_without_posix_a_point_is_solved_saved_and_resumed(tmp_path, foreign):
    def solve(*more):
        process = start("solve", "-n", 9, "--json", "--save", tmp_path / "a.h5", *more, env=foreign)
        return json.loads(process.communicate()[0])

    assert solve("--budget", 1e-6)["stop_code"] == "out_of_budget"
    assert solve()["rate"] == et.entangled_limit(et.ErasureModel(), 9).rate


@pytest.mark.processes
def test_a_full_cache_gives_one_warning_and_another_folder(tmp_path):
    (tmp_path / "program.py").write_text(
        "import os\nfrom erasure_tn.runtime.jit import kernel\n"
        "replace = os.replace\n"
        "def over_quota(source, target):\n"
        "    if '/home/erasure-tn/' in str(target): raise OSError(122, 'Disk quota exceeded')\n"
        "    replace(source, target)\n"
        "os.replace = over_quota\n"
        "@kernel\ndef double(x): return 2 * x\n"
        "print(double(1), len(double.stats.cache_hits))"
    )
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path)}
    command = [sys.executable, tmp_path / "program.py"]
    runs = [subprocess.run(command, env=environment, capture_output=True, text=True) for _ in "123"]
    said = [(run.stdout, run.stderr.count("Disk quota exceeded")) for run in runs]
    assert said == [("2 0\n", 1), ("2 0\n", 0), ("2 1\n", 0)]


def test_a_scipy_with_wide_integers_is_refused_before_any_kernel(monkeypatch):
    import scipy

    monkeypatch.setitem(
        scipy.__config__.CONFIG["Build Dependencies"]["blas"], "cython blas ilp64", True
    )
    with pytest.raises(et.SolverError, match="64-bit integers"):
        jit.kernel(lambda: 0)
