"""Signals and kills, sent to the real command."""

import os
import pty
import random
import select
import signal
import termios
import time
from contextlib import suppress

import pytest
from processes import start, wait_for

import erasure_tn as et
from erasure_tn.store.folder import Store
from erasure_tn.store.records import read_snapshot

pytestmark = pytest.mark.processes

LONG_RUN = {"n": 60, "time": 0.33, "bond_dim": 12, "sld_bond_dim": 4, "tol": 1e-9}
SPEC = "\n".join(f"{name} = {value}" for name, value in LONG_RUN.items())


def saved_sweeps(folder):
    """The row of each MPS sweep that the folder's checkpoint holds."""
    for path in folder.glob("*.partial.h5"):
        runs = read_snapshot(path)[0].get("floor", {}).get("runs", {})
        return list(runs.get("0", {}).get("history", []))
    return []


@pytest.fixture(scope="module")
def uninterrupted():
    return et.entangled_limit(et.ErasureModel(), **LONG_RUN)


@pytest.mark.xdist_group("signals")
def test_each_signal_saves_and_an_mps_run_goes_on_from_its_last_sweep(
    cli, spec, tmp_path, uninterrupted
):
    store, sweeps = tmp_path / "store", 0
    command = "sweep", spec(SPEC), "--out", store
    for number in (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT):
        process = start(*command, "--checkpoint-interval", 0)
        wait_for(lambda before=sweeps: len(saved_sweeps(store)) > before + 2, "three more sweeps")
        assert cli("status", store, "--json").json["running"] == 1
        # A terminal sends Ctrl-C to the workers too.
        (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
        error = process.communicate()[1]
        assert (process.returncode, "Traceback" in error) == (75, False)
        assert cli("status", store, "--json").json["interrupted"] == 1
        sweeps = len(saved_sweeps(store))
    assert "resumed from a checkpoint" in cli(*command).err
    (path,) = store.glob("*.h5")
    assert et.load_result(path).history["rate"] == pytest.approx(
        uninterrupted.history["rate"], rel=1e-9
    )


@pytest.mark.xdist_group("signals")
def test_solve_resumes_too(cli, tmp_path, uninterrupted):
    options = [f"--{name.replace('_', '-')}={value}" for name, value in LONG_RUN.items()]
    command = "solve", *options, "--save", tmp_path / "best.h5", "--json"
    process = start(*command, "--checkpoint-interval", 0)
    wait_for(lambda: saved_sweeps(tmp_path), "a sweep")
    process.terminate()
    assert (process.communicate()[0], process.returncode) == ("", 75)
    answer = cli(*command)
    assert "resumed" in answer.err
    assert answer.json["rate"] == pytest.approx(uninterrupted.rate, rel=1e-9)
    assert [path.name for path in tmp_path.iterdir()] == ["best.h5"]


@pytest.mark.parametrize("size", [(24, 80), (0, 0)])
def test_a_long_solve_shows_progress_on_a_terminal(tmp_path, size):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, size)
    process = start("solve", "-n", 900, "--method", "mps", "--save", tmp_path / "a", stderr=theirs)
    seen = []

    def shown():
        if select.select([ours], [], [], 0.1)[0]:
            seen.append(os.read(ours, 4096))
        return b"searching for the best state, step" in b"".join(seen)

    try:
        assert wait_for(shown, "a line of progress")
    finally:
        process.kill()
        process.communicate()
        os.close(ours)
        os.close(theirs)


def test_a_second_ctrl_c_aborts(spec, tmp_path):
    process = start("sweep", spec(SPEC), "--out", tmp_path, "--checkpoint-interval", 0)
    wait_for(lambda: list(tmp_path.glob("*.partial.h5")), "a checkpoint")
    os.killpg(process.pid, signal.SIGSTOP)  # a worker that is far from its next safe point
    process.send_signal(signal.SIGCONT)
    os.killpg(process.pid, signal.SIGINT)
    assert process.stderr.readline().startswith("n=60")  # the model, as it was understood
    assert "Ctrl-C again aborts" in process.stderr.readline()
    os.killpg(process.pid, signal.SIGINT)
    process.wait(60)
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGCONT)  # loky's helpers hold the pipes until they end
    assert ("aborted" in process.communicate()[1], process.returncode) == (True, 130)
    assert not Store(tmp_path).scan().unreadable


def stamps(store):
    found = set()
    for path in store.glob("*.h5"):
        with suppress(FileNotFoundError):
            found.add((path.name, path.stat().st_mtime_ns))
    return found


@pytest.mark.xdist_group("signals")  # groups start first, and this is the longest test
def test_thirty_kills_lose_and_corrupt_nothing(cli, spec, tmp_path):
    sizes = "n = [3, 13, 14, 16, 20, 24]\ngamma1 = [1, 0.5]"
    path = spec(f"{sizes}\nmethod = ['symmetric', 'mps']\ntol = 1e-3")
    store, rng, finished = tmp_path / "store", random.Random(0), set()

    def temporary():
        return set(store.glob(".work/.*.tmp"))

    for kill in range(30):
        before = stamps(store)
        process = start("sweep", path, "--out", store, "--checkpoint-interval", 0, "-j", 1)
        wait_for(lambda before=before: stamps(store) != before, "a write", every=0.01)
        time.sleep(rng.uniform(0, 0.25))
        if kill % 2:
            left = temporary()
            wait_for(lambda left=left: temporary() - left, "the next write", every=0)
        os.killpg(process.pid, signal.SIGKILL)
        process.communicate()
        assert process.returncode == -signal.SIGKILL
        contents = Store(store).scan()
        assert not contents.unreadable
        assert finished <= contents.done.keys()
        finished = set(contents.done)
        assert all(read_snapshot(file)[0] for file in store.glob("*.partial.h5"))
    assert finished
    assert temporary(), "no kill came during a write"

    assert cli("sweep", path, "--out", store).code == 0
    assert cli("sweep", path, "--out", tmp_path / "calm").code == 0
    killed, calm = et.load_results(store), et.load_results(tmp_path / "calm")
    assert list(killed.file) == list(calm.file)
    assert list(killed.rate) == pytest.approx(list(calm.rate), rel=1e-9)
