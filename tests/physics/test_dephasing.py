"""Slow dephasing and shared dephasing, against the Lindblad equation and reference values."""

import math
from dataclasses import replace

import numpy as np
import oracle
import pytest

import erasure_tn as et
from erasure_tn.solve.question import Question
from erasure_tn.solve.verify import verify
from erasure_tn.upper import cover, tail

M = et.ErasureModel
QUIET = {"gamma1": 0, "gamma2": 0}


def at_one_time(model, time):
    """The model with a rate that dephases as much by ``time``, and the shared phase's width."""
    slow = (time / model.t2_star) ** model.stretch / time if model.t2_star else 0.0
    plain = replace(model, t2_star=np.inf, shared_dephasing=0)
    plain = replace(plain, dephasing=np.add(model.dephasing, slow).tolist())
    return plain, math.sqrt(2 * model.shared_dephasing * time)


@pytest.mark.parametrize(
    ("values", "n", "time", "rate"),
    [
        (QUIET | {"t2_star": 1}, 1, None, 1.213061),
        (QUIET | {"t2_star": 1}, 10, None, 3.836037),
        ({"t2_star": 1}, 10, None, 1.313809),
        ({"gamma1": 0.3, "t2_star": 1.5, "stretch": 1.5}, 20, 0.157, 1.781425),
        ({"shared_dephasing": 0.02}, 10, 0.5, 1.528766),
        ({"gamma1": 0, "shared_dephasing": 0.01}, 20, 0.7, 2.956099),
    ],
    ids=str,
)
def test_reference_values(values, n, time, rate):
    best = et.entangled_limit(M(**values), n, time=time)
    assert best.rate == pytest.approx(rate, rel=5e-4)
    assert not any("rising" in note for note in best.notes)


@pytest.mark.parametrize(
    "values",
    [
        {"gamma1": 0.2, "t2_star": 0.8, "decay": 0.1, "dead_time": 0.2},
        {"gamma1": [[0.1], [0.5], [1.0]], "t2_star": 2.0, "stretch": 1.3, "gate_error": 0.02},
        {"gamma1": 0.3, "shared_dephasing": 0.4, "dephasing": 0.1, "coupling": 2},
        QUIET | {"shared_dephasing": 1.0, "t2_star": 3.0, "dead_time": 0.3, "gate_erasure": 0.02},
    ],
    ids=str,
)
def test_the_floor_is_attained_and_no_state_or_time_beats_the_ceiling(values):
    best = et.entangled_limit(model := M(**values), 3)

    def rate(information, time):
        return information / (3 * (time + model.dead_time))

    plain, width = at_one_time(model, best.time)
    information = oracle.tensored_qfi(plain, best.amplitudes(), best.time, width=width)
    assert rate(information, best.time) == pytest.approx(best.rate, rel=1e-6)
    assert et.qfi(model, best, best.time) == pytest.approx(information, rel=1e-6)
    for factor in (0.4, 1.0, 2.5):
        plain, width = at_one_time(model, time := factor * best.ceiling.time)
        most = rate(oracle.qfi_with_ancilla(plain, 3, time, width=width), time)
        assert most <= (best.upper if factor == 1 else best.upper_any_time) * (1 + 1e-5)
    assert not verify(best).faults


def test_a_stretch_of_one_is_plain_dephasing():
    slow, plain = M(gamma1=0.3, t2_star=4, stretch=1), M(gamma1=0.3, dephasing=0.25)
    for limit in (et.product_limit, et.detection_limit, et.ultimate_limit):
        for more in ({}, {"decay": 0.2}, {"check_miss": 0.1, "gate_erasure": 0.01}):
            rates = [limit(replace(model, **more)).rate for model in (slow, plain)]
            assert rates[0] == pytest.approx(rates[1], rel=1e-6)
    for family in ("optimal", "squeezed-propagation", "ghz-blocks"):
        one, other = (et.entangled_limit(x, 6, family=family) for x in (slow, plain))
        assert (one.rate, one.upper) == pytest.approx((other.rate, other.upper), rel=1e-4)


@pytest.mark.parametrize("more", [{}, {"decay": 0.2}], ids=str)
def test_detection_pays_for_slow_dephasing(more):
    model = M(gamma1=0.3, t2_star=1.5, **more)
    plain = et.detection_limit(at_one_time(model, 0.9)[0], time=0.9)
    assert et.detection_limit(model, time=0.9).rate == pytest.approx(plain.rate)


def test_slow_dephasing_alone_has_no_finite_limit_and_no_heisenberg_scaling(cli):
    limit = et.ultimate_limit(M(**QUIET, t2_star=1))
    assert limit.rate == math.inf and not limit.heisenberg
    out = cli("limits", "--gamma1", "0", "--gamma2", "0", "--t2-star", "1").out
    assert "no finite limit" in out and "Heisenberg" not in out


def test_the_note_on_a_shared_phase():
    model = M(**QUIET, shared_dephasing=0.5, dead_time=0.1)
    found = {n: et.entangled_limit(model, n) for n in (1, 2, 8)}
    (note,) = found[8].remarks
    assert note.values["best"] == max(found, key=lambda n: found[n].rate)
    endless = 8 * et.ultimate_limit(model, 8).rate
    assert endless == pytest.approx(2 / 0.5) == note.values["factor"] * 8 * found[8].rate
    assert not et.entangled_limit(M(shared_dephasing=1e-4), 2).remarks


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: M(stretch=1.5), "stretch needs t2_star"),
        (lambda: M(t2_star=1, stretch=3), "from 1 to 2"),
        (lambda: M(t2_star=1, generator="x"), "t2_star needs G = σz"),
        (lambda: et.monitored_limit(M(t2_star=1), 2), "dephasing"),
        (lambda: et.sequential_limit(M(shared_dephasing=1), 2), "shared_dephasing"),
        (lambda: et.detection_limit(M(shared_dephasing=1)), "shared_dephasing"),
        (lambda: M(correlation_length=2), "correlation_length needs shared_dephasing"),
    ],
)
def test_what_cannot_be_combined_is_refused_by_name(call, cause):
    with pytest.raises(et.InputError, match=cause):
        call()


@pytest.mark.parametrize("stretch", [1.0, 1.5, 2.0])
def test_the_proof_over_t_assumes_no_faster_pace_than_slow_dephasing_has(stretch):
    """The tail bound is what endless qubits reach, so its slope is the most to be assumed."""
    problem = Question(model=M(gamma1=0.3, t2_star=1.2, stretch=stretch), n=5).problem
    early, late = (1 / tail.tail_value(problem, time) for time in (0.6, 0.6001))
    assert 0.95 < cover.growth(problem, 0.6) * 0.0001 / (late - early) <= 1
