"""The floor is attained and the ceiling is never beaten, whatever the model."""

import numpy as np
import oracle
import pytest
import random_models

import erasure_tn as et
from erasure_tn.solve.verify import verify


@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(8), 5284])
def test_a_random_model(seed):
    assert random_models.faults(seed) == []


def one_good_qubit(n, good, **more):
    rates = [1.0] * (n - 1) + [good]
    return et.ErasureModel.from_qubits(gamma1=rates, gamma2=rates, **more)


@pytest.mark.slow
@pytest.mark.parametrize(("n", "good"), [(4, 0.05), (4, 1e-4), (10, 0.03), (3, 300.0)])
def test_the_search_over_time_covers_every_qubit(n, good):
    model = one_good_qubit(n, good)
    times = np.geomspace(1e-3, 1e5, 20_001)[:, None]
    scanned = (4 * times * np.exp(-times * np.ravel(model.gamma1))).mean(axis=1).max()
    best, product = et.entangled_limit(model, tol=1e-3), et.product_limit(model)
    assert product.rate == pytest.approx(scanned, rel=1e-6)
    assert product.rate * (1 - 1e-9) <= best.rate <= best.upper
    assert not verify(best).faults


@pytest.mark.parametrize(("omega", "tol"), [(1e-4, 1e-2), (0.0, 1e-2), (1e-7, 1e-2)])
def test_the_mps_rate_holds_at_the_frequency_that_was_asked(omega, tol):
    model = et.ErasureModel.from_qubits(
        gamma1=[0, 1e-5, 1e-5], gamma2=1, generator="x", omega=omega
    )
    best = et.entangled_limit(model, time=3, method="mps", tol=tol)
    assert 10 < best.rate <= et.qfi(model, best, 3) / 9 * (1 + 1e-7)
    assert not verify(best).faults


def test_rates_nine_decades_apart_lose_no_precision():
    model = et.ErasureModel(gamma1=(1e-9, 0), gamma2=(0.5, 0.5), generator="x")
    dense, network = (et.entangled_limit(model, 2, time=10, method=m) for m in ("dense", "mps"))
    assert 0 < network.rate <= dense.rate * (1 + 1e-6) <= dense.upper * (1 + 2e-6)
    assert not verify(network).faults


def test_bonds_that_exclude_the_product_state_bring_a_warning(cli):
    options = "solve", "-n", 20, "--bond-dim", 1, "--sld-bond-dim", 1
    assert (
        "warning: the lower bound is below the rate of the best product state" in cli(*options).out
    )
    answer = cli(*options, "--json")
    assert "warning: the lower bound is below" in answer.err
    assert "at the given bond dimensions" in answer.json["stopped"]


def test_a_strong_signal_does_not_leave_the_floor_below_a_simple_state():
    model = et.ErasureModel(generator="x", omega=1e9)
    best = et.entangled_limit(model, 2)
    assert best.rate == pytest.approx(et.entangled_limit(et.ErasureModel(), 2).rate, rel=1e-5)


@pytest.mark.parametrize(
    ("n", "decay", "excitation", "gamma2", "time", "exact"),
    [(4, 0.1, 0, 0.9, 0.9, 2.956966), (4, 1, 0.5, 0, 0.5, 1.505538)],
)
def test_undetected_jumps(n, decay, excitation, gamma2, time, exact):
    model = et.ErasureModel(gamma1=0, gamma2=gamma2, decay=decay, excitation=excitation)
    dense = et.entangled_limit(model, n, time=time, method="dense")
    network = et.entangled_limit(model, n, time=time, method="mps", tol=1e-3)
    assert dense.rate == pytest.approx(exact, rel=1e-5)
    assert dense.rate == pytest.approx(oracle.rate(dense), rel=1e-8)
    assert 0.997 * exact <= network.rate <= oracle.rate(network) * (1 + 1e-9)
    assert any("an ancilla helps" in note for note in dense.notes)
