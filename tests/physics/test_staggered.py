"""Watched qubits under a common phase, with a faulty readout, and as Bell pairs."""

import lock
import numpy as np
import pytest
from scipy.integrate import quad

import erasure_tn as et

M = et.ErasureModel


@pytest.mark.parametrize(
    ("n", "values", "expected"),
    [
        (10, {"shared_dephasing": 0.02}, 1.996850),
        (20, {"gamma1": 0, "shared_dephasing": 0.01}, 2.887007),
        (40, {"gamma1": 0.3, "shared_dephasing": 0.005, "dead_time": 0.1}, 2.485463),
    ],
)
def test_the_rate_under_shared_dephasing(n, values, expected):
    assert et.detection_limit(M(**values), n).rate == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("name", ["shared_dephasing", "prior", "shared_t2_star", "laser_coherence"])
@pytest.mark.parametrize(
    "values",
    [{}, {"spread": 0.4, "decay": 0.1}, {"check_false_alarm": 0.01, "readout_error": 0.02}],
)
def test_there_is_no_jump_as_the_common_phase_vanishes(name, values):
    values = values | {"gamma1": 0.3, "dead_time": 0.05}
    faint = {name: 1e-9 if name in ("shared_dephasing", "prior") else 1e9}
    with_it, without = (et.detection_limit(M(**x), 9).rate for x in (values | faint, values))
    assert with_it == pytest.approx(without, rel=1e-6)


def test_qubits_that_barely_differ_or_share_a_long_correlation_are_as_identical_ones():
    alike = et.detection_limit(M(shared_dephasing=0.05), 30).rate
    for more in ({"spread": 1e-5}, {"correlation_length": 1e8}):
        found = et.detection_limit(M(shared_dephasing=0.05, **more), 30).rate
        assert found == pytest.approx(alike, rel=1e-5)
    apart = et.detection_limit(M(shared_dephasing=0.05, correlation_length=1e-3), 30).rate
    assert apart == pytest.approx(et.detection_limit(M(dephasing=0.05)).rate, rel=1e-7)


def test_a_spread_is_as_its_qubits_one_by_one():
    model, factors = M(gamma1=0.3, decay=0.1, spread=0.5), np.linspace(0.5, 1.5, 20)
    ones = [M(gamma1=0.3 * x, gamma2=x, decay=0.1 * x) for x in factors]
    mean = np.mean([et.detection_limit(each).rate for each in ones])
    assert mean * (1 - 1e-6) < et.detection_limit(model, 20).rate < mean * (1 + 1e-9)


def test_a_readout_error_scales_the_fringe():
    ideal, faulty = (et.detection_limit(M(gamma1=0.3, readout_error=x)).rate for x in (0, 0.05))
    assert faulty == pytest.approx(0.81 * ideal, rel=1e-9)


def test_a_bell_pair_with_unseen_decays_and_gates():
    """At a fixed τ, from the survival of its two qubits."""
    time, q = 0.8, 0.03
    model = M(gamma1=0.2, decay=0.3, differential=True, gate_erasure=q, dead_time=0.1)

    def intact(t):
        upper = np.exp(-1.3 * t)
        return (1 - q) ** 2 * np.exp(-0.2 * t) * (upper + 0.3 / 1.1 * (np.exp(-0.2 * t) - upper))

    fringe = (1 - q) ** 2 * np.exp(-1.5 * time)
    expected = 16 * time**2 * fringe / (quad(intact, 0, time)[0] + 0.1) / 2
    assert et.detection_limit(model, 2, time=time).rate == pytest.approx(expected, rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "values"),
    [
        (16, {"gamma1": 0.0, "laser_coherence": 10}),
        (8, {"gamma1": 0.3, "laser_coherence": 10, "dead_time": 0.1}),
        (16, {"laser_coherence": 30, "laser_noise": "white"}),
    ],
)
def test_a_simulated_lock_reaches_the_rate_with_a_laser(n, values):
    model = M(**values)
    limit = et.detection_limit(model, n)
    reached = lock.watched_rate(model, n, limit.time, abs(limit.state[0]) ** 2)
    assert reached == pytest.approx(limit.rate, rel=0.15)
