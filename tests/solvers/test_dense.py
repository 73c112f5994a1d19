import math

import numpy as np
import oracle
import pytest
from hypothesis import given
from models import models, times

import erasure_tn as et
from erasure_tn.lower.dense.sectors import dense_gradient, isometry
from erasure_tn.model.compile import compiled
from erasure_tn.solve.plan import planned
from erasure_tn.solve.task import Task

UNEQUAL = [[0.5], [1], [1.5], [2]]


@pytest.mark.parametrize(
    ("n", "gamma1", "gamma2", "generator", "omega", "dephasing", "time", "rate"),
    [
        (2, 0, 1, "x", 0.1, 0, 3, 8.9993910),
        (4, 0, 1, "x", 0.1, 0, 3, 13.7345787),
        (4, 0.2, 1, "x", 0.3, 0, 1, 4.1919086),
        (4, 0.3, 1, math.pi / 4, 0.2, 0, 0.9, 2.9565310),
        (3, (0.1, 0.5), (0.6, 0.2), "x", 0.25, 0, 1.2, 2.9313116),
        (4, 1, 1, "z", 0, 0.1, 0.6, 1.4121773),
        (4, UNEQUAL, UNEQUAL, "z", 0, 0, 0.55, 1.5076562),
        (5, 0, 1, "x", 0.1, 0, 2.5, 16.62595),
    ],
)
def test_the_best_known_values(n, gamma1, gamma2, generator, omega, dephasing, time, rate):
    model = et.ErasureModel(
        gamma1=gamma1, gamma2=gamma2, generator=generator, omega=omega, dephasing=dephasing
    )
    best = et.entangled_limit(model, n, time=time)
    assert best.rate == pytest.approx(rate, rel=1e-5)
    assert oracle.rate(best) == pytest.approx(best.rate, rel=1e-8)


@pytest.mark.slow
def test_all_inputs_do_no_better_than_symmetric_ones_for_sigma_z():
    model = et.ErasureModel(gamma1=0.1)
    dense, symmetric = (et.entangled_limit(model, 4, method=m) for m in ("dense", "symmetric"))
    assert dense.rate == pytest.approx(symmetric.rate, rel=1e-6)


@given(models(), times)
def test_the_gradient_matches_finite_differences(model, time):
    maps = isometry(compiled(model), time)
    state, step = oracle.random_state(8, 0), 1e-6 * oracle.random_state(8, 1)
    above, below = (dense_gradient(compiled(model), state + x, maps)[0] for x in (step, -step))
    gradient = dense_gradient(compiled(model), state, maps)[1]
    assert above - below == pytest.approx(4 * np.vdot(gradient, step).real, rel=1e-5)


@pytest.mark.parametrize(
    ("arguments", "n", "method"),
    [
        ({}, 3, "symmetric"),
        ({"dephasing": 0.1}, 3, "dense"),
        ({"dephasing": 0.1}, 30, "symmetric"),
        ({"dephasing": 0.1, "generator": "x"}, 30, "mps"),
        ({"decay": 0.1}, 30, "symmetric"),
        ({"decay": 0.1, "generator": "x"}, 30, "mps"),
        ({"gamma1": 0.5, "generator": "x"}, 30, "symmetric"),
        ({"gamma1": (1, 2), "gamma2": (2, 4)}, 3, "symmetric"),
        ({"gamma1": [[1]] * 20}, 20, "symmetric"),
        ({"gamma1": [[1]] * 19 + [[2]]}, 20, "species"),
        ({"spread": 0.1}, 20, "mps"),
        ({"spread": 0.1, "prior": 0.1}, 20, "moments"),
        ({"gamma1": 0.5, "generator": "x"}, 2000, "blocks"),
        ({"gamma1": 0.5, "generator": "x"}, 400, "symmetric"),
        ({"decay": 0.1, "generator": "x"}, 120, "mps"),
        ({"decay": 0.1, "generator": "x"}, 121, "blocks"),
        ({"gamma1": [[1]] * 199 + [[2]], "generator": "x"}, 200, "mps"),
    ],
)
def test_auto_picks_a_method_that_is_valid(arguments, n, method):
    assert planned(Task.of(model=et.ErasureModel(**arguments), n=n)).solver.method == method
