"""Measuring the collective spin for G = σz: error propagation, and the input that suits it best.

With M = Σσy over the survivors, F ≥ (∂⟨M⟩)² / ⟨M²⟩. For a real symmetric input,

    ∂⟨M⟩/t = 4 v ⟨J_x⟩,    ⟨M²⟩ = 4 v² ⟨J_y²⟩ + η₁⟨n⟩ + η₂⟨N − n⟩ − v² N,

where ηᵢ is the chance that a qubit from level i survives, and v is what is left of its coherence.
For qubits that differ these are means: over the qubits, and for v² over their pairs.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded, eig_banded
from scipy.optimize import minimize

from ....numerics.arrays import Array
from ....physics.channel import Channel
from ....physics.cycle import Cycle
from ....physics.model import ErasureModel, flipped, kinds, shares
from ....physics.timing import longest_time, typical_time
from ....states.dicke import ladder
from ...problem import Problem


class Survival(NamedTuple):
    """What the noise leaves: of the signal, of a pair's correlation, and of each level."""

    signal: float
    pairs: float
    levels: Array

    def diagonal(self, n: int) -> Array:
        """The part of ⟨M²⟩ that is diagonal in the Dicke basis."""
        level = np.arange(n + 1)
        return self.levels[0] * level + self.levels[1] * (n - level) - self.pairs * n


def survival(model: ErasureModel, n: int, time: float) -> Survival:
    """The ``Survival`` of ``n`` qubits. Those of negative coupling are taken upside down."""
    qubits, weight = kinds(model), shares(model)
    levels = np.exp(-time * qubits.erasure)
    if flipped(model):
        kept = Channel(replace(model, generator="z"), time).transfer.value.real
        levels = kept[:, 0, ::3] + kept[:, 3, ::3]
    levels = qubits.upright(levels)
    visibility = np.exp(-time * qubits.coherence)
    mean, square = weight @ visibility, weight @ visibility**2
    pairs = mean**2 - (square - mean**2) / max(n - 1, 1)
    return Survival(float(weight @ (visibility * np.abs(qubits.coupling))), pairs, weight @ levels)


def spin_moments(state: Array, n: int, first: int = 0) -> tuple[float, float, float]:
    """⟨Σσx⟩, ⟨(Σσy)²⟩ and ⟨Σσz⟩, for real unit Dicke amplitudes that begin at index ``first``."""
    level, state = np.arange(first - 1, first + len(state) + 1), np.pad(state, 1)
    steps = np.sqrt(np.maximum((level[:-1] + 1.0) * (n - level[:-1]), 0))
    raised, lowered = np.append(0, steps * state[:-1]), np.append(steps * state[1:], 0)
    height = (2.0 * level - n) @ state**2
    return float(2 * state @ raised), float(np.sum((raised - lowered) ** 2)), float(height)


def propagated(left: Survival, n: int, moments: tuple[float, float, float]) -> float:
    """The error-propagation bound on F/t², from an input's ``spin_moments``."""
    length, spread, height = moments
    square = left.pairs * (spread - n) + left.levels @ [n + height, n - height] / 2
    return float((2 * left.signal * length) ** 2 / square) if square > 0 else 0.0


def propagated_value(model: ErasureModel, state: Array, time: float) -> float:
    """The same for a real unit vector of Dicke amplitudes."""
    n = len(state) - 1
    return propagated(survival(model, n, time), n, spin_moments(state, n))


def wineland(n: int, moments: tuple[float, float, float]) -> float:
    """ξ² = N Var(J_y)/|⟨J⟩|²."""
    length, spread, height = moments
    return n * spread / (length**2 + height**2)


def best_gaussian(problem: Problem) -> tuple[float, float, tuple[float, float, float]]:
    """The rate, the time and the ``spin_moments`` of the best Gaussian over the Dicke states."""
    model, n = problem.model, problem.n

    def build(x: Array) -> tuple[float, float, tuple[float, float, float]]:
        centre, width = n * (1 + math.tanh(x[0])) / 2, max(n * math.exp(min(x[1], 0)), 0.3)
        level = np.arange(max(0, int(centre - 9 * width)), min(n, int(centre + 9 * width)) + 1)
        state = np.exp(-(((level - centre) / width) ** 2) / 4)
        moments = spin_moments(state / np.linalg.norm(state), n, level[0])
        time = problem.allowed(typical_time(model, n) * math.exp(x[2]))
        return problem.rate(time, propagated(survival(model, n, time), n, moments)), time, moments

    start = np.array([0.0, -math.log(n) / 4 - 1, -0.1])
    options = {"initial_simplex": start - 0.3 * np.eye(4, 3), "xatol": 1e-3, "fatol": 1e-8}
    best = minimize(
        lambda x: -math.log(build(x)[0] + 1e-300), start, method="Nelder-Mead", options=options
    )
    return build(best.x)


def _best_for(model: ErasureModel, n: int, time: float, gain: float) -> Array:
    """The see-saw's input for L = gain·M: the ground state of gain·M² − 2∂M, a banded matrix."""
    left = survival(model, n, time)
    visibility, diagonal = math.sqrt(left.pairs), left.diagonal(n)
    steps = ladder(n)
    bands = np.zeros((3, n + 1))
    bands[0] = gain * (
        diagonal + visibility**2 * (np.append(steps, 0) ** 2 + np.append(0, steps) ** 2)
    )
    bands[1, :-1] = -4 * visibility * steps
    bands[2, :-2] = -gain * visibility**2 * steps[1:] * steps[:-1]
    bands = bands[: n + 1] / np.abs(bands).max()
    lowest = eig_banded(bands, lower=True, eigvals_only=True, select="i", select_range=(0, 0))[0]
    bands[0] -= lowest - 1e-12
    factor, state = cholesky_banded(bands, lower=True), np.ones(n + 1)
    for _ in range(3):
        state = cho_solve_banded((factor, True), state)
        state /= np.linalg.norm(state)
    return state


def smooth_state(model: ErasureModel, n: int, time: float | None) -> tuple[Array, float]:
    """The best input for this measurement among all symmetric ones, and its time.

    It is smooth, so it is close to an MPS of small bond dimension.
    """
    centre = time or typical_time(model, n)

    def build(x: Array) -> tuple[Array, float]:
        when = time or min(centre * math.exp(x[1]), longest_time(model))
        left = survival(model, n, when)
        gain = 2 * left.pairs**0.5 * n / (left.diagonal(n).mean() + left.pairs * n**0.5)
        return _best_for(model, n, when, gain * math.exp(min(x[0], 20))), when

    def loss(x: Array) -> float:
        state, when = build(x)
        return -math.log(Cycle(model, n).rate(when, propagated_value(model, state, when)) + 1e-300)

    size = 1 if time else 2
    options = {"initial_simplex": 0.3 * np.eye(size + 1, size), "xatol": 1e-2, "fatol": 1e-6}
    return build(minimize(loss, np.zeros(size), method="Nelder-Mead", options=options).x)
