"""The textbook QFI of a purified state, for the checks. No search uses it."""

from __future__ import annotations

import numpy as np

from erasure_tn.experiment.channel import Channel, Pair
from erasure_tn.experiment.experiment import Experiment
from erasure_tn.numerics.arrays import Array

#: Singular values below this share of the largest are rounding.
_RANK_CUT = 1e-13


def kraus_sets(experiment: Experiment, time: float) -> list[list[Pair]]:
    """For each kind of qubit and each outcome, Kraus operators with axes (operator, output, input).

    The outcomes are the site's sectors.
    """
    sectors = Channel(experiment, time).kraus
    return [
        [Pair(value[kind], slope[kind]) for value, slope in sectors]
        for kind in range(len(sectors[0].value))
    ]


def purified_qfi(columns: Array, slope: Array) -> float:
    """Σ 2 |ρ̇ᵢⱼ|²/(λᵢ + λⱼ) for ρ = V V†, from the singular values of V."""
    left, values, right = np.linalg.svd(columns, full_matrices=False)
    kept = values > max(_RANK_CUT * values[0], 1e-150)
    left, values, moved = left[:, kept], values[kept], slope @ right[kept].conj().T
    inside = left.conj().T @ moved
    change = inside * values + (inside * values).conj().T
    within = 2 * np.sum(np.abs(change) ** 2 / np.add.outer(values**2, values**2))
    return float(within + 4 * np.sum(np.abs(moved - left @ inside) ** 2))
