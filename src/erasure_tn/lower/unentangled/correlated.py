"""Ramsey's protocol on a chain with correlated dephasing, read by the best weighted sum.

Each qubit is read along σy, and an erased one gives zero. If the readings have the slopes d and the
covariance Σ, the best sum of them carries the information dᵀΣ⁻¹d.
"""

from __future__ import annotations

import math

import numpy as np

from erasure_tn.experiment import correlation
from erasure_tn.experiment.experiment import Experiment
from erasure_tn.experiment.zchannel import z_channel
from erasure_tn.numerics.arrays import Array


def linear_value(experiment: Experiment, n: int, time: float) -> tuple[float, Array]:
    """F/t² of that sum, and the state of each kind of qubit."""
    coupling, order = experiment.registers.coupling, experiment.registers.kind_of(n)
    channels = [z_channel(experiment, time, kind) for kind in range(len(coupling))]
    states = np.array([each.best_qubit()[1] for each in channels])
    kept = np.sum(states**2 * [each.kept for each in channels], axis=1)[order]
    contrast = (2 * states.prod(axis=1) * [each.c for each in channels])[order]
    v, between = correlation.variance(experiment, time), correlation.correlations(experiment, n)
    # ⟨sin φᵢ sin φⱼ⟩ = exp(−v) sinh(v Kᵢⱼ)
    covariance = np.outer(contrast, contrast) * np.exp(v * (between - 1)) / -2
    covariance *= np.expm1(-2 * v * between)
    np.fill_diagonal(covariance, kept + 1e-300)
    slopes = 2 * coupling[order] * contrast * math.exp(-v / 2)
    return float(slopes @ np.linalg.solve(covariance, slopes)), states
