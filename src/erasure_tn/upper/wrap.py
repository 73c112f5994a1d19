"""The wrap ceiling: no state tells φ from φ + 2π. It is what ends the times under a prior.

Even a perfect reading of θ = φ mod 2π leaves the mean square error m = E Var(φ | θ), so
F_eff ≤ 1/m − 1/δ². It needs no certificate.
"""

from __future__ import annotations

import math

import numpy as np

from erasure_tn.duals.ceiling import Certificate
from erasure_tn.experiment.problem import Problem
from erasure_tn.upper.bound import PASSIVE, Bound
from erasure_tn.upper.prior import needs_prior

#: Below this δ the bound is above that of 10⁶ noiseless qubits; from the next it is 4 exp(−δ²).
_NARROWEST, WIDE = 0.4, 2.0
#: The integrand is smooth and periodic, so this many values of θ leave only rounding.
_NODES = 2048


def wrap_value(problem: Problem, time: float) -> float:
    """The bound on F_eff/t². From δ = ``WIDE`` on, even t times it falls."""
    width, scale = problem.cycle.width(time), 4 * problem.experiment.registers.signal
    if width >= WIDE:
        return scale * 4 * math.exp(-(width**2))
    if width < _NARROWEST:
        return math.inf
    phases = 2 * math.pi * ((np.arange(_NODES)[:, None] + 0.5) / _NODES + np.arange(-5, 5))
    chances = np.exp(-((phases / width) ** 2) / 2)
    means = (chances * phases).sum(axis=1, keepdims=True) / chances.sum(axis=1, keepdims=True)
    learnt, error = np.sum(chances * means**2), np.sum(chances * (phases - means) ** 2)
    return float(scale * learnt / (error * width**2)) * (1 + 1e-9)


def _proven(problem: Problem, time: float, certificate: Certificate) -> float:
    return min(
        wrap_value(problem, time), 4.0 * problem.experiment.registers.signal * (problem.n + 1) ** 2
    )


BOUND = Bound(
    name="wrap",
    takes=PASSIVE,
    as_erasure=True,
    obstacle=needs_prior,
    wanted=lambda problem: True,
    attempts=lambda problem, time, aim: iter([{}]),
    proven=_proven,
)
