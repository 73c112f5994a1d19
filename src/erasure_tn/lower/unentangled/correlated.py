"""Ramsey's protocol on qubits that differ or share a correlated phase, read by the best sum.

Each qubit is read along σy, and an erased one gives zero. If the readings have the slopes d and the
covariance Σ, the best weighted sum of them carries the information dᵀΣ⁻¹d.
"""

from __future__ import annotations

import numpy as np

from erasure_tn.experiment import correlation
from erasure_tn.experiment.experiment import Experiment
from erasure_tn.experiment.populations import shot_of
from erasure_tn.experiment.registers import Registers
from erasure_tn.lower.unentangled import qubit
from erasure_tn.numerics.arrays import Array


def best_sum(
    qubits: Registers, n: int, slopes: Array, own: Array, parts: list[tuple[Array, Array | float]]
) -> float:
    """dᵀΣ⁻¹d, where Σᵢᵢ is ``own``, and otherwise Σᵢⱼ is the sum of uᵢ Fᵢⱼ uⱼ over the ``parts``.

    The vectors have an entry for each kind. If every F is a number, the cost is that of the kinds.
    """
    if any(np.ndim(factor) for _, factor in parts):
        order = qubits.kind_of(n)
        covariance = np.sum([np.outer(u[order], u[order]) * factor for u, factor in parts], axis=0)
        np.fill_diagonal(covariance, own[order])
        scaled = slopes[order] / (size := np.sqrt(own[order]))
        return float(scaled @ np.linalg.solve(covariance / np.outer(size, size), scaled))
    vectors = np.array([u * np.sqrt(factor) for u, factor in parts])
    weights = n * qubits.shares / np.maximum(own - (vectors**2).sum(axis=0), 1e-13 * own)
    # It is the least of Σ weights (d − xU)² + x², in which nothing cancels.
    design = np.vstack([(vectors * np.sqrt(weights)).T, np.eye(len(vectors))])
    wanted = np.append(slopes * np.sqrt(weights), np.zeros(len(vectors)))
    return float(np.sum((design @ np.linalg.lstsq(design, wanted)[0] - wanted) ** 2))


def readings(experiment: Experiment, time: float) -> tuple[Array, Array, Array]:
    """By kind: the best state on its own, the height of its fringe, and the chance of a reading."""
    (T, c), (error, missed) = shot_of(experiment, time), experiment.readout
    read = missed + (1 - missed) * T.sum(axis=1) + 1e-300
    first, second = np.sqrt(read).T
    states = qubit.equatorial(second / (first + second))
    contrast = 2 * np.sqrt(first * second) / (first + second) * c * (1 - 2 * error)
    return states, contrast, first * second


def linear_value(experiment: Experiment, n: int, time: float) -> tuple[float, Array]:
    """F/t² of that sum, and the state of each kind of qubit."""
    qubits, (states, contrast, read) = experiment.registers, readings(experiment, time)
    blur = correlation.blur_of(experiment, n, time)
    slopes = 2 * qubits.coupling * contrast * blur.single
    return best_sum(qubits, n, slopes, read, [(contrast, blur.sines)]), states
