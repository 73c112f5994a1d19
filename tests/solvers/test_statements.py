"""Each sentence that a result prints is true, and ordinary problems end with an answer."""

import math

import numpy as np
import pytest
import random_models
from scipy.stats import binom

import erasure_tn as et
from erasure_tn.lower.symmetric import phase, spaced
from erasure_tn.solve.verify import verify

WHITE = {"gamma1": 0, "gamma2": 0, "laser_coherence": 1, "laser_noise": "white"}
DECAY = et.ErasureModel(gamma1=0, gamma2=0, decay=1)


def test_the_proof_over_t_names_its_range_and_the_cap_can_be_moved(cli):
    capped = et.entangled_limit(et.ErasureModel(**WHITE), 4)
    longer = et.entangled_limit(et.ErasureModel(**WHITE), 4, time=1.2)
    assert capped.proved_until == pytest.approx(0.25) and longer.rate > capped.upper_any_time
    assert "every t up to 0.25, which is the cap against fringe hops" in str(capped)
    assert "if the estimate is final after each shot" in str(capped)
    wider = et.entangled_limit(et.ErasureModel(**WHITE, max_phase_width=1.2), 4)
    assert wider.proved_until == pytest.approx(1.44) and not verify(wider).faults
    assert longer.rate <= wider.upper_any_time and wider.rate >= longer.rate * (1 - 1e-6)
    assert cli("solve", "-n", 2, "--max-time", 0.3, "--json").json["proved_until"] == 0.3
    assert "every t up to 0.3, which is max_time" in cli("solve", "-n", 2, "--max-time", 0.3).out
    assert cli("solve", "-n", 2, "--json").json["proved_until"] is None
    assert "needs laser_coherence" in cli("solve", "-n", 2, "--max-phase-width", 1).err


@pytest.mark.slow
@pytest.mark.parametrize("n", [7, 8, 45])
def test_twists_are_not_below_the_ghz_state_that_they_can_make(n):
    best = et.entangled_limit(DECAY, n, family="twisted")
    assert best.rate >= et.entangled_limit(DECAY, n, family="ghz").rate * (1 - 1e-6) > 2.2276
    assert not any("GHZ" in note for note in best.notes) and not verify(best).faults


@pytest.mark.slow
def test_more_twists_are_never_worse():
    model = et.ErasureModel(gamma1=0, gamma2=0.3, decay=1, readout_error=0.02)
    rates = [
        et.entangled_limit(model, 5, family="twisted", twists_before=b, twists_after=a).rate
        for b, a in ((0, 0), (1, 0), (1, 1))
    ]
    assert et.product_limit(model).rate * (1 - 1e-6) <= rates[0] <= rates[1] <= rates[2]


@pytest.mark.processes
def test_a_given_sequence_is_not_taken_for_the_optimised_point(cli, spec, tmp_path):
    poor = {"before": [["ry", 0.3]], "after": [["rx", 1.2]]}
    given = et.entangled_limit(et.ErasureModel(), 3, time=0.5, sequence=poor)
    given.save(tmp_path / "given.h5")
    text = "n = 3\ntime = 0.5\nfamily = 'twisted'\ntwists_before = 0\ntwists_after = 0"
    assert "1 solved" in cli("sweep", spec(text), "--out", tmp_path).out
    assert sorted(et.load_results(tmp_path).rate) == pytest.approx([given.rate, 2 / math.e**0.5])
    assert "2 of 2" in cli("verify", tmp_path).out


def test_a_note_blames_only_what_the_floor_lacks():
    def notes(**options):
        return " ".join(et.entangled_limit(DECAY, 13, time=0.3, **options).notes)

    assert "ancilla" in notes() and "ancilla" not in notes(family="ghz")
    assert "only groups of 5" in notes(repetition=5) and "ancilla" not in notes(repetition=5)
    with_prior = et.ErasureModel(gamma1=0, gamma2=0, decay=1, prior=0.1)
    assert "and 1 idle" in str(et.entangled_limit(with_prior, 5, time=0.3, repetition=2))
    assert "and 1 unentangled" in str(et.entangled_limit(DECAY, 5, time=0.3, repetition=2))


def test_a_default_rate_beside_a_unit_is_refused(cli, spec, tmp_path):
    dry = "submit", spec("n = 2\ngamma1 = '3 s'"), "--out", tmp_path, "--dry-run"
    for command, missing in (
        (("limits", "--gamma2", "20.6s"), "gamma1"),
        (("limits", "--gamma2", 0.3), "gamma1"),
        (("limits", "--time", "5ms"), "gamma1 and gamma2"),
        (("limits", "--gamma1", 0, "--frequency", "429THz"), "gamma2"),
        (dry, "gamma2"),
    ):
        answer = cli(*command)
        assert answer.code == 2 and f" {missing} must be given" in answer.err
    assert not cli("limits", "--gamma1", 1, "--gamma2", "20.6s").err
    assert not cli("limits", "--gamma1", 0.3, "--generator", "0deg").err
    with pytest.raises(et.InputError, match="gamma1 must be given"):
        et.ErasureModel(gamma2="20.6 s")
    with pytest.raises(et.InputError, match="gamma2 must be given"):
        et.product_limit(et.ErasureModel(gamma1=0), time="1 ms")


@pytest.mark.parametrize(
    ("gamma2", "unit"), [("2 s", "[s]"), (0.5, "[model's time unit]"), (1, "Gamma")]
)
def test_an_axis_has_the_models_unit(gamma2, unit, tmp_path):
    et.entangled_limit(et.ErasureModel(gamma1=0.2, gamma2=gamma2), 3).save(tmp_path / "best.h5")
    assert unit in et.load_result(tmp_path / "best.h5").plot("convergence").axes[0].get_ylabel()


@pytest.mark.parametrize("n", [720, 1500])
def test_a_code_of_which_nothing_survives_has_a_result(n):
    best = et.entangled_limit(et.ErasureModel(), n, time=1, repetition=720)
    assert 0 <= best.rate < 4 * 60 / n * math.exp(-1) * 1.001


@pytest.mark.parametrize(("decays", "width"), [((0.1, 0.4), 0.5), ((0, 0.05), 0.2), ((0, 0), 1.0)])
def test_the_phase_measurement_attains_its_floor(decays, width):
    """The measurement is carried out on a grid of angles, for every pair of counts."""
    n = 40
    state = np.sin(np.pi * np.arange(1, n + 2) / (n + 2)) ** 1.5
    state /= np.linalg.norm(state)
    k, errors = np.arange(n + 1), np.linspace(-np.pi, np.pi, 801)[:-1]
    first, second = (
        binom.pmf(k[:, None], m, -np.expm1(-x)) for m, x in zip((k, n - k), decays, strict=True)
    )
    columns = (np.sqrt(first[:, None] * second) * state).reshape(-1, n + 1)
    chances = (np.abs(columns @ np.exp(1j * np.outer(k, errors))) ** 2).mean(axis=0)
    chances /= chances.sum()
    spreads = phase.spreads(state, decays)
    assert spreads == pytest.approx(1 - np.cos(np.outer([1, 2], errors)) @ chances, rel=1e-6)
    phases = width * np.linspace(-8, 8, 2001)[:, None]
    weights = np.exp(-((phases / width) ** 2) / 2) * chances
    read = (phases + errors + np.pi) % (2 * np.pi) - np.pi
    moments = [np.sum(weights * each) / weights.sum() for each in (phases * read, read**2)]
    attained = 1 / (width**2 - moments[0] ** 2 / moments[1]) - 1 / width**2
    assert 0.7 * attained < phase.information(spreads, width) <= attained


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "noise", "priors"),
    [
        (100_000, {"gamma1": 0}, (0.061, 0.063)),
        (10_000, {"gamma1": 0.2, "dephasing": 0.1}, (0.3, 0.5, 0.7, 0.85, 1.0)),
    ],
)
def test_the_floor_has_no_cliff_in_the_prior(n, noise, priors):
    found = [et.entangled_limit(et.ErasureModel(**noise, prior=x), n, time=0.05) for x in priors]
    assert np.abs(np.diff(np.log([each.rate for each in found]))).max() < 0.05
    assert not verify(found[-1]).faults


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "model", "time", "gap"),
    [
        (1650, {"gamma1": 0, "gamma2": 1 / 118, "laser_coherence": 3}, 1.1, 0.25),
        (100_000, {"gamma1": 0.2, "laser_coherence": 1}, None, 0.01),
    ],
)
def test_a_clock_without_dead_time_has_a_bracket(n, model, time, gap):
    best = et.entangled_limit(et.ErasureModel(**model), n, time=time)
    assert best.gap < gap and not verify(best).faults


@pytest.mark.parametrize(
    ("n", "model"),
    [
        (5367, {"gate_error": 0.045}),
        (15_000, {"gamma1": 0.05, "decay": 0.11, "laser_coherence": 0.87}),
    ],
)
def test_no_comb_is_valued_that_is_too_costly_or_blurred_away(n, model, monkeypatch):
    monkeypatch.delattr(spaced, "ranked")
    best = et.entangled_limit(et.ErasureModel(**model), n, time=0.2)
    assert best.gap < 0.3 and not verify(best).faults


def test_a_state_from_a_formula_is_not_called_the_best_of_anything():
    best = et.entangled_limit(et.ErasureModel(gamma1=0, prior=0.063), 100_000, time=0.05)
    assert best.measurement.kind == "phase"
    assert "comes from a formula" in best.stopped


def test_noiseless_qubits_come_close_to_an_error_of_pi_over_n():
    best = et.entangled_limit(et.ErasureModel(gamma1=0, gamma2=0, prior=0.25), 5000, time=1)
    assert 0.95 < best.rate / (4 * 5000 / math.pi**2) < 1 and not verify(best).faults


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(101, 117, 2))
def test_a_random_clock(seed):
    assert not random_models.clock_faults(seed)
