import csv
import io
import subprocess
import sys

import pytest

import erasure_tn as et

pytestmark = pytest.mark.processes


@pytest.mark.parametrize(
    ("options", "count"),
    [
        ([], 10),
        (["--gamma1", 0], 5),
        (["-n", "9,13"], 4),
        (["--where", "n>=12", "--where", "ratio<0.5"], 2),
        (["--where", "n!=9,10", "--generator", "0", "--method", "auto"], 6),
        (["--where", "converged=true", "--method", "mps"], 0),
    ],
)
def test_filters(cli, store, options, count):
    assert len(cli("query", store, "--format", "json", *options).json) == count


def test_every_format_holds_the_same_rows(cli, store):
    rows = cli("query", store, "--format", "json").json
    table = list(csv.DictReader(io.StringIO(cli("query", store, "--format", "csv").out)))
    rates = [row["rate"] for row in rows]
    assert rates == [float(row["rate"]) for row in table] == list(et.load_results(store).rate)
    lines = cli("query", store, "--columns", "n,rate").out.splitlines()
    assert [float(line.split()[1]) for line in lines[1:]] == pytest.approx(rates, rel=1e-6)


def test_filters_in_python(store):
    assert list(et.load_results(store, gamma1=0, n=range(10, 12)).n) == [10, 11]
    assert list(et.load_results(store, gamma1=[1], rate=lambda rate: rate > 1.97).n) == [13]
    with pytest.raises(et.InputError, match="did you mean 'gamma1'"):
        et.load_results(store, gama1=0)


@pytest.mark.parametrize(("condition", "cause"), [("rat>1", "did you mean"), ("n", "cannot read")])
def test_a_bad_condition(cli, store, condition, cause):
    answer = cli("query", store, "--where", condition)
    assert (answer.code, cause in answer.err) == (2, True)


def test_the_crossover_of_a_store(cli, store):
    found = cli("crossover", store, "--gamma1", 0, "--json").json
    assert (found["n_low"], found["n_high"]) == (12, 12)
    assert [row["n_high"] for row in cli("crossover", store, "--json").json] == [12, None]
    verdict = cli("crossover", store, "--where", "n!=11").out
    assert "between N = 11 and N = 12 (the stored N have gaps;" in verdict


def test_a_tables_name_stays_text_in_a_csv_and_a_plot(cli, spec, tmp_path):
    name = "=SUM($A$1),x_^.csv"
    (tmp_path / name).write_text("gamma1,gamma2\n1,1\n2,2\n")
    assert cli("sweep", spec(f"qubits = '{name}'"), "--out", tmp_path / "store").code == 0
    (row,) = csv.DictReader(io.StringIO(cli("query", tmp_path / "store", "--format", "csv").out))
    assert row["qubits"] == f"'{name}"
    assert cli("plot", tmp_path / "store", "--kind", "crossover").code == 0


@pytest.mark.parametrize("command", ["--help", "query", "status"])
def test_light_commands_import_nothing_heavy(store, command):
    arguments = [sys.executable, "-X", "importtime", "-m", "erasure_tn", command, store]
    log = subprocess.run(arguments, capture_output=True, text=True, check=True).stderr
    loaded = {line.split("|")[-1].strip() for line in log.splitlines()}
    assert "erasure_tn.cli.main" in loaded
    assert not loaded & {"numba", "quimb", "matplotlib", "cvxpy", "pandas"}
