"""The crossover of a device with several noises, its window, and its noise budget."""

import csv

import pytest
from matplotlib.figure import Figure

import erasure_tn as et

M = et.ErasureModel


def ratio(model, n):
    return et.entangled_limit(model, n).rate / et.detection_limit(model, n).rate


@pytest.mark.slow
def test_with_a_common_phase_and_a_dead_time_entanglement_wins_in_a_window():
    model = M(gamma1=0, shared_dephasing=0.001, dead_time=0.02)
    (row,) = et.crossover(model).to_dict("records")
    assert (row["n_from"], row["n_found"], row["n_to"]) == (13, 13, 13)
    assert ratio(model, row["n_until"]) > 1 > ratio(model, round(1.02 * row["n_until"]))
    assert 100 < row["n_best"] < 1000 and row["gain_db"] > 1.3
    assert f"only up to N = {row['n_until']}" in row["reason"]


@pytest.mark.slow
def test_a_narrow_window_is_found():
    (row,) = et.crossover(M(shared_dephasing=0.002, dead_time=0.02)).to_dict("records")
    assert 100 < row["n_from"] <= row["n_found"] < 400 < row["n_until"] < 1000


def test_a_window_that_never_opens():
    (row,) = et.crossover(M(shared_dephasing=0.05, dead_time=0.3)).to_dict("records")
    assert row["n_found"] is row["n_until"] is None and "does not beat" in row["reason"]


@pytest.mark.slow
def test_the_rivals_gap_is_named_if_it_makes_the_range_wide():
    model = M(gamma1=0.3, check_false_alarm=0.01)
    (row,) = et.crossover(model, "controlled").to_dict("records")
    assert (
        row["n_from"] <= row["n_found"] < row["n_to"]
        and row["n_found"] ** 2 < row["n_from"] * row["n_to"]
    )
    assert row["reason"].startswith("the best state found first beats detection with control at")
    assert row["reason"].endswith("those on the rival")


def test_a_noise_budget_has_the_rates_of_each_model(cli, tmp_path):
    options = "-n", 6, "--gamma1", 0, "--dead-time", 0.05, "--gate-erasure", 0.02, "-j", 1
    rows = cli("noise-budget", *options, "--json", "--out", tmp_path / "budget.png").json
    assert [row["without"] for row in rows] == ["nothing", "dead_time", "gate_erasure"]
    for row in rows:
        values = {"dead_time": 0.05, "gate_erasure": 0.02}
        model = M(gamma1=0, **{x: value for x, value in values.items() if x != row["without"]})
        assert row["rate"] == pytest.approx(et.entangled_limit(model, 6).rate)
        assert row["rival"] == et.detection_limit(model).rate
        assert row["n_found"] == et.crossover(model).n_found[0]
    drawn = list(csv.DictReader((tmp_path / "budget.csv").read_text().splitlines()))
    gains = [float(x["x"]) for x in drawn if x["series"] == "entangled"]
    assert max(gains) == pytest.approx(100 * (max(x["rate"] for x in rows) / rows[0]["rate"] - 1))
    assert "dead_time costs the most" in cli("noise-budget", *options).out


def test_a_noise_goes_together_with_what_shapes_it():
    model = M.from_qubits(gamma1=[0, 0], gamma2=[0, 0], t2_star=2, stretch=1.5, dead_time=0.1)
    budget = et.noise_budget(model).set_index("without")
    assert budget.n_found.isna().all() and budget.rate.isna().to_dict() == {
        "nothing": False,
        "dead_time": False,
        "t2_star": True,  # with no noise left there is no best time
    }


def test_the_first_sentence_has_both_crossovers(cli):
    plain = cli("crossover", "--gamma1", 0).out.splitlines()[0]
    assert plain.endswith("beats detection at N = 12, and detection with pulses at N = 123")
    assert et.entangled_limit(M(gamma1=0), 123).rate > et.controlled_limit(M(gamma1=0)).rate
    assert "pulses" not in cli("crossover", "--gamma1", 1, "--max-n", 100).out.splitlines()[0]


def test_the_figure_marks_both_and_query_has_the_rival_with_pulses(cli, tmp_path):
    for n in (11, 12, 122, 123):
        et.entangled_limit(M(gamma1=0), n).save(tmp_path / f"{n}.h5")
    axes = et.plot(tmp_path, ax=Figure().subplots())
    assert {"$N$ = 12", "$N$ = 123"} <= {text.get_text() for text in axes.texts}
    (row,) = cli("query", tmp_path, "-n", 12, "--limits", "--json").json
    assert row["controlled"] == et.controlled_limit(M(gamma1=0)).rate
