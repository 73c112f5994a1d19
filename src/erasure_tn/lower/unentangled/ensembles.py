"""The unentangled rival of two entangled ensembles: each is the other's phase reference."""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.stats import binom

from erasure_tn.experiment.ensembles import by_halves, is_plain
from erasure_tn.experiment.experiment import Experiment
from erasure_tn.experiment.populations import shot_of
from erasure_tn.experiment.zchannel import z_channel
from erasure_tn.lower.unentangled import qubit
from erasure_tn.lower.unentangled.correlated import readings
from erasure_tn.numerics.arrays import Array

#: The survivors of an ensemble are summed over this many standard deviations.
_REACH = 8.0


def coherent_value(experiment: Experiment, n: int, time: float) -> tuple[float, Array]:
    """F/t² of two ensembles of unentangled qubits, and the state of each kind of qubit."""
    return (_exact if is_plain(experiment) else _by_moments)(experiment, n, time)


def _exact(experiment: Experiment, n: int, time: float) -> tuple[float, Array]:
    """With a and b survivors, of which a share w is in |1⟩, F/t² = 64 g² w (1 − w) ab/(a + b).

    That is because the first ensemble's part of their total is hypergeometric.
    """
    first, second = z_channel(experiment, time).kept

    def value(weight: float) -> float:
        kept, half = weight * first + (1 - weight) * second, n // 2
        reach = _REACH * (np.sqrt(half * kept * (1 - kept)) + 2)
        ends = max(1, int(half * kept - reach)), min(half, int(half * kept + reach))
        counts = np.arange(ends[0], ends[1] + 1, stride := max(1, int(reach / 40)))
        chances = stride * binom.pmf(counts, half, kept)
        pairs = chances @ (np.outer(counts, counts) / np.add.outer(counts, counts)) @ chances
        return float(64 * (weight * first / kept) * ((1 - weight) * second / kept) * pairs)

    best = minimize_scalar(lambda x: -value(x), bounds=(0, 1), options={"xatol": 1e-8})
    return experiment.registers.signal * value(best.x), qubit.equatorial(np.array([best.x]))


def _by_moments(experiment: Experiment, n: int, time: float) -> tuple[float, Array]:
    """The information in the mean of L = i(S₊S₋′ − S₋S₊′), where each qubit has its own weight."""
    states, contrast, read = readings(experiment, time)
    counts, g = by_halves(experiment, n), experiment.registers.coupling
    weights = g * contrast / read
    weights /= np.abs(weights).max() + 1e-300
    mean = weights * contrast / 2  # of each qubit's weighted σ₊
    pairs = (counts @ mean) ** 2 - counts @ mean**2
    levels = np.einsum("koi,ki->ko", shot_of(experiment, time)[0], np.abs(states) ** 2)
    squares = (counts * weights**2) @ levels + pairs[:, None]
    variance = squares[0] @ squares[1, ::-1] - 2 * pairs.prod()
    slope = 4 * (counts @ (mean * g)) @ (counts @ mean)[::-1]
    return float(slope**2 / (variance + 1e-300)), states
