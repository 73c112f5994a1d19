"""Each verdict gives both sides the same terms, and says which."""

import numpy as np
import oracle
import pytest

import erasure_tn as et
from erasure_tn.solve.rivals import freely_measured_product


@pytest.mark.parametrize(("n", "rate"), [(4, 0.680081), (5, 0.623592), (6, 0.575066)])
def test_a_product_state_may_be_measured_jointly(n, rate):
    model = et.ErasureModel(shared_dephasing=0.3)
    table = et.limits_table(model, n) if n == 4 else None
    assert freely_measured_product(model, n, None).rate == pytest.approx(rate, rel=2e-6)
    assert et.product_limit(model, n).rate < rate * 0.999
    if table is not None:
        assert table.rate.product_joint == pytest.approx(rate, rel=2e-6)
        assert table.protocol["product"].startswith("Ramsey")


def test_a_chain_may_be_measured_jointly_too():
    model = et.ErasureModel(shared_dephasing=0.5, correlation_length=3)
    found = freely_measured_product(model, 4, 0.8).rate
    exact = et.qfi(model, np.ones(16), 0.8, basis="qubits") / 4 / 0.8
    assert et.product_limit(model, 4, time=0.8).rate < found == pytest.approx(exact, rel=2e-3)


def test_past_its_exact_qfi_a_product_state_has_an_upper_bound():
    found = freely_measured_product(et.ErasureModel(prior=0.05), 50_000, None)
    assert found.rate <= found.upper == pytest.approx(4 / np.e, rel=1e-6)


def test_the_crossover_against_it(cli):
    options = "--shared-dephasing", 0.3, "--gate-erasure", 0.05, "--against", "product"
    found = cli("crossover", *options, "--json").json
    assert (found["n_from"], found["n_to"]) == (6, 6) and "jointly" in found["terms"]


def test_each_sentence_names_its_rivals_time(cli):
    options = "--time", 1, "--gamma1", 0.105, "--gamma2", 0.105
    verdict = cli("crossover", "--against", "product", *options, "--json").json["reason"]
    assert "N = 9, with the entangled shot at t = 1 and" in verdict
    assert verdict.endswith(f"its own best t = {1 / 0.105:.5g}")
    answer = cli("solve", "-n", 2, *options).out.splitlines()[1]
    assert "2.55 dB above the best product state at the same t = 1" in answer
    assert f"3.35 dB below that at its own best t = {1 / 0.105:.5g}" in answer
    assert "over the best product state at the same t = 1." in cli("limits", *options).out


@pytest.mark.parametrize(
    ("options", "covered"),
    [
        ((), "no state exceeds"),
        (("--gate-erasure", 0.3), "no state that has passed the faulty gates exceeds"),
        (("--reset-time", 1), "no state whose qubits wait for each other's resets exceeds"),
    ],
)
def test_an_upper_bound_says_which_states_it_covers(cli, options, covered):
    assert covered in cli("solve", "-n", 4, *options).out


@pytest.mark.parametrize(
    ("more", "cost"),
    [
        ({"dead_time": 0.3, "gate_erasure": 0.01}, "the dead time"),
        ({"reset_time": 0.3}, "the reset time"),
        ({"max_time": 0.01, "gate_erasure": 0.1}, "the longest shot"),
        ({"laser_coherence": 3.0}, "the laser"),
        ({"readout_error": 0.01}, "the faulty readout"),
    ],
)
def test_the_ultimate_limit_names_no_protocol_that_a_cost_holds_below_it(more, cost):
    limit = et.ultimate_limit(et.ErasureModel(**more))
    assert f"leaves out {cost}" in limit.protocol and "squeez" not in limit.protocol
    assert limit.time is None and "squeezing" in et.ultimate_limit(et.ErasureModel()).protocol


def test_the_table_of_two_ensembles_has_their_squeezed_states(cli):
    model = et.ErasureModel(differential=True)
    expected = et.entangled_limit(model, 4, family="squeezed").rate
    assert et.limits_table(model, 4).rate.squeezed == pytest.approx(expected, rel=1e-6)
    assert "best rate found" in cli("limits", "-n", 4, "--differential").out


def test_every_command_with_a_model_takes_a_lasers_allan_deviation(cli, store):
    laser = "--gamma1", 0, "--gamma2", "20s", "--laser-adev", 4e-17, "--frequency", "429THz"
    found = cli("crossover", *laser, "--against", "product", "--max-n", 2, "--json").json
    assert found["laser_coherence"] == pytest.approx(et.coherence_time(4e-17, 429e12))
    assert "no finished points that match" in cli("verify", store, *laser).err


def test_a_wide_gap_is_printed_in_words(cli):
    out = cli("solve", "-n", 3, "--family", "ghz", "--time", 9).out
    assert "over 99% of the upper bound" in out


def test_the_best_peak_in_t_is_found_among_two_species():
    rates = [2.0] * 4 + [0.04] * 4
    model = et.ErasureModel.from_qubits(gamma1=rates, gamma2=rates, coupling=[1] * 4 + [0.174] * 4)
    assert et.entangled_limit(model).rate > 0.6418


@pytest.mark.parametrize(
    "more",
    [
        {"gamma1": [1.0, 0], "gamma2": [0.5, 0.5], "generator": "x"},
        {"gamma1": [1.0, 0], "gamma2": [0.5, 0.5], "generator": "x", "dead_time": 1000},
        {"dead_time": 1000},
        {"gamma1": 0.3, "dead_time": 1000},
    ],
)
def test_control_is_bracketed_closely_with_a_dark_erasure_or_a_long_dead_time(more):
    best = et.Engine(et.ErasureModel(**more), strategy="controlled").result()
    assert best.gap < 0.01 and et.verify(best).ok[0]


@pytest.mark.slow
def test_a_laser_on_many_qubits_leaves_no_time_without_a_bound():
    model = et.ErasureModel(gamma1=0, dead_time=0.02, laser_coherence=30)
    assert et.entangled_limit(model, 10_000).gap < 0.06


@pytest.mark.parametrize(
    "more", [{"prior": 3.0}, {"laser_coherence": 1.0}, {"decay": 2.0}, {"spread": 0.9}]
)
def test_no_upper_bound_is_above_the_ultimate_limit(more):
    model = et.ErasureModel(gamma1=0.1, **more)
    assert et.entangled_limit(model, 4).upper <= et.ultimate_limit(model, 4).rate


@pytest.mark.parametrize("time", [12.0, 30.0, 49.0])
def test_a_long_shot_keeps_its_digits(time):
    pair = et.entangled_limit(et.ErasureModel(differential=True), 2, time=time)
    assert (pair.rate, pair.upper) == pytest.approx([8 * time * np.exp(-2 * time)] * 2, 1e-6, 0)
    dark = et.entangled_limit(et.ErasureModel(gamma1=0), 3, time=time)
    assert dark.rate == pytest.approx(16 * time / (1 + np.exp(time / 2)) ** 2, 1e-2, 0)
    probe = et.sequential_limit(et.ErasureModel(), 2, time)
    assert probe.rate > 0.499 * 4 * time * np.exp(-time)
    assert all(et.verify(each).ok[0] for each in (pair, dark, probe))
    blurred = 4 * time * np.exp(-time - (0.02 * time) ** 2)
    ramsey = et.product_limit(et.ErasureModel(prior=0.01), 3, time=time).rate
    assert ramsey == pytest.approx(blurred, 1e-3, 0)


def test_each_qubit_can_have_its_own_slow_dephasing(cli, tmp_path):
    table = tmp_path / "q.csv"
    table.write_text("lifetime1,lifetime2,T2*\n2,2,0.4\n2,2,\n1,3,0.55\n")
    found = cli(
        "solve", "--qubits", table, "--time", 0.3, "--save", tmp_path / "q.h5", "--json"
    ).json
    slow = 0.3 / np.array([0.4, np.inf, 0.55]) ** 2
    same = et.ErasureModel.from_qubits(
        gamma1=[0.5, 0.5, 1], gamma2=[0.5, 0.5, 1 / 3], dephasing=slow
    )
    assert found["rate"] == pytest.approx(oracle.best_qfi(same, 3, 0.3) / 0.9, rel=1e-5)
    model = et.load_result(tmp_path / "q.h5").model
    assert model.t2_star == (0.4, np.inf, 0.55) and cli("verify", tmp_path / "q.h5").code == 0
    for limit in (et.product_limit, et.detection_limit):
        assert limit(model, time=0.3).rate == pytest.approx(limit(same, time=0.3).rate)
    assert et.verify(et.entangled_limit(model)).ok[0]
