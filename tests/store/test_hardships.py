"""Damaged files, links, suspended neighbours and long steps lose nothing and hang nothing."""

import os
import subprocess
import sys
import threading

import matplotlib as mpl
import pytest
from processes import start

import erasure_tn as et
from erasure_tn.runtime import signals
from erasure_tn.solve.plan import planned
from erasure_tn.solve.task import Task
from erasure_tn.store import records
from erasure_tn.store.points import Point
from erasure_tn.sweep import checkpoint

pytestmark = pytest.mark.processes


def test_a_damaged_file_is_named_and_the_files_of_macos_are_not(store):
    first, second = sorted(store.glob("*.h5"))[:2]
    first.write_bytes(first.read_bytes()[:3000])
    data = second.read_bytes()
    heap = data.index(b"GCOL") + 64
    second.write_bytes(data[:heap] + bytes(512) + data[heap + 512 :])
    (store / f"._{second.name}").write_bytes(b"\0\5\26\7" + bytes(4092))
    process = start("query", store, "--format", "csv")
    out, err = process.communicate()
    assert process.returncode == 0 and len(out.splitlines()) == 1 + 8
    assert first.name in err and second.name in err and "._" not in err


def test_saving_writes_through_a_link_and_keeps_the_mode_and_the_seconds(tmp_path):
    best, real, link = (
        et.entangled_limit(et.ErasureModel(), 3),
        tmp_path / "a.h5",
        tmp_path / "b.h5",
    )
    real.touch(0o640)
    link.symlink_to(real)
    best.save(link)
    et.load_result(real).save(real)
    assert link.is_symlink() and real.stat().st_mode & 0o777 == 0o640
    assert et.load_result(link)._seconds == best._seconds > 0


def test_plots_need_no_latex(cli, store):
    with mpl.rc_context({"text.usetex": True}):
        assert cli("plot", store, "--kind", "crossover").code == 0


def test_a_kernel_is_compiled_although_its_lock_is_held_for_good(tmp_path):
    (tmp_path / "own.py").write_text(
        "from erasure_tn.runtime import jit, lease\njit._PATIENCE = 0.1\n"
        "@jit.kernel\ndef twice(x):\n    return 2 * x\n"
        "with lease.locked(jit._folders()[0] / '__main__.twice.lock'):\n"
        "    print(twice(21), jit._PATIENCE)\n"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, tmp_path / "own.py"]
    done = subprocess.run(command, capture_output=True, text=True, env=environment, check=True)
    assert done.stdout == "42 0.0\n"


def test_a_full_disk_fails_a_query_even_if_its_output_is_unbuffered(store, tmp_path):
    limited = 'ulimit -f 1; exec "$0" -m erasure_tn query "$1" --format csv > "$2"'
    command = ["sh", "-c", limited, sys.executable, store, tmp_path / "q.csv"]
    for unbuffered in ("1", ""):
        environment = os.environ | {"PYTHONUNBUFFERED": unbuffered}
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert done.returncode == 1 and done.stderr.count("\n") == 1, done.stderr


@pytest.mark.parametrize(("copy_every", "interval"), [(0, 60), (60, 0)])
def test_a_step_that_does_not_end_is_left_behind_and_the_one_before_is_saved(
    tmp_path, monkeypatch, copy_every, interval
):
    stuck, over = threading.Event(), threading.Event()

    def solve(snapshot, problem, guess):
        snapshot["safe"] = 1
        yield
        snapshot["torn"] = 1
        stuck.set()
        over.wait()
        yield

    monkeypatch.setattr(checkpoint, "solve", solve)
    monkeypatch.setattr(signals, "_GRACE", 0.1)
    monkeypatch.setattr(checkpoint, "_COPY_EVERY", copy_every)
    point = Point(planned(Task.of(model=et.ErasureModel(), n=2)))
    run = checkpoint.Run(point, tmp_path / "point.partial.h5")
    assert run.advance(interval, lambda: "SIGTERM" if stuck.is_set() else None) is None
    over.set()
    assert records.read_snapshot(run.path)[0] == {"safe": 1}
