"""The record ceiling for a few unequal qubits and G = σz: tell the receiver which lost what.

It is the counting ceiling with a hypothesis for each of the 2^N strings s, x = Σ gᵢsᵢ, and the
whole record in place of the two counts: "Record" in docs/proofs.md. Each qubit gives nothing, P or
Q, so P(record | s) is a Kronecker product, which is applied one qubit at a time. The certificate is
the prior on the strings.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial, reduce

import numpy as np

from ...numerics import posterior
from ...numerics.arrays import Array
from ...numerics.likelihood import Likelihood
from ...numerics.minimax import reweighted
from ...physics import model as models
from ...runtime.jit import kernel
from ...runtime.threads import in_threads
from ..problem import Problem
from .bound import COARSE, PASSIVE, Aim, Bound, Certificate, needs_z

#: The risks cost 3^N, which at this N is a twentieth of a second.
MAX_QUBITS = 14
#: Up to this N Newton steps, which cost 12^N, bring the prior to the next accuracy.
_FEW, _NEWTON_TOL = 8, 1e-8
#: Otherwise its accuracy, and the iterations after which it is offered as a certificate.
_TOL, _OFFERED = 4e-4, (5, 14, 32, 120)
#: The records of this many qubits fit in the processor's cache.
_CACHED = 9


def _sites(problem: Problem, time: float) -> Array:
    """For each qubit: the chances 1 − q₁ and 1 − q₂ of no record, q₁ and q₂, and g."""
    qubits, order = models.kinds(problem.model), models.kind_of(problem.model, problem.n)
    decays = time * qubits.noise[order]
    return np.column_stack([np.exp(-decays), -np.expm1(-decays), qubits.coupling[order]])


@kernel
def _recorded(sums: Array, sites: Array) -> Array:
    """Trade these qubits' levels for their records. The axes are (mass or moment, s, record).

    The moment is that of y, the part of x from the qubits that gave no record.
    """
    for kept_1, kept_2, q_1, q_2, g in sites:
        rest, records = sums.shape[1] // 2, sums.shape[2]
        out = np.empty((2, rest, 3, records))
        for s in range(rest):
            for r in range(records):
                up, down = sums[0, s, r], sums[0, rest + s, r]
                y_up, y_down = sums[1, s, r], sums[1, rest + s, r]
                out[0, s, 0, r] = kept_1 * up + kept_2 * down
                out[1, s, 0, r] = kept_1 * (y_up + g * up) + kept_2 * (y_down - g * down)
            for k in range(2):
                for r in range(records):
                    out[k, s, 1, r] = q_1 * sums[k, s, r]
                    out[k, s, 2, r] = q_2 * sums[k, rest + s, r]
        sums = out.reshape(2, rest, 3 * records)
    return sums


@kernel
def _averaged(errors: Array, sites: Array) -> Array:
    """The way back. The first axis has the mean and the variance of x − h, so nothing cancels."""
    for site in sites[::-1]:
        rest, records = errors.shape[1], errors.shape[2] // 3
        given, out = errors.reshape(2, rest, 3, records), np.empty((2, 2, rest, records))
        for level in range(2):
            kept, q, x = site[level], site[2 + level], site[4] * (1 - 2 * level)
            for s in range(rest):
                for r in range(records):
                    silent, seen = given[0, s, 0, r] + x, given[0, s, 1 + level, r]
                    within = kept * given[1, s, 0, r] + q * given[1, s, 1 + level, r]
                    out[0, level, s, r] = kept * silent + q * seen
                    out[1, level, s, r] = within + kept * q * (silent - seen) ** 2
        errors = out.reshape(2, 2 * rest, records)
    return errors


def risks(sites: Array, weights: Array) -> Array:
    """α = 4 E[(x − h)² | s] for every string, where h is the posterior mean under ``weights``."""
    first, last = sites[:-_CACHED], sites[-_CACHED:]
    sums = _recorded(np.array([weights, 0 * weights], float)[:, :, None], first)

    def below(record: int) -> Array:
        errors = _recorded(sums[:, :, record : record + 1].copy(), last)
        errors[0], errors[1] = -errors[1] / (errors[0] + 1e-300), 0.0
        return _averaged(errors, last)

    records = range(sums.shape[2])
    parts = in_threads(below, records) if len(first) > 2 else list(map(below, records))
    mean, variance = _averaged(np.concatenate(parts, axis=2), first)[:, :, 0]
    return 4 * (mean**2 + variance)


def _summed(terms: Array) -> Array:
    """For each string, the sum of each qubit's term for its level."""
    sums = np.zeros(1)
    for own in terms:
        sums = np.add.outer(sums, own).ravel()
    return sums


def _likelihood(sites: Array) -> Likelihood:
    """Given the string, the records of the two halves of the qubits are independent."""
    each = np.concatenate([sites[:, :2, None], sites[:, 2:4, None] * np.eye(2)], axis=2)
    none: Array = np.ones((1, 1))
    first, second = (reduce(np.kron, half, none) for half in np.array_split(each, 2))
    x = _summed(np.outer(sites[:, 4], [1.0, -1.0]))
    boxes = np.tile([0, first.shape[1], 0, second.shape[1]], (len(x), 1))
    tables = np.repeat(first, len(second), axis=0), np.tile(second, (len(first), 1))
    return Likelihood(np.arange(len(x)), x, *tables, boxes)


def _attempts(problem: Problem, time: float, aim: Aim) -> Iterator[Certificate]:
    sites = _sites(problem, time)
    if aim.near and aim.tol:
        yield aim.near
    if problem.n <= _FEW and not (aim.tol and aim.tol > _TOL):
        yield {"weights": posterior.best_prior(_likelihood(sites), _NEWTON_TOL).weights}
        return
    ups = _summed(np.column_stack([sites[:, 4] > 0, sites[:, 4] <= 0])).astype(int)
    start = aim.near["weights"] if aim.near else 1 / np.bincount(ups)[ups]
    for weights in reweighted(partial(risks, sites), start, aim.tol or _TOL, _OFFERED):
        yield {"weights": weights.astype(np.float32)}  # a proof over t stores many of them


def _proven(problem: Problem, time: float, certificate: Certificate) -> float:
    weights = certificate["weights"].astype(float)
    if weights.shape != (2**problem.n,) or not (weights >= 0).all():
        raise ValueError(f"it is no prior on the strings of {problem.n} qubits")
    return float(risks(_sites(problem, time), weights).max()) * (1 + 1e-12)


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
    as_erasure=True,
    dear=True,
    resolution=lambda problem: 1e-3 if problem.n <= _FEW else 2 * COARSE,
)
