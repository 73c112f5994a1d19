"""States as other packages make them, and results that travel."""

import copy
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import oracle
import pytest
import qutip
from threadpoolctl import threadpool_info, threadpool_limits

import erasure_tn as et
from erasure_tn.states.networks import qtn

MODEL = et.ErasureModel(gamma1=0.1, gamma2=1)


def spin_and_qubits(n):
    return qutip.spin_coherent(n / 2, 1, 0.4), qutip.tensor([qutip.spin_coherent(0.5, 1, 0.4)] * n)


@pytest.mark.parametrize("generator", ["z", 0.8])
@pytest.mark.parametrize("n", [1, 2, 4])
def test_every_qutip_form_of_one_state_gives_its_qfi(n, generator):
    model = et.ErasureModel(gamma1=0.1, generator=generator, omega=0.3)
    spin, qubits = spin_and_qubits(n)
    exact = oracle.qfi(model, qubits.full().ravel(), 1)
    for state in (spin, qubits, spin.dag(), qubits.dag(), spin.proj(), qubits.proj()):
        assert et.qfi(model, state, 1) == pytest.approx(exact, rel=1e-8)
    angles = [0.3, 1.0], [0.4, -0.4]
    assert et.husimi(spin, *angles) == pytest.approx(et.husimi(qubits, *angles))
    assert et.husimi(spin, *angles)[1, 0] == pytest.approx(1)


def test_a_flat_ket_whose_length_is_a_power_of_two_needs_its_basis():
    spin, qubits = spin_and_qubits(3)
    with pytest.raises(et.InputError, match="ambiguous"):
        et.qfi(MODEL, spin, 1)
    flat = qutip.Qobj(qubits.full())
    found = et.qfi(MODEL, spin, 1, basis="dicke"), et.qfi(MODEL, flat, 1, basis="qubits")
    assert found == pytest.approx([et.qfi(MODEL, qubits, 1)] * 2)
    assert et.entangled_limit(MODEL, 3, start=spin).gap < 0.05


@pytest.mark.parametrize(
    ("state", "cause"),
    [
        (qutip.sigmax(), "positive"),
        (qutip.basis([2, 3], [0, 0]), "ket of qubits"),
        (qutip.operator_to_vector(qutip.fock_dm(2, 0)), "must be a ket"),
        (qutip.spre(qutip.sigmax()), "must be a ket"),
    ],
)
def test_what_is_no_ket_of_qubits_is_refused(state, cause):
    with pytest.raises(et.InputError, match=cause):
        et.qfi(MODEL, state, 1)


def test_only_qfi_takes_a_mixed_state():
    assert et.qfi(et.ErasureModel(), qutip.qeye(2) / 2, 1) == pytest.approx(0)
    with pytest.raises(et.InputError, match="mixed state"):
        et.entangled_limit(MODEL, 1, start=qutip.qeye(2) / 2)


def quimb_states():
    hadamard, chain = np.array([[1, 1], [1, -1]]) / 2**0.5, qtn.MPS_rand_state(4, 2, seed=1)
    circuit = qtn.Circuit(4)
    circuit.apply_gates([("H", 0), ("CNOT", 0, 3), ("RY", 0.7, 1), ("CZ", 1, 3), ("H", 2)])
    yield from (chain.gate(hadamard, 1), chain.gate(np.eye(4)[[0, 1, 3, 2]], (0, 2)), circuit.psi)
    yield qtn.Dense1D(oracle.random_state(16, 0))
    yield qtn.MPS_rand_state(4, 2, cyclic=True, seed=2)
    yield qtn.MPS_rand_state(4, 3, dtype="complex64", site_ind_id="q{}", seed=3)


def test_every_quimb_state_gives_the_qfi_of_its_amplitudes():
    model = et.ErasureModel.from_qubits(gamma1=[0.1, 0.4, 0.9, 2], gamma2=1)
    for state in quimb_states():
        exact = oracle.qfi(model, np.asarray(state.to_dense(), dtype=complex).ravel(), 0.5)
        assert et.qfi(model, state, 0.5) == pytest.approx(exact, rel=1e-5)


@pytest.mark.parametrize("size", [1e25, 1e-25, 1e200])
def test_the_norm_of_an_mps_does_not_matter(size):
    state = qtn.MPS_product_state([np.array([size, size])] * 8)
    assert et.qfi(MODEL, state, 0.5) == pytest.approx(5.926, abs=5e-4)


@pytest.mark.slow
def test_a_long_chain_with_gates_is_read():
    hadamard, state = np.array([[1, 1], [1, -1]]) / 2**0.5, qtn.MPS_computational_state("0" * 18)
    for site in range(18):
        state = state.gate(hadamard, site)
    assert et.qfi(MODEL, state, 0.5) == pytest.approx(18 / 8 * 5.926, rel=2e-4)


@pytest.mark.parametrize("method", ["symmetric", "dense", "mps"])
def test_a_result_and_its_state_survive_pickle_and_copy(method):
    best = et.entangled_limit(MODEL, 3, time=1, method=method, tol=1e-3)
    for clone in (lambda x: pickle.loads(pickle.dumps(x)), copy.copy, copy.deepcopy):
        for state in (clone(best.state), clone(best), clone(best).state):
            assert et.qfi(clone(MODEL), state, 1) == pytest.approx(et.qfi(MODEL, best, 1))
        assert (clone(best).upper, clone(best).notes) == (best.upper, best.notes)


@pytest.mark.processes
def test_a_result_comes_back_from_another_process():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        best = pool.submit(et.entangled_limit, MODEL, 3).result()
    assert et.qfi(MODEL, best.state, best.time) == pytest.approx(3 * best.time * best.rate)


@pytest.mark.slow
def test_threads_leave_the_users_blas_as_it_was():
    def threads():
        return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]

    alone = [et.entangled_limit(MODEL, n).rate for n in (5, 24, 6, 25)]
    with threadpool_limits(2), ThreadPoolExecutor(2) as pool:
        before = threads()
        together = list(pool.map(lambda n: et.entangled_limit(MODEL, n).rate, (5, 24, 6, 25)))
        assert (threads(), together) == (before, alone)
