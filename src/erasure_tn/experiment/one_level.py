"""The number b of erasures when only one level decays, which holds m of the qubits.

Its distribution is narrow, so only a window around its mean is ever visited.
"""

from __future__ import annotations

import math

import numpy as np

from erasure_tn.numerics.arrays import Array
from erasure_tn.runtime.jit import kernel

#: A window reaches this many standard deviations, and its square over three, to each side. By
#: Bernstein's inequality what lies outside then has a chance below 2 exp(−DEVIATIONS²/2).
DEVIATIONS = 9.0
#: A row is carried to the next m this many times, before it is computed afresh.
_CARRIED = 256


@kernel
def window(m: int, decay: float) -> tuple[int, int]:
    """The first count of the window, and one past its last."""
    lose = -math.expm1(-decay)
    reach = DEVIATIONS * math.sqrt(m * lose * (1 - lose)) + DEVIATIONS**2 / 3
    return max(0, int(m * lose - reach)), min(m, int(m * lose + reach) + 1) + 1


@kernel
def chances(m: int, decay: float, low: int, high: int) -> Array:
    """Binom(b; m, 1 − exp(−decay)) from ``low`` to ``high``, which must span the window of m."""
    row, odds = np.zeros(high - low), math.expm1(decay)
    mode = min(max(int(-m * math.expm1(-decay)), low), high - 1)
    row[mode - low] = 1.0
    for b in range(mode + 1, min(high, m + 1)):
        row[b - low] = row[b - 1 - low] * odds * (m - b + 1) / b
    for b in range(mode, low, -1):
        row[b - 1 - low] = row[b - low] * b / (odds * (m - b + 1))
    return row / row.sum()


@kernel
def posterior(members: Array, weights: Array, decay: float) -> tuple[int, Array, float]:
    """The first count, the mean of m given each count from there on, and the mean variance of m."""
    first, end = window(members.min(), decay)[0], window(members.max(), decay)[1]
    mass, moment = np.zeros(end - first), np.zeros(end - first)
    centre = np.sum(weights * members)
    for m, weight in zip(members, weights):  # noqa: B905  (numba's zip has no strict)
        low, high = window(m, decay)
        row = weight * chances(m, decay, low, high)
        mass[low - first : high - first] += row
        moment[low - first : high - first] += row * (m - centre)
    mean, variance = moment / np.maximum(mass, 1e-300) + centre, 0.0
    for m, weight in zip(members, weights):  # noqa: B905
        low, high = window(m, decay)
        errors = (m - mean[low - first : high - first]) ** 2
        variance += weight * np.sum(chances(m, decay, low, high) * errors)
    return first, mean, variance


@kernel
def risks(start: int, stop: int, decay: float, first: int, estimate: Array) -> Array:
    """E[(m − estimate)²] within the window, for each m from ``start`` to ``stop``.

    ``estimate`` begins at the count ``first``. One more qubit is one step of Pascal's rule.
    """
    result, keep = np.empty(stop - start), math.exp(-decay)
    lose = -math.expm1(-decay)
    for begin in range(start, stop, _CARRIED):
        end = min(begin + _CARRIED, stop)
        low, high = window(begin, decay)[0], window(end, decay)[1]
        high = min(high, first + len(estimate))
        row, other = chances(begin, decay, low, high), np.empty(high - low)
        guesses = estimate[low - first : high - first]
        for m in range(begin, end):
            total = row[0] * (m - guesses[0]) ** 2
            other[0] = keep * row[0]
            for b in range(1, high - low):
                total += row[b] * (m - guesses[b]) ** 2
            for b in range(1, high - low):
                other[b] = keep * row[b] + lose * row[b - 1]
            result[m - start], row, other = total, other, row
    return result
