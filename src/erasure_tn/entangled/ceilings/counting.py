"""The counting ceiling for G = σz: tell the receiver how many qubits each level lost.

With a and b the two counts and xₙ = 2n − N, any real table h(a, b) gives, for every input,

    F/t² ≤ maxₙ αₙ(h),    αₙ(h) = 4 Σ_ab Binom(a; n, q₁) Binom(b; N−n, q₂) (xₙ − h(a, b))².

The best h is the posterior mean of x under the prior p(n) that maximises the concave function
Σₙ pₙ αₙ. That prior is the certificate. It is sought on a grid of n as fine as the counts can
resolve, but the maximum that makes the bound is taken over every n, with the cut tails added.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from ...model import Array
from ...runtime.jit import kernel
from ...runtime.threads import in_threads
from ..symmetric.losses import Losses

#: Up to this N the prior may use every n.
FULL_GRID = 160


class Prior(NamedTuple):
    """Weights on some values of n, and the F/t² they attain when the counts are known."""

    support: Array
    weights: Array
    value: float


class _Likelihood(NamedTuple):
    """P(a|n) and P(b|n) for some n, with the box of counts outside which they are cut."""

    x: Array
    first: Array
    second: Array
    boxes: Array


def _likelihood(losses: Losses, support: Array) -> _Likelihood:
    return _Likelihood(2.0 * support - losses.n, *losses.probabilities(support))


@kernel
def _posterior(x: Array, first: Array, second: Array, weights: Array) -> tuple[Array, Array]:
    """The probability of each pair of counts, and the mean of x given them."""
    weighted = np.empty((first.shape[1], len(x)))
    moment = np.empty_like(weighted)
    for j in range(len(x)):
        for a in range(first.shape[1]):
            weighted[a, j] = weights[j] * first[j, a]
            moment[a, j] = weighted[a, j] * x[j]
    mass, mean = np.dot(weighted, second), np.dot(moment, second)
    for a in range(mass.shape[0]):
        for b in range(mass.shape[1]):
            mean[a, b] = mean[a, b] / mass[a, b] if mass[a, b] > 1e-290 else 0.0
    return mass, mean


@kernel
def _risks(x: Array, first: Array, second: Array, boxes: Array, mean: Array) -> Array:
    """αₙ within each box, as a sum of squares, so that nothing cancels."""
    risks = np.zeros(len(x))
    for j in range(len(x)):
        column = second[j, boxes[j, 2] : boxes[j, 3]]
        for a in range(boxes[j, 0], boxes[j, 1]):
            row = mean[a, boxes[j, 2] : boxes[j, 3]]
            total = 0.0
            for b in range(len(row)):
                total += column[b] * (x[j] - row[b]) ** 2
            risks[j] += 4 * first[j, a] * total
    return risks


@kernel
def _curvature(
    x: Array, first: Array, second: Array, boxes: Array, mass: Array, mean: Array
) -> Array:
    """Minus the Hessian, 8 J Jᵀ, in strips of a that each involve few values of n."""
    size = len(x)
    curvature = np.zeros((size, size))
    for top in range(0, mass.shape[0], 4):
        bottom = min(top + 4, mass.shape[0])
        low, high, left, right = size, 0, mass.shape[1], 0
        for j in range(size):
            if boxes[j, 0] < bottom and boxes[j, 1] > top:
                low, high = min(low, j), j + 1
                left, right = min(left, boxes[j, 2]), max(right, boxes[j, 3])
        if high == 0:
            continue
        width = right - left
        strip = np.empty((high - low, (bottom - top) * width))
        scale = np.empty(width)
        for a in range(top, bottom):
            masses, means = mass[a, left:right], mean[a, left:right]
            for b in range(width):
                scale[b] = 1 / math.sqrt(masses[b]) if masses[b] > 1e-290 else 0.0
            for j in range(low, high):
                row, column = strip[j - low, (a - top) * width :], second[j, left:right]
                for b in range(width):
                    row[b] = first[j, a] * column[b] * (x[j] - means[b]) * scale[b]
        product = np.dot(strip, strip.T)
        for i in range(low, high):
            for j in range(low, high):
                curvature[i, j] += 8 * product[i - low, j - low]
    return curvature


def best_weights(losses: Losses, support: Array, tol: float) -> Prior:
    """The best prior on ``support``, to a relative ``tol``, by a primal-dual Newton method."""
    like = _likelihood(losses, support)
    size = len(support)

    def measure(weights: Array) -> tuple[Array, Array, Array]:
        mass, mean = _posterior(like.x, like.first, like.second, weights)
        return mass, mean, _risks(*like, mean)

    weights = np.full(size, 1 / size)
    mass, mean, risks = measure(weights)
    unit = float(weights @ risks)
    if not unit > 0:
        return Prior(support, weights, 0.0)
    slack = np.full(size, risks.max() / unit - 0.9)
    length = 0.0
    for _ in range(150):
        value = weights @ risks / unit
        excess = risks.max() / unit - value
        if excess <= tol * value:
            break
        barrier = max((0.1 if length > 0.7 else 0.5) * (weights @ slack), 0.2 * tol * value) / size
        root = np.sqrt(weights)
        system = _curvature(*like, mass, mean) * np.outer(root / unit, root)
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
            mass, mean, risks = measure(trial)
            gain = trial @ risks / unit - value + barrier * np.log(trial / weights).sum()
            if gain >= 1e-4 * length * (pull @ move) - 1e-13 * value:
                break
            length /= 2
        weights = trial
        slack = slack + _within_bounds(slack, slack_move) * slack_move
    return Prior(support, weights, float(weights @ risks))


def _within_bounds(positive: Array, move: Array) -> float:
    return min(1.0, 0.97 / max(float((-move / positive).max()), 1e-9))


def risks_everywhere(losses: Losses, support: Array, weights: Array) -> Array:
    """An upper bound on αₙ for every n = 0 … N, for the posterior mean under the given prior."""
    like = _likelihood(losses, support)
    mean = _posterior(like.x, like.first, like.second, weights)[1]
    n = losses.n
    parts = np.array_split(np.arange(n + 1), 1 + n // 500)

    def part_risks(part: Array) -> Array:
        return _risks(*_likelihood(losses, part), mean)

    risks = np.concatenate(in_threads(part_risks, parts) if n >= 500 else [part_risks(parts[0])])
    # Each of at most N + 2 counts left out has probability below the cut, and |x − h| ≤ 2N.
    tails = (n + 2) * math.exp(losses.log_cut) * 16 * n**2
    rounding = 1e-12 + 2e-15 * n * math.log(n + 1)
    return (risks + tails) * (1 + rounding)


def first_support(losses: Losses) -> Array:
    """Every n for a small system, and otherwise a grid finer than the counts resolve."""
    return np.arange(losses.n + 1) if losses.n <= FULL_GRID else losses.grid(0.4)


def best_prior(losses: Losses, tol: float, support: Array | None = None) -> Prior:
    """The prior whose posterior mean gives the lowest ceiling, to about ``tol``.

    The values of n at which αₙ is highest are added to the support, a few times over.
    """
    prior = best_weights(losses, first_support(losses) if support is None else support, tol / 2)
    for _ in range(4 if losses.n > FULL_GRID else 0):
        risks = risks_everywhere(losses, prior.support, prior.weights)
        inner = risks[1:-1]
        peaks = (inner > risks[:-2]) & (inner >= risks[2:]) & (inner > prior.value * (1 + tol))
        added = np.setdiff1d(1 + np.flatnonzero(peaks), prior.support)
        if not len(added):
            break
        prior = best_weights(losses, np.union1d(prior.support, added), tol / 2)
    return prior
