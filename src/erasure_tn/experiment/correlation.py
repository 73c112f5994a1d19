"""Dephasing that neighbours share, as an MPO along the chain.

In a shot the qubits get Gaussian phases with the covariance v K, where Kᵢⱼ = exp(−|i − j|/L).
That multiplies the element ⟨x|ρ|y⟩ by exp(−v ΔᵀKΔ/2), with Δᵢ = xᵢ − yᵢ.

Such phases are a Gauss–Markov process along the chain, which a damped oscillator carries: it starts
and ends in its vacuum, each qubit displaces it by Δᵢ√v, and from one qubit to the next its level k
is damped by exp(−k/L). The oscillator's levels are the bond of the MPO. Noise as an MPO is the idea
of Chabuda, Dziarmaga, Osborne and Demkowicz-Dobrzański, doi:10.1038/s41467-019-13735-9.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from erasure_tn.experiment.experiment import Experiment
from erasure_tn.experiment.phase import Noise
from erasure_tn.experiment.registers import Registers
from erasure_tn.numerics.arrays import Array

#: The most qubits of the MPO, or of a phase whose covariance is a matrix.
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


def between(experiment: Experiment, n: int) -> Array | float:
    """K, as a number if all the qubits share one phase."""
    return correlations(experiment, n) if experiment.phase.length < math.inf else 1.0


def needs_matrix(experiment: Experiment) -> bool:
    """Whether the qubits' phases are not all the same. A prior turns each by its coupling."""
    phase = experiment.phase
    return phase.length < math.inf or (phase.known and np.ptp(experiment.registers.coupling) > 0)


def covariance(experiment: Experiment, n: int, time: float) -> Array | float:
    """The covariance of two qubits' phases: a matrix if it ``needs_matrix``, or else a number."""
    phase, qubits = experiment.phase, experiment.registers
    if not needs_matrix(experiment):
        return phase.width(time) ** 2
    turns = phase.prior_width(time) * qubits.coupling[qubits.kind_of(n)] / math.sqrt(qubits.signal)
    return phase.noise(time) * between(experiment, n) + np.outer(turns, turns)


class Blur(NamedTuple):
    """⟨cos φᵢ⟩ by kind; and by pair, ⟨cos(φᵢ − φⱼ)⟩, ⟨cos(φᵢ + φⱼ)⟩ and ⟨sin φᵢ sin φⱼ⟩."""

    single: Array
    difference: Array | float
    total: Array | float
    sines: Array | float


def blur_of(experiment: Experiment, n: int, time: float) -> Blur:
    """What the common phase leaves of one qubit's coherence, and of a pair's."""
    phase, qubits, shared = experiment.phase, experiment.registers, covariance(experiment, n, time)
    own = phase.noise(time) + phase.prior_width(time) ** 2 * qubits.coupling**2 / qubits.signal
    mean = np.add.outer(*[np.diagonal(shared)] * 2) / 2 if np.ndim(shared) else shared
    difference, total = np.exp(shared - mean), np.exp(-shared - mean)
    sines = np.sign(shared) * np.maximum(difference, total) * np.expm1(-2 * np.abs(shared)) / -2
    return Blur(np.exp(-own / 2), difference, total, sines)


def pair_sum(qubits: Registers, n: int, values: Array, factor: Array | float) -> float:
    """The sum of uᵢ Fᵢⱼ uⱼ over the qubits i ≠ j, for ``values`` u by kind."""
    if np.ndim(factor):
        values = values[qubits.kind_of(n)]
        return float(values @ factor @ values - values**2 @ np.diagonal(factor))
    return float(factor * ((n * qubits.shares @ values) ** 2 - n * qubits.shares @ values**2))


def left_of_coherences(experiment: Experiment, n: int, time: float) -> Array:
    """The factor on each element of a density matrix of 2^N rows."""
    bits = np.arange(2**n)[:, None] >> np.arange(n)[::-1] & 1
    products = bits @ np.broadcast_to(covariance(experiment, n, time), (n, n)) @ bits.T
    return np.exp(products - np.add.outer(products.diagonal(), products.diagonal()) / 2)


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
def less_noisy(experiment: Experiment, n: int) -> Experiment:
    """An experiment with a uniform phase, from which more noise makes this one.

    K is a multiple λ of 1, which is independent dephasing, and a rest K′. That rest holds a
    multiple of ggᵀ, which is a phase that looks just like the signal. What is left is dropped.
    """
    qubits, phase = experiment.registers, experiment.phase
    own, common = 0.0, float(not np.ptp(qubits.coupling))
    if phase.length < math.inf:
        own, common = _split(experiment, n)
    noises = tuple(Noise(scale * common, power) for scale, power in phase.noises)
    return replace(
        experiment,
        registers=qubits.dephased(own * phase.lasting / 2),
        phase=replace(
            phase,
            noises=noises if n * common >= _NEGLIGIBLE else (),
            length=math.inf,
            by_qubit=False,
        ),
    )


def _split(experiment: Experiment, n: int) -> tuple[float, float]:
    """λ, and the multiple of ggᵀ over that of the largest coupling."""
    values, vectors = np.linalg.eigh(correlations(experiment, n))
    rounding = _ROUNDING * values[-1]
    coupling = experiment.registers.coupling[experiment.registers.kind_of(n)]
    # Any λ below the least eigenvalue is allowed. The one that costs the most information is taken.
    owns = max(values[0] - 2 * rounding, 0.0) * _SHARES * bool(experiment.phase.lasting)
    rests = np.maximum(values - owns[:, None] - rounding, rounding**2)
    commons = 1 / np.sum((coupling @ vectors) ** 2 / rests, axis=1)
    best = np.argmax(_OWN_WEIGHT * owns + commons * (coupling @ coupling))
    return float(owns[best]), float(commons[best]) * experiment.registers.signal
