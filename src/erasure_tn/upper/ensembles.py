"""The ceiling of two ensembles: the largest, over the totals, of a counting ceiling.

The certificate has weights on k for each total. A total without any is held by an estimate that is
linear in the counts. "Two ensembles" in docs/proofs.md has the proof.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

import numpy as np

from erasure_tn.experiment.ensembles import Ensembles
from erasure_tn.model import model as models
from erasure_tn.model.parameters import TWO_ENSEMBLES
from erasure_tn.numerics import posterior
from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.likelihood import Likelihood
from erasure_tn.solve.question import Problem
from erasure_tn.upper.bound import Aim, Bound, Certificate
from erasure_tn.upper.check_counts import exponents

#: Counts are left out below these shares of the signal: in a proof, and in a search for weights.
_CUT, _ROUGH_CUT = 1e-11, 1e-6
_GRID = 2.0**30
#: Up to this many qubits in each half, every total is tried at each time, and with all its counts.
_FEW = 10
#: Weights that are taken from the neighbouring total may lose this share.
_SLACK = 2e-4


def _likelihood(pair: Ensembles, total: int, cut: float) -> tuple[Likelihood, Array]:
    """What the erasures from each level of each ensemble say about k; and the chance left out."""
    support, tables, boxes = pair.support(total), [], []
    left_out = np.zeros(len(support))
    lost = np.arange(pair.half + 1)
    order = np.argsort(np.subtract.outer(lost, lost).ravel(), kind="stable")  # for narrow boxes
    for members in (support, total - support):
        table = pair.chances[members].reshape(len(support), -1)[:, order]
        kept = table > cut * pair.survival
        kept[np.arange(len(table)), table.argmax(axis=1)] = True
        left_out += (table * ~kept).sum(axis=1)
        table, kept = (table * kept)[:, kept.any(axis=0)], kept[:, kept.any(axis=0)]
        tables.append(np.ascontiguousarray(table))
        boxes += [kept.argmax(axis=1), kept.shape[1] - kept[:, ::-1].argmax(axis=1)]
    x = 4.0 * support - 2 * total
    return Likelihood(support, x, tables[0], tables[1], np.column_stack(boxes)), left_out


def linear_value(pair: Ensembles, total: int) -> float:
    """The largest risk of the best estimate that is linear in the counts."""
    members = np.array([total, 2 * pair.half - total])
    if not members.all():
        return 0.0
    odds = np.expm1(np.minimum(pair.decays, 600.0))
    return float(16 / (1 / members.min() ** 2 + np.sum(odds / members))) * (1 + 1e-12)


def _risk(pair: Ensembles, total: int, weights: Array) -> float:
    """The largest risk of the posterior mean under some weights on all k, or of the linear one."""
    weights = weights[pair.support(total)]
    if not weights.any():
        return linear_value(pair, total)
    like, left_out = _likelihood(pair, total, _CUT)
    # Any estimate will do. On this grid it is exact for counts that leave no doubt about k.
    estimate = np.rint(posterior.mean(like, weights) * _GRID) / _GRID
    risks = posterior.risks(like, estimate) + 16 * np.abs(like.x).max() ** 2 * left_out
    return min(float(risks.max()) * (1 + 1e-12), linear_value(pair, total))


def best_weights(pair: Ensembles, total: int) -> tuple[float, Array]:
    """Nearly the lowest ceiling of one total, and its weights on all k."""
    weights, like = np.zeros(pair.half + 1), _likelihood(pair, total, _cut(pair))[0]
    if len(like.support) < 2:
        return 0.0, weights
    prior = posterior.best_prior(like, 1e-8 if pair.half <= _FEW else 1e-5)
    weights[prior.support] = prior.weights
    return prior.value, weights


def _cut(pair: Ensembles) -> float:
    return _CUT if pair.half <= _FEW else _ROUGH_CUT


def best_total(pair: Ensembles) -> tuple[int, float, Array]:
    """The total whose ceiling is highest, as far as a climb finds; with its value and weights."""
    totals, best = range(1, 2 * pair.half), cache(lambda total: best_weights(pair, total))
    if pair.half <= _FEW:
        total = max(totals, key=lambda each: best(each)[0])
        return total, *best(total)
    total = max(totals, key=lambda each: linear_value(pair, each))
    for stride in (1, -1) if pair.decays[0] != pair.decays[1] else ():  # or else it is the middle
        while total + stride in totals and best(total + stride)[0] > best(total)[0]:
            total += stride
    return total, *best(total)


def _attempts(problem: Problem, time: float, aim: Aim) -> Iterator[Certificate]:
    pair = Ensembles.of(problem.model, problem.n, time)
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
            if _risk(pair, total, weights[total]) > level * (1 + _SLACK * (pair.half > _FEW)):
                weights[total], known = best_weights(pair, total)[1], total
                level = max(level, _risk(pair, total, weights[total]))
    yield {"weights": weights, "total": np.array([first])}


def _proven(problem: Problem, time: float, certificate: Certificate) -> float:
    pair, weights = Ensembles.of(problem.model, problem.n, time), certificate["weights"]
    if weights.shape != (problem.n + 1, pair.half + 1) or not (weights >= 0).all():
        raise ValueError("it has no weights for each total")
    value = max(_risk(pair, total, row) for total, row in enumerate(weights.astype(float)))
    return value * models.signal(problem.model)


def _estimate(problem: Problem, time: float) -> float:
    pair = Ensembles.of(problem.model, problem.n, time)
    return best_total(pair)[1] * models.signal(problem.model)


def plain_value(problem: Problem, time: float, certificate: Certificate) -> float:
    """The mean posterior variance at the certificate's own total, which no estimate improves on."""
    total, decays = int(certificate["total"][0]), exponents(problem, time)[0]
    pair = Ensembles(problem.n // 2, (decays[0], decays[1]))
    k = pair.support(total)
    weights = certificate["weights"][total, k] / certificate["weights"][total, k].sum()
    first, second = (pair.chances[x].reshape(len(k), -1) for x in (k, total - k))
    first, second = (x[:, x.max(axis=0) > _CUT * pair.survival] for x in (first, second))
    x = 4.0 * (k - weights @ k)
    mass, moment, square = ((first.T * weights * x**power) @ second for power in range(3))
    variance = np.sum(square - moment**2 / (mass + 1e-300)) - 1e-13 * problem.n**2
    return 4 * models.signal(problem.model) * max(float(variance), 0.0)


BOUND = Bound(
    name="ensembles",
    takes=TWO_ENSEMBLES,
    obstacle=lambda problem: None if problem.model.differential else "it needs two ensembles",
    wanted=lambda problem: True,
    attempts=_attempts,
    proven=_proven,
    estimate=_estimate,
    resolution=lambda problem: 1e-4 if problem.n <= 4 * _FEW else 1e-2,
)
