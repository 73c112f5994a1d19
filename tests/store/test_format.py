"""The released formats. The stores in fixtures/ never change, and every release opens them."""

import json
import shutil

import h5py
import numpy as np
import pytest
from processes import ROOT

import erasure_tn as et
from erasure_tn.upper.table import BOUNDS

RELEASED = ROOT / "tests/fixtures/store-v1"
FINISHED = sorted(p for p in RELEASED.parent.glob("store-v*/*.h5") if "partial" not in p.name)


@pytest.fixture
def released(tmp_path):
    return shutil.copytree(RELEASED, tmp_path / "store")


@pytest.mark.parametrize("path", FINISHED, ids=lambda path: path.stem)
def test_a_result_opens_whole(path):
    result = et.load_result(path)
    with h5py.File(path) as file:
        figures = [file.attrs[name] for name in ("n", "rate", "upper", "time", "converged")]
        assert figures == [result.n, result.rate, result.upper, result.time, result.converged]
        assert json.loads(file.attrs["about"])["parameters"]["method"] == result.method
        assert np.array_equal(file["history/rate"], result.history["rate"])
        if result.method == "mps":
            assert len(file["state/shapes"]) == result.state.L == result.sld.L
        else:
            assert np.array_equal(file["state"], result.state)


def test_its_floors_and_ceilings_still_verify(cli, released):
    checks = cli("verify", released, "--json").json
    assert [check["ok"] for check in checks] == [True] * 9
    table = et.load_results(released)
    assert set(table.method) == {"symmetric", "dense", "mps"}
    assert set(table.ceiling) == {"counting", "channel-extension"}


@pytest.mark.processes
def test_its_points_are_found_again_and_its_checkpoint_is_finished(cli, released):
    assert cli("status", released, "--json").json["interrupted"] == 1
    summaries = [cli("sweep", spec, "--out", released).out for spec in released.glob("*.toml")]
    assert sorted(summary.split(": ")[-1][:8] for summary in summaries) == [
        *["0 solved"] * 3,
        "1 solved",
    ]
    assert cli("status", released, "--json").json["done"] == 10


@pytest.mark.processes
def test_format_2_verifies_and_its_points_are_found_again(cli, tmp_path):
    store = shutil.copytree(RELEASED.with_name("store-v2"), tmp_path / "store")
    assert cli("verify", store).code == 0
    later = {"prior", "wrap", "species", "control", "adaptive", "ensembles", "tail", "endless"}
    assert set(et.load_results(store).ceiling) == set(BOUNDS) - later
    for spec in store.glob("*.toml"):
        assert " 0 solved" in cli("sweep", spec, "--out", store).out


@pytest.mark.processes
def test_a_point_is_found_although_auto_now_prefers_another_method(cli, tmp_path):
    store = shutil.copytree(RELEASED.with_name("store-v1-auto"), tmp_path / "store")
    command = "sweep", store / "dephased.toml", "--out", store
    assert "0 solved, 1 already finished" in cli(*command).out
    assert "submit 0 points" in cli("submit", *command[1:], "--dry-run").out
    (old,) = et.load_results(store).iloc
    assert "1 solved" in cli(*command, "--redo").out
    (new,) = et.load_results(store).iloc
    assert (old.method, new.method) == ("mps", "symmetric")
    assert old.rate <= new.rate <= new.upper < old.upper
    assert len(list(store.glob(f"set-aside/{old.file}.*"))) == 1
    assert "0 solved" in cli(*command).out


@pytest.mark.processes
def test_the_second_release_verifies_and_its_checkpoint_starts_afresh(cli, tmp_path):
    store = shutil.copytree(RELEASED.with_name("store-v2-release"), tmp_path / "store")
    assert "12 of 12 files verified" in cli("verify", store).out
    answers = {spec.stem: cli("sweep", spec, "--out", store) for spec in store.glob("*.toml")}
    resumed = answers.pop("interrupted")
    assert "1 solved" in resumed.out and "started afresh" in resumed.err
    assert all(" 0 solved" in answer.out for answer in answers.values())


@pytest.mark.processes
def test_format_3_verifies_and_its_points_are_found_again(cli, tmp_path):
    store = shutil.copytree(RELEASED.with_name("store-v3"), tmp_path / "store")
    assert "7 of 7 files verified" in cli("verify", store).out
    table = et.load_results(store)
    assert {"prior", "array"} <= set(table.ceiling) and set(table.time_unit) == {1, 1e-3}
    for name in table.file[table.family == "twisted"]:
        assert cli("recipe", store / name, "--json").json["estimates"]
    for spec in store.glob("*.toml"):
        assert " 0 solved" in cli("sweep", spec, "--out", store).out


@pytest.mark.processes
def test_format_4_verifies_and_its_points_are_found_again(cli, tmp_path):
    store = shutil.copytree(RELEASED.with_name("store-v4"), tmp_path / "store")
    assert "8 of 8 files verified" in cli("verify", store).out
    assert "species" in set(et.load_results(store).ceiling)
    assert (
        cli("plot", store, "--kind", "states", "--kind", "convergence", "--format", "svg").code == 0
    )
    for spec in store.glob("*.toml"):
        assert " 0 solved" in cli("sweep", spec, "--out", store).out


@pytest.mark.processes
def test_format_5_verifies_and_its_points_are_found_again(cli, tmp_path):
    store = shutil.copytree(RELEASED.with_name("store-v5"), tmp_path / "store")
    assert "7 of 7 files verified" in cli("verify", store).out
    assert {"control", "adaptive"} < set(et.load_results(store).ceiling)
    assert cli("plot", store, "--against", "controlled", "--format", "svg").code == 0
    for spec in store.glob("*.toml"):
        assert " 0 solved" in cli("sweep", spec, "--out", store).out


@pytest.mark.processes
def test_format_6_verifies_and_its_points_are_found_again(cli, tmp_path):
    store = shutil.copytree(RELEASED.with_name("store-v6"), tmp_path / "store")
    assert "6 of 6 files verified" in cli("verify", store).out
    assert set(et.load_results(store).method) == {"blocks", "ensembles", "moments", "dense"}
    for spec in store.glob("*.toml"):
        assert " 0 solved" in cli("sweep", spec, "--out", store).out


def test_independent_copies_of_format_6_keep_their_meaning():
    """Two copies of a state of three qubits, and one idle qubit."""
    chain = et.load_result(RELEASED.with_name("copies-v6.h5"))
    assert "2 independent" in str(chain.notes) and et.verify(chain).ok.all()
    information = chain.rate * 7 * (0.5 + chain.model.dead_time)
    assert et.qfi(chain.model, chain, 0.5) == pytest.approx(information, rel=1e-3)
    state = np.asarray(chain.mps().to_dense()).ravel()
    assert et.qfi(chain.model, state, 0.5, basis="qubits") >= information


@pytest.mark.processes
def test_format_7_verifies_and_its_points_are_found_again(cli, tmp_path):
    store = shutil.copytree(RELEASED.with_name("store-v7"), tmp_path / "store")
    assert "3 of 3 files verified" in cli("verify", store).out
    kinds = {et.load_result(path).measurement.kind for path in store.glob("*.h5")}
    assert kinds == {"product-sum", "mpo"}
    for spec in store.glob("*.toml"):
        assert " 0 solved" in cli("sweep", spec, "--out", store).out


@pytest.mark.processes
def test_the_third_release_verifies_and_its_checkpoints_resume(cli, tmp_path):
    store = shutil.copytree(RELEASED.with_name("store-v3-release"), tmp_path / "store")
    assert "11 of 11 files verified" in cli("verify", store).out
    table = et.load_results(store)
    assert table.proved_until.notna().sum() == 4
    answers = {spec.stem: cli("sweep", spec, "--out", store) for spec in store.glob("*.toml")}
    for name in ("mps-stopped", "symmetric-stopped"):
        assert "1 solved" in answers[name].out and "resumed from" in answers.pop(name).err
    # Its given sequence has the name of the optimised point, which must not replace it.
    assert "1 solved" in answers.pop("given").out
    assert all(" 0 solved" in answer.out for answer in answers.values())
    assert set(table.rate) < set(et.load_results(store).rate)
    assert "14 of 14 files verified" in cli("verify", store).out


@pytest.mark.processes
def test_the_fourth_release_verifies_and_its_checkpoints_resume(cli, tmp_path):
    store = shutil.copytree(RELEASED.with_name("store-v4-release"), tmp_path / "store")
    assert "11 of 11 files verified" in cli("verify", store).out
    before = set(et.load_results(store).rate)
    (spin := store / "spin.txt").write_text(spin.read_text() + 'qubit = ["z", "p"]')
    (store / "dust.toml").unlink()  # without its dust it is another site
    answers = {spec.stem: cli("sweep", spec, "--out", store) for spec in store.glob("*.toml")}
    for name in [name for name in answers if name.endswith("-stopped")]:
        assert "1 solved" in answers[name].out and "resumed from" in answers.pop(name).err
    assert all(" 0 solved" in answer.out for answer in answers.values())
    assert before < set(et.load_results(store).rate)
    assert "15 of 15 files verified" in cli("verify", store).out


@pytest.mark.processes
def test_the_fifth_release_opens_and_what_it_solved_unfairly_is_solved_again(cli, tmp_path):
    store = shutil.copytree(RELEASED.with_name("store-v5-release"), tmp_path / "store")
    checks = cli("verify", store, "--json")
    faults = [each["file"] for each in json.loads(checks.out) if not each["ok"]]
    assert len(faults) == 2 and all(name.startswith("crossovers/") for name in faults)
    assert "without the reset time" in cli("query", store).err
    verdict = cli("crossover", store, "--reset-time", 2)
    assert "first beats" not in verdict.out and verdict.code == 0
    for name in ("one-rate", "one-unit", "sequential-reset"):
        assert cli("sweep", store / f"{name}.toml", "--out", store).code == 2
        (spec := store / f"{name}.toml").write_text(spec.read_text() + "gamma1 = 1.0")
    (store / "sequential-reset.toml").unlink()
    answers = {spec.stem: cli("sweep", spec, "--out", store) for spec in store.glob("*.toml")}
    for name in ("mps-stopped", "symmetric-stopped"):
        assert "1 solved" in answers[name].out and "resumed from" in answers.pop(name).err
    assert "started afresh" in answers.pop("reset-stopped").err
    assert "2 solved" in answers.pop("reset").out and len(list(store.glob("set-aside/*"))) == 3
    assert "crossover: never" in answers.pop("reset-crossover").err
    assert "crossover: 6" in answers.pop("shared-crossover").err
    assert all(" 0 solved" in answer.out for answer in answers.values())
    assert cli("verify", store).code == 0
    (row,) = cli("query", store, "-n", 1, "--reset-time", 1, "--json").json
    assert row["rate"] == pytest.approx(0.899435, rel=1e-6) and not row["notes"].count("reset")
