"""From a sweep to a crossover figure, in Python."""

import csv
import json
import shutil
import signal
import subprocess
import sys

import h5py
import matplotlib as mpl
import numpy as np
import oracle
import pint
import pytest
from matplotlib.figure import Figure
from processes import wait_for

import erasure_tn as et
from erasure_tn.store import hdf5

pytestmark = pytest.mark.processes

LOCATE = {"n": "crossover", "gamma1": [0.1, 0], "prove": True}


@pytest.fixture(scope="module")
def located(tmp_path_factory):
    et.run_sweep(LOCATE, folder := tmp_path_factory.mktemp("located"), 1)
    return folder


def stamps(store):
    return {path: path.stat().st_mtime_ns for path in store.rglob("*.h5")}


@pytest.mark.xdist_group("located")
def test_a_crossover_is_stored_with_its_proof_and_not_solved_twice(located, cli):
    before, table = stamps(located), et.run_sweep(LOCATE, located)
    assert stamps(located) == before
    assert table.groupby("gamma1").size().max() <= 16
    found = et.crossover(located, prove=True)
    assert found[["n_from", "n_to", "proved_from"]].values.tolist() == [[12, 12, 1], [19, 19, 1]]
    printed = cli("crossover", located, "--prove", "--json").json
    assert [list(row) for row in printed] == [list(found.columns)] * 2
    assert [row["detection"] for row in printed] == found.detection.tolist()
    checks = et.verify(located)
    assert checks.ok.all()
    assert checks.file.str.startswith("crossovers/").sum() == 2


@pytest.mark.xdist_group("located")
def test_a_forged_proof_of_a_crossover_is_caught(located, tmp_path):
    shutil.copytree(located, tmp_path / "s")

    def halve(name, item):
        if name.endswith("figures"):
            item[:, 0] *= 0.5  # the steps no longer reach the longest time

    for path in (tmp_path / "s").glob("crossovers/*.h5"):
        with h5py.File(path, "r+") as file:
            file.visititems(halve)
            forged = hdf5.decode(file)
        path.write_bytes(hdf5.encode(forged))
    assert (~et.verify(tmp_path / "s").ok).sum() == 2


def test_a_coarse_grid_is_honest_and_can_be_refined(cli, tmp_path):
    et.run_sweep({"n": 2 ** np.arange(6), "gamma1": 0.1}, tmp_path, 1)
    (row,) = et.crossover(tmp_path).itertuples()
    assert (row.n_from, row.n_to, row.n_low, row.contiguous) == (17, 32, 32, False)
    assert "between 17 and 32" in cli("crossover", tmp_path).out
    (row,) = et.crossover(tmp_path, refine=True, jobs=1).itertuples()
    assert (row.n_from, row.n_to, row.decided) == (19, 19, True)


def test_every_model_has_a_row_and_a_mark(tmp_path):
    et.run_sweep({"n": "crossover", "gamma1": 0, "gate_erasure": [0, 0.5]}, tmp_path, 1)
    found = et.crossover(tmp_path)
    assert found.never.tolist() == [False, True]
    assert "never" in found.reason[1]
    ax = et.plot(tmp_path, "crossover-vs-gate-erasure", Figure().subplots())
    assert any("never" in label for label in ax.get_legend_handles_labels()[1])


def test_axes_move_together_and_take_quantities(tmp_path):
    times = pint.UnitRegistry().Quantity(np.array([10.0, 20.0]), "ms")
    spec = {"n": range(2, 4), "gamma1": [0.0, 0.5], "gamma2": 1, "dead_time": times}
    table = et.run_sweep(spec | {"together": ["gamma1", "dead_time"]}, tmp_path, 1)
    assert table[["gamma1", "dead_time", "n"]].values.tolist() == [
        [g, dead, n] for g, dead in ((0, 0.01), (0.5, 0.02)) for n in (2, 3)
    ]
    assert et.status(tmp_path).state.tolist() == ["done"] * 4
    with pytest.raises(et.InputError, match="together"):
        et.run_sweep(spec | {"n": [1, 2, 3], "together": ["n", "gamma1"]}, tmp_path)


def test_a_spread_is_an_array_at_every_n():
    factors = np.linspace(0.7, 1.3, 3)
    listed = et.ErasureModel.from_qubits(
        gamma1=0 * factors, gamma2=factors, dephasing=0.1 * factors
    )
    spread = et.ErasureModel(gamma1=0, dephasing=0.1, spread=0.3)
    first, second = (et.entangled_limit(model, 3, time=0.8) for model in (listed, spread))
    assert (second.rate, second.upper) == pytest.approx((first.rate, first.upper), rel=1e-6)
    (row,) = et.crossover(spread, "product", time=0.8, max_n=3).itertuples()
    assert row.n_to == 2


def test_the_limits_are_columns(store, cli):
    table, model = et.load_results(store, limits=True, gamma1=0), et.ErasureModel(gamma1=0)
    assert set(table.detection) == {et.detection_limit(model).rate}
    assert np.allclose(table.gain_db, 10 * np.log10(table.rate / et.product_limit(model).rate))
    printed = cli("query", store, "--limits", "--gamma1", 0, "--format", "json").json
    assert [row["ultimate"] for row in printed] == table.ultimate.tolist() == [16.0] * 5


def test_a_plot_follows_the_style_and_writes_its_numbers(store, tmp_path):
    table = et.load_results(store, gamma1=0)
    with mpl.rc_context({"axes.labelsize": 17, "lines.linewidth": 3.3}):
        ax = Figure().subplots()
        assert et.plot(table, "crossover", ax, log="x", out=tmp_path / "f.svg") is ax
    assert (ax.get_xscale(), ax.xaxis.label.get_size()) == ("log", 17)
    assert (tmp_path / "f.svg").read_text().startswith("<?xml")
    cells = {
        cell for row in csv.reader((tmp_path / "f.csv").read_text().splitlines()) for cell in row
    }
    numbers = [float(cell) for cell in cells if cell[:1].isdigit() and " " not in cell]
    assert all(np.isclose(numbers, rate).any() for rate in table.rate)


def test_stores_are_overlaid_by_name(store):
    tables = {"dark": et.load_results(store, gamma1=0), "equal": et.load_results(store, gamma1=1)}
    labels = " ".join(et.plot(tables, ax=Figure().subplots()).get_legend_handles_labels()[1])
    assert "dark" in labels
    assert "equal" in labels


@pytest.mark.parametrize(
    ("command", "call"),
    [
        ("crossover {}/none", lambda folder: et.crossover(folder / "none")),
        ("verify {}/none", lambda folder: et.verify(folder / "none")),
        ("status {}/none", lambda folder: et.status(folder / "none")),
        ("plot {} --kind nothing", lambda folder: et.plot(folder, "nothing")),
        ("sweep {0}/none --out {0}", lambda folder: et.run_sweep(folder / "none", folder)),
        ("crossover --method dense", lambda _: et.crossover(et.ErasureModel(), method="dense")),
    ],
)
def test_a_command_and_its_function_have_one_error(cli, store, command, call):
    with pytest.raises((et.InputError, et.StoreError)) as error:
        call(store)
    assert str(error.value) in cli(*command.format(store).split()).err


def test_ctrl_c_in_a_script_with_no_guard_keeps_what_is_done(tmp_path):
    spec = {"n": list(range(20, 28)), "gamma1": 0.5}
    script = f"import erasure_tn as et\net.run_sweep({json.dumps(spec)}, 's', 2)"
    (tmp_path / "run.py").write_text(script)
    process = subprocess.Popen([sys.executable, "run.py"], cwd=tmp_path, stderr=subprocess.PIPE)
    wait_for(lambda: list(tmp_path.glob("s/n*[0-9a-f].h5")), "a point", every=0.02)
    process.send_signal(signal.SIGINT)
    assert b"the same call resumes" in process.communicate()[1]
    done = {x: y for x, y in stamps(tmp_path / "s").items() if "partial" not in x.name}
    assert 0 < len(done) < 8
    assert len(et.run_sweep(spec, tmp_path / "s", 1)) == 8
    assert done.items() <= stamps(tmp_path / "s").items()


@pytest.mark.parametrize(
    ("options", "kind"),
    [
        ({}, "sld"),
        ({"method": "dense"}, "sld"),
        ({"bond_dim": 2, "sld_bond_dim": 2}, "mpo"),
        ({"family": "squeezed-propagation"}, "spin"),
    ],
)
def test_the_floor_follows_from_the_state_and_the_measurement(options, kind):
    model = et.ErasureModel(gamma1=0.3, dephasing=0.05)
    best = et.entangled_limit(model, 3, time=0.6, **options)
    (rho, change), seen = (
        oracle.output(model, np.asarray(best.amplitudes()), 0.6),
        best.observable(),
    )
    assert best.measurement.kind == kind
    assert np.trace(2 * change @ seen - rho @ seen @ seen).real / 1.8 == pytest.approx(best.rate)
