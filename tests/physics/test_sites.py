"""A qubit of the user's own, against brute force and against the built-in models."""

import numpy as np
import oracle
import pytest
import qutip as qt
from random_sites import check_site, move, random_site

import erasure_tn as et
from erasure_tn.lower.mps.initial_states import engine_at, first_state, starts_for
from erasure_tn.lower.mps.settings import MPSSettings
from erasure_tn.report.summary import as_text
from erasure_tn.solve.question import Question

Z3, Z4 = np.diag([1, -1, 0]), np.diag([1, -1, 0, 0])
RETURNING = et.Site(Z3, [move(2, 0, 1), move(2, 1, 1), move(0, 2, 0.2), move(1, 2, 0.2)])
DRIVEN = et.Site(Z3, [move(2, 0, 0.1), move(2, 1, 1)], 0.5 * (move(0, 1) + move(1, 0)))
THROUGH = et.Site(
    Z4, [move(3, 2, 2, 4), move(3, 0, 0.2, 4)], 0.9 * (move(1, 2, 1, 4) + move(2, 1, 1, 4))
)
FILE = """levels = ["g", "e", "lost"]
signal = { g = 1, e = -1 }
jumps = [{ from = "e", to = "lost", rate = 1 }, { from = "lost", to = "g", rate = "back" }]
numbers = { back = 0.2 }
"""


@pytest.mark.parametrize(
    ("site", "time", "floors", "with_ancillas"),
    [
        (RETURNING, 0.6, (1.2167846, 1.3949706, 1.4588328), (1.2649787, 1.4507482, 1.5319535)),
        (DRIVEN, 0.8, (2.0820629, 2.5336669, 2.7755332), (0, 0, 2.7951132)),
        (THROUGH, 1.0, (3.0698884, 4.8024144, 5.6771155), (0, 0, 0)),
    ],
    ids=["returning", "driven", "through"],
)
def test_a_few_qubits_reach_the_values_of_brute_force(site, time, floors, with_ancillas):
    for n, floor, most in zip((1, 2, 3), floors, with_ancillas, strict=True):
        best = et.entangled_limit(et.ErasureModel(site=site), n, time=time)
        assert best.rate == pytest.approx(floor, rel=1e-5)
        assert best.upper >= most * (1 - 1e-7)
        assert et.verify(best).ok.all()


@pytest.mark.parametrize("seed", [1, 2, 3, 4, 7, 8, 9, 10, 11, 12, 14, 15])
def test_a_random_site_keeps_the_guarantee(seed):
    check_site(seed)


@pytest.mark.slow
@pytest.mark.parametrize(
    "rates",
    [
        {"gamma1": 0.3},
        {"gamma1": 0.0, "dephasing": 0.05, "decay": 0.1, "excitation": 0.02},
        {"gamma1": 0.2, "generator": "x", "omega": 0.3},
    ],
)
def test_a_built_in_model_written_as_a_site_has_the_same_figures(rates):
    named = et.ErasureModel(dead_time=0.1, **rates)
    signal, jumps = oracle.operators(named, 1)
    site = et.Site(signal.toarray(), [jump.toarray() for jump in jumps])
    own = et.ErasureModel(site=site, omega=named.omega, dead_time=0.1)
    for limit in (et.product_limit, et.detection_limit, et.ultimate_limit):
        assert limit(own).rate == pytest.approx(limit(named).rate, rel=1e-5)
    first, second = (et.entangled_limit(model, 10, time=0.5) for model in (named, own))
    assert second.method == first.method == "symmetric"
    assert second.rate == pytest.approx(first.rate, rel=1e-5)
    assert second.upper == pytest.approx(first.upper, rel=1e-4)


@pytest.mark.slow
def test_a_site_is_examined_and_the_proof_over_t_is_claimed_only_where_it_holds():
    quick = et.entangled_limit(et.ErasureModel(site=RETURNING), 40)
    assert quick.method == "symmetric"
    assert "it is phase-covariant" in as_text(quick, verbose=True)
    driven = et.entangled_limit(et.ErasureModel(site=DRIVEN), 2)
    assert "it is not phase-covariant" in as_text(driven, verbose=True)
    assert driven.upper_any_time is None
    with pytest.raises(et.InputError, match="prove needs"):
        et.entangled_limit(et.ErasureModel(site=DRIVEN), 2, prove=True)
    for time in (0.05, 0.7, 3.0):
        best = et.entangled_limit(model := et.ErasureModel(site=RETURNING), 2)
        most = oracle.qfi_with_ancilla(model, 2, time) / (2 * time)
        assert most <= (best.upper_any_time or np.inf)


@pytest.mark.parametrize(
    ("jumps", "rates"),
    [
        (
            [0.2 * oracle.X, 0.2 * oracle.Y],
            {"gamma1": 0, "gamma2": 0, "decay": 0.08, "excitation": 0.08},
        ),
        ([move(2, 0, 0.5) + move(2, 1, 0.5), move(2, 0, 0.5) - move(2, 1, 0.5)], {}),
    ],
    ids=["flips", "erasures"],
)
def test_jumps_that_are_symmetric_only_together_are_seen_through(jumps, rates):
    size = len(jumps[0])
    own = et.ErasureModel(site=et.Site(Z3[:size, :size], jumps))
    first, second = (et.entangled_limit(x, 2000, time=0.3) for x in (et.ErasureModel(**rates), own))
    assert "it is phase-covariant" in as_text(second, verbose=True)
    assert (second.rate, second.upper) == pytest.approx((first.rate, first.upper), rel=1e-6)


def test_jumps_that_cancel_in_part_keep_their_lindblad_equation():
    jumps = [move(2, 0) + move(2, 1) + 0.5j * move(0, 1), move(2, 0) - move(2, 1) + move(1, 1, 0.2)]
    model = et.ErasureModel(site=et.Site(Z3, jumps), omega=0.3)
    state = oracle.random_state(4, 0)
    found = et.qfi(model, state, 0.6, basis="qubits")
    assert found == pytest.approx(oracle.tensored_qfi(model, state, 0.6), rel=1e-9)


def test_the_rare_jumps_of_a_dark_level_count_in_the_limits():
    """The signal lifts |2⟩ to a level that decays, so the chance of a jump is of order ω²."""
    site = et.Site(move(1, 2) + move(2, 1), [move(0, 2)], qubit=(0, 1))
    slow = et.ErasureModel(site=site, omega=1e-4)
    exact = oracle.tensored_qfi(slow, np.array([0, 1]), 20) / 20
    for limit in (et.product_limit, et.detection_limit):
        assert limit(et.ErasureModel(site=site), time=20).rate == pytest.approx(exact, rel=1e-5)


def test_a_level_that_only_rounding_fills_adds_nothing_to_a_limit():
    """The qubit ends in a dark superposition of |2⟩ and the third level, with |1⟩ empty."""
    drive = 0.6 * move(0, 1) + (0.35 + 1.25j) * move(0, 2) + 0.13 * move(0, 0)
    model = et.ErasureModel(site=et.Site(Z3, [move(2, 0, 0.57)], drive + drive.conj().T))
    best = et.product_limit(model)
    assert best.rate == pytest.approx(oracle.best_qfi(model, 1, best.time) / best.time, rel=1e-5)
    assert et.product_limit(model, time=300).rate < 0.01 * best.rate


@pytest.mark.parametrize(("seed", "time"), [(8, 16.0), (29, 4.0), (134, 1.5), (750, 1.5)])
def test_a_signal_that_leads_through_several_levels_has_a_limit_at_zero(seed, time):
    """Its channel has entries of order ω² to ω⁶, which must not be lost in rounding."""
    site = random_site(seed)[0].site
    slow = oracle.best_qfi(et.ErasureModel(site=site, omega=1e-4), 1, time) / time
    best = et.entangled_limit(model := et.ErasureModel(site=site), 1, time=time)
    assert best.rate == pytest.approx(slow, rel=1e-3)
    assert et.product_limit(model, time=time).rate == pytest.approx(best.rate, rel=1e-5)
    noiseless = np.ptp(np.linalg.eigvalsh(site.signal)) ** 2 * time
    assert max(best.upper, et.detection_limit(model, time=time).rate) < noiseless


def test_the_mps_of_a_site_attains_its_floor():
    model = et.ErasureModel(site=THROUGH)
    best = et.entangled_limit(model, 3, time=1.0, method="mps")
    attained = oracle.tensored_qfi(model, oracle.vector(best), 1.0) / 3
    assert 0.995 * 5.6771155 < best.rate <= attained * (1 + 1e-9)


def test_the_observable_of_a_long_chain_stays_of_the_size_that_the_state_sees():
    """Nothing leads out of these groups, so off them it could grow to 10²⁴ in one sweep."""
    problem, settings = (
        Question(model=et.ErasureModel(site=THROUGH), n=120, time=0.4).problem,
        MPSSettings(),
    )
    groups = starts_for(problem, settings, None, None)[-1]
    engine = engine_at(problem, settings, groups, first_state(problem, settings, groups), 0.4, 0)
    for _ in range(4):
        engine.step()
    assert groups.guess.code.repetition > 1
    assert max(np.abs(site).max() for site in engine.sld) < 1e8


def test_kraus_operators_give_one_time():
    operators, slopes = oracle.kraus_operators(oracle.site_maps(et.ErasureModel(site=DRIVEN), 0.8))
    model = et.ErasureModel(site=et.Site.from_kraus(operators, slopes, 0.8))
    assert et.entangled_limit(model, 2).rate == pytest.approx(2.5336669, rel=1e-5)
    assert et.product_limit(model).rate == pytest.approx(2.0820629, rel=1e-5)
    for needs_more in (et.detection_limit, et.ultimate_limit, et.crossover):
        with pytest.raises(et.InputError, match="one time"):
            needs_more(model)
    with pytest.raises(et.InputError, match="time"):
        et.entangled_limit(model, 2, time=0.5)


@pytest.mark.processes
def test_a_stored_site_needs_no_file_and_its_key_no_names(cli, tmp_path):
    (tmp_path / "a.toml").write_text(FILE)
    point = {"n": 6, "time": 1.0}
    table = et.run_sweep(
        point | {"site": tmp_path / "a.toml", "numbers": {"back": [0.1, 0.2]}}, tmp_path / "s", 1
    )
    assert table["numbers.back"].tolist() == [0.1, 0.2]
    (tmp_path / "a.toml").unlink()
    assert et.verify(tmp_path / "s").ok.tolist() == [True, True]
    same = et.Site(qt.Qobj(Z3), [move(0, 2, 0.2), -move(2, 1)])
    assert et.load_result(tmp_path / "s" / table.file[1]).model.site == same
    assert et.run_sweep(point | {"site": same}, tmp_path / "s", 1).file[0] == table.file[1]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: et.Site(move(0, 1)), "not Hermitian"),
        (lambda: et.Site(Z3, [np.eye(2)]), "sizes differ"),
        (lambda: et.Site(np.diag(range(9))), "2 to 8 levels"),
        (lambda: et.Site(Z3, erased=[5]), "unknown level"),
        (lambda: et.Site.from_kraus([0.9 * np.eye(2)], [1j * oracle.Z], 1), "keep the trace"),
        (lambda: et.Site.from_kraus([np.eye(2)], [np.eye(2)], 1), "derivatives break"),
        (lambda: et.entangled_limit(et.ErasureModel(site=et.Site(oracle.Z)), 2), "max.time"),
        (lambda: et.ErasureModel(site=DRIVEN, dephasing=0.1), "dephasing"),
        (lambda: et.ErasureModel(site=DRIVEN, gamma1=1.0), "gamma1"),
    ],
)
def test_a_bad_site_is_told_the_cause(make, cause):
    with pytest.raises(et.InputError, match=cause):
        make()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [("rate = 1", "rate = -1", "negative"), ('to = "g"', 'to = "x"', "unknown level")],
)
def test_a_bad_file_is_too(cli, spec, old, new, cause):
    answer = cli("limits", "--site", spec(FILE.replace(old, new), "site.toml"))
    assert answer.code == 2
    assert cause in answer.err


def test_real_checks_of_a_site_lie_between_no_checks_and_perfect_ones():
    def rate(**checks):
        return et.detection_limit(et.ErasureModel(site=RETURNING, **checks)).rate

    assert rate(check_interval=1e-7) == pytest.approx(rate(), rel=1e-4)
    product = et.product_limit(et.ErasureModel(site=RETURNING)).rate
    assert rate(check_dephasing=0.9) == pytest.approx(product, rel=1e-6)
    assert product < rate(check_false_alarm=0.01, check_miss=0.1) < rate()
