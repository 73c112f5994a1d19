"""Two ensembles whose common phase is lost, against the Lindblad equation."""

import itertools
import math
from dataclasses import replace

import numpy as np
import oracle
import pytest
from scipy.optimize import minimize

import erasure_tn as et
from erasure_tn.experiment.ensembles import Ensembles
from erasure_tn.lower.registers.output import Basis
from erasure_tn.solve.verify import verify
from erasure_tn.upper import ensembles


def two(**values):
    return et.ErasureModel(differential=True, **values)


def brute_force(model, state, time):
    """The QFI with opposite couplings, and a common phase so wide that it is lost."""
    n = len(state).bit_length() - 1
    signs = np.repeat([1, -1], n // 2) * model.coupling
    plain = replace(model, differential=False, coupling=signs.tolist())
    return oracle.tensored_qfi(plain, state, time, width=50.0)


@pytest.mark.parametrize(
    ("n", "gamma1", "time", "floor", "ceiling"),
    [
        (4, 1, 0.6, 1.565961, 1.565961),
        (10, 0, 1.0, 3.646733, 3.646733),
        (20, 0.3, 0.6, 3.201276, 3.210126),
        (40, 1, 0.37, 2.296330, 2.299835),
        (40, 0, 0.8, 5.094207, 5.094208),
    ],
)
def test_reference_values(n, gamma1, time, floor, ceiling):
    best = et.entangled_limit(two(gamma1=gamma1), n, time=time)
    assert (best.rate, best.upper) == pytest.approx((floor, ceiling), rel=2e-4)
    assert best.upper >= floor * (1 - 1e-6)
    assert not verify(best).faults


def test_the_floor_is_attained_and_no_state_of_any_total_beats_the_ceiling():
    model = two(gamma1=0.2, dead_time=0.2, gate_erasure=0.03, coupling=1.5)
    best = et.entangled_limit(model, 4)
    shot = 4 * (best.time + 0.2)
    information = brute_force(model, best.amplitudes(), best.time)
    assert information / shot == pytest.approx(best.rate)
    for given in (best, best.amplitudes()):
        assert et.qfi(model, given, best.time) == pytest.approx(information)
    for total in (1, 2):
        strings = [i for i in range(16) if i.bit_count() == 4 - total]

        def loss(x, strings=strings):
            return -brute_force(model, np.bincount(strings, x, 16), best.time) / shot

        start = np.random.default_rng(total).uniform(size=len(strings))
        assert -minimize(loss, start, options={"maxiter": 12}).fun <= best.upper


@pytest.mark.parametrize("decays", [(0.0, 0.8), (0.3, 0.5), (2.0, 0.1)])
def test_any_weights_prove_a_ceiling(decays, monkeypatch):
    pair, rng = Ensembles(5, decays), np.random.default_rng(0)
    for total, cut in itertools.product(range(1, 10), (1e-11, 0.3)):
        weights = ensembles.best_weights(pair, total)[1]
        state = np.sqrt(weights[pair.support(total)])
        floor = Basis.of_total(5, 1.0, total).value(np.array([decays] * 2), state)
        with monkeypatch.context() as patch:
            patch.setattr(ensembles, "CUT", cut)
            for each in (weights, 0 * weights, rng.uniform(size=6) ** 4):
                assert ensembles._risk(pair, total, each) >= floor * (1 - 1e-9)


def test_the_ceiling_covers_the_totals_that_its_certificate_leaves_out():
    best = et.entangled_limit(two(gamma1=0.3), 8, time=0.6)
    weights = best.ceiling.certificate["weights"].copy()
    weights[best.details["total"]] = 0
    looser = ensembles.BOUND.ceiling(best._problem, 0.6, {"weights": weights})
    assert looser.rate > best.upper * 1.01


@pytest.mark.parametrize(
    "basis",
    [Basis.of_total(6, 0.7, 5), Basis.whole(np.array([2, 3, 1]), np.array([1.0, -0.4, 2.0]))],
)
def test_the_gradient(basis):
    rng = np.random.default_rng(1)
    decays = rng.uniform(0.1, 0.8, (len(basis.sizes), 2))
    state, step = rng.normal(size=(2, len(basis.counts), 2)).view(complex)[..., 0]
    columns, later = basis.columns(decays, np.abs(state) ** 2, 0.0), rng.normal(size=decays.shape)
    _, by_state, by_decay = basis.evaluate(decays, columns, state)
    ends = [basis.value(decays + x * later, state + x * step) for x in (1e-6, -1e-6)]
    slope = 2 * np.vdot(by_state, step).real + np.vdot(by_decay, later)
    assert (ends[0] - ends[1]) / 2e-6 == pytest.approx(slope)


def test_the_rivals():
    model = two(gamma1=0.3)
    product = et.product_limit(model, 4)
    state = oracle.product([product.state] * 4)
    assert brute_force(model, state, product.time) / (4 * product.time) == pytest.approx(
        product.rate
    )
    alone = et.product_limit(et.ErasureModel(gamma1=0.3)).rate
    assert et.product_limit(model, 10**6).rate == pytest.approx(alone, rel=1e-5)
    assert et.detection_limit(model).rate == pytest.approx(5.18088 / 1.3, rel=1e-5)
    assert et.ultimate_limit(model).rate == pytest.approx(16 / (1 + math.sqrt(0.3)) ** 2)


@pytest.mark.slow
def test_the_crossover_is_among_even_n(cli):
    found = cli("crossover", "--differential", "--gamma1", "0", "--json").json
    assert found["n_from"] == found["n_to"] and "watched Bell pairs" in found["reason"]
    rates = [et.entangled_limit(two(gamma1=0), found["n_to"] - x).rate for x in (2, 0)]
    assert rates[0] < found["rival"] < rates[1]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: two(prior=0.1), "combined with prior"),
        (lambda: two(generator="x"), "σz"),
        (lambda: et.entangled_limit(two(), 5), "even n"),
        (lambda: et.entangled_limit(two(), 162, family="squeezed"), "limit of 160"),
        (lambda: et.entangled_limit(two(), 4, method="mps"), "differential"),
        (lambda: et.entangled_limit(two(), 4, family="ghz"), "differential"),
        (lambda: et.product_limit(two()), "depends on N"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(et.InputError, match=cause):
        call()


@pytest.mark.parametrize("n", [6, 22])
def test_the_highest_of_the_totals_peaks_is_found(n):
    best = et.entangled_limit(two(gamma1=0), n)
    for time in np.geomspace(0.4, 1.4, 30):
        pair = Ensembles(n // 2, (0.0, time))
        highest = max(ensembles.best_weights(pair, total)[0] for total in range(1, n // 2 + 1))
        assert highest * time / n <= best.upper * (1 + 1e-5)


@pytest.mark.parametrize("gamma1", [0, 0.4])
def test_two_squeezed_ensembles_lie_between_the_coherent_ones_and_the_best(gamma1):
    model = two(gamma1=gamma1)
    found = et.entangled_limit(model, 4, family="squeezed")
    information = brute_force(model, found.amplitudes(), found.time)
    assert information / (4 * found.time) == pytest.approx(found.rate) and not verify(found).faults
    assert et.product_limit(model, 4).rate < found.rate < et.entangled_limit(model, 4).rate
