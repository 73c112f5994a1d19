"""Symmetric states under dephasing."""

import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import models, times

import erasure_tn as et
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.zchannel import z_channel
from erasure_tn.lower.symmetric.logical_qubits import LogicalQubits
from erasure_tn.lower.symmetric.output import Output
from erasure_tn.model.compile import compiled
from erasure_tn.solve.verify import verify
from erasure_tn.states import dicke

dephased = models(st.just("z"), states=(1,), dephasing=(1e-4, 0.05, 2.0))


@given(dephased, st.integers(1, 5), times, st.integers(0, 99))
def test_the_qfi_matches_the_lindblad_equation(model, n, time, seed):
    state = oracle.random_state(n + 1, seed)
    exact = oracle.tensored_qfi(model, oracle.from_dicke(state), time)
    assert et.qfi(model, state, time, basis="dicke") == pytest.approx(exact, rel=1e-8)


@pytest.mark.parametrize("width", [0.0, 0.3])
@pytest.mark.parametrize("jumps", [{}, {"decay": 0.3, "excitation": 0.1}])
def test_the_gradient_matches_a_finite_difference(jumps, width):
    model, n, time = et.ErasureModel(gamma1=0.4, dephasing=0.2, **jumps), 9, 0.6
    state, step = oracle.random_state(n + 1, 0), 1e-6 * oracle.random_state(n + 1, 1)
    output = Output(z_channel(compiled(model), time), n, width)
    up, down = (output.value(state + s) for s in (step, -step))
    gradient = output.gradient(state)[1]
    assert 4 * np.vdot(gradient, step).real == pytest.approx(up - down, rel=1e-6)


@pytest.mark.parametrize("repetition", [1, 2])
@pytest.mark.parametrize(
    "noise",
    [
        {},
        {"gate_erasure": 0.1},
        {"gamma1": 0.0, "prior": 0.3},
        {"dephasing": 0.2, "decay": 0.3, "excitation": 0.1, "gate_error": 0.05},
        {"t2_star": 2.0, "laser_coherence": 2.0, "decay": 0.1},
    ],
)
def test_the_derivative_in_time_matches_a_finite_difference(noise, repetition):
    model = et.ErasureModel(**{"gamma1": 0.4} | noise)
    logical = LogicalQubits(Problem(experiment=compiled(model), n=9), repetition)
    state = oracle.random_state(logical.groups + 1, 0)
    later, earlier = (logical.evaluate(logical.output, state, 0.6 * x)[0] for x in (1.0001, 0.9999))
    slope = logical.evaluate(logical.output, state, 0.6)[2]
    assert slope == pytest.approx((later - earlier) / 2e-4, rel=2e-5)


def test_a_large_product_state_adds_up():
    model = et.ErasureModel(gamma1=0.3, dephasing=0.05)
    one = oracle.qfi(model, np.array([1.0, 1.0]), 0.2)
    assert et.qfi(model, dicke.coherent(210, np.pi / 2), 0.2) == pytest.approx(210 * one, rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "gamma1", "dephasing", "time", "floor", "upper"),
    [
        (20, 0.1, 0.02, 0.6, 3.723158, 3.742627),
        (40, 0, 0.02, 0.5, 4.854259, 4.886061),
        (40, 1, 0.05, 0.335, 2.107522, 2.110044),
        (120, 0, 0.02, 0.36, 5.843519, 5.870680),
        (120, 1, 0.05, 0.246, 2.414030, 2.415597),
    ],
)
def test_the_reference_brackets(n, gamma1, dephasing, time, floor, upper):
    best = et.entangled_limit(et.ErasureModel(gamma1=gamma1, dephasing=dephasing), n, time=time)
    assert best.method == "symmetric"
    assert best.upper == pytest.approx(upper, rel=1e-6)
    assert best.rate >= floor * (1 - 5e-5)
    assert not verify(best).faults


@pytest.mark.parametrize("family", ["ghz", "squeezed", "squeezed-propagation"])
def test_the_families_take_dephasing_and_dead_time(family):
    model = et.ErasureModel(gamma1=0.5, dephasing=0.1, dead_time=0.3)
    best = et.entangled_limit(model, 4, family=family)
    exact = oracle.rate(best)
    assert exact * (0.9 if "propagation" in family else 1 - 1e-8) <= best.rate <= exact * (1 + 1e-8)
    assert not verify(best).faults
