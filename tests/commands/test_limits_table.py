"""``limits``: the table that an experimenter reads."""

import math

import oracle
import pytest

import erasure_tn as et


@pytest.mark.slow
def test_limits(cli):
    found = cli("limits", "--gamma1", 0, "--json").json
    rates = [found[name] for name in ("product", "detection", "ultimate")]
    assert (rates, found["heisenberg"]) == (pytest.approx([2.47058, 4.15857, 16], 1e-5), False)
    found = cli("limits", "--gamma1", 0, "--generator", "x", "--json").json
    assert (found["ultimate"], found["heisenberg"]) == (None, True)
    table = cli("limits", "--gamma1", 0, "--generator", "x", "-n", 6, "--protocols").out
    assert all(word in table for word in ("Heisenberg scaling", "entangled", "pair code", "|1⟩"))


@pytest.mark.processes
def test_every_class_has_its_rate_gain_and_instability(cli):
    found = cli("limits", "-n", 4, "--gamma1", 0, "--frequency", 1e15, "--json").json
    order = "ghz", "squeezed", "entangled", "detection", "stop", "refill", "ultimate"
    rates = [found[name] for name in order]
    assert rates == sorted(rates)
    assert found["entangled"] <= found["entangled_upper"]
    assert 0 < found["squeezed_wineland"] < 1
    for name, rate in zip(order, rates, strict=True):
        assert found["gain_db"][name] == pytest.approx(10 * math.log10(rate / found["product"]))
        assert 1 / found["instability"][name] == pytest.approx(math.pi * 1e15 * (4 * rate) ** 0.5)


@pytest.mark.processes
def test_a_row_that_does_not_apply_says_why(cli):
    found = cli("limits", "-n", 3, "--gamma1", 0.2, "--generator", "x", "--time", 1, "--json").json
    assert found["not_applicable"].keys() == {
        "ghz_blocks",
        "squeezed",
        "one_twist",
        "two_twists",
        "stop",
        "refill",
    }
    assert all("σz" in reason for reason in found["not_applicable"].values())


@pytest.mark.slow
def test_the_simple_states_of_unequal_qubits_with_unseen_jumps(cli, tmp_path):
    (tmp_path / "q.csv").write_text(
        "gamma1,gamma2,decay,coupling\n0,1,.2,1\n.3,.8,0,-.7\n.1,2,.1,1"
    )
    found = cli("limits", "--qubits", tmp_path / "q.csv", "-n", 3, "--time", 0.4, "--json").json
    model = et.ErasureModel.from_qubits(
        gamma1=[0, 0.3, 0.1], gamma2=[1, 0.8, 2], decay=[0.2, 0, 0.1], coupling=[1, -0.7, 1]
    )
    assert found["ghz"] == pytest.approx(oracle.qfi(model, oracle.ghz(model, 3), 0.4) / 1.2)
    assert 0.7 * found["entangled"] < found["squeezed"] < found["entangled"]


@pytest.mark.processes
def test_the_frequency_changes_nothing_else(cli, store):
    plain, clock = (
        cli("solve", "-n", 5, "--json", *more).json for more in ((), ("--frequency", 2))
    )
    assert clock.pop("instability") == pytest.approx(et.instability(plain["rate"], 5, 2))
    assert clock == plain
    for row in cli("query", store, "--json", "--frequency", 2).json:
        assert row["instability"] == pytest.approx(et.instability(row["rate"], row["n"], 2))
    assert "instability.png" in cli("plot", store, "--kind", "instability", "--frequency", 2).out
