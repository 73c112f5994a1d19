"""Squeezed blocks, endless probes, and qudits."""

import math
from functools import reduce

import numpy as np
import oracle
import pytest

import erasure_tn as et
from erasure_tn.lower.blocks import check, squeezed
from erasure_tn.runtime.steps import finish
from erasure_tn.solve.plan import planned
from erasure_tn.solve.task import Task
from erasure_tn.solve.verify import verify

M = et.ErasureModel
ACROSS = M(gamma1=0.2, generator="x", omega=0.3, dephasing=0.05)
TILTED = M(gamma1=0.204, generator=0.5, omega=0.329, decay=0.106, dead_time=0.05)
DECAY = M(gamma1=0, gamma2=0, decay=1)
ONE, LOWER = np.eye(4), np.diag(np.sqrt([1, 2, 3]), 1)
JX = np.pad(np.eye(3, k=1) + np.eye(3, k=-1), (0, 1)) / 2**0.5
LOSSES = [rate**0.5 * np.outer(ONE[3], ONE[i]) for i, rate in enumerate((0.1, 0.5, 1))]
SPIN = M(site=et.Site(JX, LOSSES, qubit=(0, 1, 2)), omega=0.2)
MODE = M(site=et.Site(LOWER.T @ LOWER, [LOWER], qubit=range(4)))


def maps_of(model, time):
    """A qudit's channel and its derivative, from the Lindblad equation."""
    site, d = model.site, len(model.site.qubit)
    return oracle.evolved(model.omega * site.signal, site.signal, site.jumps, time, d)


def output(maps, state, n):
    value, slope = np.ones((2, 1, 1, 1, 1)) * np.reshape([1, 0], (2, 1, 1, 1, 1))
    for _ in range(n):
        value, slope = np.kron(value, maps[0]), np.kron(slope, maps[0]) + np.kron(value, maps[1])
    return value @ state.conj() @ state, slope @ state.conj() @ state


@pytest.mark.parametrize(
    ("model", "n", "time", "least"),
    [
        (ACROSS, 12_000, None, 14.24),
        (ACROSS, 120_000, None, 16.26),
        (TILTED, 12_000, None, 5.7235),
        (SPIN, 10**6, None, 20.952),  # only the plain sum squeezes so far
        (SPIN, 1000, 1.0, 13.2506),
        (MODE, 1000, 0.7, 3.3781),
    ],
)
def test_many_probes(model, n, time, least, tmp_path):
    et.entangled_limit(model, n, time=time).save(tmp_path / "best.h5")
    best = et.load_result(tmp_path / "best.h5")
    assert best.method == "blocks" and best.rate > 0.999 * least and not verify(best).faults


@pytest.mark.parametrize("k", [1, 2])
def test_the_stored_code_amplitudes_and_observable_attain_the_rate(k):
    task, snapshot = Task.of(model=ACROSS, n=4, time=0.5), {}
    best = [finish(squeezed.best(snapshot, task.request, size, 0.5)) for size in (1, 2)][k - 1]
    stored = best.measurement
    assert check.recomputed(task.problem, best) == pytest.approx(best.rate, rel=1e-9)
    logical = oracle.from_dicke(stored.amplitudes)
    count = 4 // k
    state = reduce(np.kron, best.tensors * count) @ logical
    rho, change = output(oracle.one_qubit_maps(ACROSS, 1, 0.5)[0], state, k * count)
    ones = np.eye(3**k)
    L = sum(
        oracle.product([stored.observable if i == j else ones for j in range(count)])
        for i in range(count)
    )
    assert best.rate == pytest.approx(np.trace(2 * change @ L - rho @ L @ L).real / 2, rel=1e-8)


@pytest.mark.parametrize(
    ("model", "time", "ancillas", "lower", "upper"),
    [
        (ACROSS, 0.2, False, 17.5702, 17.5702),
        (SPIN, 1.0, False, 17.0239, 17.0239),
        (DECAY, 0.3, False, 7.1912, 13.7198),
        (DECAY, 0.3, True, 13.7198, 13.7198),
        (MODE, 0.7, False, 3.8600, 8.2860),
        (MODE, 0.7, True, 8.2851, 8.2860),
        (M(), 0.5, False, 2 / math.expm1(0.5), 2 / math.expm1(0.5)),
        (M(dead_time=0.1, reset_time=1), None, False, 1.168372, 1.168372),
        (M(gamma1=0.25), None, False, 16 / 1.5**2, 16 / 1.5**2),
    ],
)
def test_endless_probes(model, time, ancillas, lower, upper):
    best = et.entangled_limit(model, math.inf, time=time, ancillas=ancillas)
    assert (best.rate, best.upper) == pytest.approx((lower, upper), rel=1e-4)
    assert best.n == math.inf and not verify(best).faults


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(50))
def test_with_ancillas_the_bound_of_a_random_channel_is_attained(seed):
    rng = np.random.default_rng(seed)
    signal, *jumps = rng.normal(size=(4, 2, 2)) + 1j * rng.normal(size=(4, 2, 2))
    model = M(site=et.Site(signal + signal.conj().T, 0.4 * np.array(jumps)), omega=rng.uniform())
    best = et.entangled_limit(model, math.inf, time=rng.uniform(0.1, 1), ancillas=True)
    assert best.gap < 0.005


@pytest.mark.parametrize(
    ("model", "time", "words"),
    [
        (M(gamma1=0, gamma2=0), 1.0, "grows without end"),
        (M(gamma1=0, gamma2=0, t2_star=1), None, "grows without end"),
        (M(shared_dephasing=0.1), None, "falls to zero"),
        (M(laser_coherence=3, dead_time=0.1), None, "falls to zero"),
        (M(spread=0.1), None, "identical qubits"),
        (M(readout_error=0.1), None, "not known"),
    ],
)
def test_endless_probes_with_no_finite_rate_say_so(model, time, words):
    with pytest.raises(et.InputError, match=words):
        et.entangled_limit(model, math.inf, time=time)


@pytest.mark.processes
def test_endless_probes_in_a_sweep_and_in_the_commands(cli, spec, tmp_path):
    path, store = spec('n = [11, 12, "inf"]\ngamma1 = 0\ndead_time = 0.01'), tmp_path / "store"
    assert cli("sweep", path, "--out", store, "-j", 1).code == 0
    assert "3 already finished" in cli("sweep", path, "--out", store).out
    assert [row["n"] for row in cli("query", store, "--json").json] == [11, 12, "inf"]
    assert cli("verify", store).code == 0 and et.crossover(store).n_max[0] == 12
    found = cli("solve", "-n", "inf", "--gamma1", 0, "--dead-time", 0.01, "--json").json
    assert found["n"] == "inf" and found["rate"] == et.load_results(store, n=math.inf).rate[0]
    assert cli("plot", store, "--kind", "crossover").code == 0
    limits = cli("limits", "-n", 2, "--gamma1", 0, "--dead-time", 0.01, "--json").json
    assert limits["endless"] == pytest.approx(found["rate"])


@pytest.mark.parametrize(
    ("model", "time", "rates", "with_ancillas"),
    [
        (SPIN, 1.0, (2.439174, 3.478514, 4.187647), (0, 0, 0)),
        (MODE, 0.7, (1.581081, 1.951802, 2.163128), (2.159201, 2.635658, 0)),
    ],
)
def test_the_best_of_all_inputs_of_a_few_qudits(model, time, rates, with_ancillas):
    for n, (rate, higher) in enumerate(zip(rates, with_ancillas, strict=True), 1):
        best = et.entangled_limit(model, n, time=time)
        assert best.rate == pytest.approx(rate, rel=1e-6) and best.upper >= higher
        assert not verify(best).faults
    assert et.product_limit(model, time=time).rate == pytest.approx(rates[0], rel=1e-6)


@pytest.mark.parametrize("method", ["dense", "mps"])
def test_a_state_of_qudits_against_the_lindblad_equation(method):
    best = et.entangled_limit(SPIN, 3, time=1.0, method=method)
    state = np.asarray(best.amplitudes())
    exact = oracle.state_qfi(*output(maps_of(SPIN, 1.0), state, 3))
    assert 0.998 * exact < 3 * best.rate <= exact * (1 + 1e-9) and not verify(best).faults
    for form in (best, state, best.mps()):
        assert et.qfi(SPIN, form, 1.0) == pytest.approx(exact, rel=1e-8)


@pytest.mark.parametrize("method", ["mps", "blocks"])
def test_a_qudit_with_an_ancilla_is_a_probe_with_a_larger_input(method):
    """The loss of a photon tells how many there were, unless an ancilla has a copy."""
    lower = LOWER[:3, :3]
    mode = M(site=et.Site(lower.T @ lower, [lower], qubit=range(3)))
    best = et.entangled_limit(mode, 1, time=0.7, ancillas=True, method=method)
    assert best.gap < 1e-4 and best.rate > 1.1 * et.entangled_limit(mode, 1, time=0.7).rate
    assert not verify(best).faults
    pair = et.entangled_limit(SPIN, 2, time=1.0, ancillas=True, method=method)
    assert pair.rate > 0.9999 * 3.478514 and not verify(pair).faults


def test_a_qudit_with_an_idle_level_has_the_rates_of_the_qubit_inside_it():
    losses = [np.outer(ONE[3], ONE[level]) for level in range(3)]
    qudit = M(site=et.Site([1, -1, 0, 0], losses, qubit=(0, 1, 2)), dead_time=0.05)
    qubit = M(dead_time=0.05)
    for limit in (et.product_limit, et.detection_limit, et.ultimate_limit):
        assert limit(qudit).rate == pytest.approx(limit(qubit).rate, rel=1e-5)
    for n in (2, math.inf):
        rates = [et.entangled_limit(each, n).rate for each in (qudit, qubit)]
        assert rates[0] == pytest.approx(rates[1], rel=1e-4)


def test_many_qudits_with_a_large_environment_get_a_method():
    signal, *jumps = np.random.default_rng(0).normal(size=(3, 8, 8))
    model = M(site=et.Site(signal + signal.T, jumps, qubit=range(8)))
    assert planned(Task.of(model=model, n=500, time=0.1)).solver.method == "blocks"


def test_a_qudit_from_kraus_operators():
    signal = np.diag([1.0, 0, -1])
    operators = [0.9**0.5 * ONE[:, :3], *(0.1**0.5 * np.outer(ONE[3], x) for x in np.eye(3))]
    derivatives = [-1j * operators[0] @ signal, *(0 * x for x in operators[1:])]
    model = M(site=et.Site.from_kraus(np.round(operators, 7), np.round(derivatives, 7), time=1))
    assert et.entangled_limit(model, 1).rate == pytest.approx(4 * 0.9, rel=1e-6)
    assert et.entangled_limit(model, math.inf).rate == pytest.approx(4 * 0.9 / 0.1, rel=1e-4)


@pytest.mark.parametrize(
    "call",
    [
        lambda: et.entangled_limit(SPIN, 2, method="symmetric"),
        lambda: et.entangled_limit(SPIN, 2, family="ghz"),
        lambda: et.entangled_limit(MODE, 2, ancillas=True, method="mps"),
        lambda: et.monitored_limit(SPIN, 2),
        lambda: et.sequential_limit(SPIN, 2),
        lambda: et.qfi(SPIN, np.ones(8), 1.0),
    ],
)
def test_what_qudits_cannot_have_is_refused(call):
    with pytest.raises(et.InputError):
        call()
