from itertools import islice

import numpy as np
import oracle
import pytest

import erasure_tn as et
from erasure_tn.lower.mps import check
from erasure_tn.lower.mps.growth import grow
from erasure_tn.lower.mps.initial_states import engine_at, first_state, spaced
from erasure_tn.lower.mps.settings import MPSSettings
from erasure_tn.runtime.steps import finish
from erasure_tn.solve.bracket import solve
from erasure_tn.solve.plan import planned
from erasure_tn.solve.question import Question
from erasure_tn.solve.task import Task
from erasure_tn.solve.verify import verify
from erasure_tn.states import chain


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "gamma1", "exact", "shortfall"),
    [
        (10, 1, 1.9133014, 1e-3),
        (40, 1, 2.3191538, 1e-3),
        (120, 1, 2.6568298, 1e-3),
        (10, 0.5, 2.5198274, 1e-3),
        (40, 0.5, 3.1090017, 7e-3),
        (120, 0.5, 3.5894238, 7e-3),
    ],
)
def test_default_settings_come_close_to_the_exact_value(n, gamma1, exact, shortfall):
    best = et.entangled_limit(et.ErasureModel(gamma1=gamma1), n, method="mps")
    assert exact * (1 - shortfall) <= best.rate < best.upper
    assert verify(best).rate == pytest.approx(best.rate, rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(("gamma1", "gamma2"), [(0.1, 1), (1, 0.1)])
def test_a_comb_is_read_at_very_unequal_rates(gamma1, gamma2):
    model = et.ErasureModel(gamma1=gamma1, gamma2=gamma2)
    problem = Question(model=model, n=10, time=0.68).problem
    settings = MPSSettings(tol=0.3, most_work=np.inf, least_work=np.inf)
    start = spaced(problem, settings)
    engine = engine_at(problem, settings, start, first_state(problem, settings, start), 0.68, 0)
    finish(grow(engine, np.inf))
    floor = engine.result()
    assert floor.rate == pytest.approx(check.recomputed(problem, floor), rel=1e-7)
    assert 0.975 * 3.546031 < floor.rate < 3.546031


def test_a_stop_between_two_sweeps_changes_nothing():
    problem = planned(Task.of(model=et.ErasureModel(), n=9, bond_dim=4, sld_bond_dim=2))
    whole, snapshot = finish(solve({}, problem)), {}
    while len(getattr(snapshot.get("floor", {}).get("runs", {}).get("0"), "history", ())) < 3:
        assert len(list(islice(solve(snapshot, problem), 2))) == 2
    assert len(snapshot["floor"]["runs"]["0"].history) < len(whole.history["rate"])
    assert finish(solve(snapshot, problem)).rate == pytest.approx(whole.rate, rel=1e-12)


def test_a_random_start_comes_within_a_percent():
    best = et.entangled_limit(et.ErasureModel(), 40, method="mps", start="random")
    assert best.history["rate"][0] < 0.95 * 2.3191538
    assert best.rate >= 0.99 * 2.3191538


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        et.ErasureModel.from_qubits(gamma1=[0.5, 1, 1.5, 2], gamma2=[0.5, 1, 1.5, 2]),
        et.ErasureModel.from_qubits(gamma1=[0.2, 1, 0.6], gamma2=1, coupling=[1, -0.7, 1.2]),
        et.ErasureModel(dephasing=[0.1] * 5),
        et.ErasureModel(gamma1=[[0.1, 0.5]] * 3, gamma2=(0.6, 0.2), generator="x", omega=0.25),
    ],
    ids=["unequal", "couplings", "dephasing", "two-states"],
)
def test_short_chains_meet_brute_force(model):
    best, dense = (et.entangled_limit(model, method=method) for method in ("mps", "dense"))
    assert 0.998 * dense.rate <= best.rate <= oracle.rate(best) * (1 + 1e-9)


@pytest.mark.parametrize(
    ("arguments", "n"),
    [({"gamma1": 0.4, "dephasing": 0.1}, 4), ({"gamma1": 0.3, "generator": 0.9, "omega": 0.5}, 3)],
)
def test_the_rate_is_the_variational_value_of_the_quimb_objects(arguments, n):
    model = et.ErasureModel(**arguments)
    best = et.entangled_limit(model, n, time=0.6, bond_dim=2, sld_bond_dim=2)
    rho, change = oracle.output(model, oracle.vector(best), 0.6)
    sld = np.asarray(best.sld.to_dense())
    assert np.allclose(sld, sld.conj().T)
    value = np.trace(2 * change @ sld - rho @ sld @ sld).real
    assert value / (n * 0.6) == pytest.approx(best.rate, rel=1e-9)
    assert (best.state.max_bond(), best.sld.max_bond()) == (2, 2)


def test_a_finished_run_or_a_quimb_state_starts_a_larger_one():
    model = et.ErasureModel()
    small = et.entangled_limit(model, 16, bond_dim=3, sld_bond_dim=2)
    large = et.entangled_limit(model, 16, bond_dim=8, sld_bond_dim=4, start=small)
    assert small.rate * (1 - 1e-9) <= large.history["rate"][0] <= large.rate
    assert large.rate > 1.001 * small.rate
    again = et.entangled_limit(model, 16, bond_dim=8, sld_bond_dim=4, start=large.state)
    assert again.rate == pytest.approx(large.rate, rel=1e-3)


def test_bonds_grow_by_themselves_and_the_history_shows_it():
    history = et.entangled_limit(et.ErasureModel(), 14, time=0.5, method="mps").history
    assert history["sld_bond_dim"][-1] > history["sld_bond_dim"][0]
    assert (np.diff(history["rate"]) > -1e-9).all()
    history = et.entangled_limit(et.ErasureModel(), 60, time=0.05, sld_bond_dim=2, tol=1e-5).history
    assert history["bond_dim"][-1] > history["bond_dim"][0]
    assert (np.diff(history["rate"]) > -1e-9).all()


@pytest.mark.slow
def test_a_long_chain_does_not_overflow():
    best = et.entangled_limit(
        et.ErasureModel(), 1200, time=0.13, bond_dim=4, sld_bond_dim=2, tol=0.1
    )
    assert 2.5 < best.rate < best.upper
    assert not verify(best).faults


def test_a_dicke_state_is_split_exactly():
    from erasure_tn.states.networks import to_mps

    state = oracle.random_state(8, 0)
    vector = np.asarray(to_mps(chain.from_dicke(state, 8)).to_dense()).ravel()
    assert abs(np.vdot(vector, oracle.from_dicke(state))) == pytest.approx(1)


@pytest.mark.parametrize("n", [1, 2, 6])
def test_a_chain_is_made_canonical_in_any_gauge_and_scale(n):
    from erasure_tn.states.networks import to_mps

    state = oracle.random_state(2**n, n)
    sites = chain.canonical([1e200 * site for site in chain.split(state, 8)], 8)
    assert abs(np.vdot(np.asarray(to_mps(sites).to_dense()).ravel(), state)) == pytest.approx(1)
    for site in chain.canonical(sites, 2):
        rows = site.reshape(len(site), -1)
        assert len(rows) <= 2
        assert rows @ rows.conj().T == pytest.approx(np.eye(len(rows)))


def test_the_svd_falls_back_when_lapack_fails(monkeypatch):
    def fail(*_, **__):
        raise np.linalg.LinAlgError("SVD did not converge")

    monkeypatch.setattr(np.linalg, "svd", fail)
    matrix = np.arange(6.0).reshape(2, 3)
    left, values, right = chain.svd(matrix)
    assert np.allclose(left * values @ right, matrix)


def spread_qubits(seed):
    """Qubits whose lifetimes cover three decades, and a shot that leaves some survivors pure."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 6))
    fast = 10 ** rng.uniform(-2, 1, (n, 1))
    slow, generator = rng.choice([0, 0.02, 0.3, 1]) * fast, str(rng.choice(["x", "x", "z"]))
    time, omega = [2, 30, 5][rng.integers(3)], 10 ** rng.uniform(-2, 0)
    return et.ErasureModel(gamma1=slow, gamma2=fast, generator=generator, omega=omega), n, time


@pytest.mark.parametrize("seed", [19, 126])
def test_rounding_does_not_lift_the_floor_when_a_survivor_is_pure(seed):
    model, n, time = spread_qubits(seed)
    best = et.entangled_limit(model, n, method="mps", bond_dim=4, time=time)
    attained = oracle.tensored_qfi(model, oracle.vector(best), time) / (n * time)
    assert et.product_limit(model, time=time).rate <= best.rate <= attained * (1 + 1e-9)
    assert verify(best).rate == pytest.approx(best.rate, rel=1e-8)
