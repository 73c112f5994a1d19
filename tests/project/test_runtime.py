"""The package runs when numba's compiler is off, and its cache and its threads hang nothing."""

import json
import os
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

import erasure_tn as et


@pytest.mark.processes
@pytest.mark.parametrize(("n", "bonds"), [(3, {}), (7, {"bond_dim": 2, "sld_bond_dim": 2})])
def test_a_point_is_solved_without_the_compiler(n, bonds):
    command = [sys.executable, "-m", "erasure_tn", "solve", f"-n={n}", "--time=0.7", "--json"]
    command += [f"--{name.replace('_', '-')}={value}" for name, value in bonds.items()]
    done = subprocess.run(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True)
    expected = et.entangled_limit(et.ErasureModel(), n, time=0.7, **bonds).rate
    assert json.loads(done.stdout)["rate"] == pytest.approx(expected, rel=1e-7)


LOSS = """
from erasure_tn.experiment.losses import Losses, binomials
print(round(Losses(3, 0.5, 0.5).roots[0][0, 1] ** 2, 6), len(binomials.stats.cache_hits))
"""


def run(program, folder, **variables):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder)} | variables
    command = [sys.executable, "-B", "-c", program]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@pytest.mark.processes
def test_a_kernel_is_cached_until_its_files_are_damaged_or_any_source_changes(tmp_path):
    source = shutil.copytree(Path(et.__file__).parent, tmp_path / "src/erasure_tn")
    again = partial(run, LOSS, tmp_path, PYTHONPATH=str(source.parent))
    assert [again(), again()] == [["0.606531", "0"], ["0.606531", "1"]]
    for path in tmp_path.rglob("*.nbc"):
        path.write_bytes(path.read_bytes()[:100])
    assert [again(), again()] == [["0.606531", "0"], ["0.606531", "1"]]
    (source / "errors.py").write_text((source / "errors.py").read_text() + "# changed")
    assert again() == ["0.606531", "0"]


INTERRUPTED = """
import subprocess, sys, numba.core.compiler as compiler
def interrupt(*arguments, **options): raise KeyboardInterrupt
compiler.compile_extra = interrupt
try:
    exec(compile({program!r}, "cell", "exec"))
except KeyboardInterrupt as kept:  # as a notebook keeps it
    subprocess.run([sys.executable, "-c", {program!r}], timeout=30)
"""


@pytest.mark.processes
def test_an_interrupted_compilation_keeps_no_other_process_waiting(tmp_path):
    assert run(INTERRUPTED.format(program=LOSS), tmp_path) == ["0.606531", "0"]


@pytest.mark.processes
@pytest.mark.parametrize("threads", ["", "4,2"])
def test_any_setting_of_openmp_lets_an_mps_be_verified(threads, tmp_path):
    et.entangled_limit(et.ErasureModel(), 4, time=0.5, bond_dim=2).save(tmp_path / "a.h5")
    command = [sys.executable, "-m", "erasure_tn", "verify", tmp_path / "a.h5"]
    done = subprocess.run(
        command, env=os.environ | {"OMP_NUM_THREADS": threads}, capture_output=True
    )
    assert done.returncode == 0, done.stderr


def test_nothing_private_is_imported_from_numba():
    for path in Path(et.__file__).parent.rglob("*.py"):
        assert "numba.core" not in path.read_text()


THREADS = """
import threading, erasure_tn as et
from threadpoolctl import threadpool_info, threadpool_limits
from erasure_tn.runtime.threads import serial_blas
def show():
    print(*{x["num_threads"] for x in threadpool_info() if x["user_api"] == "blas"})
def inside():
    with serial_blas():
        show()
def in_a_thread():
    thread = threading.Thread(target=inside)
    thread.start(), thread.join()
inside(), in_a_thread(), inside()
et.entangled_limit(et.ErasureModel(), 2, budget=100)
inside(), threadpool_limits(2), in_a_thread(), show()
"""


@pytest.mark.processes
def test_blas_is_serial_whichever_thread_set_its_count_before():
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    printed = subprocess.check_output([sys.executable, "-c", THREADS], env=environment, text=True)
    assert printed.split() == ["1"] * 5 + ["2"]
