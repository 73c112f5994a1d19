"""Detection with control: its reference values, a replay in QuTiP, and its ceiling."""

import json
import math
from dataclasses import replace

import numpy as np
import oracle
import pytest
import qutip as qt
from scipy.integrate import simpson

import erasure_tn as et
from erasure_tn.duals import bellman
from erasure_tn.lower.controlled.check import replayed
from erasure_tn.lower.controlled.pulsed_cycle import PulsedCycle
from erasure_tn.lower.controlled.schedule import Schedule
from erasure_tn.model.compile import compiled
from erasure_tn.solve.bracket import solved
from erasure_tn.solve.task import Task
from erasure_tn.solve.verify import verify
from erasure_tn.upper import bellman as certificate
from erasure_tn.upper.bellman import proof_of
from erasure_tn.upper.control import _sampled

M = et.ErasureModel
CHECKS = {"check_false_alarm": 0.006, "check_miss": 0.015, "check_dephasing": 0.001}


@pytest.mark.parametrize(
    ("values", "rate"),
    [
        ({}, 2.59044),
        ({"gamma1": 0.5}, 3.5130),
        ({"gamma1": 0.25}, 4.4016),
        ({"gamma1": 0.1}, 5.3640),
        ({"gamma1": 0.01}, 6.5382),
        ({"gamma1": 0}, 6.835),
        ({"gamma1": 0, "dead_time": 0.3}, 5.789),
        ({"gamma1": [1, 0], "gamma2": [0, 1]}, 2.9429),
        ({"gamma1": [0.3, 0], "gamma2": [0, 1], "dead_time": 0.1}, 4.3502),
        ({"gamma1": 0.1, "generator": "x"}, 10.0715),
        ({"gamma1": 0.1, "generator": math.pi / 4}, 8.3196),
        ({"gamma1": 0, "generator": math.pi / 4}, 13.154),
        ({"gamma1": 0, "generator": "x"}, 16.0),
    ],
    ids=str,
)
def test_the_bracket_holds_the_rate_from_a_grid_of_frames(values, rate):
    best = et.controlled_limit(M(**values))
    assert rate * (1 - 1e-3) <= best.rate <= best.upper
    assert rate * (1 - 2e-5) <= best.upper <= rate * 1.005


@pytest.mark.parametrize(
    ("values", "pulses", "rate", "intervals"),
    [
        ({}, None, 2.371676, 17),
        ({"gamma1": 0}, None, 5.656395, 18),
        ({"gamma1": 0}, 0, 3.811221, 15),
        ({"gamma1": 0.2, "dephasing": 0.02, "dead_time": 0.1}, None, 3.470364, 16),
    ],
    ids=str,
)
def test_real_checks(values, pulses, rate, intervals):
    best = et.controlled_limit(M(**values, **CHECKS), pulses)
    assert best.rate == pytest.approx(rate, rel=1e-5)
    assert best.checks == len(best.schedule) == intervals


def test_good_checks_and_faint_noise_approach_the_ideal_rate():
    ideal = et.controlled_limit(M(gamma1=0.1))
    for fault in ({"check_false_alarm": 1e-7}, {"dephasing": 1e-7}, {"decay": 1e-7}):
        real = et.controlled_limit(M(gamma1=0.1, **fault))
        assert real.rate == pytest.approx(ideal.rate, rel=1e-3)
        assert real.upper == pytest.approx(ideal.upper, rel=1e-4)


def qutip_rate(model, table):
    """The classical information of the erasures, and the QFI of the survivor, by differences."""
    rates, step = np.atleast_2d(np.transpose([model.gamma1, model.gamma2])), 1e-5
    signal, loss = qt.Qobj(oracle.signal(model)[:2, :2]), qt.Qobj(np.diag(rates.sum(axis=0)))
    states, information, length = [qt.basis(2, 0)] * 3, 0.0, 0.0
    for x, y, z, wait in table.to_numpy():
        turn = (-0.5j * (x * qt.sigmax() + y * qt.sigmay() + z * qt.sigmaz())).expm()
        times, paths = np.linspace(0, wait, 2 * math.ceil(wait / 0.02) + 1), []
        for omega, state in zip(model.omega + step * np.array([0, 1, -1]), states, strict=True):
            move = ((-1j * omega * signal - loss / 2) * times[1]).expm()
            paths.append([turn * state])
            for _ in times[1:]:
                paths[-1].append(move * paths[-1][-1])
        states = [path[-1] for path in paths]
        levels = np.abs([[state.full().ravel() for state in path] for path in paths]) ** 2
        flows, above, below = levels @ rates.T
        information += simpson((((above - below) / (2 * step)) ** 2 / flows).sum(axis=1), x=times)
        length += simpson(levels[0].sum(axis=1), x=times)
    rho, above, below = (state.proj().full() for state in states)
    information += oracle.state_qfi(rho, (above - below) / (2 * step))
    return information / (length + model.dead_time)


@pytest.mark.parametrize(
    ("values", "pulses"),
    [
        ({"gamma1": 0.1}, None),
        ({"gamma1": 0.0, "dead_time": 0.2}, 3),
        ({"gamma1": [0.3, 0.1], "gamma2": [0.1, 1], "generator": 0.7, "omega": 0.4}, None),
    ],
    ids=str,
)
def test_qutip_replays_the_schedule(values, pulses):
    best = et.controlled_limit(model := M(**values), pulses)
    assert list(best.schedule) == ["rx", "ry", "rz", "wait"]
    assert qutip_rate(model, best.schedule) == pytest.approx(best.rate, rel=1e-6)


def drawn(seed):
    rng = np.random.default_rng(seed)
    states, scale = rng.integers(1, 3), 10 ** rng.uniform(-2, 2)
    rates = scale * 10 ** rng.uniform(-2, 0, (2, states))
    rates[0] *= rng.uniform() < 0.8
    values = {"gamma1": rates[0].tolist(), "gamma2": rates[1].tolist()}
    values |= {"generator": rng.uniform(0, math.pi) * (rng.uniform() < 0.4), "omega": 0.2 * scale}
    values |= {"dead_time": rng.choice([0, 0.3]) / scale, "coupling": rng.choice([1, -2])}
    if rng.uniform() < 0.25:
        values[rng.choice(["dephasing", "decay", "excitation"])] = 0.1 * scale
    return M(**values), rng, scale


@pytest.mark.parametrize(
    "seed", [*range(3), *(pytest.param(x, marks=pytest.mark.slow) for x in range(3, 10))]
)
def test_the_classes_are_in_order_and_no_schedule_beats_the_ceiling(seed):
    assert not disorder(seed)


def disorder(seed):
    model, rng, scale = drawn(seed)
    best, cycle = et.controlled_limit(model), PulsedCycle(compiled(model))
    rates = [et.product_limit(model).rate, et.detection_limit(model).rate, best.rate, best.upper]
    rates.append(et.ultimate_limit(model).rate)
    faults = [rates] if (np.array(rates[:-1]) > np.array(rates[1:]) * (1 + 1e-6)).any() else []
    pulses, waits = np.split(best.schedule.to_numpy(), [3], axis=1)
    waits = np.minimum(waits.ravel(), 30 / scale)
    for size in (1e-3, 1e-2, 0.1, 1.0):
        near = Schedule(pulses + size * rng.normal(size=pulses.shape), waits)
        far = Schedule(size * rng.normal(size=(6, 3)), rng.exponential(1 / scale, 6))
        faults += [rate for x in (near, far) if (rate := cycle.rate(x)) > best.upper]
    return faults


@pytest.mark.parametrize(
    "values",
    [
        {"gamma1": 0.1},
        {"gamma1": 0.0, "dead_time": 0.3, "reset_time": 1.0},
        {"gamma1": 0.1, "dead_time": 3.0, "reset_time": 0.0},
        {"gamma1": [0.3, 0], "gamma2": [0, 1], "generator": 0.6},
        {"gamma1": 0.2, "generator": "x"},
    ],
    ids=str,
)
def test_a_spoilt_certificate_still_proves_a_ceiling(values, monkeypatch):
    model = M(**values)
    qubit, floor = bellman.watched_qubit(compiled(model)), et.controlled_limit(model).rate
    rate, cells = bellman.solved(qubit)
    spoilt = [(share * rate, cells) for share in (0.0, 0.9, 0.99)]
    spoilt += [(0.9 * rate, cells[:count]) for count in (2, 30, 300)]
    for column in (1, 2, 3):
        for factor in (-1, 0, 0.8, 1.2):
            spoilt.append((0.9 * rate, cells * np.where(np.arange(4) == column, factor, 1)))
    spoilt += [(x * rate, cells * [1, 0, 1, 1] - [0, y, 0, 0]) for x in (0, 0.5) for y in (1, 9)]
    spoilt += [(0.9 * rate, cells[::stride]) for stride in (100, 300)]
    monkeypatch.setattr(certificate, "PIECES", 1)  # wide pieces, whose two ends differ
    for solution in map(bellman.Solution._make, spoilt):
        proven, v, U = proof_of(qubit, solution)
        assert (np.maximum(-(v**2), -proven * qubit.dead_time) <= U).all()
        assert proven * bellman.scale(compiled(model)) >= floor
        assert proven * (1 + 1e-9) >= _sampled(qubit, solution)


@pytest.mark.parametrize(
    "values",
    [
        {"gamma1": 0.2, "dephasing": 0.1, "generator": 0.7, "omega": 0.3, "dead_time": 0.1},
        {"gamma1": 0.2, "decay": 0.1, "dead_time": 0.1, "reset_time": 0.3, **CHECKS},
    ],
    ids=str,
)
def test_the_gradient_and_the_second_route(values):
    cycle, rng = PulsedCycle(compiled(model := M(**values))), np.random.default_rng(0)
    pulses, waits = rng.normal(size=(4, 3)), rng.uniform(0.2, 0.6, 4)
    value, by_pulses, by_waits = cycle.gradient(Schedule(pulses, waits))
    turn, delay = 1e-6 * rng.normal(size=(4, 3)), 1e-6 * rng.normal(size=4)
    change = cycle.gradient(Schedule(pulses + turn, waits + delay))[0] - value
    assert change == pytest.approx(np.sum(by_pulses * turn) + by_waits @ delay, rel=1e-4)
    assert replayed(compiled(model), Schedule(pulses, waits)) == pytest.approx(
        math.exp(value), rel=1e-8
    )


def test_units_levels_and_unequal_qubits():
    one, other = (et.controlled_limit(M(gamma1=x)) for x in (0.1, 1.0))
    swapped = et.controlled_limit(M(gamma1=1000.0, gamma2=100.0, coupling=2))
    assert (250 * swapped.rate, 250 * swapped.upper) == pytest.approx((one.rate, one.upper))
    both = et.controlled_limit(M.from_qubits(gamma1=[0.1, 1.0, 0.1], gamma2=[1.0] * 3))
    assert both.rate == pytest.approx((2 * one.rate + other.rate) / 3)
    assert both.upper == pytest.approx((2 * one.upper + other.upper) / 3)
    assert both.schedule.qubit.value_counts()[[0, 1, 2]].tolist() == [
        len(one.schedule),
        1,
        len(one.schedule),
    ]


def test_a_noiseless_qubit_meets_its_ceiling():
    best = et.controlled_limit(M(gamma1=0, gamma2=0, max_time=2, dead_time=1))
    assert (best.rate, best.upper) == pytest.approx((16 / 3, 16 / 3))


def test_more_pulses_gain_and_a_cap_is_kept():
    found = [et.controlled_limit(M(gamma1=0), count) for count in (0, 1, 2, 4, 8)]
    assert found[0].rate == et.detection_limit(M(gamma1=0)).rate
    assert [len(each.schedule) for each in found] == [1, 2, 3, 5, 9]
    assert (np.diff([each.rate for each in found]) > 0.2).all()
    assert found[2].rate > 4.262835  # with checks only at the pulses


@pytest.mark.parametrize(
    ("values", "pulses", "cause"),
    [
        ({"prior": 0.1}, None, "prior"),
        ({"readout_error": 0.1, "generator": "x"}, None, "readout"),
        ({}, -1, "pulses"),
    ],
)
def test_refusals(values, pulses, cause):
    with pytest.raises(et.InputError, match=cause):
        et.controlled_limit(M(**values), pulses)


def test_verify_finds_a_changed_schedule_or_certificate():
    good = solved(Task.of(model=M(gamma1=0.1), n=None, strategy="controlled", pulses=2))
    assert not verify(good).faults
    steps = good.measurement.steps * [1, 1, 1.01, 1, 1]
    floor = replace(good._floor, measurement=replace(good.measurement, steps=steps))
    assert "the state gives" in verify(replace(good, _floor=floor)).faults[0]
    assert "pulses" in verify(replace(good, _task=good._task.changed(pulses=1))).faults[0]
    other = solved(Task.of(model=M(gamma1=0.2), n=None, strategy="controlled", pulses=0))
    assert "certificate gives" in verify(replace(good, ceiling=other.ceiling)).faults[0]


def test_a_stored_schedule_is_written_and_drawn(cli, tmp_path):
    path = tmp_path / "two.h5"
    assert not cli(
        "solve", "--gamma1", "0", "--strategy", "controlled", "--pulses", "2", "--save", path
    ).code
    steps = json.loads(cli("recipe", path, "--json").out)["schedule"]
    table = et.controlled_limit(M(gamma1=0), 2).schedule
    assert [step["wait"] for step in steps] == table.wait.tolist()
    result = et.load_result(path)
    assert result.plot().axes[0].lines[0].get_ydata() == pytest.approx(table.ry)
    with pytest.raises(et.InputError, match="no state of N qubits"):
        result.amplitudes()


@pytest.mark.parametrize(
    ("values", "first", "last"),
    [
        ({"gamma1": 0.1}, 112, 112),
        pytest.param({}, 97, 97, marks=pytest.mark.slow),
        pytest.param(CHECKS, 48, 97, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_the_crossover_has_the_rival_s_bracket(values, first, last):
    row = et.crossover(M(**values), "controlled").iloc[0]
    assert (row.n_from, row.n_to, row.decided) == (first, last, first == last)
    assert row.rival < row.rival_upper


def test_the_default_crossover_says_what_control_does(cli):
    assert "reaches 5.3635" in (out := cli("crossover", "--gamma1", "0.1").out)
    assert "detection with pulses at N = 112" in out
