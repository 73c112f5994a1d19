import csv
from dataclasses import replace

import numpy as np
import oracle
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from models import models, rates, times
from processes import ROOT

import erasure_tn as et
from erasure_tn.experiment.losses import Losses
from erasure_tn.lower.symmetric import blocks
from erasure_tn.model.compile import compiled

with (ROOT / "tests/fixtures/reference.csv").open() as file:
    REFERENCE = [{name: float(x) for name, x in row.items()} for row in csv.DictReader(file)]


@pytest.mark.slow
@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: f"{row['n']:g}-{row['gamma1']}")
def test_the_reference_brackets(row):
    best = et.entangled_limit(et.ErasureModel(gamma1=row["gamma1"], gamma2=row["gamma2"]), row["n"])
    assert best.converged
    assert row["rate"] * (1 - (1e-5 if best.n <= 10 else 5e-4)) <= best.rate <= best.upper
    assert best.upper == pytest.approx(row["upper"], rel=5e-5)
    if best.n <= 5:
        assert oracle.rate(best) == pytest.approx(best.rate, rel=1e-8)


@pytest.mark.slow
@settings(max_examples=10)
@given(rates, st.integers(1, 14), st.sampled_from([1e-6, 0.37, 1e9]))
def test_other_units_and_swapped_levels_change_nothing(gamma, n, unit):
    best = et.entangled_limit(et.ErasureModel(gamma1=gamma, gamma2=1), n)
    other = et.entangled_limit(et.ErasureModel(gamma1=unit, gamma2=gamma * unit), n)
    assert other.rate * unit == pytest.approx(best.rate, rel=1e-5)
    assert other.upper * unit == pytest.approx(best.upper, rel=1e-7)


@pytest.mark.slow
@settings(max_examples=10)
@given(models(), st.integers(1, 3))
def test_the_hierarchy_holds_and_the_state_attains_the_rate(model, n):
    best = et.entangled_limit(model, n)
    assert et.product_limit(model).rate * (1 - 1e-6) <= best.rate <= best.upper
    assert best.rate <= et.ultimate_limit(model).rate
    assert oracle.rate(best) >= best.rate * (1 - 1e-8)


def test_complex_amplitudes_are_found():
    best = et.entangled_limit(et.ErasureModel(gamma1=0.1), 4, time=0.85)
    assert best.rate >= 2.85652 * (1 - 1e-5)  # real ones reach 2.84077


def test_a_seed_repeats_exactly():
    first, second = (et.entangled_limit(et.ErasureModel(gamma1=0.5), 7, seed=3) for _ in range(2))
    assert (first.rate, first.time) == (second.rate, second.time)
    assert np.array_equal(first.state, second.state)


def test_running_out_of_iterations_is_reported(monkeypatch):
    from erasure_tn.numerics import ascent

    climb = ascent.climb
    monkeypatch.setattr(ascent, "climb", lambda *a, until, **k: climb(*a, until=2, **k))
    best = et.entangled_limit(et.ErasureModel(gamma1=0.5), 10)
    assert not best.converged
    assert "before it converged" in best.notes[0]


@pytest.mark.parametrize("n", [7, 210])
def test_the_sigma_z_gradient_matches_finite_differences(n):
    state, step = oracle.random_state(n + 1, 0), 1e-6 * oracle.random_state(n + 1, 1)

    def value(state, scale=1.0):
        return blocks.z_gradient(state, Losses(n, 0.05 * scale, 0.12 * scale))[0]

    _, gradient, by_decay = blocks.z_gradient(state, Losses(n, 0.05, 0.12))
    slope = by_decay @ [0.05, 0.12]
    change = value(state + step) - value(state - step)
    assert change == pytest.approx(4 * np.vdot(gradient, step).real, rel=1e-5)
    assert value(state, 1 + 1e-5) - value(state, 1 - 1e-5) == pytest.approx(2e-5 * slope, rel=1e-5)


@given(models(states=(1,), dephasing=(0.0,)), times)
def test_the_general_gradient_matches_finite_differences(model, time):
    form = blocks.diagonal_form(compiled(model), time)
    state, step = oracle.random_state(7, 0), 1e-6 * oracle.random_state(7, 1)
    above, below = (blocks.general_gradient(state + x, form, 1e-30)[0] for x in (step, -step))
    gradient = blocks.general_gradient(state, form, 1e-30)[1]
    assert above - below == pytest.approx(4 * np.vdot(gradient, step).real, rel=1e-5)


@pytest.mark.parametrize(("gamma1", "time"), [(0.2, 0.4), (1.0, 1.5), (0.0, 0.02)])
def test_a_sample_of_the_blocks_gives_the_value_and_the_gradient_of_all(gamma1, time):
    form = blocks.diagonal_form(
        compiled(et.ErasureModel(gamma1=gamma1, generator="x", omega=0.3)), time
    )
    state = np.sin(np.pi * np.arange(1, 82) / 82).astype(complex) ** 6
    state /= np.linalg.norm(state)
    value, gradient = blocks.general_gradient(state, form, 1e-30)
    estimate, slope = blocks.general_gradient(state, form, 1e-7, sampled=True)
    assert estimate == pytest.approx(value, rel=1e-4)
    assert np.linalg.norm(slope - gradient) < 1e-3 * np.linalg.norm(gradient)


def test_merged_erasure_states_are_declared_and_resolved_when_affordable():
    model = et.ErasureModel(gamma1=(1, 0), gamma2=(0, 1))
    merged = et.entangled_limit(model, 3, time=0.73, method="symmetric")
    assert merged.rate == pytest.approx(1.6394653, rel=1e-6)
    assert "merged" in merged.notes[0]
    resolved = et.entangled_limit(model, 3, time=0.73)
    assert (resolved.rate, resolved.notes) == (pytest.approx(1.6413104, rel=1e-6), ())


def test_sigma_x_with_one_decay_scales_as_n_with_a_ghz_like_state():
    model = et.ErasureModel(gamma1=0, generator="x")
    best = et.entangled_limit(model, 60)
    assert best.rate / 60 == pytest.approx(3.3, abs=0.05)
    assert et.husimi(best, [np.pi / 2], [0, np.pi]).ravel() == pytest.approx([0.5, 0.5], abs=0.02)


def test_the_search_finds_a_best_time_near_the_inverse_frequency():
    model = et.ErasureModel(gamma1=0, generator="x", omega=0.001)
    best = et.entangled_limit(model, 2, method="symmetric")
    assert best.time > 200
    assert best.rate >= et.product_limit(model).rate


def test_at_equal_rates_the_direction_does_not_matter():
    model = et.ErasureModel(generator="y", omega=0.4)
    best = et.entangled_limit(model, 4)
    assert best.rate == pytest.approx(et.entangled_limit(replace(model, generator="z"), 4).rate)
    assert oracle.rate(best) == pytest.approx(best.rate, rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(("gamma1", "gap"), [(1, 1e-3), (0.3, 5e-3), (0, 5e-3)])
def test_a_thousand_qubits(gamma1, gap):
    best = et.entangled_limit(et.ErasureModel(gamma1=gamma1), 1000)
    assert best.converged
    assert 0 <= best.gap <= gap


def test_the_sparse_value_of_a_large_comb_matches_the_full_blocks():
    best = et.entangled_limit(et.ErasureModel(gamma1=0.5), 400, time=0.2)
    full = blocks.z_gradient(np.asarray(best.state), Losses(400, 0.1, 0.2, cut=1e-30))[0]
    assert best.rate == pytest.approx(full * 0.2 / 400, rel=1e-9)
