"""Other ways to use continuous detection for G = σz: a fixed period, GHZ states, and pairs.

The protocols are those of Arieli, Retzker and Gefen, arXiv:2603.11807.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.optimize import minimize

from erasure_tn.experiment.experiment import Experiment
from erasure_tn.experiment.limit import Limit
from erasure_tn.lower.unentangled import qubit
from erasure_tn.lower.unentangled.detection import detection
from erasure_tn.numerics.arrays import Array

_NODES, _WEIGHTS = leggauss(40)


def _integral(function: Callable[[Array], Array], limit: float) -> float:
    return float(_WEIGHTS @ function(limit * (1 + _NODES) / 2)) * limit / 2


def _maximise(rate: Callable[[Array], float], starts: list[list[float]]) -> Array:
    options = {"xatol": 1e-7, "fatol": 1e-13}
    runs = [
        minimize(
            lambda x: -math.log(rate(x) + 1e-300), start, method="Nelder-Mead", options=options
        )
        for start in starts
    ]
    return min(runs, key=lambda run: run.fun).x


def fixed_period_rate(experiment: Experiment, weight: float, period: float) -> float:
    """Reset to √p|1⟩ + √(1−p)|2⟩ at each erasure, but measure at fixed multiples of ``period``.

    Only the time since the last reset counts, so the QFI is averaged over the density of resets.
    """
    first, second = experiment.registers.totals
    dephasing, coupling = experiment.registers.dephasing[0], experiment.registers.coupling[0]

    def survivor(age: Array) -> Array:
        top, bottom = weight * np.exp(-first * age), (1 - weight) * np.exp(-second * age)
        return 16 * age**2 * np.exp(-2 * dephasing * age) * top * bottom / (top + bottom + 1e-300)

    def resets(time: Array) -> Array:
        mixing = first * (1 - weight) + second * weight
        settled = second * weight / (mixing or 1.0)
        upper = settled + (weight - settled) * np.exp(-mixing * time)
        return first * upper + second * (1 - upper)

    later = _integral(lambda time: resets(time) * survivor(period - time), period)
    return float(coupling**2 * (survivor(np.array(period)) + later) / period)


def fixed_period_limit(experiment: Experiment) -> Limit:
    """``fixed_period_rate`` at its best state and period."""
    unit = 1 / experiment.noise_scale
    angle, log_period = _maximise(
        lambda x: fixed_period_rate(experiment, math.cos(x[0]) ** 2, unit * math.exp(x[1])),
        [[0.8, 0.6]],
    )
    weight, period = math.cos(angle) ** 2, unit * math.exp(log_period)
    state = qubit.equatorial(weight)
    protocol = f"prepare {qubit.describe(state)}, reset at each erasure, measure every {period:.5g}"
    rate = fixed_period_rate(experiment, weight, period)
    return Limit(rate=rate, time=period, state=state, protocol=protocol)


def ghz_detection_limit(experiment: Experiment, n: int) -> Limit:
    """A GHZ state of ``n`` qubits, reset at any erasure: one qubit with n times every rate."""
    one = experiment.registers
    block = detection(
        experiment.with_registers(rates=n * one.rates, coupling=n * one.coupling), None
    )
    protocol = f"GHZ state of {n} qubits, reset at each erasure, measure after τ = {block.time:.5g}"
    return Limit(rate=block.rate / n, time=block.time, protocol=protocol)


def pair_rate(experiment: Experiment, amplitudes: Array, limit: float) -> float:
    """Two qubits with these real Dicke amplitudes and no dephasing, per qubit.

    At the first erasure the other qubit is measured, and both are reset; otherwise both are
    measured at ``limit``.
    """
    first, second = experiment.registers.totals
    decays = np.array([2 * second, first + second, 2 * first])[:, None]

    def evolved(time: Array) -> Array:
        return amplitudes[:, None] / np.linalg.norm(amplitudes) * np.exp(-decays * time / 2)

    def partner(time: Array) -> Array:
        low, middle, high = evolved(time)
        coherence = math.sqrt(2) * middle * (first * high + second * low)
        return 16 * time**2 * coherence**2 / ((decays * evolved(time) ** 2).sum(axis=0) + 1e-300)

    weights, spin = evolved(np.array([limit]))[:, 0] ** 2, np.array([-2, 0, 2])
    both = 4 * limit**2 * (weights @ spin**2 - (weights @ spin) ** 2 / (weights.sum() + 1e-300))
    length = _integral(lambda time: (evolved(time) ** 2).sum(axis=0), limit)
    return float(
        experiment.registers.coupling[0] ** 2 * (both + _integral(partner, limit)) / (2 * length)
    )


def pair_detection_limit(experiment: Experiment) -> Limit:
    """``pair_rate`` at its best state and time."""
    unit = 1 / experiment.noise_scale

    def unpack(x: Array) -> tuple[Array, float]:
        outer = math.cos(x[0])
        state = np.array([outer * math.cos(x[1]), math.sin(x[0]), outer * math.sin(x[1])])
        return state, unit * math.exp(min(x[2], 2.5))

    starts = [[middle, 0.8, time] for middle in (0.1, 0.6) for time in (-0.2, 0.7)]
    state, limit = unpack(_maximise(lambda x: pair_rate(experiment, *unpack(x)), starts))
    words = ", ".join(f"{abs(amplitude):.3f}" for amplitude in state)
    protocol = f"Dicke amplitudes ({words}), measure at the first erasure or after τ = {limit:.5g}"
    return Limit(rate=pair_rate(experiment, state, limit), time=limit, protocol=protocol)
