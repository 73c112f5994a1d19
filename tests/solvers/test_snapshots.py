"""Every solver can stop at any safe point, pass through a file, and end as it would have."""

import io

import h5py
import numpy as np
import pytest

from erasure_tn.lower.mps import search
from erasure_tn.runtime.steps import state_dict_of
from erasure_tn.runtime.threads import serial_blas
from erasure_tn.solve.bracket import solve
from erasure_tn.solve.task import Task
from erasure_tn.store import hdf5


def run(problem, stop_every):
    search._rungs.clear()
    snapshot, count = {}, 0
    steps = solve(snapshot, problem)
    while True:
        try:
            next(steps)
        except StopIteration as end:
            return end.value, count
        count += 1
        if count % stop_every == 0:
            with h5py.File(io.BytesIO(hdf5.encode(state_dict_of(snapshot)))) as file:
                snapshot = hdf5.decode(file)
            steps = solve(snapshot, problem)


@pytest.mark.slow
@pytest.mark.parametrize(
    "parameters",
    [
        {"n": 6, "gamma1": 0.5},
        {"n": 24},
        {"n": 220, "gamma1": 0.5},
        {"n": 7, "gamma1": 0.0, "generator": "x", "omega": 0.3},
        {"n": 3, "dephasing": 0.1},
        {"n": 14, "method": "mps"},
        {"n": 3, "method": "mps", "gamma1": 0.3, "generator": 1.0, "time": 0.7, "tol": 1e-2},
        {"n": 12, "family": "squeezed", "gamma1": 0.5},
        {"n": 12, "family": "ghz"},
        {"n": 20, "gamma1": 0.3, "dephasing": 0.05, "dead_time": 0.2},
        {"n": 30_000, "gamma1": 0.5},
        {"n": 30_000, "gamma1": 0.0},
        {"n": 9, "gamma1": [[1 + i / 9] for i in range(9)], "bond_dim": 4, "sld_bond_dim": 2},
        {"n": 3, "gamma1": 0.0, "strategy": "stop"},
        {"n": 7, "gamma1": 0.0, "gamma2": 0.2, "decay": 0.8},
        {"n": 6, "gamma1": 0.0, "dead_time": 0.1, "laser_coherence": 2.0},
        {"n": 5, "gamma1": 0.0, "family": "twisted", "readout_error": 0.02},
        {"n": 4, "gamma1": 0.3, "strategy": "sequential", "time": 0.5, "tol": 1e-5},
        {"n": 6, "spread": 0.3, "strategy": "controlled", "pulses": 1},
        {"n": 6, "gamma1": 0.3, "differential": True},
        {"n": 22, "gamma1": 0.3, "generator": "x", "omega": 0.2, "dephasing": 0.05, "tol": 5e-3},
    ],
    ids=str,
)
def test_resuming_changes_nothing(parameters):
    problem = Task.from_parameters(parameters)
    with serial_blas():
        whole, count = run(problem, 10**9)
        resumed, resumed_count = run(problem, 1 + count // 45)
    assert resumed_count == count > 5
    assert (resumed.rate, resumed.upper) == pytest.approx((whole.rate, whole.upper), rel=1e-12)
    assert np.allclose(resumed.history["rate"], whole.history["rate"], rtol=1e-10)
