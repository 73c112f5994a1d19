import numpy as np
import oracle
import pytest
from scipy.linalg import expm

import erasure_tn as et
from erasure_tn.states import dicke


@pytest.mark.parametrize(("n", "rate"), [(40, 5.108), (120, 6.372)])
def test_the_best_squeezed_state_with_one_decay(n, rate):
    best = et.entangled_limit(et.ErasureModel(gamma1=0), n, family="squeezed")
    assert best.rate == pytest.approx(rate, abs=1e-3)


def test_squeezing_is_nearly_optimal_at_equal_rates():
    found = et.entangled_limit(et.ErasureModel(), 40, family="squeezed")
    assert found.rate == pytest.approx(2.3191538, rel=3e-4)


def test_a_squeezed_state_is_twisted_and_tilted_as_documented():
    n, raising = 6, np.diag(dicke.ladder(6), -1)
    y, z = (raising - raising.T) / 2j, np.diag(np.arange(n + 1) - n / 2)
    expected = expm(0.4j * y) @ expm(0.1j * (z @ y + y @ z)) @ dicke.coherent(n, np.pi / 2)
    assert abs(np.vdot(expected, dicke.squeezed(n, 0.1, 0.4))) == pytest.approx(1)


def test_error_propagation_is_what_measuring_the_spin_gives():
    model = et.ErasureModel(gamma1=0.4)
    best = et.entangled_limit(model, 4, family="squeezed-propagation")
    rho, change = oracle.output(model, oracle.vector(best), best.time)
    spin = oracle.operators(et.ErasureModel(generator="y"), 4)[0].toarray()
    value = np.trace(change @ spin).real ** 2 / np.trace(rho @ spin @ spin).real
    assert value / (4 * best.time) == pytest.approx(best.rate, rel=1e-9)
    assert best.rate <= et.entangled_limit(model, 4, family="squeezed").rate


@pytest.mark.parametrize("n", [1, 7, 500])
def test_ghz_gains_nothing_for_sigma_z(n):
    best = et.entangled_limit(et.ErasureModel(), n, family="ghz")
    assert (best.rate, best.time) == pytest.approx((4 / np.e, 1 / n), rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["squeezed", "ghz"])
def test_a_simple_state_attains_its_rate_for_any_signal(family):
    model = et.ErasureModel(gamma1=0.2, generator=1.0, omega=0.3)
    best = et.entangled_limit(model, 4, family=family)
    assert oracle.rate(best) == pytest.approx(best.rate, rel=1e-8)
    assert best.rate <= et.entangled_limit(model, 4).rate
