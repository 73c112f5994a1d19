"""Dephasing with a correlation length, against the Lindblad equation and reference values."""

import math
from dataclasses import replace

import numpy as np
import oracle
import pytest

import erasure_tn as et
from erasure_tn.experiment import correlation
from erasure_tn.experiment.problem import Problem
from erasure_tn.lower.ghz import ghz_value
from erasure_tn.model.compile import compiled
from erasure_tn.solve.question import Question
from erasure_tn.solve.verify import verify

M = et.ErasureModel
CHAIN = M(shared_dephasing=0.3, correlation_length=2)


def split(model, n, time):
    """The qubits' own noise, and the covariance of their shared phases."""
    apart = np.abs(np.subtract.outer(range(n), range(n)))
    shape = np.exp(-apart / (model.correlation_length or math.inf))
    plain = replace(model, shared_dephasing=0, correlation_length=None)
    if model.spread:
        factors = 1 + model.spread * np.linspace(-1, 1, n)
        rates = {x: getattr(model, x) * factors for x in ("gamma1", "gamma2", "dephasing")}
        plain = M.from_qubits(**rates)
    return plain, 2 * model.shared_dephasing * time * shape


@pytest.mark.parametrize(
    ("model", "n", "time", "rate", "with_ancillas"),
    [
        (CHAIN, 3, 0.5, 0.851557, 0.851837),
        (CHAIN, 4, 0.5, 0.837623, 0.837623),
        (M(gamma1=0, shared_dephasing=0.2, correlation_length=1), 4, 0.8, 1.560931, 1.560931),
        (
            M(gamma1=0.2, coupling=[1, 1, -1, -1], shared_dephasing=0.5, correlation_length=4),
            *(4, 0.6, 1.500908, 1.500908),
        ),
    ],
)
def test_reference_values(model, n, time, rate, with_ancillas):
    best = et.entangled_limit(model, n, time=time)
    assert best.rate == pytest.approx(rate, rel=2e-3) and best.upper >= with_ancillas


def random_chain(seed):
    rng = np.random.default_rng(seed)
    # The brute force with an ancilla takes minutes for three qubits with more noise.
    n, length = 2 if seed % 4 else 3 - seed // 4 % 3, rng.choice([0.3, 1.5, 20, math.inf])
    values = {"gamma1": 10 ** rng.uniform(-2, 0), "shared_dephasing": 10 ** rng.uniform(-2, 0.3)}
    extras = [
        {"coupling": rng.uniform(-1, 2, n).tolist()},
        {"spread": 0.5, "dephasing": 0.1},
        {"gamma2": rng.uniform(0.5, 2, (n, 1)), "dead_time": 0.3, "gate_erasure": 0.02},
        {"decay": 0.3, "gate_error": 0.02, "coupling": 2},
    ]
    if length == math.inf and (n == 1 or seed % 4 == 3):  # that would be one collective phase
        length = 3.0
    return M(**values, **extras[seed % 4], correlation_length=length), int(n)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 8])
def test_the_floor_is_attained_and_no_state_or_time_beats_the_ceiling(seed):
    model, n = random_chain(seed)
    best = et.entangled_limit(model, n, tol=1e-3)

    def rate(information, time):
        return information / (n * (time + model.dead_time))

    plain, phases = split(best.model, n, best.time)
    information = oracle.tensored_qfi(plain, best.amplitudes(), best.time, width=phases)
    assert best.rate * (1 - 1e-7) <= rate(information, best.time) <= best.rate * 1.002
    assert et.qfi(model, best, best.time) == pytest.approx(information, rel=1e-6)
    assert et.product_limit(model, n).rate <= best.rate * (1 + 1e-4)
    assert best.rate <= et.ultimate_limit(model, n).rate
    for factor in (0.4, 1.0, 2.5):
        plain, phases = split(best.model, n, time := factor * best.ceiling.time)
        most = rate(oracle.qfi_with_ancilla(plain, n, time, width=phases), time)
        assert most <= (best.upper if factor == 1 else best.upper_any_time) * (1 + 1e-5)
    assert not verify(best).faults


@pytest.mark.parametrize("coupling", [1.0, [1, 0.5, -1, 2, 1]], ids=str)
def test_what_the_ceiling_drops_is_noise_and_could_be_no_less(coupling):
    model = replace(CHAIN, coupling=coupling)
    relaxed = correlation.less_noisy(compiled(model), 5)
    g, whole = np.broadcast_to(coupling, 5), split(model, 5, 1.0)[1]
    kept = np.diag(2 * relaxed.registers.dephasing[relaxed.registers.kind_of(5)])
    common = relaxed.phase.noise(1.0) / relaxed.registers.signal
    values = np.linalg.eigvalsh(whole - kept - common * np.outer(g, g))
    assert values[0] > -1e-14
    rest = whole - np.diag(2 * relaxed.registers.dephasing[relaxed.registers.kind_of(5)])
    assert common * g @ np.linalg.solve(rest, g) == pytest.approx(1, rel=1e-3)
    assert np.linalg.eigvalsh(whole)[0] > 2 * relaxed.registers.dephasing.min() > 0


def test_the_mpo_gives_the_factor_of_each_element():
    rng, n, time = np.random.default_rng(0), 30, 0.5
    model = replace(CHAIN, correlation_length=5)
    site = correlation.noise_site(
        compiled(model), time, 2 * correlation.levels_needed(compiled(model), n, time) - 1
    )
    for kets, bras in rng.integers(0, 2, (50, 2, n)):
        factor = np.linalg.multi_dot(list(site[kets, bras]))[0, 0]
        exponent = (kets - bras) @ split(model, n, time)[1] @ (kets - bras) / 2
        assert factor == pytest.approx(math.exp(-exponent), abs=1e-12)


def test_ghz_and_ramsey_pay_for_the_same_noise():
    model, time = replace(CHAIN, coupling=[1, -1, -2], decay=0.1), 0.4
    plain, phases = split(model, 3, time)
    ghz = np.eye(8)[0b011] + np.eye(8)[0b100]
    information = oracle.tensored_qfi(plain, ghz, time, width=phases)
    assert ghz_value(Problem(experiment=compiled(model), n=3), time) * time**2 == pytest.approx(
        information
    )
    ramsey = et.product_limit(model, time=time)
    information = oracle.tensored_qfi(plain, oracle.product(ramsey.state), time, width=phases)
    assert 0.97 * information < ramsey.rate * 3 * time <= information


@pytest.mark.parametrize(
    ("length", "same"), [(0.02, M(dephasing=0.1)), (1e7, M(shared_dephasing=0.1))]
)
def test_the_ends_of_the_length_have_no_jump(length, same):
    near = M(shared_dephasing=0.1, correlation_length=length)
    one, other = (et.entangled_limit(model, 8, time=0.4, tol=1e-3) for model in (near, same))
    assert one.method == "mps" and one.rate == pytest.approx(other.rate, rel=2e-3)
    assert one.upper == pytest.approx(other.upper, rel=1e-4)
    rivals = [et.product_limit(model, 8, time=0.4).rate for model in (near, same)]
    # One phase is estimated from the counts in the best way, and a chain's by a weighted sum.
    assert 0.99 * rivals[1] < rivals[0] <= rivals[1] * (1 + 1e-9)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: et.entangled_limit(CHAIN, 4, family="ghz"), "correlation_length"),
        (lambda: et.entangled_limit(CHAIN, 4, method="symmetric"), "use method 'auto'"),
        (lambda: et.entangled_limit(CHAIN, 1001), "limit of 1000"),
        (lambda: et.entangled_limit(replace(CHAIN, generator="x"), 4), "G = σz"),
        (lambda: et.entangled_limit(M(shared_dephasing=1, spread=0.1), 4, family="ghz"), "differ"),
        (lambda: et.detection_limit(CHAIN), "shared_dephasing"),
        (lambda: et.controlled_limit(CHAIN), "shared_dephasing"),
        (lambda: et.product_limit(CHAIN), "give n"),
    ],
)
def test_what_cannot_be_combined_is_refused_by_name(call, cause):
    with pytest.raises(et.InputError, match=cause):
        call()


def test_the_drift_of_unequal_qubits_is_that_of_identical_ones():
    """Both are one common phase."""
    alike, apart = (
        Question(model=replace(CHAIN, spread=spread), n=6).problem.relaxed for spread in (0.0, 1e-9)
    )
    assert 0 < alike.experiment.phase.lasting == pytest.approx(apart.experiment.phase.lasting)
    assert apart.rate(0.7, 20.0) == pytest.approx(alike.rate(0.7, 20.0), rel=1e-7)
