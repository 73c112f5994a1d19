"""Entanglement with continuous detection."""

import math
from functools import cache

import numpy as np
import oracle
import pytest
from scipy.stats import binom

import erasure_tn as et
from erasure_tn.entangled.verify import verify

DELTA = 1e-6


@cache
def best_of(gamma1, n, refill, gamma2=1.0, time=None, **more):
    model = et.ErasureModel(gamma1=gamma1, gamma2=gamma2, **more)
    return et.monitored_limit(model, n, refill=refill, time=time)


@pytest.mark.parametrize(
    ("gamma1", "gamma2", "refill", "n", "rate"),
    [
        *[(0, 1, False, n, rate) for n, rate in ((3, 4.207), (4, 4.372), (10, 4.99), (20, 5.643))],
        *[(0, 1, True, n, rate) for n, rate in ((2, 7.379), (3, 8.93), (4, 9.84), (120, 13.67))],
        (0.5, 1, True, 6, 3.60),
        *[(1, 1, True, n, rate) for n, rate in ((6, 2.775), (10, 3.199), (40, 3.595))],
        ((1, 0), (0, 1), True, 3, 2.677),
    ],
)
def test_the_reference_rates(gamma1, gamma2, refill, n, rate):
    best = best_of(gamma1, n, refill, gamma2)
    assert rate * 0.998 <= best.rate < best.upper
    assert best.upper == pytest.approx(et.ultimate_limit(best.model).rate, rel=1e-12)
    assert not verify(best).faults


@pytest.mark.parametrize(("n", "time", "rate"), [(3, 2.5, 4.921949), (10, 4, 7.696433)])
def test_a_fixed_time_meets_its_concave_ceiling(n, time, rate):
    best = best_of(0, n, True, time=time)
    assert (best.rate, best.upper) == pytest.approx((rate, rate), rel=1e-6)
    assert (best.ceiling.kind, best.rule) == ("concave", None)


@pytest.mark.parametrize(
    ("gamma1", "n", "refill"), [(0, 1, False), (1, 1, True), (1, 2, True), (1, 5, False)]
)
def test_where_entanglement_gains_nothing_the_floor_is_detection(gamma1, n, refill):
    best = best_of(gamma1, n, refill)
    assert best.rate == pytest.approx(et.detection_limit(best.model).rate, rel=1e-6)
    assert not verify(best).faults


def test_a_longest_shot_and_a_dead_time_cost_some_of_the_gain():
    short, long = (best_of(0, 2, True, max_time=most) for most in (3, 10))
    assert short.rule[:, 3].max() <= 3
    assert et.detection_limit(short.model).rate < short.rate < long.rate < best_of(0, 2, True).rate
    assert best_of(0, 2, True, dead_time=1, reset_time=0).rate < best_of(0, 2, True).rate


def test_teeth_are_two_apart_unless_the_record_shows_the_level():
    assert np.diff(np.flatnonzero(best_of(1, 6, True).state)).min() == 2
    assert np.diff(np.flatnonzero(best_of((1, 0), 3, True, (0, 1)).state)).min() == 1


def test_other_units_and_swapped_levels_change_nothing():
    assert 1e3 * best_of(1e3, 3, False, 0).rate == pytest.approx(best_of(0, 3, False).rate, 1e-4)


@cache
def ups(n):
    """For each string of n qubits, how many are in |1⟩."""
    return np.array([n - index.bit_count() for index in range(2**n)])


@cache
def refill_isometry(n, added):
    """Σₖ |n, k + added⟩⟨n − 1, k| between Dicke states."""
    larger, smaller = (np.array([oracle.from_dicke(k) for k in np.eye(m + 1)]) for m in (n, n - 1))
    return smaller.T @ larger[added : n + added]


def one_shot(best, rng):
    """The QFI and the length of one trajectory of explicit qubits, followed at ω ± δ."""
    gamma, n = np.array([best.model.gamma1, best.model.gamma2]), best.n
    states, teeth = np.array([oracle.vector(best)] * 2), np.flatnonzero(best.state)
    counts, time = [0, 0], 0.0
    while n:
        rows = best.rule[(best.rule[:, :2] == counts).all(axis=1)]
        until = max(rows[(rows[:, 2] <= time) & (time < rows[:, 3]), 3], default=time)
        # The norm decays as a mixture of exponentials, so one string gives the next jump's law.
        rates = gamma[:, None] * [ups(n), n - ups(n)]
        string = np.searchsorted(np.cumsum(np.abs(states[0]) ** 2), rng.random())
        total = rates[:, string].sum()
        wait = min(rng.exponential() / total if total else math.inf, until - time)
        energies = np.outer([DELTA, -DELTA], 2 * ups(n) - n)
        states, time = states * np.exp(-wait * (1j * energies + rates.sum(0) / 2)), time + wait
        if time >= until * (1 - 1e-12):
            break
        level = int(rng.random() * total >= rates[0, string])
        states = states.reshape(2, *[2] * n).take(level, 1 + rng.integers(n)).reshape(2, -1)
        states /= np.linalg.norm(states[0])
        # The observer is not told the level, but checks the survivors for it.
        lowered = np.isin(ups(n - 1), teeth - 1) if gamma.all() else np.full(2 ** (n - 1), gamma[0])
        lost_first = bool(rng.random() < np.sum(np.abs(states[0][lowered > 0]) ** 2))
        states *= (lowered > 0) == lost_first
        counts[not lost_first] += 1
        if best.strategy == "refill":
            states = states @ refill_isometry(n, int(lost_first))
        else:
            n, teeth = n - 1, teeth - lost_first
        states /= np.linalg.norm(states[0])
    states /= np.linalg.norm(states, axis=1, keepdims=True)
    state, change = states.mean(axis=0), (states[0] - states[1]) / (2 * DELTA)
    information = 4 * (np.vdot(change, change).real - abs(np.vdot(state, change)) ** 2)
    return information, time + best.model.dead_time


@pytest.mark.parametrize(
    ("gamma1", "n", "refill", "more", "shots"),
    [
        (0, 2, True, {}, 12_000),
        (0, 4, True, {}, 4500),
        (0, 4, False, {}, 8000),
        (0, 3, True, {"dead_time": 1.0, "reset_time": 0.0, "max_time": 5.0}, 4000),
        (1, 6, True, {}, 3500),
    ],
)
def test_trajectories_of_explicit_qubits_attain_the_rate(gamma1, n, refill, more, shots):
    best, rng = best_of(gamma1, n, refill, **more), np.random.default_rng(n)
    information, length = np.array([one_shot(best, rng) for _ in range(shots)]).T
    rate = information.mean() / (n * length.mean())
    error = np.std(information / n - rate * length) / (length.mean() * math.sqrt(shots))
    assert error < 0.025 * rate
    assert abs(rate - best.rate) < 3.5 * error


def test_with_a_reset_time_one_watched_qubit_is_the_detection_limit():
    model = et.ErasureModel(gamma1=0.3, dead_time=0.1, reset_time=0.25)
    found = et.monitored_limit(model, 1, refill=False).rate
    assert found == pytest.approx(et.detection_limit(model).rate, rel=1e-4)


def test_a_stopped_shot_pays_the_reset_time_after_an_erasure():
    model = et.ErasureModel(gamma1=0, dead_time=0.1, reset_time=0.6)
    best = et.monitored_limit(model, 6, refill=False, time=0.5)
    weights, excited = np.abs(best.state) ** 2, np.arange(6, -1, -1)
    joint = weights * binom.pmf(np.arange(7)[:, None], excited, 1 - np.exp(-0.5))
    means = joint @ excited / (joint.sum(axis=1) + 1e-300)
    information = 16 * 0.5**2 * np.sum(joint * (excited - means[:, None]) ** 2)
    length = 0.5 + 0.1 * joint[0].sum() + 0.6 * joint[1:].sum()
    assert best.rate == pytest.approx(information / (6 * length), rel=1e-9)
