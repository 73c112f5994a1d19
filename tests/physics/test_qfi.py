import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import models, times

import erasure_tn as et


@given(models(), st.integers(1, 3), times, st.integers(0, 99))
def test_any_state_matches_the_lindblad_equation(model, n, time, seed):
    state = oracle.random_state(2**n, seed)
    found = et.qfi(model, state, time, basis="qubits")
    assert found == pytest.approx(oracle.qfi(model, state, time), rel=1e-8)


@given(models(states=(1,), dephasing=(0.0,)), st.integers(1, 4), times, st.integers(0, 99))
def test_a_symmetric_state_matches_the_lindblad_equation(model, n, time, seed):
    state = oracle.random_state(n + 1, seed)
    found = et.qfi(model, state, time, basis="dicke")
    assert found == pytest.approx(oracle.qfi(model, oracle.from_dicke(state), time), rel=1e-8)


@pytest.mark.parametrize("generator", ["z", 0.8])
def test_unequal_qubits_keep_their_order(generator):
    model = et.ErasureModel.from_qubits(
        gamma1=[2.0, 0.1, 0.7],
        gamma2=[0.3, 1.0, 0.0],
        dephasing=[0, 0.2, 0.05],
        coupling=[1, -0.5, 2],
        generator=generator,
        omega=0.3,
    )
    state = oracle.random_state(8, 1)
    assert et.qfi(model, state, 0.6) == pytest.approx(oracle.qfi(model, state, 0.6), rel=1e-8)


def test_the_exceptional_point_is_no_special_case():
    model = et.ErasureModel(gamma1=0, generator="x", omega=0.25)
    state = oracle.random_state(5, 0)
    expected = oracle.qfi(model, oracle.from_dicke(state), 2.0)
    assert et.qfi(model, state, 2.0) == pytest.approx(expected, rel=1e-8)


def test_zero_frequency_means_the_limit():
    # At exactly ω = 0 the dark level never decays, and brute force misses what its decay tells.
    model, dark = et.ErasureModel(gamma1=0, generator="x"), np.array([1.0, 0])
    found = et.qfi(model, dark, 5.0, basis="qubits")
    assert found == pytest.approx(oracle.qfi(model, dark, 5.0, 1e-4), rel=1e-6)
    assert found > 2 * oracle.qfi(model, dark, 5.0, 0.0)


@pytest.mark.parametrize(("n", "generator"), [(60, "z"), (250, "z"), (700, "z"), (60, 0.9)])
def test_a_product_state_adds_up(n, generator):
    from erasure_tn.states.dicke import coherent

    model = et.ErasureModel(gamma1=0.4, generator=generator, omega=0.3)
    one = oracle.qfi(model, np.array([np.cos(0.6), np.sin(0.6)]), 0.2)
    assert et.qfi(model, coherent(n, 1.2), 0.2) == pytest.approx(n * one, rel=1e-8)


def test_a_large_ghz_state_has_its_closed_form():
    n, time, ghz = 5000, 1e-4, np.zeros(5001)
    ghz[[0, -1]] = 1
    expected = 8 * (n * time) ** 2 / (np.exp(0.5 * n * time) + np.exp(n * time))
    assert et.qfi(et.ErasureModel(gamma1=0.5), ghz, time) == pytest.approx(expected, rel=1e-9)


@pytest.mark.slow
def test_every_form_of_a_state_gives_the_same_value():
    from erasure_tn.states.networks import qtn

    class Ket:
        dims = ([2, 2, 2, 2], [1, 1, 1, 1])

        def full(self):
            return vector[:, None]

    model, dicke = et.ErasureModel(gamma1=0.3), oracle.random_state(5, 3)
    vector = oracle.from_dicke(dicke)
    mps = qtn.MatrixProductState.from_dense(vector)
    forms = [dicke, list(7 * dicke), vector.reshape(2, 2, 2, 2), Ket(), mps]
    expected = oracle.qfi(model, vector, 0.4)
    assert [et.qfi(model, form, 0.4) for form in forms] == pytest.approx([expected] * 5, rel=1e-9)


def test_a_long_mps_gets_a_close_lower_bound():
    from erasure_tn.states.networks import qtn

    model, plus = et.ErasureModel(gamma1=0.5, dephasing=0.1), np.array([1, 1]) / 2**0.5
    exact = 30 * oracle.qfi(model, plus, 0.5)
    found = et.qfi(model, qtn.MPS_product_state([plus] * 30), 0.5)
    assert exact * (1 - 1e-4) < found <= exact * (1 + 1e-9)


def test_an_ambiguous_length_is_refused_unless_the_state_knows_its_basis(recwarn):
    model = et.ErasureModel()
    best = et.entangled_limit(model, 3)
    assert et.qfi(model, best.state, best.time) == pytest.approx(3 * best.time * best.rate)
    assert et.qfi(model, et.product_limit(model).state, 1.0) == pytest.approx(4 / np.e)
    assert not recwarn
    with pytest.raises(et.InputError, match="basis='qubits' for N = 2"):
        et.qfi(model, [1, 0, 0, 1], 0.3)


@pytest.mark.parametrize("state", [[0, 0, 0], [1, np.nan, 0], np.ones((3, 2)), "ghz", [1]])
def test_a_bad_state_is_refused(state):
    with pytest.raises(et.InputError, match="state must"):
        et.qfi(et.ErasureModel(), state, 0.3)


def test_the_husimi_function_is_the_overlap_with_a_product_state():
    state, polar, azimuth = oracle.random_state(3, 5), 0.7, 2.1
    one = np.array([np.cos(polar / 2), np.exp(1j * azimuth) * np.sin(polar / 2)])
    overlap = np.vdot(np.kron(one, one), oracle.from_dicke(state))
    assert et.husimi(state, [polar], [azimuth])[0, 0] == pytest.approx(abs(overlap) ** 2)
