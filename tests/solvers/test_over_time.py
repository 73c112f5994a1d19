"""No fixed time beats the ceiling of the free search, and each step of that proof is right."""

from dataclasses import replace

import numpy as np
import oracle
import pytest

import erasure_tn as et
from erasure_tn.lower.floor import Floor, Stop
from erasure_tn.runtime.steps import finish
from erasure_tn.solve.bracket import goal_of
from erasure_tn.solve.question import Question
from erasure_tn.solve.task import Task
from erasure_tn.solve.verify import verify
from erasure_tn.upper import cover, tail
from erasure_tn.upper.proof import chain, proved_from
from erasure_tn.upper.search import PeakSearch, final_ceiling, first_ceiling
from erasure_tn.upper.table import BOUNDS, bounds_for


def groups(seed, n):
    """Two or three groups whose own peaks lie decades apart, at nearly one height."""
    rng = np.random.default_rng([18, seed])
    count = 2 + seed % 2
    group = np.arange(n) % count
    rates = (10 ** -np.cumsum(rng.uniform(1.6, 2.2, count)))[group] * 50
    coupling = np.sqrt(rates * rng.uniform(0.97, 1.03, count)[group] / np.bincount(group)[group])
    return et.ErasureModel.from_qubits(gamma1=rates, gamma2=rates, coupling=coupling)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "n"), [(0, 2), (1, 3), (2, 6), (3, 9), (4, 16), (5, 18)])
def test_no_time_has_a_higher_ceiling_whichever_peak_the_floor_is_on(seed, n):
    question = Question(model=(model := groups(seed, n)), n=n)
    problem, snapshot = question.problem, {}
    finish(first_ceiling(snapshot, problem))
    time = 0.6 / np.max(model.gamma1)
    poor = Floor(rate=1e-6, time=time, stopped=Stop.STALLED, basis="mps", tensors=[])
    found = finish(final_ceiling(snapshot, goal_of(Task(question), poor)))
    search = PeakSearch({}, problem, bounds_for(problem))
    times = np.outer(1 / np.unique(model.gamma1), np.geomspace(0.35, 1.2, 5)).ravel()
    assert max(search.lowest(t, found.rate).rate for t in times) <= found.rate * (1 + 1e-3)
    assert found.rate <= found.any_time <= 1.02 * found.rate


@pytest.mark.slow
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
    early = tuple(step for step in best.ceiling.steps if step.time < 0.8 * best.time)
    for steps in (best.ceiling.steps[::4], early, ()):
        if steps != best.ceiling.steps:
            assert verify(replace(best, ceiling=replace(best.ceiling, steps=steps))).faults


@pytest.mark.slow
def test_nothing_is_claimed_over_time_where_nothing_is_proved(cli):
    for options in (["--time", 1], ["--generator", "x", "--gamma1", 0.5]):
        assert cli("solve", "-n", 2, *options, "--json").json["upper_any_time"] is None
        assert "no state exceeds it at t = " in cli("solve", "-n", 2, *options).out
        assert cli("solve", "-n", 2, *options, "--prove").code == 2


@pytest.mark.parametrize("time", [0.5, 3.0])
def test_the_tail_bound_is_attained_with_an_ancilla_as_the_qubit_dies(time):
    model = et.ErasureModel(gamma1=2.0, gamma2=3.0, coupling=1.7)
    exact = oracle.qfi_with_ancilla(model, 1, time) / time**2
    assert (
        exact
        <= tail.tail_value(Question(model=model, n=1).problem, time)
        <= exact * (1 + 2 / 3**time)
    )


def test_the_noiseless_bound_is_attained_by_a_ghz_state():
    model = et.ErasureModel.from_qubits(gamma1=0, gamma2=0, coupling=[1.5, -0.4, 2], max_time=1)
    exact = oracle.qfi(model, oracle.ghz(model, 3), 1.0)
    assert tail.noiseless_value(Question(model=model, n=3).problem) == pytest.approx(exact)


@pytest.mark.parametrize("dead_time", [0.0, 0.3, 40.0])
def test_a_step_ends_where_its_value_reaches_the_level(dead_time):
    problem = Question(model=et.ErasureModel(dead_time=dead_time), n=7).problem
    time = cover.Reach.from_zero(problem, 20.0).time_of(1.3, np.inf)
    assert 20.0 * time**2 / (7 * (time + dead_time)) == pytest.approx(1.3)


def test_a_proof_at_n_covers_only_those_m_that_its_room_pays_for():
    model, said = et.ErasureModel(gamma1=0), []
    peak = et.entangled_limit(model, 20).upper
    problem = Question(model=model, n=20).problem
    assert proved_from(problem, chain(problem, 1.3 * peak, said.append), 1.3 * peak) == 1
    least = int(said[0].split()[2])
    assert 20 / 1.3 <= least < 20


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("width", [0.0, 0.6])
def test_the_information_falls_at_least_at_the_pace_that_the_steps_assume(seed, width):
    rng = np.random.default_rng(seed)
    first, second = rng.uniform(0, 2, (2, 2, 1)) * np.eye(2)[:, None]
    coupling = 1.0 if width else rng.uniform(0.5, 2, 2)
    model = et.ErasureModel.from_qubits(gamma1=first, gamma2=second, coupling=coupling)
    early, late = (oracle.qfi_with_ancilla(model, 2, t, width) / t**2 for t in (0.5, 0.6))
    assert 1 / late >= 1 / early + 0.1 * cover.growth(Question(model=model, n=2).problem, 0.5)


def test_one_qubit_with_equal_rates_falls_at_just_that_pace():
    model = et.ErasureModel(gamma1=1.3, gamma2=1.3, coupling=0.7)
    early, late = (oracle.qfi_with_ancilla(model, 1, t) / t**2 for t in (0.5, 0.5001))
    slope = (1 / late - 1 / early) / 1e-4
    assert cover.growth(Question(model=model, n=1).problem, 0.5) == pytest.approx(slope, rel=1e-3)


@pytest.mark.parametrize("more", [{}, {"dead_time": 0.4}, {"dead_time": 0.4, "laser_coherence": 9}])
@pytest.mark.parametrize("start", [0.05, 0.5, 2.0])
def test_a_step_bounds_the_rate_at_every_time_that_it_spans(more, start):
    problem = Question(model=et.ErasureModel(**more), n=30).problem
    reach = cover.Reach(problem.cycle, problem.cycle, start, 100.0, cover.growth(problem, start))
    times = np.linspace(start, 1.5 * start, 50)
    rates = [problem.rate(t, 1 / (0.01 + reach.slope * (t - start))) for t in times]
    assert max(rates) <= reach.highest(times[-1]) * (1 + 1e-12)
    assert "laser_coherence" in more or max(rates) == pytest.approx(reach.highest(times[-1]))


def test_only_a_ceiling_of_the_erasure_model_gets_that_pace():
    problem = Question(model=et.ErasureModel(gamma1=0, gamma2=0.1, decay=1), n=3).problem
    for kind, paced in (("counting", True), ("channel-extension", False)):
        step = BOUNDS[kind].at(problem, 0.5)
        assert (cover.Reach.after(problem, [step]).slope > 0) == paced


def test_what_is_claimed_past_the_last_step_is_reached_by_a_dying_qubit():
    model = et.ErasureModel(gamma1=2.0, gamma2=2.0)
    exact = oracle.qfi_with_ancilla(model, 1, 3.0) / 3.0
    assert exact <= cover._beyond(Question(model=model, n=1).problem, 3.0) <= 1.01 * exact
