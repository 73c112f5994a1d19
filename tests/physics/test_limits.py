import math
from dataclasses import replace

import numpy as np
import oracle
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from models import models, rates, times

import erasure_tn as et
from erasure_tn.model.compile import compiled
from erasure_tn.upper.ultimate import sequential_program

LIMITS = (et.product_limit, et.detection_limit, et.ultimate_limit)


@pytest.mark.parametrize(
    ("gamma1", "expected"), [(1, (4 / math.e, 2.59044, 4)), (0, (2.47058, 4.15857, 16))]
)
def test_the_published_values_for_sigma_z(gamma1, expected):
    found = [limit(et.ErasureModel(gamma1=gamma1)).rate for limit in LIMITS]
    assert found == pytest.approx(expected, abs=5e-6)


@given(models(), times)
def test_the_product_state_attains_its_rate_and_no_ancilla_bound_is_lower(model, time):
    limit = et.product_limit(model, time=time)
    assert oracle.qfi(model, limit.state, time) == pytest.approx(limit.rate * time, rel=1e-7)
    assert limit.rate * time <= oracle.qfi_with_ancilla(model, 1, time) * (1 + 1e-6)
    others = [oracle.qfi(model, oracle.random_state(2, seed), time) for seed in range(5)]
    assert max(others) <= limit.rate * time


@pytest.mark.parametrize(
    "arguments",
    [
        {"gamma1": 0.3},
        {"gamma1": (0.1, 0.5), "gamma2": (0.6, 0.2)},
        {"gamma1": 0, "generator": "x", "omega": 0.1},
        {"gamma1": 0, "generator": "x", "omega": 0.25},
        {"gamma1": 0.2, "generator": "x", "omega": 1.0},
        {"gamma1": 0.3, "generator": math.pi / 4, "omega": 0.2},
    ],
)
def test_the_product_limit_meets_the_extended_channel_program(arguments):
    model = et.ErasureModel(**arguments)
    limit = et.product_limit(model)
    bound = oracle.qfi_with_ancilla(model, 1, limit.time) / limit.time
    assert limit.rate == pytest.approx(bound, rel=1e-6)
    assert all(et.product_limit(model, time=limit.time * x).rate < limit.rate for x in (0.99, 1.01))


@pytest.mark.parametrize(
    ("omega", "expected", "tol"),
    [(0, 16, 1e-5), (0.001, 15.936, 1e-4), (0.01, 15.393, 1e-4), (1000, 8 / math.e, 1e-3)],
)
def test_the_product_rate_for_sigma_x_with_one_decay(omega, expected, tol):
    model = et.ErasureModel(gamma1=0, generator="x", omega=omega)
    assert et.product_limit(model).rate == pytest.approx(expected, rel=tol)


@pytest.mark.slow
@pytest.mark.parametrize("omega", [0, 1e-3, 0.1, 0.5, 0.5 + 1e-9, 3, 100])
def test_detection_for_sigma_x_with_one_decay_is_the_same_at_every_frequency(omega):
    model = et.ErasureModel(gamma1=0, gamma2=2, generator="x", omega=omega)
    assert et.detection_limit(model).rate == pytest.approx(16 / 2, rel=1e-5)


@given(rates, rates, st.sampled_from([0, 0.2]))
def test_the_program_meets_the_closed_forms(first, second, dephasing):
    along = et.ErasureModel(gamma1=first, gamma2=second, dephasing=dephasing)
    expected = 16 / ((first + 2 * dephasing) ** 0.5 + (second + 2 * dephasing) ** 0.5) ** 2
    assert sequential_program(compiled(along))[0] == pytest.approx(expected, rel=1e-6)
    across = replace(along, generator="x")
    assert sequential_program(compiled(across))[0] == pytest.approx(
        4 / min(first, second), rel=1e-6
    )


@pytest.mark.slow
@given(models())
def test_the_ultimate_limit_meets_the_unreduced_program(model):
    limit = et.ultimate_limit(model)
    assert limit.rate == pytest.approx(oracle.sequential_rate(model), rel=2e-6)
    lower, upper = limit.bounds or (0, math.inf)
    assert lower * (1 - 1e-6) <= limit.rate <= upper * (1 + 1e-6)


@pytest.mark.parametrize(
    ("arguments", "heisenberg"),
    [
        ({"gamma1": 0, "generator": "x"}, True),
        ({"gamma1": 0, "generator": 0.01}, True),
        ({"gamma1": (1, 0), "gamma2": (0, 1), "generator": "y"}, True),
        ({"gamma1": 0}, False),
        ({"gamma1": 1e-12, "generator": 0.5}, False),
    ],
)
def test_heisenberg_scaling_is_told_from_a_large_rate(arguments, heisenberg):
    assert et.ultimate_limit(et.ErasureModel(**arguments)).heisenberg is heisenberg


@pytest.mark.slow
@settings(max_examples=6)
@given(models(), st.sampled_from([1e-6, 1e9]))
def test_limits_scale_with_the_unit_and_ignore_a_swap_of_levels(model, unit):
    other = replace(
        model,
        gamma1=np.multiply(model.gamma2, unit),
        gamma2=np.multiply(model.gamma1, unit),
        omega=model.omega * unit,
        dephasing=model.dephasing * unit,
    )
    found = [limit(model).rate for limit in LIMITS]
    assert [limit(other).rate * unit for limit in LIMITS] == pytest.approx(found, rel=1e-5)
    assert found[0] <= found[1] * (1 + 1e-6) <= found[2] * (1 + 2e-6)


def test_qubits_that_differ_get_the_mean_of_their_own_limits():
    array = et.ErasureModel.from_qubits(gamma1=[1, 2, 2], gamma2=[1, 2, 2], coupling=[1, 3, 3])
    factor = (1 + 2 * 9 / 2) / 3
    assert et.ultimate_limit(array).rate == pytest.approx(4 * factor)
    assert et.detection_limit(array).rate == pytest.approx(2.590441 * factor, rel=1e-6)
    product = et.product_limit(array)
    state = np.kron(np.kron(*product.state[:2]), product.state[2])
    assert oracle.qfi(array, state, product.time) == pytest.approx(3 * product.time * product.rate)
