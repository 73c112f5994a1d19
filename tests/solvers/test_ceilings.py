import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import models, times
from scipy.stats import binom

import erasure_tn as et
from erasure_tn.solve.question import Question
from erasure_tn.upper.table import BOUNDS

COUNTING, EXTENSION = BOUNDS["counting"], BOUNDS["channel-extension"]


def ceiling_at(bound, model, n, time):
    return bound.at(Question(model=model, n=n).problem, time)


def plain_counting_bound(n, q1, q2, support, weights, rates):
    """maxₙ αₙ(h) from untruncated tables."""
    level = np.arange(n + 1)
    first, second = binom.pmf(level, level[:, None], q1), binom.pmf(level, n - level[:, None], q2)
    x, prior = 2.0 * level - n, np.bincount(support, weights, n + 1)
    mean = (first.T * prior * x) @ second / ((first.T * prior) @ second + 1e-300)
    return max(4 * first[k] @ (x[k] - mean) ** 2 @ second[k] for k in level)


@pytest.mark.parametrize(("n", "gamma1", "time"), [(6, 0.3, 0.8), (90, 0, 0.4), (400, 0.5, 0.2)])
def test_a_certificate_proves_its_ceiling_without_any_truncation(n, gamma1, time):
    ceiling = ceiling_at(COUNTING, et.ErasureModel(gamma1=gamma1), n, time)
    lost = -np.expm1(-time * np.array([gamma1, 1]))
    plain = plain_counting_bound(n, *lost, **ceiling.certificate) * time / n
    assert plain <= ceiling.rate <= plain * (1 + 1e-9)


@pytest.mark.parametrize(
    ("n", "time", "most"), [(3, 0.73, 1.6413105), (1000, 0.14, 3.209409), (10_000, 0.066, 3.594918)]
)
def test_the_check_points(n, time, most):
    assert most * (1 - 1e-5) < ceiling_at(COUNTING, et.ErasureModel(), n, time).rate <= most


@given(models(), times, st.integers(0, 99))
def test_no_state_beats_the_extension_ceiling(model, time, seed):
    ceiling = ceiling_at(EXTENSION, model, 3, time)
    ghz = np.linalg.eigh(oracle.signal(model))[1]
    states = oracle.random_state(8, seed), sum(np.kron(np.kron(v, v), v) for v in ghz.T)
    assert max(oracle.qfi(model, state, time) for state in states) <= 3 * time * ceiling.rate


@given(models(), times)
def test_for_one_qubit_the_extension_ceiling_is_the_optimum_with_an_ancilla(model, time):
    exact = oracle.qfi_with_ancilla(model, 1, time) / time
    assert exact * (1 - 1e-6) <= ceiling_at(EXTENSION, model, 1, time).rate <= exact * (1 + 1e-3)


@pytest.mark.parametrize("time", [0.01, 0.125])
def test_the_extension_ceiling_of_many_unequal_qubits_is_tight(time):
    # It lies close to the mean of the closed forms for 120 copies of each qubit.
    rates = np.linspace(0.7, 1.3, 120)
    array = et.ErasureModel.from_qubits(gamma1=rates, gamma2=rates)
    alike = [4 * time / (np.expm1(rate * time) + 1 / 120) for rate in rates]
    assert ceiling_at(EXTENSION, array, 120, time).rate == pytest.approx(np.mean(alike), rel=0.02)


def test_a_worse_certificate_gives_a_higher_ceiling():
    model = et.ErasureModel(gamma1=0.5)
    best = ceiling_at(COUNTING, model, 12, 0.6)
    flat = best.certificate | {"support": np.arange(13), "weights": np.full(13, 1 / 13)}
    assert COUNTING.ceiling(Question(model=model, n=12).problem, 0.6, flat).rate > 1.01 * best.rate


@pytest.mark.slow
@pytest.mark.parametrize(("n", "gamma1"), [(3, 0), (4, 0.03), (7, 0), (16, 0.01), (45, 0)])
def test_the_search_over_time_finds_the_highest_of_several_peaks(n, gamma1):
    model = et.ErasureModel(gamma1=gamma1)
    best = et.entangled_limit(model, n)
    scan = [ceiling_at(COUNTING, model, n, t).rate for t in best.time * np.geomspace(0.6, 1.6, 60)]
    assert max(scan) <= best.upper * (1 + 1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("omega", [3, 10, 30])
def test_the_search_over_time_finds_the_highest_crest_of_a_ripple(omega):
    model = et.ErasureModel(gamma1=0, generator="x", omega=omega)
    best, product = et.entangled_limit(model, 2), et.product_limit(model)
    crests = np.pi / omega * np.array([-2, -1, -0.5, 0.5, 1, 2]) / 2
    for shift in crests:
        other = et.entangled_limit(model, 2, time=best.time + shift)
        assert other.upper <= best.upper
        assert other.rate <= best.rate
    assert (
        max(et.product_limit(model, time=t).rate for t in np.linspace(1.5, 2.5, 60)) <= product.rate
    )


def test_each_model_names_its_ceiling():
    def kind(**arguments):
        return et.entangled_limit(et.ErasureModel(**arguments), 2, time=0.5).ceiling.kind

    assert kind(gamma1=0.5) == kind(dephasing=0.5) == "counting"
    assert kind(gamma1=0.5, generator="x") == "polynomial"
    assert kind(gamma1=[[0.5], [1.0]]) == "species"
    assert kind(gamma1=[[0.5], [1.0]], generator="x") == "channel-extension"
