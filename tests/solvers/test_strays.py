"""A watched shot that guesses the level of each erasure, against its exact master equation."""

import numpy as np
import oracle
import pytest
from scipy.linalg import expm

import erasure_tn as et
from erasure_tn.experiment.watched import Shot
from erasure_tn.model.compile import compiled


def refilled_qfi(state, gamma1, time, most=40):
    """Every erasure is refilled as if |2⟩ were lost, and only their number is kept."""
    n = len(state) - 1
    level, one = np.arange(n + 1.0), np.eye(n + 1)
    jumps = np.diag(np.sqrt(n - level)), np.sqrt(gamma1) * np.diag(np.sqrt(level[1:]), 1)
    loss = sum(jump.T @ jump for jump in jumps)
    stay, count = -(np.kron(loss, one) + np.kron(one, loss)) / 2, sum(np.kron(x, x) for x in jumps)
    whole = expm(time * (np.kron(np.eye(most), stay) + np.kron(np.eye(most, k=-1), count)))
    blocks = (whole[:, : one.size] @ np.outer(state, state).ravel()).reshape(most, n + 1, n + 1)
    turn = -2j * time * np.subtract.outer(level, level)
    return sum(oracle.state_qfi(rho, turn * rho) for rho in blocks)


@pytest.mark.parametrize("gamma1", [1e-6, 1e-3, 1e-2])
@pytest.mark.parametrize("weights", [[0.6, 0.37, 0.03], [0.5, 0.5, 0], [0.1, 0.9]])
def test_the_allowance_for_stray_erasures_is_enough(gamma1, weights):
    state, n, time = np.sqrt(weights), len(weights) - 1, 2.0
    shot = Shot(compiled(et.ErasureModel(gamma1=gamma1)), n, True, guessing=True)
    clean, exact = (refilled_qfi(state, each, time) / (n * time) for each in (0, gamma1))
    floor = shot.despite_strays(clean, np.flatnonzero(state), time, time)
    assert exact * (1 - 200 * gamma1) < floor <= exact < clean


def test_a_guessing_floor_is_attained():
    best = et.monitored_limit(et.ErasureModel(gamma1=1e-4), 2, time=4)
    assert "guessing" in best.measurement.arrays() and et.verify(best).ok[0]
    exact = refilled_qfi(best.state.real, 1e-4, 4) / 8
    assert 0.98 * exact < best.rate <= exact


@pytest.mark.slow
@pytest.mark.parametrize(("n", "refill"), [(2, True), (4, False)])
def test_the_rate_does_not_jump_as_a_level_starts_to_decay(n, refill):
    dark, faint = (
        et.monitored_limit(et.ErasureModel(gamma1=x), n, refill=refill) for x in (0, 1e-9)
    )
    assert faint.rate == pytest.approx(dark.rate, rel=1e-4) and et.verify(faint).ok[0]
