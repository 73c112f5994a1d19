"""The detection formulas against seeded simulations of single erasure events."""

import numpy as np
import oracle
import pytest
from scipy.linalg import expm

import erasure_tn as et
from erasure_tn.lower.paper_strategies import pair_rate
from erasure_tn.model.compile import compiled

CYCLES, STEPS, DELTA = 400_000, 2000, 1e-5


def histories(model, state, limit):
    """The unnormalised state without a jump, on a grid of times, at ω − δ, ω and ω + δ."""
    n = len(state).bit_length() - 1
    total, jumps = oracle.operators(model, n)
    total, jumps = total.toarray(), [jump.toarray() for jump in jumps]
    size = 2 + model.erasure_states
    found = np.zeros((3, STEPS + 1, size**n), dtype=complex)
    found[:, 0] = np.pad(np.reshape(state, (2,) * n), (0, size - 2)).ravel()
    for path, omega in zip(found, model.omega + DELTA * np.arange(-1, 2), strict=True):
        step = expm(limit / STEPS * (-1j * omega * total - sum(j.T @ j for j in jumps) / 2))
        for i in range(STEPS):
            path[i + 1] = step @ path[i]
    return found, jumps


def information(rho):
    """The QFI per occurrence of an outcome that leaves the unnormalised ρ[ω − δ, ω, ω + δ]."""
    values, vectors = np.linalg.eigh(rho[1])
    change = vectors.conj().swapaxes(-1, -2) @ (rho[2] - rho[0]) @ vectors / (2 * DELTA)
    weight = values.sum(axis=-1) + 1e-200
    sums = values[..., None] + values[..., None, :]
    sums = np.where(sums > 1e-10 * weight[..., None, None], sums, np.inf)
    return 2 * (np.abs(change) ** 2 / sums).sum(axis=(-1, -2)) / weight


def pure(states):
    return states[..., :, None] * states[..., None, :].conj()


def erasure_steps(states, rng, count):
    """The step in which each of ``count`` runs is erased; STEPS if it survives them all."""
    survival = (np.abs(states[1, 1:]) ** 2).sum(axis=1)
    return np.searchsorted(-survival, -rng.random(count))


def simulate(model, state, limit):
    """Total information over total time. The observer sees when, and into which states."""
    states, jumps = histories(model, state, limit)
    middle = (states[:, 1:] + states[:, :-1]) / 2
    # The two levels of a qubit decay to the same erasure state, so their jumps are not told apart.
    k = model.erasure_states
    pairs = [(i, i + k) for i in range(len(jumps)) if i % (2 * k) < k]
    after = np.array([sum(pure(middle @ jumps[i].T) for i in pair) for pair in pairs]).swapaxes(
        0, 1
    )
    chances = np.cumsum(np.einsum("jtii->jt", after[1]).real, axis=0)
    rng = np.random.default_rng(0)
    steps = erasure_steps(states, rng, CYCLES)
    erased = steps[steps < STEPS]
    seen = (chances[:, erased] < rng.random(len(erased)) * chances[-1, erased]).sum(axis=0)
    gained = information(after)[seen, erased].sum()
    gained += (CYCLES - len(erased)) * information(pure(states[:, -1]))
    return gained / (np.minimum(steps + 0.5, STEPS).sum() * limit / STEPS)


@pytest.mark.parametrize(
    ("arguments", "time"),
    [
        ({}, None),
        ({"gamma1": 0.1}, None),
        ({"gamma1": 0, "generator": "x", "omega": 0.25}, 6.0),
        ({"gamma1": 0.3, "generator": 0.8, "omega": 0.4}, None),
        ({"gamma1": (0.1, 0.5), "gamma2": (0.6, 0.2), "generator": "x", "omega": 1.0}, 3.0),
    ],
)
def test_continuous_detection(arguments, time):
    model = et.ErasureModel(**arguments)
    limit = et.detection_limit(model, time=time)
    assert simulate(model, limit.state, limit.time) == pytest.approx(limit.rate, rel=0.01)


def test_ghz_detection():
    model = et.ErasureModel()
    limit = et.protocol_limits(model)["ghz_detection"]
    ghz = np.array([1, 0, 0, 1]) / 2**0.5
    assert simulate(model, ghz, limit.time) / 2 == pytest.approx(limit.rate, rel=0.01)


@pytest.mark.parametrize("gamma1", [1.0, 0.3])
def test_two_entangled_qubits(gamma1):
    model, amplitudes = et.ErasureModel(gamma1=gamma1), np.array([0.64, 0.6, 0.48])
    simulated = simulate(model, oracle.from_dicke(amplitudes), 1.2) / 2
    assert simulated == pytest.approx(pair_rate(compiled(model), amplitudes, 1.2), rel=0.01)


@pytest.mark.parametrize("gamma1", [1.0, 0.2])
def test_a_fixed_period(gamma1):
    model = et.ErasureModel(gamma1=gamma1)
    limit = et.protocol_limits(model)["fixed_period"]
    states, _ = histories(model, limit.state, limit.time)
    rng, age = np.random.default_rng(1), np.full(CYCLES, STEPS)
    running = np.arange(CYCLES)
    while len(running):  # each erasure resets the qubit, and leaves it less of the period
        steps = erasure_steps(states, rng, len(running))
        reset = steps < age[running]
        running = running[reset]
        age[running] -= steps[reset] + rng.integers(2, size=len(running))
    simulated = information(pure(states))[age].mean() / limit.time
    assert simulated == pytest.approx(limit.rate, rel=0.01)


def test_the_published_strategies_at_equal_rates():
    found = et.protocol_limits(et.ErasureModel())
    names = ("fixed_period", "ghz_detection", "pair_detection")
    assert [found[name].rate for name in names] == pytest.approx([2.3874, 2.59044, 2.59044], 1e-5)
