"""The ceiling that costs nothing: the channel-extension bound at β = 0, for G = σz.

With R = exp(Γ_eff t) − 1 for each level, F/t² ≤ Σ 16 g²/(√R₁ + √R₂)² over the qubits. Its rate is
never above the ultimate limit. It is the bound of Demkowicz-Dobrzański, Kołodyński and Guţă,
doi:10.1038/ncomms2067.
"""

from __future__ import annotations

import numpy as np

from erasure_tn.duals.ceiling import Certificate
from erasure_tn.experiment import reset
from erasure_tn.experiment.local_channel import COMMUTING
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.zchannel import effective_decays_of
from erasure_tn.numerics.arrays import Array
from erasure_tn.upper.bound import PASSIVE, Bound


def noiseless_value(problem: Problem) -> float:
    """f ≤ 4 (Σ|g|)², which holds at any time."""
    return (
        4
        * (
            problem.n
            * float(
                problem.experiment.registers.shares @ np.abs(problem.experiment.registers.coupling)
            )
        )
        ** 2
    )


def terms(problem: Problem, odds: Array) -> Array:
    """16 g²/(√R₁ + √R₂)² of all the qubits of each kind, for these R."""
    weights = (
        16
        * problem.n
        * problem.experiment.registers.shares
        * problem.experiment.registers.coupling**2
    )
    return weights / np.maximum(np.sqrt(odds).sum(axis=1), 1e-75) ** 2


def odds_at(problem: Problem, time: float) -> Array:
    """R, by kind and level."""
    return np.expm1(np.minimum(effective_decays_of(problem.experiment, time), 600.0))


def tail_value(problem: Problem, time: float) -> float:
    """The bound on F/t². A level that needs more resets counts as that much noisier."""
    lengths = reset.relative_lengths(problem.experiment, problem.n, time, np.array([problem.n, 0]))
    return float(terms(problem, odds_at(problem, time) * lengths).sum())


def _proven(problem: Problem, time: float, certificate: Certificate) -> float:
    return min(tail_value(problem, time), noiseless_value(problem))


BOUND = Bound(
    name="tail",
    takes=PASSIVE,
    scope=COMMUTING,
    as_erasure=True,
    wanted=lambda problem: True,
    attempts=lambda problem, time, aim: iter([{}]),
    proven=_proven,
)
