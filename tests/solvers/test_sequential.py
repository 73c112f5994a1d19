"""One probe with a memory: published optima, a replay from the Lindblad equation, the ceiling."""

import math
from dataclasses import replace

import numpy as np
import oracle
import pytest

import erasure_tn as et
from erasure_tn.lower.sequential.comb import Comb
from erasure_tn.numerics.arrays import noise
from erasure_tn.solve.task import Task
from erasure_tn.solve.verify import verify

M = et.ErasureModel


@pytest.mark.parametrize(
    ("chance", "uses", "information"),
    [
        (0.2, 2, 3.290413),
        (0.5, 3, 4.090468),
        pytest.param(0.5, 2, 2.179267, marks=pytest.mark.slow),
        pytest.param(0.8, 2, 0.971416, marks=pytest.mark.slow),
        pytest.param(0.2, 3, 6.895145, marks=pytest.mark.slow),
        pytest.param(0.8, 3, 1.641215, marks=pytest.mark.slow),
    ],
)
def test_the_optima_of_liu_hu_yuan_and_yang(chance, uses, information):
    """Amplitude damping in arXiv:2203.09758, whose information is a quarter of ours."""
    best = et.sequential_limit(M(gamma1=0, gamma2=0, decay=-math.log(1 - chance)), uses, 1.0, 8)
    assert best.rate == pytest.approx(4 * information / uses, rel=1e-6)
    assert best.upper > 4 * information / uses
    assert best.converged


def brute_force(result):
    """The rate of the stored strategy, from the Lindblad equation and a finite difference."""
    model, memory, stored = result.model, result.state.shape[1], result.measurement
    levels = len(stored.sectors)
    same = np.equal.outer(*[np.repeat(stored.sectors, memory)] * 2)

    def output(omega):
        rho = np.outer(result.state, result.state.conj())
        kets = np.array([[1, 0], [0, 1], [1, 1], [1, 1j]])
        images = [oracle.output(model, x / np.linalg.norm(x), result.time, omega)[0] for x in kets]
        inputs = [np.outer(x, x.conj()).ravel() / np.vdot(x, x) for x in kets]
        channel = np.linalg.solve(inputs, np.reshape(images, (4, -1))).reshape(2, 2, levels, levels)
        for use in range(result.n):
            if use:
                rho = sum(K @ (same * rho) @ K.conj().T for K in stored.operations[use - 1])
            rho = np.einsum("ijab,imjn->ambn", channel, rho.reshape(2, memory, 2, memory))
            rho = rho.reshape(same.shape)
        return rho

    change = (output(model.omega + 1e-5) - output(model.omega - 1e-5)) / 2e-5
    information = oracle.state_qfi(output(model.omega), change)
    return information / (result.n * result.time + model.dead_time)


@pytest.mark.parametrize(
    ("values", "memory"),
    [
        ({"gamma1": 0.3, "dead_time": 0.4}, 2),
        ({"gamma1": 0.3, "dephasing": 0.2, "generator": 0.8, "omega": 0.5}, 2),
        ({"gamma1": [0.3, 0.1], "gamma2": [0.1, 1], "decay": 0.1}, 1),
    ],
    ids=str,
)
def test_the_stored_strategy_attains_the_floor(values, memory):
    best = et.sequential_limit(M(**values), 3, 0.5, memory, tol=1e-5)
    assert brute_force(best) == pytest.approx(best.rate, rel=1e-5)
    assert not verify(best).faults
    assert (
        best.upper
        >= et.entangled_limit(
            replace(best.model, dead_time=best.model.dead_time / 3), 3, time=0.5
        ).rate
    )


def test_one_use_is_one_qubit_with_an_ancilla():
    best = et.sequential_limit(model := M(gamma1=0.2, decay=0.5), 1, 0.7)
    exact = oracle.qfi_with_ancilla(model, 1, 0.7) / 0.7
    assert (best.rate, best.upper) == pytest.approx((exact, exact), rel=1e-4)


def test_without_noise_the_uses_add_up_to_one_long_shot():
    best = et.sequential_limit(M(gamma1=0, gamma2=0, max_time=2, dead_time=1), 4, memory=1)
    assert (best.rate, best.upper, best.time) == pytest.approx((16 / 3, 16 / 3, 0.5))
    assert best.notes == ("the uses together last max_time, the longest shot allowed",)


def test_the_gradient():
    problem = Task.of(model=M(gamma1=0.3, generator=0.5, omega=1), n=4).problem
    comb, rng = Comb(problem, 2), np.random.default_rng(1)
    for operations in (1, 3):
        vector, step = (noise(rng, comb.size + operations * math.prod(comb.shape)) for _ in "ab")
        vector /= np.linalg.norm(vector)
        value, change, _ = comb.evaluate(vector, 0.4)
        ends = [comb.value(vector + size * step, 0.4) for size in (1e-7, -1e-7)]
        slope = 2 * np.vdot(change - value * vector, step).real
        assert (ends[0] - ends[1]) / 2e-7 == pytest.approx(slope, rel=1e-5)


def test_a_small_memory_says_what_a_record_would_gain():
    none, some = (et.sequential_limit(M(), 6, 1.0, memory) for memory in (1, 2))
    product = et.product_limit(M(), time=1.0).rate
    assert none.rate < product
    assert f"after each use reaches {product:.6g}" in none.notes[0]
    assert none.rate < some.rate
    assert none.upper == some.upper


def test_verify_refuses_an_operation_that_is_no_channel():
    good = et.sequential_limit(M(), 3, 0.5, tol=1e-4)
    larger = replace(good.measurement, operations=1.01 * good.measurement.operations)
    bad = replace(good, _floor=replace(good._floor, measurement=larger))
    assert "does not preserve the trace" in verify(bad).faults[0]


@pytest.mark.parametrize(
    ("values", "options", "cause"),
    [
        ({"prior": 0.1}, {}, "prior"),
        ({}, {"uses": 0}, "uses"),
        ({}, {"uses": 2001}, "limit of 2000"),
        ({}, {"memory": 17}, "memory"),
        ({"max_time": 1.0}, {"time": 0.6}, "longer than the longest shot"),
    ],
)
def test_refusals(values, options, cause):
    with pytest.raises(et.InputError, match=cause):
        et.sequential_limit(M(**values), **{"uses": 2} | options)


def test_only_the_hermitian_part_of_a_certificate_counts():
    good = et.sequential_limit(M(gamma1=0.3), 2, 0.5, 1, tol=1e-3)
    gauges = good.ceiling.certificate["gauges"]
    skewed = replace(good.ceiling, certificate={"gauges": gauges + 1j * np.eye(gauges.shape[-1])})
    assert verify(replace(good, ceiling=skewed)).upper == pytest.approx(good.upper)
