"""Noises of a σz signal together: reference values, every pair, and brute force on few qubits."""

import itertools
from dataclasses import replace

import numpy as np
import oracle
import pytest
from scipy.optimize import minimize

import erasure_tn as et
from erasure_tn.experiment.ensembles import Ensembles
from erasure_tn.solve.verify import verify
from erasure_tn.upper import ensembles, shrinkage

M = et.ErasureModel
NOISES = {
    "dephasing": 0.05,
    "decay": 0.1,
    "excitation": 0.03,
    "t2_star": 3.0,
    "shared_dephasing": 0.03,
    "shared_t2_star": 4.0,
    "prior": 0.2,
    "laser_coherence": 3.0,
    "spread": 0.3,
    "gate_error": 0.01,
    "gate_erasure": 0.02,
    "check_interval": 0.1,
    "check_false_alarm": 0.01,
    "readout_error": 0.02,
    "missed_erasure": 0.1,
    "dead_time": 0.1,
    "reset_time": 0.3,
    "differential": True,
    "correlation_length": 2.0,
}
#: The table "What cannot be combined" of docs/device.md.
REFUSED = [{"prior", "laser_coherence"}] + [
    {"differential", name}
    for name in ("prior", "readout_error", "missed_erasure", "correlation_length")
]


def model_with(names, **more):
    values = {name: NOISES[name] for name in names}
    if "correlation_length" in values:
        values["shared_dephasing"] = NOISES["shared_dephasing"]
    return M(**{"gamma1": 0.3} | values | more)


@pytest.mark.slow
@pytest.mark.parametrize("pair", list(itertools.combinations(NOISES, 2)), ids="+".join)
def test_every_pair_of_noises_has_its_limits_in_order(pair):
    if set(pair) in REFUSED:
        with pytest.raises(et.InputError):
            model_with(pair)
        return
    model, n = model_with(pair), 2
    best = et.entangled_limit(model, n, time=0.5, tol=1e-3)
    assert 0 < best.rate <= best.upper and not verify(best).faults
    product, detection = et.product_limit(model, n), et.detection_limit(model, n)
    controlled = et.controlled_limit(model, 0, n=n)
    assert product.rate <= detection.rate * (1 + 1e-7) <= controlled.rate * (1 + 1e-6)
    assert controlled.rate <= controlled.upper


ARRAY = M.from_qubits(gamma1=[0.2, 0.3, 0.4, 0.5], gamma2=[0.8, 1, 1.2, 1.4], prior=0.4)


@pytest.mark.parametrize(
    ("model", "time", "expected"),
    [
        (M(gamma1=0.3, prior=0.3, shared_dephasing=0.05), 0.5, 1.502245),
        (M(gamma1=0, shared_t2_star=2), 0.6, 1.292347),
        (ARRAY, 0.5, 1.641625),
        (M(gamma1=0.2, decay=0.2, differential=True), 0.6, 2.242109),
        (M(gamma1=0, t2_star=1.5, differential=True), 0.6, 1.477469),
    ],
)
def test_the_best_of_all_inputs_of_four_qubits(model, time, expected):
    best = et.entangled_limit(model, 4, time=time)
    assert best.rate == pytest.approx(expected, rel=1e-6) and not verify(best).faults


def brute_force(model, n, time):
    """The channel, with its derivative, of the qubits with all their noise; and the prior's σ²."""
    plain = M(**{x: getattr(model, x) for x in ("gamma1", "gamma2", "gate_error", "gate_erasure")})
    factors = 1 + model.spread * np.linspace(-1, 1, n)
    signs = np.repeat([1, -1 if model.differential else 1], [n // 2, n - n // 2])
    value, slope = np.ones((2, 1, 1, 1, 1)) * np.reshape([1, 0], (2, 1, 1, 1, 1))
    for factor, sign in zip(factors, signs, strict=True):
        rates = ("gamma1", "gamma2", "dephasing", "decay", "excitation")
        own = {name: factor * getattr(model, name) for name in rates}
        own["dephasing"] += time / (model.t2_star or np.inf) ** 2
        ((one, moved),) = oracle.one_qubit_maps(replace(plain, **own, coupling=sign), 1, time)
        value, slope = np.kron(value, one), np.kron(slope, one) + np.kron(value, moved)
    noise = 2 * model.shared_dephasing * time + 2 * (time / (model.shared_t2_star or np.inf)) ** 2
    apart = np.abs(np.subtract.outer(range(n), range(n))) / (model.correlation_length or np.inf)
    shared = noise * np.exp(-apart) + (2 * model.prior * time) ** 2 + 1e3 * model.differential
    blur = oracle.blur_of(n, shared)
    return value * blur, slope * blur


def rate_of(model, n, time, averaged):
    return 1 / (1 / averaged - model.prior**2) / n / (time + model.dead_time)


def drawn(seed, *left_out):
    rng = np.random.default_rng(seed)
    names = sorted(NOISES.keys() - {"laser_coherence", "reset_time", *left_out})
    while True:
        chosen = set(rng.choice(names, 6, replace=False).tolist())
        if not any(pair <= chosen for pair in REFUSED):
            return model_with(chosen), 4 if "differential" in chosen else 3


@pytest.mark.parametrize("seed", range(12))
def test_both_bounds_of_a_random_combination_against_brute_force(seed):
    (model, n), time = drawn(seed, "readout_error", "missed_erasure"), 0.6
    value, slope = brute_force(model, n, time)

    def rate(state):
        outputs = (each @ state.conj() @ state / np.vdot(state, state) for each in (value, slope))
        return rate_of(model, n, time, oracle.state_qfi(*outputs))

    best = et.entangled_limit(model, n, time=time)
    state = np.asarray(best.amplitudes())
    assert rate(state) >= best.rate * (1 - 1e-6)
    start = state.real + 0.1 * oracle.random_state(2**n, seed).real
    climbed = -minimize(lambda x: -rate(x), start, options={"maxiter": 6}).fun
    assert best.rate >= 0.99 * climbed and best.upper >= climbed * (1 - 1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_the_moments_of_the_stored_observable_by_brute_force(seed):
    (model, n), time = drawn(seed), 0.6
    if model.differential:
        method, model = "ensembles", replace(model, decay=0.1)
    else:  # whose faulty readout would otherwise get twists
        method, model = "moments", replace(model, spread=0.3)
    best = et.entangled_limit(model, n, time=time, method=method)
    state = np.asarray(best.amplitudes())
    rho, change = (each @ state.conj() @ state for each in brute_force(model, n, time))
    weights = np.broadcast_to(best.measurement.weights, n)

    def summed(one, factors):
        ones = np.eye(3)
        return sum(
            factor * oracle.product([one if i == j else ones for j in range(n)])
            for i, factor in enumerate(factors)
        )

    if model.differential:
        up = np.outer([1, 0, 0], [0, 1, 0])
        half = summed(up, weights * [1, 1, 0, 0]) @ summed(up.T, weights * [0, 0, 1, 1])
        L = 1j * (half - half.T)
        square = L @ L
    else:
        spin = (1 - 2 * model.readout_error) * np.pad(oracle.Y, (0, 1))
        L = summed(spin, weights)
        square = L @ L + summed(np.diag([1, 1, model.missed_erasure]) - spin @ spin, weights**2)
    averaged = np.trace(change @ L).real ** 2 / np.trace(rho @ square).real
    assert best.rate == pytest.approx(rate_of(model, n, time, averaged), rel=1e-9)
    assert not verify(best).faults


@pytest.mark.parametrize(
    ("n", "values", "least", "gap"),
    [
        (2000, {"readout_error": 0.01, "dead_time": 0.02}, 2.60328, 0.14),
        (1000, {"differential": True}, 3.19739, 0.02),
        (30_000, {"differential": True}, 3.70974, 0.002),
        (30_000, {"differential": True, "gamma1": 0.2}, 6.97, 0.01),
        (1000, {"differential": True, "gamma1": 0, "t2_star": 2, "dead_time": 0.1}, 4.20519, 0.07),
    ],
)
def test_the_moments_of_many_qubits(n, values, least, gap, tmp_path):
    et.entangled_limit(M(**values), n).save(tmp_path / "best.h5")
    best = et.load_result(tmp_path / "best.h5")
    assert best.rate > least * (1 - 1e-3) and best.gap < gap and not verify(best).faults
    assert "method of moments" in str(best)


def test_a_faulty_readout_gets_twists_where_they_are_better():
    model = M(readout_error=0.05, gate_error=0.002)
    best, twisted = (et.entangled_limit(model, 8, family=x) for x in ("optimal", "twisted"))
    assert best.rate == twisted.rate and "pulses and twists" in str(best)
    assert not verify(best).faults


@pytest.mark.parametrize("decays", [(0.05, 0.05), (0.0, 0.4), (0.1, 0.6), (3.0, 1.0), (1e-5, 20)])
@pytest.mark.parametrize("half", [1, 2, 9, 20])
def test_the_closed_form_of_two_ensembles_is_above_the_least_risk(decays, half):
    pair = Ensembles(half, decays)
    total, value = shrinkage.highest(pair)
    assert value >= ensembles.best_total(pair)[1] * (1 - 1e-6)
    assert value * (1 + 1e-9) >= shrinkage.plain_value(pair, total)


@pytest.mark.parametrize("values", [{}, {"spread": 0.3, "dead_time": 0.3}, {"gamma1": 0.0}])
def test_no_time_beats_the_proof_under_a_shared_t2_star(values):
    model = M(**{"shared_t2_star": 1.5, "stretch": 1.7} | values)
    level = et.entangled_limit(model, 3, prove=True).upper_any_time
    assert all(et.entangled_limit(model, 3, time=t).upper <= level for t in (0.1, 0.3, 0.5, 1, 3))


def test_a_shared_t2_star_with_a_stretch_of_one_is_shared_dephasing():
    slow, fast = M(shared_t2_star=5, stretch=1), M(shared_dephasing=0.2)
    assert et.entangled_limit(slow, 3).rate == pytest.approx(et.entangled_limit(fast, 3).rate)


def test_a_few_species_against_brute_force():
    model = M.from_qubits(
        gamma1=[0.2, 1.5, 0.2, 0.0, 1.5],
        gamma2=[1, 0.9, 1, 0.4, 0.9],
        coupling=[1, -0.5, 1, 2, -0.5],
        gate_erasure=0.03,
    )
    best, dense = (et.entangled_limit(model, time=0.5, method=x) for x in ("species", "dense"))
    exact = oracle.tensored_qfi(model, np.asarray(best.amplitudes()), 0.5) / 2.5
    assert best.rate == pytest.approx(exact, rel=1e-8) and not verify(best).faults
    assert best.rate > 0.995 * dense.rate


@pytest.mark.slow
def test_two_species_in_any_order_leave_a_small_gap():
    rates = np.random.default_rng(0).permutation([(0.2, 1.0)] * 12 + [(1.5, 0.9)] * 9)
    best = et.entangled_limit(M.from_qubits(gamma1=rates[:, 0], gamma2=rates[:, 1]), time=0.5)
    assert best.method == "species" and best.gap < 0.02 and not verify(best).faults
