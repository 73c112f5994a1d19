"""The record ceiling for a few unequal qubits and G = σz: tell the receiver which lost what.

It is the counting ceiling with a hypothesis for each of the 2^N strings s, x = Σ gᵢsᵢ, and the
whole record in place of the two counts. The certificate is the prior on the strings.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import reduce

import numpy as np

from ...numerics import posterior
from ...numerics.arrays import Array
from ...numerics.likelihood import Likelihood
from ...physics import model as models
from ..problem import Problem
from .bound import PASSIVE, Aim, Bound, Certificate, needs_z

#: A Newton step costs 12^N, which at this N is a fiftieth of a second.
MAX_QUBITS = 8
_TOL = 1e-8


def _likelihood(problem: Problem, time: float) -> Likelihood:
    """Given the string, the records of the two halves of the qubits are independent."""
    qubits, order = models.kinds(problem.model), models.kind_of(problem.model, problem.n)
    kept, lost = np.exp(-time * qubits.noise[order]), -np.expm1(-time * qubits.noise[order])
    each = np.concatenate([kept[:, :, None], lost[:, :, None] * np.eye(2)], axis=2)

    def joined(tables: Array) -> Array:
        return reduce(np.kron, tables, np.ones((1, 1)))

    first, second = joined(each[: problem.n // 2]), joined(each[problem.n // 2 :])
    x = reduce(np.add.outer, np.outer(qubits.coupling[order], [1.0, -1.0])).ravel()
    boxes = np.tile([0, first.shape[1], 0, second.shape[1]], (len(x), 1))
    tables = np.repeat(first, len(second), axis=0), np.tile(second, (len(first), 1))
    return Likelihood(np.arange(len(x)), x, *tables, boxes)


def _attempts(problem: Problem, time: float, aim: Aim) -> Iterator[Certificate]:
    yield {"weights": posterior.best_prior(_likelihood(problem, time), _TOL).weights}


def _proven(problem: Problem, time: float, certificate: Certificate) -> float:
    like, weights = _likelihood(problem, time), certificate["weights"].astype(float)
    if weights.shape != like.x.shape:
        raise ValueError(f"it is no prior on the strings of {problem.n} qubits")
    return float(posterior.risks(like, posterior.mean(like, weights)).max()) * (1 + 1e-12)


BOUND = Bound(
    name="record",
    obstacle=lambda problem: (
        needs_z(problem)
        or (f"it is for up to {MAX_QUBITS} qubits" if problem.n > MAX_QUBITS else None)
    ),
    wanted=lambda problem: not models.identical(problem.model),
    attempts=_attempts,
    proven=_proven,
    takes=PASSIVE,
    dear=True,
)
