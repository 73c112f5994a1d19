"""A prior on the phase: floors and ceilings against brute force."""

from dataclasses import replace

import numpy as np
import oracle
import pytest
from scipy.integrate import trapezoid

import erasure_tn as et
from erasure_tn.solve.question import Question
from erasure_tn.solve.verify import verify
from erasure_tn.upper import prior, wrap
from erasure_tn.upper.table import BOUNDS

NOISES = [
    {"gamma1": 0.0},
    {"gamma1": 0.4, "coupling": -1.5},
    {"gamma1": 0.2, "dephasing": 0.3},
    {"gamma1": 0.1, "decay": 0.4, "excitation": 0.1},
]


def from_the_posterior(model, state, time):
    """F_eff from the least mean square error of ω, by quadrature over the prior."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    omegas, weights = model.prior * nodes, weights / weights.sum()
    outputs = np.array([oracle.output(model, state, time, omega)[0] for omega in omegas])
    learnt = oracle.state_qfi(*(np.tensordot(w, outputs, 1) for w in (weights, weights * omegas)))
    return 1 / (model.prior**2 - learnt) - 1 / model.prior**2


@pytest.mark.parametrize("noise", NOISES)
def test_the_information_is_that_of_the_best_estimate(noise):
    model, state = et.ErasureModel(prior=0.5, **noise), oracle.random_state(4, 1)
    exact = from_the_posterior(model, oracle.from_dicke(state), 0.4)
    assert et.qfi(model, state, 0.4, basis="dicke") == pytest.approx(exact, rel=1e-8)


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("width", [0.2, 0.9, 2.1])
def test_no_input_with_any_ancilla_beats_the_ceilings(noise, width):
    time, n = 0.4, 3 - ("decay" in noise)
    model = et.ErasureModel(prior=width / (2 * time * abs(noise.get("coupling", 1))), **noise)
    averaged = oracle.qfi_with_ancilla(model, n, time, width)
    exact = averaged / (1 - model.prior**2 * averaged) / (n * time)
    problem = Question(model=model, n=n, time=time).problem
    found = BOUNDS["prior"].at(problem, time)
    assert exact <= min(BOUNDS[kind].at(problem, time).rate for kind in ("wrap", "counting"))
    assert exact <= found.rate <= exact * (1.0001 if noise == NOISES[0] else 1.2)
    rng, own = np.random.default_rng(0), found.certificate
    for change in (
        {"weights": rng.random(n + 1)},
        {"cell": np.array([2.0])},
        {"width": own["width"] / 2},
        {"support": np.array([0, 1]), "weights": np.array([0.5, 0.5])},
        {"support": np.array([1]), "weights": np.array([1.0])},
    ):
        assert exact <= BOUNDS["prior"].ceiling(problem, time, own | change).rate
    with pytest.raises(ValueError, match="wider prior"):
        BOUNDS["prior"].ceiling(problem, time, own | {"width": own["width"] * 1.01})


@pytest.mark.parametrize("size", [0.02, 0.25, 0.6])
def test_the_cells_hold_every_pair_of_counts_once(size):
    assert prior.cell_chances(60, (0.1, 0.5), size).sum(axis=0) == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("width", [0.7, 1.5, 1.99, 2.0, 3.0])
def test_the_wrap_ceiling_is_the_information_in_the_wrapped_phase(width):
    theta, k = np.linspace(0, 2 * np.pi, 2001)[:, None], np.arange(1, 40)
    terms = np.exp(-((k * width) ** 2) / 2)
    density, slope = 1 + 2 * np.cos(k * theta) @ terms, 2 * np.sin(k * theta) @ (k * terms)
    averaged = trapezoid(slope**2 / density, theta[:, 0]) / (2 * np.pi)
    exact = 4 * averaged / (1 - width**2 * averaged)
    found = wrap.wrap_value(Question(model=et.ErasureModel(prior=width / 2), n=50).problem, 1.0)
    assert exact <= found <= exact * (1.00001 if width < 2 else 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "rates", "time", "sigma", "floor", "upper"),
    [
        (12, (0, 0), 1, 0.35, 8.161130, 8.161130),
        (10, (0, 1), 0.4, 0.375, 2.436234, 2.436234),
        (20, (0.1, 1), 0.3, 0.3, 2.743107, 2.756268),
        (20, (0.3, 1, 0.05), 0.3, 0.8, 1.840403, 1.843256),
        (40, (1, 1), 0.3, 0.6, 1.922466, 1.924610),
        (16, (0.1, 0.9, 0.02, 0.1), 0.3, 0.5, 2.072431, 2.178816),
    ],
)
def test_the_reference_brackets(n, rates, time, sigma, floor, upper):
    noise = dict(zip(("gamma1", "gamma2", "dephasing", "decay"), rates, strict=False))
    best = et.entangled_limit(et.ErasureModel(prior=sigma, **noise), n, time=time)
    assert floor * (1 - 2e-4) <= best.rate <= best.upper == pytest.approx(upper, rel=2e-4)
    assert not verify(best).faults


@pytest.mark.slow
@pytest.mark.parametrize("more", [{"prior": 1e-6}, {"laser_coherence": 1e7}])
def test_a_narrow_prior_changes_nothing(more):
    model = et.ErasureModel(gamma1=0.3, dead_time=0.1)
    plain, narrow = (et.entangled_limit(each, 8) for each in (model, replace(model, **more)))
    assert (narrow.rate, narrow.upper) == pytest.approx((plain.rate, plain.upper), rel=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize("more", [{"prior": 2.0}, {"laser_coherence": 3.0, "dead_time": 0.3}])
def test_no_fixed_time_beats_the_free_search(more):
    model = et.ErasureModel(gamma1=0.2, **more)
    best = et.entangled_limit(model, 4, prove=True)
    assert best.upper_any_time <= 1.001 * best.upper and not verify(best).faults
    for factor in (0.2, 0.7, 0.95, 1.1, 3) if model.prior else (0.2, 0.7, 0.95):
        assert et.entangled_limit(model, 4, time=factor * best.time).rate <= best.upper


@pytest.mark.slow
@pytest.mark.parametrize("n", [5000, 10**6])
def test_many_atoms_have_a_bracket_above_ramsey(n):
    model = et.ErasureModel(gamma1=0.3, decay=0.05, laser_coherence=1.0, dead_time=0.01)
    best = et.entangled_limit(model, n)
    assert et.product_limit(model, n).rate <= best.rate <= best.upper
    assert not verify(best).faults


@pytest.mark.parametrize(
    "command", ["solve -n 2 --strategy stop", "solve -n 2 --generator x", "solve -n 2 --prior 1"]
)
def test_what_has_no_meaning_with_a_laser_is_refused(cli, command):
    answer = cli(*command.split(), "--laser-coherence", 1)
    assert answer.code == 2 and "laser" in answer.err


def test_a_certificate_on_one_n_has_the_risk_of_a_constant_estimate():
    problem = Question(model=et.ErasureModel(gamma1=0, gamma2=0, prior=0.2), n=3, time=0.5).problem
    own = BOUNDS["prior"].at(problem, 0.5).certificate
    own |= {"support": np.array([1]), "weights": np.array([1.0])}
    averaged = 4 * (3 + 1) ** 2  # x runs up to 3, and h is −1
    expected = averaged / (1 - 0.2**2 * averaged / 4)
    assert BOUNDS["prior"].proven(problem, 0.5, own) == pytest.approx(expected)


@pytest.mark.slow
def test_a_comb_climbs_where_a_smooth_state_is_too_costly_to_value():
    """With a level that does not decay it beats every readout of a smooth state, here by 7%."""
    best = et.entangled_limit(et.ErasureModel(gamma1=0, prior=0.02), 2000, time=0.05)
    assert 8.52 < best.rate <= best.upper
