"""The bracket whose cost does not depend on the number of erasures."""

import itertools
from functools import reduce

import numpy as np
import oracle
import pytest

import erasure_tn as et
from erasure_tn.experiment.zchannel import z_channel
from erasure_tn.lower.symmetric.output import Output
from erasure_tn.lower.symmetric.readout import best_readout
from erasure_tn.model.compile import compiled
from erasure_tn.runtime.steps import finish
from erasure_tn.solve.verify import verify


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "arguments", "time", "least", "gap"),
    [
        (10**6, {}, None, 3.906030, 1e-3),
        (10**6, {"gamma1": 0.5}, None, 5.354531, 1e-3),
        (10**6, {"gamma1": 0.1}, None, 8.911744, 5e-3),
        (10**6, {"gamma1": 0.0}, None, 14, 1e-3),
        (10**5, {}, 0.7, 2.744788, 1e-4),
        (10**5, {"dead_time": 0.5, "dephasing": 0.02}, None, 1.5, 1e-3),
        (3000, {}, 0.7, 2.6669, 1e-4),
        (1000, {"gamma1": 0.3, "dead_time": 1.0}, None, 2.07, 2e-3),
    ],
)
def test_the_bracket_is_tight_and_verifies(n, arguments, time, least, gap):
    best = et.entangled_limit(et.ErasureModel(**arguments), n, time=time)
    assert least <= best.rate <= best.upper < et.ultimate_limit(best.model).rate
    assert best.gap <= gap
    assert not verify(best).faults


@pytest.mark.parametrize("jumps", [{}, {"decay": 0.3, "excitation": 0.1}])
def test_the_readout_is_an_observable_that_gives_the_reported_value(jumps):
    model, n, time = et.ErasureModel(gamma1=0.4, dephasing=0.1, **jumps), 4, 0.7
    prior = np.arange(n + 1), np.full(n + 1, 1 / (n + 1))
    value, state, readout, _ = finish(
        best_readout({}, Output(z_channel(compiled(model), time), n), prior)
    )
    observable = 0
    for i, ((theta, phi), weight) in itertools.product(
        range(n), zip(readout.waves, readout.coefficients, strict=True)
    ):
        factors = [np.diag(np.exp(1j * np.array([theta, -theta, phi])))] * n
        factors[i] = np.pad(oracle.Y, (0, 1))
        observable += weight * reduce(np.kron, factors)
    rho, change = oracle.output(model, oracle.from_dicke(state), time)
    assert np.allclose(observable, observable.conj().T)
    measured = np.trace(change @ observable) ** 2 / np.trace(rho @ observable @ observable)
    assert measured.real == pytest.approx(value * time**2, rel=1e-6)


@pytest.mark.slow
def test_the_readout_lies_just_below_the_exact_qfi_of_its_state():
    model = et.ErasureModel(gamma1=0.5)
    best = et.entangled_limit(model, 700, time=0.8, tol=1e-2)
    assert best.measurement.kind == "waves"
    exact = et.qfi(model, best, 0.8) / (700 * 0.8)
    assert exact * (1 - 1e-3) <= best.rate <= exact <= best.upper


@pytest.mark.parametrize("gamma1", [0.3, 0.0])
def test_other_units_and_swapped_levels_change_nothing(gamma1):
    plain = et.entangled_limit(et.ErasureModel(gamma1=gamma1, dead_time=0.2), 30_000)
    other = et.ErasureModel(gamma1=1e3, gamma2=1e3 * gamma1, dead_time=2e-4)
    scaled = et.entangled_limit(other, 30_000)
    assert (1e3 * scaled.rate, 1e3 * scaled.upper) == pytest.approx((plain.rate, plain.upper), 2e-5)
