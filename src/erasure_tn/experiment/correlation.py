"""Dephasing that neighbours share, as an MPO along the chain.

In a shot of length t the qubits get Gaussian phases with the covariance v K, where v = 2st and
Kᵢⱼ = exp(−|i − j|/L). That multiplies the element ⟨x|ρ|y⟩ by exp(−v ΔᵀKΔ/2), with Δᵢ = xᵢ − yᵢ.

Such phases are a Gauss–Markov process along the chain, which a damped oscillator carries: it starts
and ends in its vacuum, each qubit displaces it by Δᵢ√v, and from one qubit to the next its level k
is damped by exp(−k/L). The oscillator's levels are the bond of the MPO. Noise as an MPO is the idea
of Chabuda, Dziarmaga, Osborne and Demkowicz-Dobrzański, doi:10.1038/s41467-019-13735-9.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from erasure_tn.experiment.experiment import Experiment
from erasure_tn.experiment.phase import CommonPhase, Noise
from erasure_tn.numerics.arrays import Array

#: The most qubits. The ceiling and the product rate take the eigenvectors of K.
MAX_QUBITS = 1_000
#: The largest variance of the phases that are summed over one correlation length. The oscillator
#: then needs about 130 levels.
MAX_VARIANCE = 50.0
#: An eigenvalue of K is taken to be known to this share of the largest.
_ROUNDING = 1e-12
#: The shares of K's least eigenvalue that are tried as each qubit's own part of the noise.
_SHARES = 1 - np.r_[0, np.geomspace(1e-6, 1, 40)]
#: That part costs about this much more than a common phase does, as it compounds with other noise.
_OWN_WEIGHT = 1.5
#: A common phase that is a smaller share of the shared dephasing is left out of the ceiling.
_NEGLIGIBLE = 1e-7


def neighbours(experiment: Experiment) -> float:
    """The correlation of the phases of two neighbours."""
    return math.exp(-1 / experiment.phase.length)


def correlations(experiment: Experiment, n: int) -> Array:
    """The matrix K."""
    return neighbours(experiment) ** np.abs(np.subtract.outer(np.arange(n), np.arange(n)))


def variance(experiment: Experiment, time: float) -> float:
    """v, the variance of one qubit's shared phase; zero unless the model is correlated."""
    return experiment.phase.width(time) ** 2 if experiment.phase.by_qubit else 0.0


def summed_variance(experiment: Experiment, time: float, signs: Array) -> float:
    """The variance of the sum of the qubits' phases, with these signs."""
    return variance(experiment, time) * float(signs @ correlations(experiment, len(signs)) @ signs)


def _reach(experiment: Experiment, n: int) -> float:
    """The number of qubits whose displacements the oscillator remembers: Σₖ exp(−2k/L)."""
    return float(np.sum(neighbours(experiment) ** (2 * np.arange(n))))


def longest_time(experiment: Experiment, n: int) -> float:
    """The time at which the phases reach ``MAX_VARIANCE``."""
    widest = math.sqrt(MAX_VARIANCE / _reach(experiment, n))
    return experiment.phase.time_of(widest) if experiment.phase.by_qubit else math.inf


def levels_needed(experiment: Experiment, n: int, time: float) -> int:
    """The levels that keep the error of a QFI near 10⁻⁶, by a fit to such errors."""
    if not (summed := variance(experiment, time) * _reach(experiment, n)):
        return 1
    return math.ceil(2.5 + 6 * math.sqrt(summed) + 1.7 * summed)


def noise_site(experiment: Experiment, time: float, levels: int) -> Array:
    """A site of the MPO, with axes (x, y, left bond, right bond)."""
    from scipy.special import eval_genlaguerre, gammaln

    k, v = np.arange(levels), variance(experiment, time)
    low, high = np.minimum.outer(k, k), np.maximum.outer(k, k)
    # ⟨m|exp(√v (a† − a))|n⟩ is given by Cahill and Glauber, doi:10.1103/PhysRev.177.1857.
    logs = (gammaln(low + 1) - gammaln(high + 1) + (high - low) * math.log(v or 1.0) - v) / 2
    displaced = np.exp(logs) * eval_genlaguerre(low, high - low, v)
    displaced *= np.where(k[:, None] < k, (-1.0) ** (high - low), 1.0)
    half = neighbours(experiment) ** (k / 2)
    same = np.eye(levels)
    return np.array([[same, displaced], [displaced.T, same]]) * np.outer(half, half)


@lru_cache(maxsize=16)
def less_noisy(experiment: Experiment, n: int) -> tuple[Experiment, float]:
    """A model with no correlations, from which more noise makes this one; and a drift D.

    K is a multiple λ of 1, which is independent dephasing, and a rest K′. That rest holds a
    phase which looks just like the signal, and adds D/t to 1/F. What is left of K′ is dropped.
    For identical qubits that phase is the new model's shared dephasing, and D is zero.
    """
    values, vectors = np.linalg.eigh(correlations(experiment, n))
    rounding = _ROUNDING * values[-1]
    coupling = experiment.registers.coupling[experiment.registers.kind_of(n)]
    # Any λ below the least eigenvalue is allowed. The one that costs the most information is taken.
    owns = max(values[0] - 2 * rounding, 0.0) * _SHARES
    rests = np.maximum(values - owns[:, None] - rounding, rounding**2)
    commons = 1 / np.sum((coupling @ vectors) ** 2 / rests, axis=1)
    best = np.argmax(_OWN_WEIGHT * owns + commons * (coupling @ coupling))
    rate = experiment.phase.noise(1.0) / 2
    own, drift = float(owns[best]), rate / 2 * float(commons[best])
    if n * drift * experiment.registers.signal < _NEGLIGIBLE * rate:
        drift = 0.0
    relaxed = replace(
        experiment, registers=experiment.registers.dephased(rate * own), phase=CommonPhase()
    )
    if not (experiment.registers.identical and drift):
        return relaxed, drift
    common = Noise(4 * experiment.registers.signal * drift, 1.0)
    return replace(relaxed, phase=CommonPhase(noises=(common,))), 0.0
