"""Numbers that differ only by rounding, and words and paths as people type them."""

import numpy as np
import pytest

import erasure_tn as et
from erasure_tn.cluster.sbatch import SlurmOptions
from erasure_tn.inputs.python_spec import plain_spec
from erasure_tn.inputs.spec import spec_of


def problems(spec):
    return [point.question for point in spec_of(plain_spec(spec)).points]


def test_grids_from_numpy_are_read_as_meant():
    assert [x.n for x in problems({"n": np.geomspace(1, 64, 7)})] == [1, 2, 4, 8, 16, 32, 64]
    for rates in (0.3 - 0.1 * np.arange(4), np.arange(1, -0.05, -0.1)):
        assert problems({"n": 2, "gamma1": rates})[-1].model.gamma1 == 0
    assert et.ErasureModel(gamma1=0.3 - 3 * 0.1).gamma1 == 0
    assert len(problems({"n": 2, "gamma1": [0.3, 3 * 0.1]})) == 1


def test_small_numbers_that_are_meant_stay():
    rates = np.geomspace(1e-20, 1, 30)
    assert [x.model.gamma1 for x in problems({"n": 2, "gamma1": rates})] == rates.tolist()
    for spec in ({"n": 2, "gamma1": -1e-17}, {"n": 2.5}, {"n": 8.001}):
        with pytest.raises(et.InputError):
            problems(spec)


@pytest.mark.processes
def test_rounding_makes_no_second_model(tmp_path):
    assert et.run_sweep({"n": [2, 3], "gamma1": 3 * 0.1}, tmp_path).gamma1[0] == 3 * 0.1
    assert len(et.run_sweep({"n": [3, 4], "gamma1": 0.3}, tmp_path)) == 2
    table = et.load_results(tmp_path)
    assert table.n.tolist() == [2, 3, 4] and set(table.gamma1) == {0.3}
    assert len(et.crossover(tmp_path)) == 1 and et.verify(tmp_path).ok.all()


def test_words_in_any_case():
    (point,) = spec_of({"n": 4, "family": "GHZ_Blocks", "method": "Symmetric"}).points
    assert (point.question.family, point.task.solver.method) == ("ghz-blocks", "symmetric")
    assert (
        et.ErasureModel(laser_coherence=1, laser_noise="Random walk").laser_noise == "random-walk"
    )
    options = SlurmOptions.from_table({"throttle": "2", "pack": "60"})
    assert (options.throttle, options.pack) == (2, 60)


def test_a_tilde_is_the_home_folder(cli, tmp_path, monkeypatch):
    best = et.entangled_limit(et.ErasureModel(), 2, family="GHZ")
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path.parent)
    best.save("~/best.h5")
    assert et.load_result("~/best.h5").n == 2 and len(et.load_results("~", family="GHZ")) == 1
    assert cli("plot", "~/best.h5", "--kind=states", "--out=~/plots", "--format=svg").code == 0
    assert (tmp_path / "plots/states.svg").exists() and not (tmp_path.parent / "~").exists()
