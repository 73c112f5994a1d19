"""No fixed time beats the ceiling of the free search, and each step of that proof is right."""

from dataclasses import replace

import numpy as np
import oracle
import pytest

import erasure_tn as et
from erasure_tn.entangled.ceilings import cover
from erasure_tn.entangled.ceilings.proof import proved_from
from erasure_tn.entangled.ceilings.search import Seeker, final_ceiling, first_ceiling
from erasure_tn.entangled.ceilings.table import bounds_for
from erasure_tn.entangled.problem import Problem
from erasure_tn.entangled.result import Floor, Stop
from erasure_tn.entangled.verify import verify
from erasure_tn.runtime.steps import finish


def groups(seed, n):
    """Two or three groups whose own peaks lie decades apart, at nearly one height."""
    rng = np.random.default_rng([18, seed])
    count = 2 + seed % 2
    group = np.arange(n) % count
    rates = (10 ** -np.cumsum(rng.uniform(1.6, 2.2, count)))[group] * 50
    coupling = np.sqrt(rates * rng.uniform(0.97, 1.03, count)[group] / np.bincount(group)[group])
    return et.ErasureModel.from_qubits(gamma1=rates, gamma2=rates, coupling=coupling)


@pytest.mark.parametrize(("seed", "n"), [(0, 2), (1, 3), (2, 6), (3, 9), (4, 16), (5, 18)])
def test_no_time_has_a_higher_ceiling_whichever_peak_the_floor_is_on(seed, n):
    problem = Problem(model=groups(seed, n), n=n)
    memory = {}
    finish(first_ceiling(memory, problem))
    time = 0.6 / np.max(problem.model.gamma1)
    poor = Floor(rate=1e-6, time=time, stopped=Stop.STALLED, basis="mps", tensors=[])
    found = finish(final_ceiling(memory, problem, poor))
    seeker = Seeker({}, problem, bounds_for(problem))
    times = np.outer(1 / np.unique(problem.model.gamma1), np.geomspace(0.35, 1.2, 5)).ravel()
    assert max(seeker.lowest(t, found.rate).rate for t in times) <= found.rate * (1 + 1e-3)
    assert found.rate <= found.any_time <= 1.02 * found.rate


@pytest.mark.parametrize(("seed", "n"), [(0, 2), (1, 3), (6, 4)])
def test_the_floor_finds_the_highest_peak(seed, n):
    model = groups(seed, n)
    best = et.entangled_limit(model, tol=1e-6)
    for time in 0.8 / np.unique(model.gamma1):
        assert et.entangled_limit(model, time=time, tol=1e-5).rate <= best.rate * (1 + 1e-4)
    assert not verify(best).faults


@pytest.mark.parametrize("more", [{}, {"dead_time": 2.0}, {"max_time": 0.3}, {"decay": 0.2}])
def test_prove_covers_every_time_to_a_thousandth(more):
    best = et.entangled_limit(et.ErasureModel(gamma1=0.3, **more), 3, prove=True)
    assert best.upper <= best.upper_any_time <= best.upper * 1.001
    assert not verify(best).faults
    for steps in (best.ceiling.steps[::2], best.ceiling.steps[:-1], ()):
        if steps != best.ceiling.steps:
            assert verify(replace(best, ceiling=replace(best.ceiling, steps=steps))).faults


def test_nothing_is_claimed_over_time_where_nothing_is_proved(cli):
    for options in (["--time", 1], ["--generator", "x", "--gamma1", 0.5]):
        assert cli("solve", "-n", 2, *options, "--json").json["upper_any_time"] is None
        assert "no state beats at t = " in cli("solve", "-n", 2, *options).out
        assert cli("solve", "-n", 2, *options, "--prove").code == 2


@pytest.mark.parametrize("time", [0.5, 3.0])
def test_the_tail_bound_is_attained_with_an_ancilla_as_the_qubit_dies(time):
    model = et.ErasureModel(gamma1=2.0, gamma2=3.0, coupling=1.7)
    exact = oracle.qfi_with_ancilla(model, 1, time) / time**2
    assert exact <= cover.tail_value(Problem(model=model, n=1), time) <= exact * (1 + 2 / 3**time)


def test_the_noiseless_bound_is_attained_by_a_ghz_state():
    model = et.ErasureModel.from_qubits(gamma1=0, gamma2=0, coupling=[1.5, -0.4, 2], max_time=1)
    exact = oracle.qfi(model, oracle.ghz(model, 3), 1.0)
    assert cover.noiseless_value(Problem(model=model, n=3)) == pytest.approx(exact)


@pytest.mark.parametrize("dead_time", [0.0, 0.3, 40.0])
def test_a_step_ends_where_its_value_reaches_the_level(dead_time):
    cycle = Problem(model=et.ErasureModel(dead_time=dead_time), n=7).cycle
    time = cycle.time_of(1.3, 20.0)
    assert 20.0 * time**2 / (7 * (time + dead_time)) == pytest.approx(1.3)


def test_a_proof_at_n_covers_only_those_m_that_its_room_pays_for():
    model, said = et.ErasureModel(gamma1=0), []
    peak = et.entangled_limit(model, 20).upper
    assert proved_from(Problem(model=model, n=20), 1.3 * peak, said.append) == 1
    least = int(said[0].split()[3])
    assert 20 / 1.3 <= least < 20
