"""Superpositions of product states of blocks, which serve large N where the signal is not σz."""

from dataclasses import replace
from functools import reduce

import numpy as np
import oracle
import pytest
from processes import ROOT

import erasure_tn as et
from erasure_tn.lower.blocks import check, starts
from erasure_tn.lower.blocks.arcs import DEGREE, Arcs, Shape
from erasure_tn.lower.blocks.search import rung_of
from erasure_tn.lower.floor import Floor, Stop
from erasure_tn.lower.measurement import Network
from erasure_tn.lower.resets import with_own_pause
from erasure_tn.runtime.steps import finish
from erasure_tn.solve.bracket import floor_alone
from erasure_tn.solve.plan import planned
from erasure_tn.solve.task import Task
from erasure_tn.solve.verify import verify
from erasure_tn.states.code import Code

M = et.ErasureModel
ACROSS = M(gamma1=0.2, generator="x", omega=0.3, dephasing=0.05)
TILTED = M(gamma1=0.1, generator=0.6, omega=0.7, decay=0.2, dead_time=0.1)
#: The probes, those in a block, the branches, the states on each, and whether there are ancillas.
KINDS = [(4, 1, 1, 5, False), (5, 1, 2, 1, False), (3, 1, 2, 4, True), (7, 2, 1, 4, False)]


def random_arcs(n, size, branches, states, ancillas, seed):
    """An objective, and a vector with two random terms."""
    problem, rng = (
        Task.of(model=TILTED, n=n, ancillas=ancillas).problem,
        np.random.default_rng(seed),
    )
    rows, levels = min(states, 3), problem.probe.levels**size
    curve = rng.normal(size=(branches, rows, problem.probe.dimension**size, 2)) @ [1, 1j]
    curve[:, 1:] *= (1 + branches) ** -1 / (n // size) ** 0.5
    if branches == 2:
        curve[1, 0] = curve[0, 0] + curve[1, 0] * min(1, 2 / n**0.5)
    profile = 0.3 * rng.normal(size=(branches, min(DEGREE + 1, states)))
    shape = Shape(curve, profile, np.zeros((0, levels, levels)), 0.4)
    arcs, x = Arcs.around(problem, size, states, shape)
    for _ in range(2):
        x = arcs.with_term(x, 0.05 * rng.normal(size=(len(arcs.operators), 2)) @ [1, 1j])
    return arcs, x


def brute_force(model, time, state, measurement, n, size, ancillas):
    """2 tr(ρ̇L) − tr(ρL²) of ``n`` probes, with ρ from the Lindblad equation."""
    maps, one = oracle.one_qubit_maps(model, 1, time)[0], np.eye(1 + ancillas)
    maps = np.einsum("xpqij,ab,cd->xpaqcibjd", maps, one, one)
    value, slope = maps.reshape(2, *np.repeat([maps.shape[1] * len(one), 2 * len(one)], 2))

    def sent(channel, matrix):
        done, d = len(matrix), channel.shape[2]
        matrix = matrix.reshape(done, d, matrix.shape[1] // d, done, d, -1)
        out = np.einsum("pqij,aibcjd->apbcqd", channel, matrix, optimize=True)
        return out.reshape(done * len(channel), matrix.shape[2], done * len(channel), -1)

    count = n // size
    vector = sum(
        c * reduce(np.kron, [u] * count)
        for c, u in zip(measurement.amplitudes, state.T, strict=True)
    )
    rho = np.outer(vector, vector.conj())[None, :, None] / np.vdot(vector, vector)
    change = 0 * rho
    for _ in range(count * size):
        rho, change = sent(value, rho), sent(value, change) + sent(slope, rho)
    half = sum(
        reduce(np.kron, [term if i == j else factor for j in range(count)])
        for term, factor in zip(measurement.terms, measurement.factors, strict=True)
        for i in range(count)
    )
    L = half + half.conj().T
    return np.vdot(L, 2 * change[:, 0, :, 0] - L @ rho[:, 0, :, 0]).real


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_any_arcs_attain_their_rate_in_the_lindblad_equation(kind, seed):
    (n, size, *_, ancillas), (arcs, x) = kind, random_arcs(*kind, seed)
    rate, time, state, measurement = arcs.attained(x)
    information = brute_force(TILTED, time, state, measurement, n, size, ancillas)
    assert rate == pytest.approx(information / n / (time + TILTED.dead_time), rel=1e-7)
    floor = Floor(
        rate=rate,
        time=time,
        stopped=Stop.GIVEN,
        basis="blocks",
        tensors=[state],
        measurement=measurement,
        details={"code_size": size},
        code=Code(ancillas=ancillas),
    )
    assert check.recomputed(arcs.problem, floor) == pytest.approx(rate, rel=1e-7)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", [*KINDS, (1000, 1, 1, 30, False), (300, 1, 2, 5, False)], ids=str)
def test_the_gradient_is_the_slope_of_the_rate(kind, seed):
    arcs, x = random_arcs(*kind, seed)
    gradient, step = arcs(x)[1], 1e-6 * np.random.default_rng(seed).normal(size=len(x))
    for move in (step, step * (np.arange(len(x)) == len(x) - 1)):
        change = (arcs(x + move)[0] - arcs(x - move)[0]) / 2
        assert gradient @ move == pytest.approx(change, rel=1e-3, abs=1e-9)


@pytest.mark.parametrize(("n", "least"), [(1000, 11.92), (12_000, 15.1), (100_000, 17.0)], ids=str)
def test_many_qubits_beat_an_mps_and_a_plain_sum(n, least, tmp_path):
    """An MPS of 1,000 qubits reaches 11.92, and the plain sum 14.24 and 16.13 at the other two."""
    et.entangled_limit(ACROSS, n).save(tmp_path / "best.h5")
    best = et.load_result(tmp_path / "best.h5")
    assert best.measurement.kind == "product-sum" and not verify(best).faults
    assert best.rate > least and f"a superposition of {best.state.shape[1]} states" in str(best)
    assert "every probe is in one state" in str(best) and best.details["code_size"] == 1


@pytest.mark.parametrize("n", [130, 10**6])
def test_noise_that_a_ghz_state_corrects_leaves_the_heisenberg_limit(n):
    best = et.entangled_limit(M(gamma1=0, gamma2=0, generator="x", dephasing=0.3), n, time=1e-4)
    assert best.rate == pytest.approx(4 * n * 1e-4, rel=1e-2) and not verify(best).faults


@pytest.mark.parametrize("seed", range(3))
def test_a_million_probes_in_a_short_shot_keep_their_digits(seed):
    """The best cat is then read by terms that are a million times as large as what they add."""
    signal, jump = np.random.default_rng(seed).normal(size=(2, 2, 2, 2)) @ [1, 1j]
    model = M(site=et.Site(signal + signal.conj().T, [0.01 * jump]))
    best = et.entangled_limit(model, 10**6, time=0.002)
    assert verify(best).rate == pytest.approx(best.rate, rel=1e-7) and best.gap < 0.5


def test_a_cat_narrows_once_it_has_more_probes_than_it_can_keep_coherent():
    """Nothing in this noise tells its two states apart, so their distance has no gradient."""
    problem = Task.of(
        model=M(gamma1=0, gamma2=0, generator="x", dephasing=0.373, omega=0.155), n=10**5, time=0.5
    ).problem
    start = starts.cat(problem, np.array([[1, 1], [1, -1]]) / 2**0.5, np.random.default_rng(0))
    arcs, x = Arcs.around(problem, *start)
    assert np.exp(arcs(arcs.with_term(x, np.zeros(len(arcs.operators))))[0]) > 700


def test_a_signal_that_can_be_turned_into_sigma_z_reaches_any_n():
    turned, plain = (et.entangled_limit(M(generator=x), 20_000, time=0.1) for x in ("x", "z"))
    assert turned.method == "blocks" and turned.rate == pytest.approx(plain.rate, rel=1e-3)


@pytest.mark.parametrize("n", [130, 20_000])
def test_a_long_result_has_the_bounds_of_its_own_measurement(n):
    best = et.entangled_limit(TILTED, n, time=0.3, tol=1e-2)
    lower, upper = et.qfi_bounds(TILTED, best, 0.3)
    assert lower == pytest.approx(best.rate * n * 0.4, rel=1e-7)
    assert upper == pytest.approx(best.upper * n * 0.4, rel=1e-2)


def test_a_changed_term_fails_the_check():
    best = et.entangled_limit(ACROSS, 130, time=0.3, tol=1e-2)
    terms = best.measurement.terms.copy()
    terms[1] *= 1.1
    floor = replace(best._floor, measurement=replace(best.measurement, terms=terms))
    assert "the state gives" in str(verify(replace(best, _floor=floor)).faults)


@pytest.mark.parametrize("model", [ACROSS, M(gamma1=0, gamma2=0, generator=0.6, decay=1)])
def test_the_result_is_a_state_like_any_other(model):
    best = et.entangled_limit(model, 6, time=0.2, method="blocks")
    state = np.asarray(best.mps().to_dense()).ravel()
    exact = oracle.tensored_qfi(model, state, 0.2)
    assert 0.98 * exact < 6 * 0.2 * best.rate <= exact * (1 + 1e-9)
    assert et.qfi(model, best, 0.2) == pytest.approx(exact, rel=1e-7)
    assert abs(np.vdot(best.amplitudes(), state)) == pytest.approx(1)
    assert et.entangled_limit(model, 6, time=0.2, start=best).rate > 0.999 * best.rate


@pytest.mark.parametrize(("n", "ancillas"), [(7, False), (130, False), (9, True)])
def test_the_pause_for_resets_is_that_of_the_same_state_as_an_mps(n, ancillas):
    model = M(gamma1=0, gamma2=0.02, generator=0.6, decay=1, dead_time=0.01, reset_time=1)
    best = et.entangled_limit(model, n, time=0.2, method="blocks", ancillas=ancillas, tol=1e-3)
    plain = replace(best._floor, rate=1.0)
    chain = replace(plain, basis="mps", tensors=best._guess.tensors, measurement=Network())
    rates = [with_own_pause(best._problem, each).rate for each in (plain, chain)]
    assert rates[0] == pytest.approx(rates[1], rel=1e-6) and rates[0] > 1.001
    assert not verify(best).faults


def rate_of(device, n):
    return finish(floor_alone({}, planned(Task.from_parameters(device | {"n": n})))).rate


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 15, 22, 29, 39, 56])
def test_the_floor_does_not_fall_as_n_grows(seed, monkeypatch):
    """The method changes after 120 qubits, and the rung after 1,122. There the manual allows 1%."""
    monkeypatch.syspath_prepend(ROOT)
    from benchmarks.tilted import device

    rates = [rate_of(device(seed), n) for n in (500, 1000, 1001, 2000, 10**4, 10**6)]
    assert (rates >= 0.997 * np.maximum.accumulate(rates)).all()
    for last in (120, 1122):
        assert rate_of(device(seed), last + 1) > 0.99 * rate_of(device(seed), last)


def test_neighbours_share_a_search_that_is_for_nearly_as_many_probes():
    rungs = np.array([rung_of(n) for n in range(1, 20_000)])
    assert (np.diff(rungs) >= 0).all() and len(set(rungs[120:])) < 40
    assert (rungs / np.arange(1, 20_000) > 0.86).all() and (rungs <= np.arange(1, 20_000)).all()
