"""The rate of a weighted sum of spins, from the Lindblad equation and the input's correlations."""

from __future__ import annotations

import numpy as np

from erasure_tn.experiment import correlation
from erasure_tn.experiment.channel import Channel
from erasure_tn.experiment.problem import Problem
from erasure_tn.lower.floor import Floor
from erasure_tn.lower.measurement import Counted, Weighted
from erasure_tn.lower.moments.scope import with_twists
from erasure_tn.lower.symmetric.propagation import spin_moments
from erasure_tn.lower.symmetric.twisted.replay import replayed
from erasure_tn.numerics.arrays import Array
from erasure_tn.states.dicke import ladder


def recomputed(problem: Problem, floor: Floor) -> float:
    """⟨∂L⟩²/⟨L²⟩ as a rate, with a sum over the qubits one by one."""
    if isinstance(floor.measurement, Counted) and (twisted := with_twists(problem)):
        return replayed(twisted, floor)
    experiment, stored, n = problem.experiment, floor.measurement, problem.n
    state, order = floor.tensors[0], experiment.registers.kind_of(n)
    if not isinstance(stored, Weighted) or np.iscomplexobj(state):
        raise ValueError("it is no real state with weights")
    weights = np.broadcast_to(stored.weights, n)
    transfer = Channel(experiment, floor.time).transfer
    T, c = transfer.value[:, :4:3, ::3].real[order], transfer.value[order, 1, 1].real
    slopes = weights * -transfer.slope[order, 1, 1].imag
    slope, square = (_two if experiment.phase.lost else _one)(
        problem, floor, state / np.linalg.norm(state), weights**2 * T.T, weights * c, slopes
    )
    value = slope**2 / square if square > 1e-290 else 0.0
    return problem.rate(floor.time, problem.cycle.effective(floor.time, value)[0])


def _one(
    problem: Problem, floor: Floor, state: Array, levels: Array, pulled: Array, slopes: Array
) -> tuple[float, float]:
    """``levels`` is w²T with axes (in, out, qubit), ``pulled`` is wc, and ``slopes`` is 2gwc."""
    experiment, n, (error, missed) = problem.experiment, problem.n, problem.experiment.readout
    length, along, across, height = spin_moments(state, n)
    blur, order = correlation.blur_of(experiment, n, floor.time), experiment.registers.kind_of(n)
    weights = np.broadcast_to(floor.measurement.arrays()["weights"], n)
    square = (1 - missed) * levels.sum(axis=(1, 2)) @ [n + height, n - height] / (2 * n)
    square += missed * weights @ weights
    # σy turns into σy cos φ + σx sin φ.
    for factor, spins in (((blur.difference + blur.total) / 2, across), (blur.sines, along)):
        both = pulled @ factor @ pulled if np.ndim(factor) else factor * pulled.sum() ** 2
        own = pulled**2 @ np.broadcast_to(np.diagonal(factor) if np.ndim(factor) else factor, n)
        square += (1 - 2 * error) ** 2 * (both - own) * (spins - n) / max(n * (n - 1), 1)
    return (1 - 2 * error) * float(slopes @ blur.single[order]) * length / n, square


def _two(
    problem: Problem, floor: Floor, state: Array, levels: Array, pulled: Array, slopes: Array
) -> tuple[float, float]:
    half, total = problem.n // 2, int(floor.details["total"])
    k = np.arange(max(total - half, 0), min(total, half) + 1)
    amplitudes = state[k] if state.ndim == 1 else state[k, total - k]
    if abs(amplitudes @ amplitudes - 1) > 1e-9:
        raise ValueError("its state does not have the total that is stored beside it")
    steps = ladder(half)[k[:-1]] * ladder(half)[total - k[1:]]
    raised, lowered = np.append(0, steps * amplitudes[:-1]), np.append(steps * amplitudes[1:], 0)
    squares, pairs = [], 1.0
    for side, ones in ((slice(half), k), (slice(half, None), total - k)):
        each = (pulled[side].sum() ** 2 - pulled[side] @ pulled[side]) / max(half * (half - 1), 1)
        own = levels[..., side].mean(axis=2).T @ [ones, half - ones]
        squares.append(own + each * ones * (half - ones))
        pairs *= each
    square = (squares[0] * squares[1][::-1]).sum(axis=0) @ amplitudes**2
    moved = slopes.reshape(2, -1).mean(axis=1) @ pulled.reshape(2, -1).mean(axis=1)[::-1]
    return 2 * moved * amplitudes @ raised, square - 2 * pairs * raised @ lowered
