"""Measuring the collective spin for G = σz: error propagation, and the input that suits it best.

With M = Σσy over the survivors, F ≥ (∂⟨M⟩)² / ⟨M²⟩. For a real symmetric input,

    ∂⟨M⟩/t = 4 v ⟨J_x⟩,    ⟨M²⟩ = 4 v² ⟨J_y²⟩ + η₁⟨n⟩ + η₂⟨N − n⟩ − v² N,

where ηᵢ = exp(−Γᵢt) and v = √(η₁η₂) exp(−κt).
"""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded, eig_banded
from scipy.optimize import minimize

from ...model import Array, ErasureModel, kinds, longest_time, totals
from ...time_search import typical_time
from .dicke import ladder


def _survival(model: ErasureModel, n: int, time: float) -> tuple[float, Array]:
    """v, and the part of ⟨M²⟩ that is diagonal in the Dicke basis."""
    first, second = np.exp(-time * np.array(totals(model)))
    visibility = math.sqrt(first * second) * math.exp(-time * kinds(model).dephasing[0])
    level = np.arange(n + 1)
    return visibility, first * level + second * (n - level) - visibility**2 * n


def propagated_value(model: ErasureModel, state: Array, time: float) -> float:
    """The error-propagation bound on F/t², for a real unit vector of Dicke amplitudes."""
    n = len(state) - 1
    visibility, diagonal = _survival(model, n, time)
    raised, lowered = np.append(0, ladder(n) * state[:-1]), np.append(ladder(n) * state[1:], 0)
    square = visibility**2 * np.sum((raised - lowered) ** 2) + diagonal @ state**2
    signal = 4 * visibility * kinds(model).coupling[0] * (state @ raised)
    return float(signal**2 / square) if square > 0 else 0.0


def _best_for(model: ErasureModel, n: int, time: float, gain: float) -> Array:
    """The see-saw's input for L = gain·M: the ground state of gain·M² − 2∂M, a banded matrix."""
    visibility, diagonal = _survival(model, n, time)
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
        visibility, diagonal = _survival(model, n, when)
        gain = 2 * visibility * n / (diagonal.mean() + visibility**2 * n**0.5)
        return _best_for(model, n, when, gain * math.exp(min(x[0], 20))), when

    def loss(x: Array) -> float:
        state, when = build(x)
        return -math.log(propagated_value(model, state, when) * when + 1e-300)

    size = 1 if time else 2
    options = {"initial_simplex": 0.3 * np.eye(size + 1, size), "xatol": 1e-2, "fatol": 1e-6}
    return build(minimize(loss, np.zeros(size), method="Nelder-Mead", options=options).x)
