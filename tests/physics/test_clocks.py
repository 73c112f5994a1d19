"""Dead time, the longest shot, undetected jumps, and a clock's instability."""

import math
from dataclasses import replace

import numpy as np
import oracle
import pytest

import erasure_tn as et
from erasure_tn.solve.task import Task
from erasure_tn.solve.verify import verify
from erasure_tn.store.points import Point


@pytest.mark.parametrize(
    ("gamma1", "dead_time", "limits", "floor", "upper"),
    [
        (1, 0.1, (1.342739, 2.303457, 2.528480), 1.91976, 1.92155),
        (0, 0.1, (2.317495, 3.820455, 4.067782), 4.757008, 4.757008),
        (1, 1.0, (0.805618, 1.168146, 2.165365), 0.97466, 0.97540),
    ],
)
def test_the_reference_values_with_dead_time(gamma1, dead_time, limits, floor, upper):
    model = et.ErasureModel(gamma1=gamma1, dead_time=dead_time)
    free = replace(model, reset_time=0)
    found = et.product_limit(model), et.detection_limit(model), et.detection_limit(free)
    assert [limit.rate for limit in found] == pytest.approx(limits, rel=1e-6)
    best = et.entangled_limit(model, 40)
    assert (best.rate, best.upper) == pytest.approx((floor, upper), rel=5e-4)


@pytest.mark.slow
@pytest.mark.parametrize("generator", ["z", "x"])
@pytest.mark.parametrize("method", ["symmetric", "dense", "mps"])
def test_every_method_counts_the_dead_time_and_keeps_to_the_cap(method, generator):
    model = et.ErasureModel(gamma1=0.3, generator=generator, omega=0.4, dead_time=2, max_time=0.4)
    best = et.entangled_limit(model, 3, method=method, tol=1e-4)
    assert best.time == pytest.approx(0.4, rel=1e-12)
    assert any("max_time" in note for note in best.notes)
    assert best.rate == pytest.approx(oracle.rate(best), rel=1e-4)
    assert not verify(best).faults


@pytest.mark.parametrize("n", [1, 7, 50_000])
def test_without_noise_the_longest_shot_gives_ramsey_and_heisenberg(n):
    time, dead, frequency, tau = 0.8, 0.3, 4.3e14, 100.0
    model = et.ErasureModel(gamma1=0, gamma2=0, dead_time=dead, max_time=time)
    ramsey = math.sqrt(time + dead) / (2 * math.pi * frequency * time * math.sqrt(n * tau))
    for limit in (et.product_limit(model), et.detection_limit(model)):
        assert et.instability(limit.rate, n, frequency, tau) == pytest.approx(ramsey, 1e-9, abs=0)
    best = et.entangled_limit(model, n)
    assert (best.rate, best.upper) == pytest.approx([4 * n * time**2 / (time + dead)] * 2, 1e-6)


def test_detecting_decays_gains_four_and_a_half_decibels():
    unseen = et.product_limit(et.ErasureModel(gamma1=0, gamma2=0, decay=1.0))
    seen = et.detection_limit(et.ErasureModel(gamma1=0))
    assert unseen.rate == pytest.approx(4 / math.e, rel=1e-6)
    assert 10 * math.log10(seen.rate / unseen.rate) == pytest.approx(4.51, abs=0.005)


@pytest.mark.parametrize("generator", ["z", "x", 0.6])
def test_the_other_limits_take_undetected_jumps(generator):
    model = et.ErasureModel(gamma1=0.2, decay=0.3, excitation=0.1, generator=generator, omega=0.5)
    product, ultimate = et.product_limit(model), et.ultimate_limit(model)
    attained = oracle.qfi(model, np.asarray(product.state), product.time) / product.time
    assert product.rate == pytest.approx(attained, rel=1e-8)
    assert product.rate < et.detection_limit(model).rate < ultimate.rate
    assert ultimate.rate == pytest.approx(oracle.sequential_rate(model), rel=1e-5)


def simulated_detection(model, limit, cycles=400_000, delta=1e-5):
    """Jump by jump for G = σz, at ω ± δ. Only the erasures are seen."""
    rng, gamma = np.random.default_rng(0), np.array([model.gamma1, model.gamma2])
    flips = np.array([model.excitation, model.decay])
    total, signs = gamma + flips + model.dephasing / 2, np.array([1, -1])
    states = np.tile(
        np.asarray(limit.state, dtype=complex), (cycles, 2, 1)
    )  # cycle, side of ω, level
    clock, spent, survivors = np.zeros(cycles), 0.0, 0
    while len(clock):
        level = (rng.random(len(clock)) > np.abs(states[:, 0, 0]) ** 2).astype(int)
        wait = np.minimum(rng.exponential(1 / (total[level] + 1e-300)), limit.time - clock)
        states *= np.exp(-wait[:, None, None] * (1j * delta * np.outer(signs, signs) + total / 2))
        states /= np.linalg.norm(states, axis=2, keepdims=True)
        clock, spent, which = (
            clock + wait,
            spent + wait.sum(),
            rng.random(len(clock)) * total[level],
        )
        ended = clock >= limit.time * (1 - 1e-12)
        erased = ~ended & (which < gamma[level])
        survivors += np.einsum("cwi,cwj->wij", states[ended], states[ended].conj())
        spent += ended.sum() * model.dead_time + erased.sum() * model.reset_time
        flipped = which < (gamma + flips)[level]
        states = np.where(flipped[:, None, None], np.eye(2)[1 - level][:, None], states * signs)
        states, clock = states[~ended & ~erased], clock[~ended & ~erased]
    change = (survivors[0] - survivors[1]) / (2 * delta)
    return oracle.state_qfi(survivors.mean(axis=0), change) / spent


@pytest.mark.parametrize(
    "arguments",
    [
        {"gamma1": 0, "gamma2": 0.7, "decay": 0.3, "dead_time": 0.2, "reset_time": 0.6},
        {"gamma1": 0.5, "decay": 0.2, "excitation": 0.1, "dephasing": 0.05, "reset_time": 0.3},
        {"gamma1": 0.3, "dead_time": 1.0, "reset_time": 0.1, "max_time": 1.0},
    ],
)
def test_detection_against_trajectories_with_lost_time_and_unseen_jumps(arguments):
    model = et.ErasureModel(**arguments)
    limit = et.detection_limit(model)
    assert simulated_detection(model, limit) == pytest.approx(limit.rate, rel=0.012)


def test_a_new_parameter_at_its_default_changes_no_key():
    def key(**more):
        return Point(Task.of(model=et.ErasureModel(**more), n=5, method="symmetric")).key

    assert key() == key(decay=0, excitation=0, dead_time=0, reset_time=0, max_time=None)
    assert key(dead_time=1) == key(dead_time=1, reset_time=1) != key(dead_time=1, reset_time=0)


@pytest.mark.parametrize("arguments", [(1, 1, 0), (1, 0, 1), (-1, 1, 1), (1, 1, 1, 0), ("a", 1, 1)])
def test_a_bad_instability_is_refused(arguments):
    with pytest.raises(et.InputError):
        et.instability(*arguments)
