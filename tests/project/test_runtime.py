"""The package runs when numba's compiler is off, or its private parts have changed."""

import json
import os
import subprocess
import sys

import pytest

import erasure_tn as et

BROKEN_CACHE = """
import numba.core.caching as caching
def changed(*arguments): raise AttributeError
caching.FunctionCache.{name} = changed
from erasure_tn.physics.losses import Losses
print(Losses(3, 0.5, 0.5).roots[0][0, 1] ** 2)
"""


@pytest.mark.processes
@pytest.mark.parametrize(("n", "bonds"), [(3, {}), (7, {"bond_dim": 2, "sld_bond_dim": 2})])
def test_a_point_is_solved_without_the_compiler(n, bonds):
    command = [sys.executable, "-m", "erasure_tn", "solve", f"-n={n}", "--time=0.7", "--json"]
    command += [f"--{name.replace('_', '-')}={value}" for name, value in bonds.items()]
    done = subprocess.run(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True)
    expected = et.entangled_limit(et.ErasureModel(), n, time=0.7, **bonds).rate
    assert json.loads(done.stdout)["rate"] == pytest.approx(expected, rel=1e-7)


@pytest.mark.processes
@pytest.mark.parametrize("name", ["__init__", "load_overload", "save_overload"])
def test_kernels_compile_when_the_cache_of_numba_has_changed(name, tmp_path):
    command = [sys.executable, "-c", BROKEN_CACHE.format(name=name)]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert float(done.stdout) == pytest.approx(0.60653066), done.stderr


KERNELS = {
    "__init__.py": "",
    "sizes.py": "SHIFT = 1",
    "plain.py": """
from numba.extending import overload
def scaled(x): return x
@overload(scaled)
def _scaled(x): return lambda x: 10 * x
""",
    "main.py": """
from erasure_tn.runtime.jit import kernel
from .plain import scaled
from .sizes import SHIFT
@kernel
def outer(x): return scaled(x) + SHIFT
""",
}


@pytest.mark.processes
def test_a_change_to_anything_inside_a_kernel_compiles_it_again(tmp_path):
    def printed(name, old, new):
        (tmp_path / "own" / name).write_text(KERNELS[name].replace(old, new))
        command = [sys.executable, "-B", "-c", "from own.main import outer; print(outer(1))"]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return int(subprocess.check_output(command, env=environment, cwd=tmp_path))

    (tmp_path / "own").mkdir()
    for name, text in KERNELS.items():
        (tmp_path / "own" / name).write_text(text)
    assert printed("main.py", "", "") == 11
    assert printed("plain.py", "10", "20") == 21
    assert printed("sizes.py", "1", "2") == 22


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
