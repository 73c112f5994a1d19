"""Checks and gates that err."""

import math
from dataclasses import replace

import numpy as np
import oracle
import pytest
import replay

import erasure_tn as et

REAL = {"check_false_alarm": 0.006, "check_miss": 0.015, "check_dephasing": 0.001}
SLOW = {"gamma1": 0.2, "dephasing": 0.02, "decay": 0.05, "dead_time": 0.1, "reset_time": 0.3}
SLOW |= {"check_false_alarm": 0.005, "check_miss": 0.1, "check_dephasing": 0.002}


@pytest.mark.parametrize(
    ("given", "rate", "checks"),
    [
        ({"check_interval": 0.25}, 2.287158, 6),
        ({"check_false_alarm": 0.01}, 2.266926, 11),
        ({"check_dephasing": 0.01}, 2.070688, 6),
        ({"check_dephasing": 0.2}, 1.471518, 1),
        (REAL, 2.275693, 11),
        (
            {"gamma1": 0, "check_false_alarm": 0.01, "check_miss": 0.2, "check_dephasing": 0.005},
            3.287862,
            7,
        ),
        (SLOW, 2.189753, 8),
    ],
)
def test_real_checks(given, rate, checks):
    found = et.detection_limit(et.ErasureModel(**given))
    assert (found.rate, found.checks) == (pytest.approx(rate, rel=1e-5), checks)


@pytest.mark.slow
@pytest.mark.parametrize("name", [*REAL, "check_interval", "gate_error", "gate_erasure"])
def test_a_tiny_fault_is_no_jump(name):
    ideal = et.ErasureModel(gamma1=0.3, dead_time=0.05)
    real = replace(ideal, **{name: 1e-12})
    for limit in (et.detection_limit, et.ultimate_limit):
        assert limit(real).rate == pytest.approx(limit(ideal).rate, rel=2e-5)
    first, second = (et.entangled_limit(model, 3, time=0.5) for model in (ideal, real))
    assert (second.rate, second.upper) == pytest.approx((first.rate, first.upper), rel=2e-5)


def test_real_checks_against_simulated_cycles():
    model = et.ErasureModel(**SLOW | {"decay": 0.0, "check_miss": 0.4, "check_false_alarm": 0.02})
    found, rng, count = et.detection_limit(model), np.random.default_rng(0), 400_000
    step, weights = found.time / found.checks, np.abs(found.state) ** 2
    lost_at = rng.exponential(1 / np.where(rng.random(count) < weights[0], 0.2, 1.0))
    going, length = np.ones(count, bool), np.zeros(count)
    for k in range(1, found.checks):
        length += going * step
        going &= rng.random(count) < np.where(lost_at < k * step, 0.4, 1 - 0.02)
    alive = going & (lost_at > found.time)
    length += going * step + np.where(alive, 0.1, 0.3)
    kept = weights * np.exp(-np.array([0.2, 1.0]) * found.time)
    contrast = math.exp(-0.02 * found.time) * (1 - 0.002) ** (found.checks - 1)
    each = 16 * found.time**2 * contrast**2 * kept.prod() / kept.sum() ** 2
    assert alive.mean() * each / length.mean() == pytest.approx(found.rate, rel=6e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "given", "time", "floor"),
    [
        (10, {"gate_erasure": 0.02}, 0.55, 1.843851),
        (10, {"gamma1": 0, "gate_error": 0.01, "gate_erasure": 0.02}, 0.7, 3.537621),
        (20, {"gamma1": 0.25, "dephasing": 0.02, "gate_error": 0.02}, 0.45, 2.797842),
        (
            16,
            {"gamma1": 0, "gamma2": 0.1, "prior": 0.2, "gate_error": 0.03, "gate_erasure": 0.01},
            1,
            7.821755,
        ),
    ],
)
def test_the_best_state_pays_for_a_layer(n, given, time, floor):
    best = et.entangled_limit(et.ErasureModel(**given), n, time=time)
    assert floor * (1 - 5e-4) <= best.rate <= best.upper
    assert et.verify(best).ok.all()


@pytest.mark.parametrize(
    ("given", "options"),
    [
        ({"gamma1": 0.3, "decay": 0.1}, {"method": "symmetric"}),
        ({"gamma1": 0.3, "generator": 0.7, "omega": 0.4}, {"method": "mps"}),
        ({"gamma1": [[0.1], [0.5], [1.0]]}, {}),
        ({"gamma1": 0.0}, {"family": "ghz"}),
        ({"gamma1": 0.0}, {"family": "squeezed"}),
        ({"gamma1": 0.0, "decay": 0.3}, {"family": "ghz-blocks"}),
    ],
)
def test_gates_against_brute_force(given, options):
    model = et.ErasureModel(gate_error=0.08, gate_erasure=0.05, **given)
    best = et.entangled_limit(model, 3, time=0.5, **options)
    attained = oracle.tensored_qfi(model, np.asarray(best.amplitudes()), 0.5) / 1.5
    assert attained * (1 - 2e-3) <= best.rate <= attained * (1 + 1e-8)
    assert oracle.qfi_with_ancilla(model, 3, 0.5) / 1.5 <= best.upper * (1 + 1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("twists", [(1, 1), (1, 0), (0, 1), (0, 0)])
def test_a_recipe_with_faulty_gates_replayed_in_qutip(twists):
    model = et.ErasureModel(
        gamma1=0.2, gate_error=0.02, gate_erasure=0.03, readout_error=0.01, missed_erasure=0.1
    )
    options = dict(zip(("twists_before", "twists_after"), twists, strict=True))
    best = et.entangled_limit(model, 4, time=0.6, family="twisted", **options)
    information = replay.noisy_information(model, 4, best.sequence, 0.6)
    assert best.rate == pytest.approx(4 * 0.6 * information / 4, rel=1e-6)
    assert et.qfi(model, best.sequence, 0.6, n=4) == pytest.approx(4 * 0.36 * information)
    assert et.verify(best).ok.all()


def test_noise_between_two_twists_is_refused():
    with pytest.raises(et.InputError, match="at most one twist"):
        et.entangled_limit(et.ErasureModel(gate_error=0.01), 4, family="twisted", twists_after=2)


def test_the_ultimate_limit_pays_for_a_layer():
    effective_decays, times = -math.log(0.98 * 0.99**2), np.linspace(0.01, 2, 20001)
    found = et.ultimate_limit(et.ErasureModel(gate_error=0.01, gate_erasure=0.02))
    assert found.rate == pytest.approx(
        np.max(4 * times / np.expm1(times + effective_decays)), rel=1e-7
    )


@pytest.mark.slow
@pytest.mark.parametrize(("q", "first"), [(0.0, 35), (0.02, 53)])
def test_the_real_crossovers(q, first):
    (row,) = et.crossover(et.ErasureModel(gate_erasure=q, **REAL), prove=True).itertuples()
    assert (row.n_low, row.n_high, row.proved_from, row.never) == (first, first, 1, False)


def test_never_is_said_only_past_the_break_even(cli):
    found = cli("crossover", "--gate-erasure", 0.09, "--format", "json").json
    assert found["never"] is True
    assert found["break_even"] == pytest.approx(
        {"gate_error": 0.0402, "gate_erasure": 0.0788}, abs=5e-5
    )
    assert not et.crossover(et.ErasureModel(gate_erasure=0.078), max_n=3).never[0]
    assert et.crossover(et.ErasureModel(gate_erasure=0.31), "product").never[0]  # ε > 1/e
    assert not et.crossover(et.ErasureModel(gate_erasure=0.30), "product", max_n=3).never[0]


@pytest.mark.processes
def test_limits_says_when_the_product_state_wins(cli):
    answer = cli("limits", "-n", 2, "--gate-error", 0.2, "--check-dephasing", 0.3)
    assert "The highest rate is that of the product state" in answer.out


def block(k, time):
    """F of a block under a decay of 1."""
    eta = math.exp(-time)
    return 16 * time**2 * k**2 * eta**k / (1 + math.sqrt(eta**k + (1 - eta) ** k)) ** 2


@pytest.mark.parametrize(("n", "time"), [(1, 0.3), (7, 0.4), (23, 0.3), (40, 0.11), (12, 2.0)])
def test_ghz_blocks_are_the_best_split(n, time):
    most = [0.0]
    for size in range(1, n + 1):
        most.append(max(most[size - k] + block(k, time) for k in range(1, size + 1)))
    model = et.ErasureModel(gamma1=0, gamma2=0, decay=1)
    best = et.entangled_limit(model, n, time=time, family="ghz-blocks")
    assert best.rate == pytest.approx(most[n] / (n * time), rel=1e-9)
    assert et.qfi(model, best, time) == pytest.approx(most[n], rel=1e-7)
    assert et.verify(best).ok.all()


def test_ghz_blocks_of_two_sizes_are_stored_whole(tmp_path):
    model = et.ErasureModel(gamma1=0.1, decay=0.5, dead_time=0.3)
    best = et.entangled_limit(model, 5, family="ghz-blocks", repetition=3)
    best.save(tmp_path / "b.h5")
    again = et.load_result(tmp_path / "b.h5")
    assert (str(again), again.measurement.kind) == (str(best), "blocks")
    for state in (again.amplitudes(), again.mps().to_dense()):
        found = oracle.tensored_qfi(model, np.ravel(state), best.time)
        assert found / (5 * (best.time + 0.3)) == pytest.approx(best.rate, rel=1e-9)


@pytest.mark.slow
def test_the_recipe_is_the_sturdiest_of_its_equals():
    model = et.ErasureModel(gamma1=0.01, gamma2=0.02, prior=0.15)
    best = et.entangled_limit(model, 50, time=1, family="twisted")

    def off(factor):
        return {
            part: [[name, angle * (factor if name in ("rx", "ry") else 1)] for name, angle in gates]
            for part, gates in best.sequence.items()
        }

    worst = min(et.entangled_limit(model, 50, time=1, sequence=off(x)).rate for x in (0.97, 1.03))
    assert best.rate > 21.9
    assert worst >= 20.0
    assert best.details["pulse_loss"] == pytest.approx(1 - worst / best.rate, abs=1e-6)


@pytest.mark.parametrize(("name", "sign"), [("positive", 1), ("negative", -1)])
def test_twists_of_one_sign(name, sign, cli, tmp_path):
    model = et.ErasureModel(gamma1=1e-7, gamma2=1e-7, prior=0.3)
    best = et.entangled_limit(model, 6, time=1, family="twisted", twist_sign=name)
    twists = [x for gates in best.sequence.values() for gate, x in gates if gate == "twist"]
    assert min(sign * np.array(twists)) >= 0
    assert best.rate > 1.2 * et.product_limit(model, 6, time=1).rate
    best.save(tmp_path / "best.h5")
    assert cli("recipe", tmp_path / "best.h5", "--out", tmp_path).code == 0
    assert len((tmp_path / "estimates.csv").read_text().splitlines()) == 1 + 7 * 8 // 2
