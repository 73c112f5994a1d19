"""Undetected decay: repetition codes and ancillas, against brute force and qutip.piqs."""

import numpy as np
import oracle
import pytest
from piqs_route import piqs_qfi

import erasure_tn as et
from erasure_tn.solve.verify import verify


def model_of(*rates, **more):
    names = "gamma1", "gamma2", "dephasing", "decay", "excitation"
    return et.ErasureModel(**dict(zip(names, rates, strict=False)), **more)


@pytest.mark.parametrize(("n", "k"), [(4, 2), (5, 2), (5, 3), (3, 3)])
def test_a_code_attains_its_rate(n, k):
    model = model_of(0.1, 0.3, 0.05, 0.8, 0.1)
    best = et.entangled_limit(model, n, time=0.4, repetition=k)
    exact = oracle.tensored_qfi(model, best.amplitudes(), 0.4) / (n * 0.4)
    assert best.rate <= exact * (1 + 1e-9)  # the groups' jumps hold a little more
    assert exact <= best.rate * 1.05
    assert best.repetition == k and not verify(best).faults
    assert abs(np.vdot(best.mps().to_dense(), best.amplitudes())) == pytest.approx(1)
    assert best.rate <= et.qfi(model, best, 0.4) / (n * 0.4) * (1 + 1e-9)


def test_ancillas_attain_their_rate():
    best = et.entangled_limit(model_of(0.1, 0.3, 0.05, 0.8, 0.1), 2, time=0.4, ancillas=True)
    noise = {name: [getattr(best.model, name), 0] * 2 for name in oracle.PER_QUBIT}
    noise["coupling"] = [1, 1e-13] * 2  # the oracle makes a model of each qubit
    paired = np.einsum("ac,ab,cd->abcd", best.amplitudes().reshape(2, 2), np.eye(2), np.eye(2))
    exact = oracle.tensored_qfi(et.ErasureModel.from_qubits(**noise), paired.ravel(), 0.4)
    assert best.rate == pytest.approx(exact / (2 * 0.4), rel=1e-9)


def test_with_ancillas_a_decay_is_as_good_as_seen():
    helped = et.entangled_limit(model_of(0, 0.9, 0, 0.1), 4, time=0.9, ancillas=True)
    assert (helped.rate, helped.upper) == pytest.approx((3.200608, 3.200608), rel=1e-6)


def test_the_qfi_is_that_of_piqs():
    state = np.sin(np.pi * np.arange(1, 22) / 22)
    found = et.qfi(model_of(0, 0, 0.1, 1), state, 0.3)
    assert found == pytest.approx(piqs_qfi(state, 0.3, dephasing=0.1, decay=1), rel=1e-6)
    assert found / (4 * 0.3**2) == pytest.approx(25.96915, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "rates", "time", "floor"),
    [
        (20, (0, 0.9, 0, 0.1), 0.5, 4.10518),
        (48, (0, 0.9, 0, 0.1), 0.3, 4.92276),
        (48, (0, 0.99, 0, 0.01), 0.3, 5.39192),
        (24, (0, 0, 0, 1), 0.4, 3.35351),
        (48, (1, 1, 0.015, 0.015, 0.015), 0.35, 2.24052),
        (36, (0.25, 0.7, 0.02, 0.3), 0.4, 3.00991),
    ],
)
def test_the_reference_floors(n, rates, time, floor):
    best = et.entangled_limit(model_of(*rates), n, time=time)
    assert floor * (1 - 5e-4) <= best.rate <= best.upper
    assert not verify(best).faults


def test_a_million_qubits_come_close_to_the_asymptote():
    best = et.entangled_limit(model_of(0, 0, 0, 1), 10**6, time=0.3)
    assert best.repetition == 3 and 0.98 < best.rate / 7.19121 < 1
    assert not verify(best).faults


def test_a_vanishing_decay_changes_nothing():
    plain, faint = (et.entangled_limit(model_of(0.3, 1, 0, x), 14, time=0.5) for x in (0, 1e-9))
    assert faint.rate == pytest.approx(plain.rate, rel=1e-4)
