"""A weighted sum of the qubits' spins, pulled back through the channel to symmetric inputs.

Any observable L of mean zero gives F ≥ ⟨∂L⟩²/⟨L²⟩, which is the method of moments of Pezzè and
others, doi:10.1103/RevModPhys.90.035005. For real amplitudes both means are banded forms.

With one ensemble L = Σ wᵢσyᵢ, and the amplitudes are those of k qubits in |1⟩. With two,
L = i(S₊S₋′ − S₋S₊′) with S₊ = Σ wᵢσ₊ᵢ, which their common phase leaves alone; Kaubruegger and
others study it in arXiv:2506.10151. The amplitudes are then those of |k⟩|total − k⟩.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from erasure_tn.experiment import correlation
from erasure_tn.experiment.ensembles import by_halves
from erasure_tn.experiment.experiment import Experiment
from erasure_tn.experiment.populations import shot_of
from erasure_tn.numerics.arrays import Array


class Forms(NamedTuple):
    """⟨∂L⟩/t has the one band ``slope``, and ⟨L²⟩ has a ``diagonal`` and a ``second`` band."""

    slope: Array
    diagonal: Array
    second: Array

    def means(self, state: Array) -> tuple[float, float]:
        square = self.diagonal @ state**2 + 2 * self.second @ (state[2:] * state[:-2])
        return float(2 * self.slope @ (state[1:] * state[:-1])), float(square)

    def value(self, state: Array) -> float:
        """F/t² of unit amplitudes."""
        slope, square = self.means(state)
        return slope**2 / square if square > 1e-290 else 0.0


def _ladder(n: float, k: Array) -> Array:
    """⟨k + 1|S₊|k⟩."""
    return np.sqrt(np.maximum((k + 1) * (n - k), 0))


@dataclass(frozen=True)
class PulledBack:
    """The forms of ``n`` qubits after a ``time``."""

    experiment: Experiment
    n: int
    time: float

    @cached_property
    def channel(self) -> tuple[Array, Array]:
        T, c = shot_of(self.experiment, self.time)
        return T, c * (1 - 2 * self.experiment.readout.error)

    @cached_property
    def read(self) -> Array:
        """The chance of a reading, by kind and input level."""
        missed = self.experiment.readout.missed
        return missed + (1 - missed) * self.channel[0].sum(axis=1)

    @cached_property
    def blur(self) -> correlation.Blur:
        return correlation.blur_of(self.experiment, self.n, self.time)

    def weights(self, share: float, evenness: float) -> Array:
        """The best w by kind, if a ``share`` of the qubits is in |1⟩.

        Unentangled qubits would count by their couplings. Squeezing only quietens the even sum.
        """
        g = self.experiment.registers.coupling / self.experiment.registers.signal**0.5
        wanted = np.cos(evenness) * g + np.sin(evenness)
        weights = wanted * self.channel[1] / (self.read @ [share, 1 - share] + 1e-300)
        return weights / (np.abs(weights).max() + 1e-300)

    def of_one(self, weights: Array, k: Array) -> Forms:
        """The forms of one ensemble on the consecutive numbers ``k``."""
        qubits, n = self.experiment.registers, self.n
        pulled, steps = weights * self.channel[1], _ladder(n, k[:-1])
        minus, plus = (
            correlation.pair_sum(qubits, n, pulled, factor) / max(n * (n - 1), 1)
            for factor in (self.blur.difference, self.blur.total)
        )
        first, second = (qubits.shares * weights**2) @ self.read
        slope = 2 * qubits.shares @ (pulled * qubits.coupling * self.blur.single)
        diagonal = first * k + second * (n - k) + 2 * minus * k * (n - k)
        return Forms(slope * steps, diagonal, -plus * steps[1:] * steps[:-1])

    def of_two(self, weights: Array, k: Array, total: float) -> Forms:
        """The forms of two ensembles, where the first has ``k`` of the ``total`` in |1⟩."""
        counts, half = by_halves(self.experiment, self.n), self.n // 2
        T, pulled = self.channel[0], weights * self.channel[1]
        pairs = ((counts @ pulled) ** 2 - counts @ pulled**2) / max(half * (half - 1), 1)
        ours, theirs = (
            np.tensordot(each * weights**2 / half, T, 1) @ [x, half - x] + q * x * (half - x)
            for each, q, x in zip(counts, pairs, (k, total - k), strict=True)
        )
        steps = _ladder(half, k[:-1]) * _ladder(half, total - k[1:])
        moved = counts @ (pulled * self.experiment.registers.coupling)
        slope = 2 * moved @ (counts @ pulled)[::-1] / half**2
        diagonal = (ours * theirs[::-1]).sum(axis=0)
        return Forms(slope * steps, diagonal, -pairs.prod() * steps[1:] * steps[:-1])
