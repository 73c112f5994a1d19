"""Two long checks of sweeps, which take some minutes each: python tests/stress.py kills|cluster"""

import os
import random
import re
import signal
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from cluster import local_slurm
from processes import start, wait_for

import erasure_tn as et
from erasure_tn.runtime.cache import cache_folder
from erasure_tn.store.folder import Store

#: A spec for each engine.
SPECS = {
    "symmetric": "n = { from = 20, to = 29 }\ngamma1 = 0.5",
    "mps": "n = { from = 12, to = 15 }\ngamma1 = 0.5\nmethod = 'mps'\ntol = 1e-3",
    "dense": "n = [2, 3, 4]\ndephasing = [0.1, 0.2]",
    "monitored": "n = { from = 2, to = 6 }\ngamma1 = 0\nstrategy = 'stop'",
    "ensembles": "n = [6, 8, 10, 12]\ngamma1 = [0, 0.3]\ndifferential = true",
    "comb": "n = { from = 4, to = 7 }\ngamma1 = 0.3\nstrategy = 'sequential'\ntime = 0.5",
    "control": "n = 1\ngamma1 = [0, 0.1]\nstrategy = 'controlled'\npulses = [1, 2]",
    "twisted": "n = [3, 4]\ngamma1 = 0\nfamily = 'twisted'",
}


def killed_again_and_again(name, folder, kills=25):
    """Kill a sweep at random moments of its work. Each time that it ends, it begins afresh."""
    rng, spec, calm = random.Random(name), folder / f"{name}.toml", folder / name
    spec.write_text(SPECS[name])

    def sweep(store):
        return start("sweep", spec, "--out", store, "--checkpoint-interval", 0.05, "-j", 1)

    def files(store):
        return {(x.name, x.inode()) for x in os.scandir(store) if x.name.endswith(".h5")}

    sweep(calm).communicate()
    expected, finished = list(et.load_results(calm).rate), set()
    store = Path(tempfile.mkdtemp(dir=folder))
    while True:
        before, process = files(store), sweep(store)
        if kills:
            wait_for(
                lambda b=before, p=process, s=store: files(s) != b or p.poll() is not None,
                "a write",
            )
            time.sleep(rng.uniform(0, 0.3))
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
                kills -= 1
        process.communicate()
        contents = Store(store).scan()
        assert not contents.unreadable and finished <= contents.done.keys()
        finished = set(contents.done)
        if not process.returncode:
            assert list(et.load_results(store).rate) == pytest.approx(expected, rel=1e-9), name
            if not kills:
                return f"{name}: nothing was lost"
            store, finished = Path(tempfile.mkdtemp(dir=folder)), set()
        assert process.returncode in (0, -signal.SIGKILL)


def kills(folder):
    """200 kills, spread over the engines."""
    with ThreadPoolExecutor(2) as pool:
        for line in pool.map(lambda name: killed_again_and_again(name, folder), SPECS):
            print(line, flush=True)


def cluster(folder):
    """1,000 points under a time limit of one minute."""
    spec = {"n": range(2, 52), "gamma2": [1.0], "dead_time": [x / 20 for x in range(20)]}
    with pytest.MonkeyPatch.context() as patch, local_slurm.cluster(patch):
        patch.setenv("ERASURE_TN_KERNEL_CACHE", str(cache_folder()))
        local_slurm.output("sdiag", "--reset")
        began = time.monotonic()
        et.submit(spec, folder, time="1", pack=300)
        wait_for(lambda: len(list(folder.glob("n*[0-9a-f].h5"))) == 1000, "all points", 1500, 2)
        seconds, counts = time.monotonic() - began, local_slurm.output("sdiag")
    calls = re.findall(r"(REQUEST_(?!STATS)\w+)\s+\(\s*\d+\) count:(\d+)", counts)
    logs = "".join(log.read_text() for log in folder.glob("slurm/*/*.log"))
    print(f"{len(et.load_results(folder))} points in {seconds:.0f} s")
    print(f"{logs.count('requeueing')} requeues; the controller was sent {dict(calls)}")
    assert "requeueing" in logs


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        {"kills": kills, "cluster": cluster}[sys.argv[1]](Path(temporary))
