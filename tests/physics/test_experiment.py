"""``qfi`` of a density matrix, and of a measurement."""

import itertools
import math
from functools import reduce

import numpy as np
import oracle
import pytest
import qutip as qt

import erasure_tn as et

M = et.ErasureModel
TILTED = M(gamma1=0.3, dephasing=0.1, generator=0.7, omega=0.4)


def output(model, states, weights, time):
    return sum(
        w * np.array(oracle.output(model, x, time)) for x, w in zip(states, weights, strict=True)
    )


def mixture(states, weights):
    return sum(w * np.outer(x, x.conj()) for x, w in zip(states, weights, strict=True))


def unit(size, seed):
    state = oracle.random_state(size, seed)
    return state / np.linalg.norm(state)


def counts_povm(axis, n):
    """For each number of qubits along the axis and against it."""
    spin = np.pad({"x": oracle.X, "y": oracle.Y, "z": oracle.Z}[axis], (0, 1))
    one, povm = [(spin @ spin + spin) / 2, (spin @ spin - spin) / 2, np.diag([0, 0, 1])], {}
    for string in itertools.product(range(3), repeat=n):
        counts = string.count(0), string.count(1)
        povm[counts] = povm.get(counts, 0) + reduce(np.kron, [one[i] for i in string])
    return list(povm.values())


def test_a_mixed_state_in_each_form():
    states, weights = [unit(8, seed) for seed in (1, 2)], (0.7, 0.3)
    expected, rho = (
        oracle.state_qfi(*output(TILTED, states, weights, 0.6)),
        mixture(states, weights),
    )
    assert et.qfi(TILTED, 2 * rho, 0.6, basis="qubits") == pytest.approx(expected)
    assert et.qfi(TILTED, qt.Qobj(rho, dims=[[2] * 3] * 2), 0.6) == pytest.approx(expected)
    states = [unit(3, seed) for seed in (1, 2)]
    expected = oracle.state_qfi(*output(TILTED, map(oracle.from_dicke, states), weights, 0.6))
    assert et.qfi(TILTED, rho := mixture(states, weights), 0.6) == pytest.approx(expected)
    assert et.qfi(TILTED, qt.Qobj(rho[::-1, ::-1]), 0.6, basis="dicke") == pytest.approx(expected)


@pytest.mark.parametrize("axis", "xyz")
def test_counts_and_their_povm_agree_with_the_lindblad_equation(axis):
    amplitudes, povm = unit(4, 3), counts_povm(axis, 3)
    rho, change = oracle.output(TILTED, state := oracle.from_dicke(amplitudes), 0.6)
    expected = sum(np.trace(x @ change).real ** 2 / np.trace(x @ rho).real for x in povm)
    for measurement in (axis, povm):
        for given, basis in ((amplitudes, "dicke"), (state, "qubits")):
            assert et.qfi(TILTED, given, 0.6, measurement, basis=basis) == pytest.approx(expected)
    assert expected < et.qfi(TILTED, amplitudes, 0.6, basis="dicke")


def test_ramsey_s_protocol_with_many_qubits_and_a_faulty_readout():
    state = np.sqrt([math.comb(30, k) for k in range(31)])
    ideal = 4 * 30 * math.exp(-1)
    assert et.qfi(M(), state, 1.0, "y") == pytest.approx(ideal)
    assert et.qfi(M(), state, 1.0, "x") == pytest.approx(ideal, rel=1e-5)  # in the limit ω → 0
    assert et.qfi(M(readout_error=0.1), state, 1.0, "y") == pytest.approx(0.64 * ideal)


@pytest.mark.parametrize("values", [{"shared_dephasing": 0.2}, {"prior": 0.2}, {"t2_star": 1.0}])
def test_a_pure_matrix_gives_what_its_vector_does(values):
    state, model = unit(5, 4), M(gamma1=0.2, **values)
    assert et.qfi(model, mixture([state], [1]), 0.5) == pytest.approx(et.qfi(model, state, 0.5))


@pytest.mark.parametrize(
    ("state", "measurement", "cause"),
    [
        (np.diag([1, -1, 1]), None, "positive"),
        (np.eye(10), None, "up to n = 7"),
        (qt.qeye(6), None, "ambiguous"),
        (np.ones(3), "w", "measurement"),
        (np.ones(3), [np.eye(4)], "9×9"),
        (np.ones(3), [np.eye(9) / 2], "add up"),
        (np.ones(3), [2 * np.eye(9), -np.eye(9)], "positive"),
        (np.ones(83), "y", "up to n = 80"),
    ],
)
def test_refusals(state, measurement, cause):
    with pytest.raises(et.InputError, match=cause):
        et.qfi(M(), state, 0.5, measurement)
