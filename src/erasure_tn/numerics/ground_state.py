"""The lowest eigenvector of a real banded matrix, in a time that is linear in its size."""

from __future__ import annotations

import numpy as np
from scipy.linalg.lapack import dpbtrf, dpbtrs

from erasure_tn.numerics.arrays import Array


def ground_state(bands: Array) -> Array:
    """Bisect for the highest shift that keeps the matrix positive, and then iterate its inverse.

    Row d of ``bands`` is the diagonal that lies d below the main one.
    """
    bands = np.asfortranarray(bands[: bands.shape[1]] / (np.abs(bands).max() + 1e-300))
    diagonal, state = bands[0].copy(), np.ones(bands.shape[1])
    low, high = -2.0 * len(bands), float(diagonal.min())
    for _ in range(48):
        bands[0] = diagonal - (middle := (low + high) / 2)
        low, high = (low, middle) if dpbtrf(bands, lower=True)[1] else (middle, high)
    bands[0] = diagonal - low
    factor = dpbtrf(bands, lower=True)[0]
    for _ in range(3):
        state = dpbtrs(factor, state, lower=True)[0]
        state /= np.linalg.norm(state)
    return state
