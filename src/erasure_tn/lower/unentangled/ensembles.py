"""The rivals of two entangled ensembles: two coherent ones, and watched Bell pairs."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.stats import binom

from erasure_tn.experiment.experiment import Experiment, Feature
from erasure_tn.experiment.registers import Registers
from erasure_tn.experiment.zchannel import z_channel
from erasure_tn.lower.unentangled import qubit
from erasure_tn.numerics.arrays import Array

#: The survivors of an ensemble are summed over this many standard deviations.
_REACH = 8.0


def coherent_value(experiment: Experiment, n: int, time: float) -> tuple[float, Array]:
    """F/t² of two ensembles with every qubit in one state, and the best such state.

    Each is the other's phase reference. With a and b survivors, of which a share w is in |1⟩, the
    first one's part of their total is hypergeometric, and F/t² = 64 g² w (1 − w) ab/(a + b).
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


def bell_pair(experiment: Experiment) -> Experiment:
    """|12⟩ + |21⟩ across the ensembles, as one qubit: it has twice the signal, and both rates."""
    both, coupling = sum(experiment.registers.totals), 2 * experiment.registers.coupling[0]
    pair = Registers.of_qubits(np.full((1, 2, 1), both), np.array([coupling]))
    return replace(experiment.without(Feature.LOST_PHASE), registers=pair)
