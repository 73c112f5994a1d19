"""Entanglement with continuous detection."""

import math
from functools import cache

import numpy as np
import oracle
import pytest
from numba import njit
from scipy.stats import binom

import erasure_tn as et
from erasure_tn.solve.verify import verify

DELTA = 1e-6


@cache
def best_of(gamma1, n, refill, gamma2=1.0, time=None, **more):
    model = et.ErasureModel(gamma1=gamma1, gamma2=gamma2, **more)
    return et.monitored_limit(model, n, refill=refill, time=time)


@pytest.mark.slow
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


def refill_isometry(n, added):
    """Σₖ |n, k + added⟩⟨n − 1, k| between Dicke states."""
    larger, smaller = (np.array([oracle.from_dicke(k) for k in np.eye(m + 1)]) for m in (n, n - 1))
    return smaller.T @ larger[added : n + added]


@njit
def one_shot(state, n, support, rule, gamma, seconds, refills, rng):
    """The states at ω ± δ and the length of one trajectory of explicit qubits.

    ``support`` marks the numbers in |1⟩ that the state has, and ``seconds`` counts a string's |2⟩.
    """
    plus, minus, a, b, time = state.copy(), state.copy(), 0, 0, 0.0
    while n:
        until = time
        for row in rule:
            if row[0] == a and row[1] == b and row[2] <= time < row[3]:
                until = max(until, row[3])
        # The norm decays as a mixture of exponentials, so one string gives the next jump's law.
        string, left = 0, rng.random()
        while (left := left - abs(plus[string]) ** 2) > 0 and string < 2**n - 1:
            string += 1
        first = gamma[0] * (n - seconds[string])
        total = first + gamma[1] * seconds[string]
        wait = min(-math.log1p(-rng.random()) / total if total else math.inf, until - time)
        for i in range(2**n):
            decay = (gamma[0] * (n - seconds[i]) + gamma[1] * seconds[i]) / 2
            factor = np.exp(-wait * (1j * DELTA * (n - 2 * seconds[i]) + decay))
            plus[i], minus[i] = plus[i] * factor, minus[i] * np.conj(factor)
        if (time := time + wait) >= until * (1 - 1e-12):
            break
        level, place = int(rng.random() * total >= first), int(rng.random() * n)
        # The observer is not told the level, but checks the survivors for it.
        lowered, weights = np.zeros(2 ** (n - 1), np.int64), np.zeros(2)
        for i in range(len(lowered)):
            source = ((2 * (i >> place) + level) << place) + i % 2**place
            plus[i], minus[i] = plus[source], minus[source]
            lowered[i] = support[n - seconds[i]] if gamma[0] and gamma[1] else int(gamma[0] > 0)
            weights[lowered[i]] += abs(plus[i]) ** 2
        lost_first = int(rng.random() * (weights[0] + weights[1]) < weights[1])
        a, b, kept = a + lost_first, b + 1 - lost_first, np.zeros((2, len(plus)), np.complex128)
        for i in range(len(lowered)):
            share = (lowered[i] == lost_first) / math.sqrt(weights[lost_first])
            for j in range(len(plus)):
                entry = share * (refills[lost_first, i, j] if len(refills) else 1.0 * (i == j))
                kept[0, j] += plus[i] * entry
                kept[1, j] += minus[i] * entry
        plus, minus = kept[0], kept[1]
        if not len(refills):
            n, support = n - 1, support[lost_first:]
    return plus, minus, time


def simulated(best, shots):
    """The QFI and the length of each of many trajectories."""
    n, rng = best.n, np.random.default_rng(best.n)
    refills = np.array([refill_isometry(n, added) for added in (0, 1)])
    given = (
        np.array(oracle.vector(best), complex),
        n,
        np.asarray(best.state != 0).astype(int),
        np.array(best.rule, float),
        np.array([best.model.gamma1, best.model.gamma2]),
        np.bitwise_count(np.arange(2**n)).astype(int),
        refills[: 2 * (best.strategy == "refill")],
    )
    *states, time = map(np.array, zip(*(one_shot(*given, rng) for _ in range(shots)), strict=True))
    plus, minus = (each / np.linalg.norm(each, axis=1, keepdims=True) for each in states)
    state, change = (plus + minus) / 2, (plus - minus) / (2 * DELTA)
    information = 4 * (np.vecdot(change, change).real - np.abs(np.vecdot(state, change)) ** 2)
    return information, time + best.model.dead_time


@pytest.mark.slow
@pytest.mark.xdist_group("trajectories")  # which are compiled once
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
    information, length = simulated(best := best_of(gamma1, n, refill, **more), shots)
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
