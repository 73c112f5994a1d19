import numpy as np
import oracle
import pytest

import erasure_tn as et


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("method", "basis"), [("symmetric", "dicke"), ("dense", "qubits"), ("mps", "qubits")]
)
def test_the_printed_state_attains_the_printed_rate(cli, method, basis):
    found = cli("solve", "-n", 3, "--gamma1", 0.4, "--method", method, "--json", "--state").json
    assert found.keys() >= {"n", "rate", "upper", "gap", "time", "method", "converged"}
    assert (found["method"], found["state"]["basis"]) == (method, basis)
    state = np.array(found["state"]["re"]) + 1j * np.array(found["state"]["im"])
    state = oracle.from_dicke(state) if basis == "dicke" else state
    value = oracle.qfi(et.ErasureModel(gamma1=0.4), state, found["time"])
    assert value / (3 * found["time"]) == pytest.approx(found["rate"], rel=1e-6)
    assert found["gap"] == pytest.approx(1 - found["rate"] / found["upper"])


def test_a_saved_result_loads_verifies_and_starts_a_larger_run(cli):
    small = cli("solve", "-n", 12, "--bond-dim", 2, "--save", "small.h5", "--json").json
    assert et.load_result("small.h5").rate == small["rate"]
    assert "1 of 1 file verified" in cli("verify", "small.h5").out
    large = cli("solve", "-n", 12, "--bond-dim", 6, "--start", "small.h5", "--json").json
    assert large["rate"] > small["rate"]


def test_save_overwrites_no_other_file(cli, tmp_path):
    (tmp_path / "thesis.tex").write_text("years of work")
    assert cli("solve", "-n", 2, "--save", "thesis.tex").code == 2
    assert (tmp_path / "thesis.tex").read_text() == "years of work"


def test_a_table_of_qubits(cli, tmp_path):
    (tmp_path / "q.csv").write_text("gamma1;gamma2\n0,5;0,5\n1;1\n1,5;1,5\n2;2\n")
    report = cli("solve", "--qubits", "q.csv", "--time", 0.55).out
    assert "1.507656" in report and "lost qubits of each kind" in report
    assert cli("limits", "--qubits", "q.csv", "--json").json["ultimate"] == pytest.approx(25 / 6)
    assert "does not apply" in cli("crossover", "--qubits", "q.csv").err
    assert "lists 4 qubits" in cli("solve", "--qubits", "q.csv", "-n", 5).err
    assert "given twice" in cli("solve", "--qubits", "q.csv", "--gamma1", 5).err


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("solve -n 4 --gamma1 -1e-3", "gamma1 must not be negative"),
        ("solve -n 4 --gamma2 inf", "gamma2 must be finite"),
        ("solve -n 0", "n must be at least 1"),
        ("solve -n 1000001", "past the limit of 1000000"),
        ("limits -n 1000001", "past the limit of 1000000"),
        ("solve -n 4 --dead-time -1", "dead_time must not be negative"),
        ("solve -n 4 --time 2 --max-time 1", "above max_time"),
        ("limits --time 2 --max-time 1", "above max_time"),
        ("solve -n 4 --frequency 0", "positive number of Hz"),
        ("limits -n 4 --frequency -5", "positive number of Hz"),
        (
            "solve -n 40 --decay 0.1 --generator x --method symmetric",
            "cannot describe undetected jumps",
        ),
        (
            "solve -n 4 --decay 0.1 --generator x --family squeezed",
            "cannot describe undetected jumps",
        ),
        ("solve -n 4 --strategy refill --dead-time 1", "pass --reset-time 0"),
        ("solve -n 4 --strategy stop --dephasing 0.1", "cannot describe undetected noise"),
        ("solve -n 4 --strategy stop --generator x", "other than G = σz"),
        ("solve -n 301 --strategy refill", "past the limit of 300"),
        ("solve -n 4 --strategy stop --method dense", "need method 'monitored'"),
        ("solve -n 2 --gamma1 0 --generator x --omega 1e9", "lost in rounding"),
        ("crossover --gamma1 0.2 --generator x --prove", "--prove needs G = σz"),
        ("solve -n 4 --gamma1 0 --gamma2 0", "no noise"),
        ("solve -n 4 --gamma1 1.0,2 --gamma2 1,2,3", "same length"),
        ("solve -n 4 --gamma1 one", "'one' is not a number"),
        ("solve -n 40 --method dense", "GB of memory"),
        ("solve -n 40 --method mps --state", "use --save"),
        ("solve -n 4 --start absent.h5", "does not exist"),
        ("solve -n 4 --save absent/best.h5", "folder is missing"),
        ("solve --qubits absent.csv", "cannot read absent.csv"),
        ("limits --generator w", "generator must be"),
        ("limits --gamma1 0 --gamma2 0", "no noise"),
        ("sweep absent.toml --out store", "cannot read absent.toml"),
        ("query absent", "does not exist"),
        ("plot .", "no finished points"),
        ("reproduce --out here --figure S11", "unknown figure"),
        ("slove", "invalid choice"),
    ],
)
def test_bad_input_gets_exit_code_2_and_leaves_nothing(cli, tmp_path, command, cause):
    answer = cli(*command.split())
    assert (answer.code, answer.out) == (2, "")
    assert cause in answer.err
    assert not list(tmp_path.iterdir())
