"""The tensor networks where they are the only method, their budget, and the species ceiling."""

import numpy as np
import oracle
import pytest
from processes import ROOT

import erasure_tn as et
from erasure_tn.runtime import steps
from erasure_tn.solve.plan import planned
from erasure_tn.solve.question import Question
from erasure_tn.solve.task import Task
from erasure_tn.solve.verify import verify
from erasure_tn.store.points import Point
from erasure_tn.sweep.checkpoint import Run
from erasure_tn.upper.species import table_of
from erasure_tn.upper.table import BOUNDS


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_a_small_tilted_device_meets_brute_force(seed, monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    from benchmarks.tilted import device

    given = device(seed, sizes=(2, 3))
    n, time = given.pop("n"), given.pop("time", None)
    best = et.entangled_limit(model := et.ErasureModel(**given), n, time=time, method="mps")
    scale = n * best.time
    assert best.rate <= oracle.tensored_qfi(model, oracle.vector(best), best.time) / scale + 1e-8
    assert best.rate >= 0.99 * oracle.best_qfi(model, n, best.time, 2) / scale
    assert best.upper >= oracle.qfi_with_ancilla(model, n, best.time) / scale * (1 - 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("rates", [{"gamma1": 0.2, "decay": 0.3}, {"dephasing": 0.3}])
def test_ancillas_for_any_signal(rates, tmp_path):
    model = et.ErasureModel(generator=0.9, omega=0.4, **rates)
    best = et.entangled_limit(model, 3, time=0.6, ancillas=True)
    most = oracle.qfi_with_ancilla(model, 3, 0.6) / 1.8
    assert 0.99 * most <= best.rate <= most * (1 + 1e-6) <= best.upper * (1 + 2e-6)
    with pytest.raises(et.InputError, match="can only start"):
        et.entangled_limit(model, 3, time=0.6, method="mps", start=best)
    best.save(tmp_path / "best.h5")
    assert et.verify(tmp_path / "best.h5").ok.all()


@pytest.mark.slow
def test_twenty_qubits_under_decay_across_the_signal():
    model = et.ErasureModel(gamma1=0, gamma2=0, generator="x", decay=1, omega=0.1)
    best = et.entangled_limit(model, 20, time=0.3)
    assert 2.387 <= best.rate <= best.upper


def test_a_ghz_state_is_read_by_a_product_and_a_sum():
    """A product of operators alone stalls at 4.843, whatever its bonds."""
    rates = {"gamma1": 0.0576, "dephasing": 0.125, "decay": 0.0882}
    model = et.ErasureModel(generator=1.224, omega=0.0758, **rates)
    best = et.entangled_limit(model, 19, time=0.165, bond_dim=5, sld_bond_dim=4)
    assert best.rate > 4.864
    assert et.verify(best).ok.all()


def test_a_ghz_state_across_strong_dephasing_is_found():
    """Its flips can be undone, so it nearly keeps the information of the signal's part along σx."""
    model = et.ErasureModel(gamma1=0, gamma2=0, generator=0.4, omega=0.01, dephasing=1)
    best = et.entangled_limit(model, 40, time=0.3, bond_dim=4, sld_bond_dim=2)
    assert best.rate > 0.7 * 4 * 40 * 0.3 * np.sin(0.4) ** 2


@pytest.mark.slow
def test_an_early_peak_is_found_though_one_sweep_favours_long_times():
    """From the times at which the first sweep peaks, no start gets past 3.62."""
    noise = {"gamma1": 0, "gamma2": 0, "dephasing": 0.571, "decay": 0.301}
    model = et.ErasureModel(generator=1.035, omega=0.11, **noise)
    assert et.entangled_limit(model, 60, bond_dim=5, sld_bond_dim=4).rate > 4.0


@pytest.mark.parametrize("more", [{"n": 5}, {"n": 130, "method": "blocks", "tol": 1e-3}], ids=str)
def test_a_budget_that_ends_inside_a_step_leaves_a_clean_checkpoint(tmp_path, monkeypatch, more):
    """The clock is made to run out at chosen looks at it, some in the middle of a ceiling."""
    asked = {"model": et.ErasureModel(generator="x", gamma1=0.2, omega=0.3), "time": 0.5} | more
    looks = []

    def run(path, last_look):
        looks.clear()
        monkeypatch.setattr(
            steps, "monotonic", lambda: looks.append(0) or 1e30 * (len(looks) > last_look)
        )
        point = Point(planned(Task.of(**asked, budget=1e6)))
        return Run(point, tmp_path / path).advance(np.inf, lambda: None)

    whole, count = run("whole", np.inf), len(looks)
    for share in (0.02, 0.3, 0.8, 0.95):
        cut = run(str(share), share * count)
        assert cut.stop_code == "out_of_budget" and not verify(cut).faults
        resumed = run(str(share), np.inf)
        assert (resumed.rate, resumed.upper) == (whole.rate, whole.upper)


@pytest.mark.processes
def test_a_budget_ends_early_and_a_larger_one_goes_on(cli, spec, tmp_path):
    text = "n = 8\ngamma1 = 0.2\ngenerator = 'x'\nomega = 0.3\ndephasing = 0.05\ntime = 0.5\n"
    rows = []
    for budget in ("budget = 1e-6", "budget = 1000"):
        assert cli("sweep", spec(text + budget), "--out", tmp_path / "s", "-j", 1).code == 0
        assert et.verify(tmp_path / "s").ok.all()
        rows += et.load_results(tmp_path / "s").itertuples()
    short, whole = rows
    assert "budget" in short.stopped
    assert not short.converged
    assert "budget may have cut" in str(short.notes) and "loose" not in str(short.notes)
    assert short.rate > 0.8 * whole.rate
    assert "budget" not in whole.stopped
    assert short.file == whole.file
    assert 0 < short.rate < whole.rate < whole.upper <= short.upper


@pytest.mark.parametrize(
    ("kinds", "time", "ceiling"),
    [
        ([(12, 0, 1, 1), (12, 0, 1, -1)], 0.9, 4.719730),
        ([(12, 0, 1, 1), (12, 0, 0.3, 1)], 0.9, 9.120153),
        ([(10, 0.3, 1, 1), (10, 1, 0.3, 1)], 0.5, 3.278758),
        ([(16, 1, 1, 1), (8, 0.2, 0.2, 0.5)], 0.6, 2.141038),
        ([(8, 0, 0.5, 1), (8, 0, 1, 1), (8, 0, 2, 1)], 0.7, 5.050526),
    ],
)
def test_the_species_ceiling(kinds, time, ceiling):
    _, gamma1, gamma2, coupling = np.repeat(kinds, [kind[0] for kind in kinds], axis=0).T
    model = et.ErasureModel.from_qubits(gamma1=gamma1, gamma2=gamma2, coupling=coupling)
    found = BOUNDS["species"].at(Question(model=model, n=None, time=time).problem, time)
    assert found.rate == pytest.approx(ceiling, rel=1e-4)


@pytest.mark.parametrize("time", [1e-3, 0.5, 2, 4, 6, 15])
@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_the_searchs_rough_risks_are_good_at_any_time_and_scale(time, scale):
    rates = np.linspace(0.5, 1.5, 6)
    model = et.ErasureModel.from_qubits(gamma1=rates, gamma2=rates[::-1], coupling=rates * scale)
    species = table_of(Question(model=model, n=6).problem, time, [(kind, 1) for kind in range(6)])
    weights = np.exp(-40 * np.random.default_rng(0).random(64) ** 4)
    risks = species.risks(weights)
    assert np.abs(species.rough_risks(weights) - risks).max() < 2e-4 * risks.max()


@pytest.mark.parametrize("seed", range(5))
def test_no_input_beats_the_species_ceiling_whatever_its_weights(seed):
    rng = np.random.default_rng(seed)
    own = {name: rng.choice([0.0, 0.2, 1.5], 2)[[0, 1, 0]] for name in ("gamma1", "decay")}
    own |= {"gamma2": rng.uniform(0.2, 2, 2)[[0, 1, 0]], "coupling": [1, rng.uniform(-2, 2), 1]}
    model = et.ErasureModel.from_qubits(dephasing=0.05, **own)
    problem, bound = Question(model=model, n=3, time=0.7).problem, BOUNDS["species"]
    most, found = oracle.qfi_with_ancilla(model, 3, 0.7) / 2.1, bound.at(problem, 0.7)
    assert most <= found.rate * (1 + 1e-9) < 1.1 * most
    weights = rng.random(found.certificate["weights"].shape)
    assert most <= bound.ceiling(problem, 0.7, found.certificate | {"weights": weights}).rate


@pytest.mark.slow
def test_the_times_beside_the_peak_get_as_tight_a_ceiling_as_the_peak():
    model = et.ErasureModel(generator=np.pi / 4, omega=0.2, gamma1=0.3)
    assert et.entangled_limit(model, 40).gap < 0.0033


def test_the_moment_ceiling_holds_for_qubits_that_differ():
    rates = {"gamma1": [0.2, 0.5, 0.3], "gamma2": [1.0, 0.7, 0.9], "coupling": [1, -1, 1]}
    model = et.ErasureModel.from_qubits(**rates)
    found = BOUNDS["moment"].at(Question(model=model, n=3, time=0.6).problem, 0.6)
    assert found.rate >= oracle.qfi_with_ancilla(model, 3, 0.6) / 1.8


def test_many_qubits_that_hardly_differ_have_a_narrow_gap():
    best = et.entangled_limit(et.ErasureModel(gamma1=0.3, spread=0.01), 12_000, time=0.1)
    assert best.gap < 0.02 and best.ceiling.kind == "moment" and not verify(best).faults
