"""Pulses and twists, against a replay in QuTiP."""

import csv
import json

import numpy as np
import pytest
import replay

import erasure_tn as et
from erasure_tn.lower.symmetric.twisted.counts import Counts
from erasure_tn.model.sequence import read_sequence
from erasure_tn.solve.question import Question
from erasure_tn.solve.verify import verify

MODELS = [
    {"gamma1": 0, "readout_error": 0.02},
    {"gamma1": 0.25, "prior": 0.5, "readout_error": 0.02, "missed_erasure": 0.1},
    {"gamma1": 0.1, "dephasing": 0.1, "decay": 0.2, "excitation": 0.05, "prior": 0.3},
]
GATES = {
    "before": [["ry", 1.2], ["twist", 0.4], ["rx", 0.3]],
    "after": [["rz", 0.2], ["rx", 0.9], ["twist", -0.5], ["ry", 1.1]],
}


@pytest.mark.slow
@pytest.mark.parametrize("arguments", MODELS)
def test_the_sequence_gives_its_rate_and_its_table_in_qutip(arguments):
    model, n, time = et.ErasureModel(dead_time=0.1, **arguments), 4, 0.4
    best, width = et.entangled_limit(model, n, time=time, family="twisted"), 2 * model.prior * time
    nodes, weights = np.polynomial.hermite_e.hermegauss(30)
    tables = replay.chances(model, n, best.sequence, time, width * nodes)
    chances, slopes = (np.tensordot(weights / weights.sum(), each, 1) for each in tables)
    scores = slopes / np.where(chances > 0, chances, np.inf)
    averaged = np.sum(slopes * scores)
    information = 4 * time**2 * averaged / (1 - width**2 * averaged)
    assert best.rate == pytest.approx(information / (n * (time + 0.1)), rel=1e-8)
    assert best.estimates == pytest.approx(scores * (width**2 or 1 / averaged), abs=1e-6)
    assert not verify(best).faults


@pytest.mark.parametrize("arguments", MODELS)
def test_the_gradient_matches_a_finite_difference(arguments):
    problem, form = Question(model=et.ErasureModel(**arguments), n=7).problem, read_sequence(GATES)

    def value(angles):
        return Counts(problem, form.with_angles(angles), 0.4).value

    steps = 1e-6 * np.eye(len(form.angles))
    slopes = [(value(form.angles + h) - value(form.angles - h)) / 2e-6 for h in steps]
    by_angles, trend = Counts(problem, form, 0.4).gradient()
    assert by_angles == pytest.approx(slopes, rel=1e-5, abs=1e-6)
    later, earlier = (Counts(problem, form, 0.4 * np.exp(x)).value for x in (1e-5, -1e-5))
    assert trend == pytest.approx((later - earlier) / 2e-5, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "time", "rates"),
    [
        ({"gamma1": 0, "gamma2": 0, "prior": 0.35}, 1, [3.20013, 5.17192, 7.19347, 7.89587]),
        (MODELS[0], 0.4, [1.19527, 2.32721, 3.13290]),
        (MODELS[1], 0.3, [0.87622, 1.47999, 1.67674]),
    ],
)
def test_the_reference_rates(arguments, time, rates):
    for (before, after), rate in zip([(0, 0), (1, 0), (1, 1), (2, 2)], rates, strict=False):
        options = {"time": time, "twists_before": before, "twists_after": after}
        best = et.entangled_limit(et.ErasureModel(**arguments), 12, family="twisted", **options)
        assert rate * (1 - 1e-3) <= best.rate <= best.upper


@pytest.mark.slow
def test_less_readout_error_gives_no_lower_rate():
    models = [et.ErasureModel(gamma1=0.2, readout_error=p) for p in (0.1, 0.01, 1e-4, 0)]
    rates = [et.entangled_limit(each, 5, time=0.5, family="twisted").rate for each in models]
    assert rates == sorted(rates)


def test_a_recipe_is_written_and_read_back(cli, tmp_path):
    model = "-n", 4, "--gamma1", 0, "--time", 0.3, "--prior", 0.5, "--missed-erasure", 0.1
    best = cli("solve", *model, "--family", "twisted", "--save", tmp_path / "a.h5", "--json").json
    assert cli("recipe", tmp_path / "a.h5", "--out", tmp_path).code == 0
    recipe = json.loads((tmp_path / "recipe.json").read_text())
    assert recipe["sequence"] == best["sequence"]
    for row in csv.DictReader((tmp_path / "estimates.csv").read_text().splitlines()):
        assert float(row["phase"]) == recipe["estimates"][int(row["erased"])][int(row["in_1"])]
    for name in ("recipe.json", "sequence.csv"):
        again = cli("solve", *model, "--sequence", tmp_path / name, "--json").json
        assert again["rate"] == pytest.approx(best["rate"], rel=1e-12)


def test_a_sequence_is_a_start_too():
    model = et.ErasureModel(**MODELS[0])
    given = et.entangled_limit(model, 4, time=0.4, sequence=GATES)
    assert given.sequence == GATES
    assert et.entangled_limit(model, 4, time=0.4, family="twisted", start=GATES).rate > given.rate


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("-n 4 --readout-error 0.01 --family ghz", "readout_error"),
        ("-n 4 --family twisted --readout-error 1.5", "readout_error"),
        ("-n 4 --family twisted --twists-before 5", "twists_before"),
        ("-n 401 --family twisted", "400"),
        ("-n 4 --family twisted --generator x", "σz"),
    ],
)
def test_what_cannot_be_run_is_refused(cli, options, cause):
    answer = cli("solve", *options.split())
    assert answer.code == 2 and cause in answer.err


@pytest.mark.parametrize("gate", [["rw", 1.0], ["rx"], ["rx", "much"], ["rx", float("nan")]])
def test_a_bad_gate_is_named(gate):
    with pytest.raises(et.InputError, match="before"):
        et.entangled_limit(et.ErasureModel(), 2, sequence={"before": [gate], "after": []})


@pytest.mark.processes
def test_limits_marks_what_assumes_a_perfect_readout(cli):
    marked = cli("limits", "-n", 2, "--readout-error", 0.05, "--json").json
    assert "squeezed" in marked["assume_perfect_measurement"]
    assert not {"two_twists", "entangled"} & set(marked["assume_perfect_measurement"])
    assert marked["product"] <= marked["two_twists"] <= marked["entangled"] * (1 + 1e-6)
    assert marked["entangled"] < et.entangled_limit(et.ErasureModel(), 2).rate
