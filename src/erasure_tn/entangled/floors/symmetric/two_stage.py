"""A floor under a wide prior, for any N: a rough estimate first, and then a squeezed state.

Two sets of h spare qubits are read along x and along y, where an erased one counts as a tossed
coin. The angle θ of their two sums is taken off the phase of the groups, which leaves ε = φ − θ.
Then Y = Σσy of the groups is read, and the estimate is θ + gain · Y. With the best gain,

    mean square error = ⟨ε²⟩ − ⟨εY⟩²/⟨Y²⟩.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from ....numerics.arrays import Array
from ....physics.model import signal
from ....states.code import Code
from ...result import Floor, Stop
from ..race import Winner
from .propagation import gaussian, spin_moments
from .sensor import Sensor

#: The most qubits in each set. More would gain only where the error is below 10⁻⁹.
_MOST = 1000
#: Sums reach this many standard deviations, in the phase and in each count.
_REACH = 8.5


def outcomes(h: int, contrast: float, width: float, step: float) -> Iterator[tuple[Array, Array]]:
    """The first stage's outcomes, as chances and ε, at phases ``step`` deviations apart."""
    from scipy.stats import binom  # which takes half a second to load

    counts = np.arange(h + 1)
    angles = np.arctan2(2.0 * counts - h, 2.0 * counts[:, None] - h)
    spacing = step / (1 + width * math.sqrt(h))
    nodes = spacing * np.arange(-int(_REACH / spacing), int(_REACH / spacing) + 1)
    for z in nodes.tolist():
        x, y = (binom.pmf(counts, h, (1 + contrast * f(width * z)) / 2) for f in (np.cos, np.sin))
        weight = spacing * math.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
        rows, columns = (np.flatnonzero(weight * each > 1e-22) for each in (x, y))
        yield weight * np.outer(x[rows], y[columns]), width * z - angles[np.ix_(rows, columns)]


def _errors(h: int, contrast: float, width: float, k: int) -> Array:
    """⟨ε²⟩, ⟨ε sin kε⟩ and ⟨sin² kε⟩."""
    sums = np.zeros(3)
    for chances, error in outcomes(h, contrast, width, 0.7):
        both = np.array([error.ravel(), np.sin(k * error.ravel())])
        sums += ((both * chances.ravel()) @ both.T)[[0, 0, 1], [0, 1, 1]]
    return sums


def _gaussian_errors(h: float, contrast: float, width: float, k: int) -> Array:
    """The same if ε were Gaussian, but for a wrap by 2π. It only steers the search."""
    shots = h * contrast**2 + 1e-9
    variance = min((1 + contrast**2 * math.expm1(-8 * width**2) / 4) * (1 + 3 / shots) / shots, 9.0)
    wraps = 4 * math.pi**2 * math.erfc(math.pi / math.sqrt(2 * (width**2 + variance)))
    spread = k**2 * variance
    return np.array(
        [variance + wraps, k * variance * math.exp(-spread / 2), -math.expm1(-2 * spread) / 2]
    )


def _error(sensor: Sensor, time: float, n: int, state: Array, first: int, errors: Array) -> Array:
    """The mean square error, and the gain."""
    channel, moments = sensor.channel(time), spin_moments(state, n, first)
    across = moments.across + (moments.along - moments.across) * errors[2]
    square = channel.kept @ [n + moments.height, n - moments.height] / 2
    square += channel.c**2 * (across - n)
    gain = channel.c * moments.length * errors[1] / max(square, 1e-300)
    return np.array([errors[0] - gain**2 * square, gain])


def two_stage_floor(sensor: Sensor, near: float) -> Floor:
    """The floor of the best Gaussian state, share of spare qubits and time."""
    problem, k = sensor.problem, sensor.repetition
    most = min(_MOST, (problem.n - k) // 4)

    def unpack(x: Array) -> tuple[float, int, float, Array, int]:
        h = max(most / (1 + math.exp(min(-x[3], 50))), 1.0)
        n = (problem.n - 2 * round(h)) // k
        return problem.allowed(near * math.exp(min(x[2], 9))), n, h, *gaussian(n, x[0], x[1])

    def value(time: float, error: float) -> float:
        added = 1 / max(error, 1e-300) - 1 / problem.cycle.width(time) ** 2
        return 4 * signal(problem.model) * added

    def loss(x: Array) -> float:
        time, n, h, state, first = unpack(x)
        errors = _gaussian_errors(h, sensor.qubit(time).c, problem.cycle.width(time), k)
        error = _error(sensor, time, n, state, first, errors)[0]
        return -math.log(problem.rate(time, 4 * signal(problem.model) / max(error, 1e-300)))

    start = np.array([0.0, -math.log(problem.n) / 3 - 1, 0.0, 0.0])
    simplex = start - np.eye(5, 4) * [0.3, 0.4, 0.15, 1.0]
    options = {"initial_simplex": simplex, "xatol": 1e-2, "fatol": 1e-5, "maxfev": 500}
    time, n, _, state, first = unpack(
        minimize(loss, start, method="Nelder-Mead", options=options).x
    )
    spare = problem.n - n * k
    errors = _errors(spare // 2, sensor.qubit(time).c, problem.cycle.width(time), k)
    error, gain = _error(sensor, time, n, state, first, errors)
    winner = Winner(np.pad(state, (first, n + 1 - first - len(state))), time, Stop.STALLED, {})
    floor = winner.floor(problem, max(value(time, error), 0.0), "dicke")
    return replace(
        floor, code=Code(k, problem.ancillas, spare), protocol={"gain": np.array([gain])}
    )
