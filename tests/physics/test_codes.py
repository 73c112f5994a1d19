import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import models, rates
from scipy.linalg import expm

import erasure_tn as et
from erasure_tn.lower import paper_codes as codes
from erasure_tn.model.compile import compiled


@given(rates, rates, st.sampled_from(["x", "y"]))
def test_the_codes_give_the_papers_formulas(first, second, generator):
    model = et.ErasureModel(gamma1=first, gamma2=second, generator=generator)
    found, weaker = et.protocol_limits(model, epsilon=0.02), min(first, second)
    assert found["pair_code"].rate == pytest.approx(2 / weaker)
    assert found["ancilla_code"].rate == pytest.approx(2 / weaker)
    assert found["epsilon_code"].rate == pytest.approx(4 * (1 - 0.02**2) / weaker)


def test_one_decay_is_corrected_exactly():
    found = et.protocol_limits(et.ErasureModel(gamma1=0, generator="x"))
    assert [limit.heisenberg for limit in found.values()] == [True] * 3


@given(rates, rates)
def test_thermal_noise_becomes_erasure(first, second):
    logical = codes.logical_qubit(codes.thermal_code(first, second))
    assert (logical.signal, logical.dephasing) == (2, 0)
    assert logical.erasure == pytest.approx((2 * first, 2 * second))
    assert logical.limit().rate == pytest.approx(16 / (first**0.5 + second**0.5) ** 2)


@given(models(generator=st.sampled_from(["x", 0.6]), dephasing=(0.0,)))
def test_no_code_beats_the_ultimate_limit(model):
    best = max(limit.rate for limit in et.protocol_limits(model).values())
    assert best <= et.ultimate_limit(model).rate * (1 + 1e-6)


def test_the_logical_qubit_is_what_fast_recovery_leaves():
    code = codes.ancilla_code(compiled(et.ErasureModel(gamma1=0.3, generator="x")), 0.4)
    one, omega, step = np.eye(len(code.words)), 0.7, 1e-5
    generator = -1j * omega * (np.kron(code.signal, one) - np.kron(one, code.signal.T))
    for jump in code.jumps:
        loss = jump.T @ jump
        generator += np.kron(jump, jump) - (np.kron(loss, one) + np.kron(one, loss)) / 2
    # What leaves the code space without an erasure is of second order in the step.
    decode = sum(np.kron(back, back.conj()) for back in (code.words.conj().T, *code.recovery))
    cycle = decode @ expm(step * generator) @ np.kron(code.words, code.words.conj())
    coherence = (np.linalg.matrix_power(cycle, round(1 / step)) @ np.ones(4))[1]
    logical = codes.logical_qubit(code)
    assert abs(coherence) == pytest.approx(math.exp(-logical.dephasing), rel=1e-4)
    assert abs(np.angle(coherence)) == pytest.approx(2 * omega * logical.signal, rel=1e-4)
