"""Two ensembles of N/2 qubits with opposite signals, whose common phase is lost.

Only coherences within one total number of qubits in |1⟩ survive, so an input needs just one total:
Σₖ ψₖ |k⟩|total − k⟩, with Dicke states in each half. The signal's eigenvalue is 4k and a constant.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from erasure_tn.experiment.experiment import Experiment, Feature
from erasure_tn.experiment.local_channel import local_channel
from erasure_tn.experiment.zchannel import effective_decays_of
from erasure_tn.numerics.arrays import Array

#: The most qubits whose erasures are counted one by one.
MAX_COUNTED = 160


def is_plain(experiment: Experiment) -> bool:
    """Whether the qubits are identical, and all their noise is erasure into one state."""
    channel = local_channel(experiment)
    return channel.identical and channel.mergeable and not channel.undetected


def by_halves(experiment: Experiment, n: int) -> Array:
    """The number of qubits of each kind, with a row for each ensemble."""
    qubits = experiment.registers
    halves = (
        np.bincount(x, minlength=len(qubits.coupling)) for x in np.array_split(qubits.order, 2)
    )
    scale = n / len(qubits.order)
    return np.full((2, 1), n // 2) if qubits.identical else scale * np.array(list(halves))


def signed(experiment: Experiment, n: int) -> Experiment:
    """The same qubits with a phase reference, and with the second half's couplings negative."""
    qubits, second = experiment.registers, np.arange(n) >= n // 2
    codes, order = np.unique(2 * qubits.kind_of(n) + second, return_inverse=True)
    kinds = qubits.chosen(codes // 2)
    kinds = replace(kinds, coupling=kinds.coupling * (1 - 2 * (codes % 2)), order=order)
    return replace(experiment.without(Feature.LOST_PHASE), registers=kinds)


@dataclass(frozen=True)
class Ensembles:
    """``half`` qubits in each ensemble, whose two levels have decayed for these Γt."""

    half: int
    decays: tuple[float, float]

    @classmethod
    def of(cls, experiment: Experiment, n: int, time: float) -> Ensembles:
        """With other noise, the Γt are those of the erasure that costs as much information."""
        first, second = effective_decays_of(experiment, time)[0].tolist()
        return cls(n // 2, (first, second))

    def support(self, total: int) -> Array:
        """The numbers k of qubits in |1⟩ that the first ensemble can have."""
        return np.arange(max(0, total - self.half), min(self.half, total) + 1)

    @cached_property
    def chances(self) -> Array:
        """For one ensemble with k qubits in |1⟩: P[k, erased from |1⟩, erased from |2⟩]."""
        from erasure_tn.experiment.losses import Losses  # which loads numba

        found = Losses(self.half, *self.decays, cut=1e-250).joint(np.arange(self.half + 1))
        return np.pad(found, [(0, self.half + 1 - size) for size in found.shape])

    def keeps_coherence(self, erased: Array | int, others: Array | int, ones: Array) -> Array:
        """Whether the signal acts on what is left after so many erasures from each ensemble.

        It needs a survivor in each, and a survivor in each level, of which ``ones`` are in |1⟩. The
        other outcomes are nearly all of a long shot, and their rounding would hide its signal.
        """
        survivors = 2 * self.half - erased - others
        return (np.maximum(erased, others) < self.half) & (ones > 0) & (ones < survivors)

    @property
    def survival(self) -> float:
        """The size of the signal: the chance that a pair keeps its coherence."""
        return math.exp(-sum(self.decays))
