"""Measuring the collective spin for G = σz: error propagation, and the input that suits it best.

With Y = Σσy over the survivors, F ≥ (∂⟨Y⟩)² / ⟨Y²⟩. For a real symmetric input,

    ∂⟨Y⟩/t = 2c ⟨Σσx⟩,    ⟨Y²⟩ = c² (⟨(Σσy)²⟩ − N) + s₁⟨n⟩ + s₂⟨N − n⟩.

For qubits that differ these are means: over the qubits, and for c² over their pairs.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from erasure_tn.experiment.cycle import Cycle
from erasure_tn.experiment.experiment import Experiment
from erasure_tn.experiment.local_channel import local_channel
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.timing import longest_time, typical_time
from erasure_tn.experiment.zchannel import ZChannel, z_channel
from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.ground_state import ground_state
from erasure_tn.states.dicke import ladder

#: A Gaussian state is cut this many widths from its centre.
_REACH = 9


class Survival(NamedTuple):
    """What the noise leaves: of the signal, of a pair's correlation, and of each level."""

    signal: float
    pairs: float
    levels: Array

    @classmethod
    def of(cls, channel: ZChannel) -> Survival:
        return cls(channel.c, channel.c**2, channel.kept)

    def diagonal(self, n: int) -> Array:
        """The part of ⟨Y²⟩ that is diagonal in the Dicke basis."""
        level = np.arange(n + 1)
        return self.levels[0] * level + self.levels[1] * (n - level) - self.pairs * n


def survival(experiment: Experiment, n: int, time: float) -> Survival:
    """The ``Survival`` of ``n`` qubits. Those of negative coupling are taken upside down."""
    qubits, weight = experiment.registers, experiment.registers.shares
    levels, visibility = np.exp(-time * qubits.erasure), np.exp(-time * qubits.coherence)
    visibility *= np.exp(-experiment.registers.slow_decay(time))
    for kind in (
        range(len(weight))
        if local_channel(experiment).flips
        or experiment.gated
        or not local_channel(experiment).named
        else ()
    ):
        channel = z_channel(experiment, time, kind)
        levels[kind], visibility[kind] = channel.kept, channel.c
    mean, square = weight @ visibility, weight @ visibility**2
    pairs = mean**2 - (square - mean**2) / max(n - 1, 1)
    signal = float(weight @ (visibility * np.abs(qubits.coupling)))
    return Survival(signal, pairs, weight @ qubits.upright(levels))


class Moments(NamedTuple):
    """⟨Σσx⟩, ⟨(Σσx)²⟩, ⟨(Σσy)²⟩ and ⟨Σσz⟩."""

    length: float
    along: float
    across: float
    height: float


def spin_moments(state: Array, n: int, first: int = 0) -> Moments:
    """The moments of real unit Dicke amplitudes that begin at index ``first``."""
    level, state = np.arange(first - 1, first + len(state) + 1), np.pad(state, 1)
    steps = np.sqrt(np.maximum((level[:-1] + 1.0) * (n - level[:-1]), 0))
    raised, lowered = np.append(0, steps * state[:-1]), np.append(steps * state[1:], 0)
    along, across = (float(each @ each) for each in (raised + lowered, raised - lowered))
    return Moments(float(2 * state @ raised), along, across, float((2.0 * level - n) @ state**2))


def propagated(left: Survival, n: int, moments: Moments, width: float = 0.0) -> float:
    """The error-propagation bound on F/t² of the output, averaged over a prior of this width."""
    length, along, across, height = moments
    across -= (along - across) * math.expm1(-2 * width**2) / 2
    square = left.pairs * (across - n) + left.levels @ [n + height, n - height] / 2
    signal = 2 * left.signal * length * math.exp(-(width**2) / 2)
    return float(signal**2 / square) if square > 0 else 0.0


def wineland(n: int, moments: Moments) -> float:
    """ξ² = N Var(J_y)/|⟨J⟩|²."""
    return n * moments.across / (moments.length**2 + moments.height**2)


def gaussian(n: int, tilt: float, log_width: float) -> tuple[Array, int]:
    """Gaussian Dicke amplitudes, for any real parameters; and the index at which they begin."""
    centre, width = n * (1 + math.tanh(tilt)) / 2, max(n * math.exp(min(log_width, 0)), 0.3)
    first = max(0, int(centre - _REACH * width))
    level = np.arange(first, min(n, int(centre + _REACH * width)) + 1)
    state = np.exp(-(((level - centre) / width) ** 2) / 4)
    return state / np.linalg.norm(state), first


def best_gaussian(problem: Problem) -> tuple[float, float, Moments]:
    """The rate, the time and the moments of the best Gaussian over the Dicke states."""
    experiment, n, cycle = problem.experiment, problem.n, problem.cycle

    def build(x: Array) -> tuple[float, float, Moments]:
        state, first = gaussian(n, x[0], x[1])
        moments = spin_moments(state, n, first)
        time = problem.allowed(typical_time(experiment, n) * math.exp(x[2]))
        value = propagated(survival(experiment, n, time), n, moments, cycle.width(time))
        return problem.rate(time, cycle.effective(time, value)[0]), time, moments

    start = np.array([0.0, -math.log(n) / 4 - 1, -0.1])
    options = {"initial_simplex": start - 0.3 * np.eye(4, 3), "xatol": 1e-3, "fatol": 1e-8}
    best = minimize(
        lambda x: -math.log(build(x)[0] + 1e-300), start, method="Nelder-Mead", options=options
    )
    return build(best.x)


def _best_for(left: Survival, n: int, gain: float) -> Array:
    """The see-saw's input for L = gain·Y: the ground state of gain·Y² − 2∂Y, a banded matrix."""
    steps, bands = ladder(n), np.zeros((3, n + 1))
    squares = np.append(steps, 0) ** 2 + np.append(0, steps) ** 2
    bands[0] = gain * (left.diagonal(n) + left.pairs * squares)
    bands[1, :-1] = -4 * math.sqrt(left.pairs) * steps
    bands[2, :-2] = -gain * left.pairs * steps[1:] * steps[:-1]
    return ground_state(bands)


def smooth_state(
    experiment: Experiment, n: int, time: float | None, k: int = 1
) -> tuple[Array, float]:
    """The best input of ``n`` groups of ``k`` for this measurement, and its time.

    It is smooth, so it is close to an MPS of small bond dimension.
    """
    centre = time or typical_time(experiment, n) / k

    def build(x: Array) -> tuple[Array, float, Survival]:
        when = time or min(centre * math.exp(x[1]), longest_time(experiment))
        left = Survival.of(z_channel(experiment, when).repeated(k))
        gain = 2 * left.pairs**0.5 * n / (left.diagonal(n).mean() + left.pairs * n**0.5)
        return _best_for(left, n, gain * math.exp(min(x[0], 20))), when, left

    def loss(x: Array) -> float:
        state, when, left = build(x)
        value = propagated(left, n, spin_moments(state, n))
        return -math.log(Cycle(experiment, n).rate(when, value) + 1e-300)

    size = 1 if time else 2
    options = {"initial_simplex": 0.3 * np.eye(size + 1, size), "xatol": 0.1, "fatol": 1e-4}
    return build(minimize(loss, np.zeros(size), method="Nelder-Mead", options=options).x)[:2]
