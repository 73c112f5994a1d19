"""A floor under a prior, for plain erasure and any N, by a measurement of the phase.

The survivors are measured in the states Σₖ exp(ikθ)|k⟩. The error ε = θ − φ does not depend on φ,
and with u = 1 − cos ε its square is at most 2u + (π²/4 − 1) u². The means of u and u² follow from
Dₖ = 1 − ⟨cos kε⟩ for k = 1 and 2, which are sums over the Dicke amplitudes:

    ⟨cos kε⟩ = Σₙ ψₙ ψₙ₊ₖ Σ_ab √(P(a, b|n) P(a, b|n + k)).

Errors that wrap past ±π are bounded, and added.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import eigh_tridiagonal
from scipy.special import erfc

from erasure_tn.experiment.time_search import best_time
from erasure_tn.lower.floor import Floor, Stop
from erasure_tn.lower.measurement import Phase
from erasure_tn.lower.race import Winner
from erasure_tn.lower.symmetric.logical_qubits import LogicalQubits
from erasure_tn.numerics.arrays import Array, log_factorials
from erasure_tn.runtime.steps import finish

#: A state is shaped on at most this many points, which resolve it at any N.
_POINTS = 2000
#: A level's blur is smooth in log m, so it is summed at values of m this factor apart.
_NODE_RATIO = 1.03
#: Errors are bounded on this many cells from the least one up to π; by u alone while small.
_CELLS, _LEAST_ERROR, _SMALL_ERROR = 800, 2e-3, 0.3


def _blur_at(m: int, decay: float, k: int, lf: Array) -> float:
    """1 − Σₐ √(P(a|m) P(a|m + k)): how well a level's erasures tell m qubits from m + k."""
    lose = -math.expm1(-decay)
    reach = 10 * math.sqrt(m * lose * (1 - lose)) + 30
    lost = np.arange(max(0, int(m * lose - reach)), min(m, int(m * lose + reach)) + 1)
    chances = np.exp(lf[m] - lf[lost] - lf[m - lost] + lost * math.log(lose) - (m - lost) * decay)
    logs = -sum(np.log1p(-lost / (m + i)) + decay for i in range(1, k + 1))
    beyond = lose ** (m + 1) * (1 + (k - 1) * (m + 1) * (1 - lose))  # P(a > m | m + k)
    return float(chances @ np.expm1(logs / 2) ** 2 / chances.sum() + beyond) / 2


def _blur(members: Array, decay: float, k: int, lf: Array) -> Array:
    if not decay or not len(members):
        return np.zeros(len(members))
    low, high = members.min() + 1, members.max() + 1
    count = 8 + int(math.log(high / low, _NODE_RATIO))
    nodes = np.unique(np.rint(np.geomspace(low, high, count)).astype(int))
    scaled = [x * _blur_at(x - 1, decay, k, lf) for x in nodes.tolist()]
    if len(nodes) == 1:
        return np.array(scaled) / nodes
    return CubicSpline(np.log(nodes), scaled)(np.log(members + 1)) / (members + 1)


def spreads(state: Array, decays: tuple[float, float]) -> Array:
    """D₁ and D₂ of real unit amplitudes, as sums in which nothing cancels."""
    n, padded, found = len(state) - 1, np.pad(state, 2), []
    for k in (1, 2):
        pairs = state[:-k] * state[k:]
        level, lf = np.flatnonzero(pairs), log_factorials(n)
        first, second = _blur(level, decays[0], k, lf), _blur(n - k - level, decays[1], k, lf)
        roughness = np.sum((padded[k:] - padded[:-k]) ** 2) / 2
        found.append(roughness + pairs[level] @ (first + second - first * second))
    return np.array(found)


def information(spread: Array, width: float) -> float:
    """At least what the estimate gθ adds to a prior of this width, given D₁ and D₂.

    Where φ + ε leaves ±π the error is at most π + |φ|. The mean of its square over those φ is
    bounded by w₀ + w₁u + w₂u², cell by cell in |ε|.
    """
    u, square = spread[0], max(2 * spread[0] - spread[1] / 2, 0.0)
    variance = 2 * u + (math.pi**2 / 4 - 1) * square
    errors = np.append(0, np.geomspace(_LEAST_ERROR, math.pi, _CELLS))

    def beyond(edge: Array) -> Array:
        z = edge / width
        tail = (math.pi**2 + width**2) * erfc(z / math.sqrt(2)) / 2
        return tail + (2 * math.pi + edge) * width * np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)

    wraps = beyond(math.pi - errors[1:]) + beyond(math.pi + errors[:-1])
    lower, rise = 2 * np.sin(errors[1:-1] / 2) ** 2, wraps[1:] - wraps[0]
    linear = max((rise / lower)[errors[1:-1] < _SMALL_ERROR].max(), 0.0)
    wrapped = wraps[0] + linear * u + max(((rise - linear * lower) / lower**2).max(), 0.0) * square
    return float(1 / (1 / (1 / width**2 + 1 / variance) + wrapped) - 1 / width**2)


def _shape(n: int, decays: tuple[float, float]) -> tuple[float, Array]:
    """Nearly the least ⟨ε²⟩, and its state on at most ``_POINTS`` evenly spaced points.

    A level of m qubits adds (exp(Γt) − 1)/4m to it.
    """
    points = min(n + 1, _POINTS)
    step, places = (n + 2) / (points + 1), np.arange(1, points + 1)
    first, second = np.expm1(np.minimum(decays, 30.0)) / 4
    diagonal = 2 + step * (first / places + second / places[::-1])
    value, state = eigh_tridiagonal(diagonal, -np.ones(points - 1), select="i", select_range=(0, 0))
    return float(value[0]) / step**2, np.abs(state[:, 0])


def phase_floor(logical: LogicalQubits, near: float) -> Floor:
    """The floor of the state whose measured phase spreads least, at its best time."""
    problem, n = logical.problem, logical.groups
    scale = 4 * problem.experiment.registers.signal * logical.repetition**2

    def estimate(time: float) -> float:
        u = min(_shape(n, logical.channel(time).decays)[0] / 2, 1.0)
        added = information(np.array([u, 4 * u - 6 * u**2]), logical.width(time))
        return problem.rate(time, scale * max(added, 0.0))

    if not (time := problem.time):
        times = np.unique([problem.allowed(near * factor) for factor in (0.7, 1.0, 1.4)])
        time = finish(best_time({}, estimate, times, problem.times, resolution=1e-2)).time
    decays = logical.channel(time).decays
    shape = np.pad(_shape(n, decays)[1], 1)
    state = CubicSpline(np.linspace(-1, n + 1, len(shape)), shape)(np.arange(n + 1))
    state[state < 1e-12 * state.max()] = 0
    state /= np.linalg.norm(state)
    value = scale * max(information(spreads(state, decays), logical.width(time)), 0.0)
    floor = Winner(state, time, Stop.SHAPED, {}).floor(problem, value, "dicke")
    return replace(floor, code=logical.code(time), measurement=Phase())
