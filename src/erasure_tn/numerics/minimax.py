"""The lowest maximum of several convex risks, through the least favourable weights on them.

For weights p, let the estimate be the best one for the mean risk Σ pⱼ αⱼ. That mean is concave in
p, and at its maximum no single risk is above it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.linalg.lapack import dposv

from erasure_tn.numerics.arrays import Array
from erasure_tn.runtime.steps import budget_is_spent

#: For some weights: the risks of their best estimate, and what gives minus the mean's Hessian.
Measure = Callable[[Array], tuple[Array, Callable[[], Array]]]

_MOST_STEPS = 150
#: No weight falls below the largest by more than this exponent, so that each can rise again.
_DEEPEST = 40.0


def least_favourable(
    measure: Measure, size: int, tol: float, start: Array | None = None
) -> tuple[Array, float]:
    """The best weights and their mean risk, to a relative ``tol``, by primal-dual Newton steps.

    A ``start`` must be positive and add up to one.
    """
    weights = np.full(size, 1 / size) if start is None else start
    risks, curvature = measure(weights)
    unit = float(weights @ risks)
    if not unit > 0:
        return weights, 0.0
    slack = np.full(size, risks.max() / unit - 0.9)
    if start is not None:
        slack = (risks.max() - risks) / unit + min(risks.max() / unit - 1, 10 * tol) + tol
    length = 0.0
    for _ in range(_MOST_STEPS):
        value = weights @ risks / unit
        excess = risks.max() / unit - value
        if excess <= tol * value or budget_is_spent():
            break
        barrier = max((0.1 if length > 0.7 else 0.5) * (weights @ slack), 0.2 * tol * value) / size
        root = np.sqrt(weights)
        system = curvature() * np.outer(root / unit, root)
        system.flat[:: size + 1] += slack + 1e-14
        pull = risks / unit - value + barrier / weights
        _, solved, failed = dposv(system, np.column_stack([root * pull, root]), lower=True)
        if failed:
            break
        move = root * (solved[:, 0] - solved[:, 1] * (root @ solved[:, 0]) / (root @ solved[:, 1]))
        slack_move = barrier / weights - slack - slack * move / weights
        length = _within_bounds(weights, move)
        for _ in range(20):
            trial = weights + length * move
            risks, curvature = measure(trial)
            gain = trial @ risks / unit - value + barrier * np.log(trial / weights).sum()
            if gain >= 1e-4 * length * (pull @ move) - 1e-13 * value:
                break
            length /= 2
        weights = trial
        slack = slack + _within_bounds(slack, slack_move) * slack_move
    return weights, float(weights @ risks)


def reweighted(
    risks_of: Callable[[Array], Array], start: Array, tol: float, offered: Sequence[int]
) -> Iterator[Array]:
    """The same where a Hessian is too large: pⱼ ← pⱼ αⱼ/Σ pα, with momentum on log p.

    It gives the weights of the lowest maximum so far: after each of the ``offered`` numbers of
    iterations, and at last once that maximum is within ``tol`` of their mean risk.
    """
    logs = before = np.log(np.maximum(start / start.max(), np.exp(-_DEEPEST)), dtype=float)
    best, lowest, highest, last, run, stride = start, np.inf, 0.0, 0.0, 0, 1.0
    for iteration in range(1, offered[-1] + 1):
        ahead = logs + run / (run + 3) * (logs - before)
        weights = np.exp(ahead - ahead.max())
        risks = risks_of(weights) + 1e-300
        mean = float(weights @ risks / weights.sum())
        if risks.max() < lowest:
            best, lowest = weights, float(risks.max())
        if lowest <= (highest := max(highest, mean)) * (1 + tol):
            break
        if iteration in offered[:-1]:
            yield best
        run, stride = (1, 0.8 * stride) if mean < last * (1 - 1e-5) else (run + 1, stride)
        before, logs, last = logs, ahead + stride * np.log(risks / mean), mean
        logs = np.maximum(logs - logs.max(), -_DEEPEST)
    yield best


def _within_bounds(positive: Array, move: Array) -> float:
    return min(1.0, 0.97 / max(float((-move / positive).max()), 1e-9))


def whitening(form: Array, cut: float = 1e-13) -> Array:
    """Columns W with Wᵀ form W = 1, leaving out the directions that rounding has swamped."""
    scale = 1 / np.sqrt(np.maximum(form.diagonal(), 1e-300))
    values, vectors = np.linalg.eigh(form * scale[:, None] * scale)
    kept = values > cut * values[-1]
    return scale[:, None] * vectors[:, kept] / np.sqrt(values[kept])


def lowest_maximum(forms: Array, tol: float) -> tuple[Array, Array, float]:
    """The c that minimises maxⱼ (c, 1)ᵀ forms[j] (c, 1); also the weights and their mean risk."""
    square, linear, constant = forms[:, :-1, :-1], forms[:, :-1, -1], forms[:, -1, -1]

    def best(weights: Array) -> tuple[Array, Array]:
        basis = whitening(np.tensordot(weights, square, 1))
        return -basis @ (weights @ linear @ basis), basis

    def measure(weights: Array) -> tuple[Array, Callable[[], Array]]:
        point, basis = best(weights)
        slopes = square @ point + linear
        turned = slopes @ basis
        return (slopes + linear) @ point + constant, lambda: 2 * turned @ turned.T

    weights, value = least_favourable(measure, len(forms), tol)
    return best(weights)[0], weights, value
