"""The ceiling of two ensembles: the largest, over the totals, of the counting bound.

The certificate has weights on k for each total. A total without any is held by an estimate that is
linear in the counts. For many qubits it is empty, and ``shrinkage.py`` gives the ceiling.
"Two ensembles" in docs/proofs.md has the proof.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache, lru_cache

import numpy as np

from erasure_tn.duals.ceiling import Certificate
from erasure_tn.duals.ensembles import CUT, FEW, best_weights, likelihood
from erasure_tn.duals.risk import largest_risk
from erasure_tn.experiment.ensembles import MAX_COUNTED, Ensembles, is_plain
from erasure_tn.experiment.experiment import Feature
from erasure_tn.experiment.local_channel import IDENTICAL_SIGMA_Z
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.timing import typical_time
from erasure_tn.numerics.arrays import Array
from erasure_tn.upper import shrinkage
from erasure_tn.upper.bound import Aim, Bound
from erasure_tn.upper.check_counts import exponents

#: Weights that are taken from the neighbouring total may lose this share.
_SLACK = 2e-4
#: Up to this N each total has a peak in t of its own.
FEW_TOTALS = 4 * FEW


def linear_value(pair: Ensembles, total: int) -> float:
    """The largest risk of the best estimate that is linear in the counts."""
    return float(shrinkage.linear_values(pair, np.array(total))) if total % (2 * pair.half) else 0.0


def _is_counted(problem: Problem) -> bool:
    """Whether the floor can come close enough for the weights to be worth their cost."""
    return problem.n <= (MAX_COUNTED if is_plain(problem.experiment) else 2 * FEW)


def _risk(pair: Ensembles, total: int, weights: Array) -> float:
    """The largest risk of the posterior mean under some weights on all k, or of the linear one."""
    weights = weights[pair.support(total)]
    if not weights.any():
        return linear_value(pair, total)
    return min(largest_risk(likelihood(pair, total, CUT), weights), linear_value(pair, total))


def best_total(pair: Ensembles) -> tuple[int, float, Array]:
    """The total whose ceiling is highest, as far as a climb finds; with its value and weights."""
    totals, best = range(1, 2 * pair.half), cache(lambda total: best_weights(pair, total))
    if pair.half <= FEW:
        total = max(totals, key=lambda each: best(each)[0])
        return total, *best(total)
    total = max(totals, key=lambda each: linear_value(pair, each))
    for stride in (1, -1) if pair.decays[0] != pair.decays[1] else ():  # or else it is the middle
        while total + stride in totals and best(total + stride)[0] > best(total)[0]:
            total += stride
    return total, *best(total)


def _attempts(problem: Problem, time: float, aim: Aim) -> Iterator[Certificate]:
    if not _is_counted(problem):
        yield {}
        return
    pair = Ensembles.of(problem.experiment, problem.n, time)
    weights, (first, _, row) = np.zeros((problem.n + 1, pair.half + 1)), best_total(pair)
    weights[first], level = row, _risk(pair, first, row)
    for stride in (1, -1):
        known = first
        for total in range(first + stride, problem.n if stride > 0 else 0, stride):
            if linear_value(pair, total) <= level:
                continue
            old, new = pair.support(known), pair.support(total)
            places = (np.linspace(0, 1, len(each)) for each in (new, old))
            weights[total, new] = np.interp(next(places), next(places), weights[known, old]) + 1e-14
            if _risk(pair, total, weights[total]) > level * (1 + _SLACK * (pair.half > FEW)):
                weights[total], known = best_weights(pair, total)[1], total
                level = max(level, _risk(pair, total, weights[total]))
    yield {"weights": weights, "total": np.array([first])}


def _proven(problem: Problem, time: float, certificate: Certificate) -> float:
    pair = Ensembles.of(problem.experiment, problem.n, time)
    if (weights := certificate.get("weights")) is None:
        return shrinkage.highest(pair)[1] * problem.experiment.registers.signal
    if weights.shape != (problem.n + 1, pair.half + 1) or not (weights >= 0).all():
        raise ValueError("it has no weights for each total")
    value = max(_risk(pair, total, row) for total, row in enumerate(weights.astype(float)))
    return value * problem.experiment.registers.signal


def _estimate(problem: Problem, time: float) -> float:
    pair = Ensembles.of(problem.experiment, problem.n, time)
    if not _is_counted(problem):
        value = shrinkage.estimate(pair)
    elif problem.n <= FEW_TOTALS:
        value = best_total(pair)[1]
    else:
        value = best_weights(pair, _usual_total(problem))[0]
    return value * problem.experiment.registers.signal


@lru_cache(maxsize=2)
def _usual_total(problem: Problem) -> int:
    """Among many qubits the best total hardly moves with t."""
    time = problem.time or typical_time(problem.experiment, problem.n)
    return best_total(Ensembles.of(problem.experiment, problem.n, time))[0]


def plain_value(problem: Problem, time: float, certificate: Certificate) -> float:
    """The mean posterior variance at the certificate's own total, which no estimate improves on."""
    decays = exponents(problem, time)[0]
    pair = Ensembles(problem.n // 2, (decays[0], decays[1]))
    if "weights" not in certificate:
        value = shrinkage.plain_value(pair, shrinkage.highest(pair)[0])
        return value * problem.experiment.registers.signal
    total = int(certificate["total"][0])
    k = pair.support(total)
    weights = certificate["weights"][total, k] / certificate["weights"][total, k].sum()
    first, second = (pair.chances[x].reshape(len(k), -1) for x in (k, total - k))
    first, second = (x[:, x.max(axis=0) > CUT * pair.survival] for x in (first, second))
    x = 4.0 * (k - weights @ k)
    mass, moment, square = ((first.T * weights * x**power) @ second for power in range(3))
    variance = np.sum(square - moment**2 / (mass + 1e-300)) - 1e-13 * problem.n**2
    return 4 * problem.experiment.registers.signal * max(float(variance), 0.0)


BOUND = Bound(
    name="ensembles",
    takes=Feature.LOST_PHASE | Feature.LOCAL,
    scope=IDENTICAL_SIGMA_Z,
    obstacle=lambda problem: None if problem.experiment.phase.lost else "it needs two ensembles",
    wanted=lambda problem: True,
    attempts=_attempts,
    proven=_proven,
    estimate=_estimate,
    resolution=lambda problem: (
        1e-4 if problem.n <= FEW_TOTALS else 1e-2 if _is_counted(problem) else 2e-3
    ),
)
