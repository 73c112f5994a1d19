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

from erasure_tn.model import model as models
from erasure_tn.model.model import ErasureModel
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


def obstacle(model: ErasureModel, n: int) -> str | None:
    """Why ``n`` qubits are too many, if they are."""
    if n > MAX_QUBITS and models.correlated(model):
        return f"n = {n} is past the limit of {MAX_QUBITS} qubits for {models.CORRELATED_IN_WORDS}"
    return None


def neighbours(model: ErasureModel) -> float:
    """The correlation of the phases of two neighbours."""
    return math.exp(-1 / model.correlation_length) if model.correlation_length else 1.0


def correlations(model: ErasureModel, n: int) -> Array:
    """The matrix K."""
    return neighbours(model) ** np.abs(np.subtract.outer(np.arange(n), np.arange(n)))


def variance(model: ErasureModel, time: float) -> float:
    """v, the variance of one qubit's shared phase; zero unless the model is correlated."""
    return 2 * model.shared_dephasing * time * models.correlated(model)


def summed_variance(model: ErasureModel, time: float, signs: Array) -> float:
    """The variance of the sum of the qubits' phases, with these signs."""
    return variance(model, time) * float(signs @ correlations(model, len(signs)) @ signs)


def _reach(model: ErasureModel, n: int) -> float:
    """The number of qubits whose displacements the oscillator remembers: Σₖ exp(−2k/L)."""
    return float(np.sum(neighbours(model) ** (2 * np.arange(n))))


def longest_time(model: ErasureModel, n: int) -> float:
    """The time at which the phases reach ``MAX_VARIANCE``."""
    rate = variance(model, 1.0) * _reach(model, n)
    return MAX_VARIANCE / rate if rate else math.inf


def levels_needed(model: ErasureModel, n: int, time: float) -> int:
    """The levels that keep the error of a QFI near 10⁻⁶, by a fit to such errors."""
    if not (summed := variance(model, time) * _reach(model, n)):
        return 1
    return math.ceil(2.5 + 6 * math.sqrt(summed) + 1.7 * summed)


def noise_site(model: ErasureModel, time: float, levels: int) -> Array:
    """A site of the MPO, with axes (x, y, left bond, right bond)."""
    from scipy.special import eval_genlaguerre, gammaln

    k, v = np.arange(levels), variance(model, time)
    low, high = np.minimum.outer(k, k), np.maximum.outer(k, k)
    # ⟨m|exp(√v (a† − a))|n⟩ is given by Cahill and Glauber, doi:10.1103/PhysRev.177.1857.
    logs = (gammaln(low + 1) - gammaln(high + 1) + (high - low) * math.log(v or 1.0) - v) / 2
    displaced = np.exp(logs) * eval_genlaguerre(low, high - low, v)
    displaced *= np.where(k[:, None] < k, (-1.0) ** (high - low), 1.0)
    half = neighbours(model) ** (k / 2)
    same = np.eye(levels)
    return np.array([[same, displaced], [displaced.T, same]]) * np.outer(half, half)


@lru_cache(maxsize=16)
def less_noisy(model: ErasureModel, n: int) -> tuple[ErasureModel, float]:
    """A model with no correlations, from which more noise makes this one; and a drift D.

    K is a multiple λ of 1, which is independent dephasing, and a rest K′. That rest holds a
    phase which looks just like the signal, and adds D/t to 1/F. What is left of K′ is dropped.
    For identical qubits that phase is the new model's shared dephasing, and D is zero.
    """
    values, vectors = np.linalg.eigh(correlations(model, n))
    rounding = _ROUNDING * values[-1]
    coupling = models.kinds(model).coupling[models.kind_of(model, n)]
    # Any λ below the least eigenvalue is allowed. The one that costs the most information is taken.
    owns = max(values[0] - 2 * rounding, 0.0) * _SHARES
    rests = np.maximum(values - owns[:, None] - rounding, rounding**2)
    commons = 1 / np.sum((coupling @ vectors) ** 2 / rests, axis=1)
    best = np.argmax(_OWN_WEIGHT * owns + commons * (coupling @ coupling))
    own, drift = float(owns[best]), model.shared_dephasing / 2 * float(commons[best])
    if n * drift * models.signal(model) < _NEGLIGIBLE * model.shared_dephasing:
        drift = 0.0
    relaxed = replace(model, shared_dephasing=0.0, correlation_length=None)
    relaxed = models.with_more_dephasing(relaxed, model.shared_dephasing * own)
    if len(models.shares(model)) > 1 or model.spread:
        return relaxed, drift
    return replace(relaxed, shared_dephasing=2 * models.signal(model) * drift), 0.0
