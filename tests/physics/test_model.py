import math

import numpy as np
import pytest

import erasure_tn as et


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"gamma1": -1}, "gamma1 must not be negative"),
        ({"gamma2": math.nan}, "gamma2 must be finite"),
        ({"omega": math.inf}, "omega must be finite"),
        ({"dephasing": -0.1}, "dephasing must not be negative"),
        ({"gamma1": [1, 2], "gamma2": [1, 2, 3]}, "same length"),
        ({"gamma1": [], "gamma2": []}, "gamma1 must be a number"),
        ({"gamma1": "fast"}, "gamma1: 'fast' is not a number"),
        ({"gamma1": True}, "gamma1 must be a number"),
        ({"gamma1": 1j}, "gamma1 must be a number"),
        ({"gamma1": 1e200}, "between"),
        ({"gamma1": [1] * 17, "gamma2": [1] * 17}, "at most 16 erasure states"),
        ({"generator": "w"}, "generator must be x, y, z"),
        ({"decay": -0.1}, "decay must not be negative"),
        ({"dead_time": -1}, "dead_time must not be negative"),
        ({"reset_time": math.nan}, "reset_time must be finite"),
        ({"max_time": 0}, "max_time must be positive"),
        ({"coupling": 0}, "no signal"),
        ({"gamma1": [[1], [2]], "dephasing": [0, 0, 0]}, "gamma1 has 2, dephasing has 3"),
    ],
)
def test_a_bad_model_names_the_cause(arguments, cause):
    with pytest.raises(et.InputError, match=cause):
        et.ErasureModel(**arguments)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"n": 0}, "n must be at least 1"),
        ({"n": 2.5}, "whole number"),
        ({}, "n, the number of qubits, is required"),
        ({"n": 1_000_001}, "limit of 1000000"),
        ({"n": 5001, "method": "mps"}, "limit of 5000"),
        ({"n": 40, "method": "dense"}, r"about \S+ GB of memory"),
        ({"n": 4, "method": "symetric"}, "did you mean 'symmetric'"),
        ({"n": 4, "time": 0}, "time must be positive"),
        ({"n": 4, "time": 1e6}, "matching units"),
        ({"n": 4, "method": "dense", "bond_dim": 4}, "apply to method 'mps'"),
        ({"n": 4, "bond_dim": 1000}, "at most 128"),
        ({"n": 4, "tol": 2}, "below 1"),
        ({"n": 4, "seed": -1}, "seed must be at least 0"),
        ({"n": 4, "start": [1, 0, 0]}, "start is a state of 2 qubits"),
    ],
)
def test_a_bad_problem_names_the_cause(arguments, cause):
    with pytest.raises(et.InputError, match=cause):
        et.entangled_limit(et.ErasureModel(), **arguments)


def test_without_noise_the_time_must_be_fixed():
    quiet = et.ErasureModel(gamma1=0, gamma2=0)
    with pytest.raises(et.InputError, match="no noise"):
        et.entangled_limit(quiet, 3)
    best = et.entangled_limit(quiet, 3, time=0.5)
    assert (best.rate, best.upper) == pytest.approx((6, 6), rel=1e-7)  # 4 N t


def test_the_symmetric_method_refuses_what_it_cannot_describe():
    with pytest.raises(et.InputError, match="undetected jumps with G ≠ σz; use method 'mps'"):
        et.entangled_limit(et.ErasureModel(decay=0.1, generator="x"), 4, method="symmetric")


def test_equal_models_compare_equal_however_they_are_written():
    written = et.ErasureModel(gamma1=np.array([1]), gamma2=2, generator=" X", omega=-0.0)
    plain = et.ErasureModel(gamma1=1.0, gamma2=2.0, generator=math.pi / 2)
    assert len({written, plain}) == 1


@pytest.mark.processes
def test_the_public_names_are_exactly_these():
    names = "ErasureModel InputError Limit Result SolverError StoreError __version__ husimi qfi"
    names += " detection_limit entangled_limit product_limit protocol_limits ultimate_limit"
    names += " Site load_site run_sweep submit status cancel crossover verify plot"
    names += " Engine MPSEngine controlled_limit sequential_limit qfi_bounds noise_budget"
    assert set(dir(et)) == {
        *names.split(),
        "load_result",
        "load_results",
        "instability",
        "monitored_limit",
        "coherence_time",
        "limits_table",
    }
    assert all(getattr(et, name) for name in dir(et))
