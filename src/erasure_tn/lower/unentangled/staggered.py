"""Watched qubits under a common phase: "Detection with a common phase" in docs/noises.md.

Erasures put their cycles out of step, so any two overlap at random. Each qubit's readings give an
estimate of ω, and the rate is that of the best weighted sum of these. If a cycle has the phase
variance v, and the rate r without it, then its estimate has in unit time the variance eᵛ/r. Two
qubits' estimates have the covariance

    (cosh v − 1)/(2 g² τ v) = v/(4g²τ) + the rest, which is of the order v³.

The first term looks just like the signal. A lock or a prior takes its own share of that term out.
"""

from __future__ import annotations

import numpy as np

from erasure_tn.experiment import correlation
from erasure_tn.experiment.experiment import Experiment
from erasure_tn.lower.unentangled.checks import Cycles
from erasure_tn.lower.unentangled.correlated import best_sum

#: Past this variance nothing is left of a fringe, and a larger one would only overflow.
_WIDEST = 300.0


def staggered_rate(experiment: Experiment, n: int, cycles: Cycles) -> float:
    """The rate of ``n`` qubits that run through these cycles."""
    qubits, phase, times = experiment.registers, experiment.phase, cycles.times
    distinct, place = np.unique(times, return_inverse=True)
    noise, width = np.array([(phase.noise(t), phase.prior_width(t)) for t in distinct])[place].T
    known = width**2 * qubits.coupling**2 / qubits.signal
    v = np.clip(noise + known, 1e-300, _WIDEST)
    rest = np.where(v < 1e-2, v**3 / 24 * (1 + v**2 / 29), (np.cosh(v) - 1) / v - v / 2)
    # Each estimate is scaled by g, so that a qubit that feels no signal needs no special case.
    squares = np.where(qubits.coupling, qubits.coupling**2, 1.0)
    own = np.exp(v) * squares / np.maximum(cycles.rates, 1e-150) - known / (4 * times)
    between = correlation.between(experiment, n)
    parts = [(np.sqrt(noise / (4 * times)), between), (np.sqrt(rest / (2 * times)), between**3)]
    if phase.known:  # which all the qubits share, however far apart
        parts[1] = parts[1][0], 1.0
    return best_sum(qubits, n, qubits.coupling, own, parts) / n
