"""Ramsey's protocol with the best pulses, and the best estimate from the counts.

It is the unentangled baseline under a prior or a faulty readout. Each qubit is read as erased with
a chance that does not depend on φ, and otherwise as |1⟩ with the chance p(φ) = a + b sin(φ + β).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import erfc, expit, gammaln
from scipy.stats import binom

from erasure_tn.experiment import reset, timing
from erasure_tn.experiment.cycle import Cycle
from erasure_tn.experiment.experiment import Experiment
from erasure_tn.experiment.zchannel import z_channel
from erasure_tn.numerics.arrays import Array

#: Sums reach this many standard deviations.
_REACH = 8.0
#: Up to this many qubits every count is summed; above, as many as resolve its spread.
_EVERY_COUNT = 400
#: The search over the pulses takes the number of survivors as certain from this many on.
_MANY_SURVIVORS = 60
#: A prior this narrow, in units of the projection noise, changes no digit.
_NARROW = 1e-6


class Ramsey(NamedTuple):
    """A rate, and the time and ``angles`` that attain it: both pulses' areas, and the phase β."""

    rate: float
    value: float  # F/t²
    time: float
    angles: Array


def _counts(m: int, fineness: float) -> tuple[Array, Array]:
    """Values of k from 0 to m and weights, which sum any binomial of m trials.

    They are the integers near both ends. Further in they spread as √k, and need not be whole.
    """
    if m <= _EVERY_COUNT:
        return np.arange(m + 1.0), np.ones(m + 1)
    j, growth = np.arange(40 + math.sqrt(40 * m) * fineness), 0.02 / fineness**2
    ramp = 2 * np.logaddexp(0, (j - 40) / 2)
    k, weights = j + growth * ramp**2, 1 + 2 * growth * ramp * expit((j - 40) / 2)
    weights = (weights * erfc((k / m - 0.5) * 25) / 2)[k < 0.75 * m]
    both = np.concatenate([k[: len(weights)], m - k[: len(weights)]])
    return np.sort(both), np.tile(weights, 2)[np.argsort(both)]


def _posterior(m: int, fringe: Array, width: float, fineness: float) -> Array:
    """For m survivors: the variance of the posterior mean of φ/δ, and its mean square error."""
    spacing = 2 * math.pi / (_REACH * fineness * (1 + width * math.sqrt(m)))
    z = spacing * np.arange(-int(_REACH / spacing), int(_REACH / spacing) + 1)[:, None]
    p = np.clip(fringe[0] + fringe[1] * np.sin(width * z + fringe[2]), 1e-300, 1 - 1e-16)
    k, weights = _counts(m, fineness)
    choose = gammaln(m + 1) - gammaln(k + 1) - gammaln(m - k + 1) + np.log(weights)
    reach = _REACH * np.sqrt(m * p * (1 - p)) + 20
    first, last = np.searchsorted(k, m * p - reach), np.searchsorted(k, m * p + reach)
    near = np.minimum(first, len(k) - (last - first).max()) + np.arange((last - first).max())
    chances = np.exp(choose[near] + k[near] * np.log(p) + (m - k[near]) * np.log1p(-p))
    chances *= np.exp(-(z**2) / 2) / chances.sum(axis=1, keepdims=True) / np.exp(-(z**2) / 2).sum()
    mass, moment = (np.bincount(near.ravel(), (chances * x).ravel(), len(k)) for x in (1, z))
    mean = moment / (mass + 1e-300)
    return np.array([mass @ mean**2, np.sum(chances * (z - mean[near]) ** 2)])


def ramsey_value(
    experiment: Experiment, n: int, time: float, angles: Array, fineness: float = 1.0
) -> float:
    """F/t² in the counts. A ``fineness`` below 1 gives an estimate for a search."""
    channel, width = z_channel(experiment, time), timing.phase_width(experiment, time)
    first, second = channel.T @ [math.cos(angles[0] / 2) ** 2, math.sin(angles[0] / 2) ** 2]
    seen = min(first + second + experiment.readout.missed * (1 - first - second), 1.0)
    contrast = (1 - 2 * experiment.readout.error) / (2 * seen + 1e-300)
    offset = 0.5 + contrast * (first - second) * math.cos(angles[1])
    swing = contrast * channel.c * math.sin(angles[0]) * math.sin(angles[1])
    if width * math.sqrt(n) < _NARROW:
        p = offset + swing * math.sin(angles[2])
        slope = swing * math.cos(angles[2])
        return 4 * experiment.registers.signal * n * seen * slope**2 / (p * (1 - p) + 1e-15)
    spread = math.sqrt(n * seen * (1 - seen))
    stride, reach = max(1, int(0.7 * spread / fineness**2)), int(_REACH * spread + 10 * fineness)
    counts = round(n * seen) + stride * np.arange(-(reach // stride), reach // stride + 1)
    chances = binom.pmf(counts, n, seen)
    least = 1e-7 ** (2 * fineness**3) * min(n * seen, 1.0)  # a long shot has few survivors
    counts, chances = (each[chances > least] for each in (counts, chances))
    if fineness < 1 and n * seen > _MANY_SURVIVORS:
        counts, chances = np.array([round(n * seen)]), np.ones(1)
    fringe = np.array([offset, swing, angles[2]])
    learnt, error = chances @ [
        _posterior(m, fringe, width, fineness) if m else (0.0, 1.0) for m in counts.tolist()
    ]
    scale = n * seen / max(counts[0], 1) if len(counts) == 1 else 1.0  # for the rounded count
    return float(4 * experiment.registers.signal * scale * learnt / error / width**2)


def best_ramsey(experiment: Experiment, n: int, time: float | None) -> Ramsey:
    """The best pulses at ``time``, or with their own best time."""
    cycle, (low, high) = Cycle(experiment, n), timing.time_range(experiment, n)
    near = time or timing.typical_time(experiment, 1)
    weight = z_channel(experiment, near).best_qubit()[1][0]
    pulses = np.array([2 * math.acos(weight), math.pi / 2, 0.0])

    def when(x: Array) -> float:
        return time or min(max(near * math.exp(min(x[3], 50)), low), high)

    def outcome(time: float, angles: Array, fineness: float) -> Ramsey:
        state = np.array([[math.cos(angles[0] / 2), math.sin(angles[0] / 2)]])
        value, pause = (
            ramsey_value(experiment, n, time, angles, fineness),
            reset.product_pause(experiment, n, time, state),
        )
        return Ramsey(cycle.with_pause(pause).rate(time, value), value, time, angles)

    def loss(x: Array) -> float:
        return -math.log(outcome(when(x), x[:3], 0.8).rate + 1e-300)

    start = np.append(pulses, 0.0)[: 3 if time else 4]
    simplex = start - 0.15 * np.eye(len(start) + 1, len(start))
    options = {"initial_simplex": simplex, "xatol": 1e-3, "fatol": 1e-8, "maxfev": 400}
    x = minimize(loss, start, method="Nelder-Mead", options=options).x
    best = high if not time and when(x) > high * (1 - 1e-3) else when(x)
    return outcome(best, x[:3], 1.0)
