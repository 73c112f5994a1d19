"""The prior under which two counts say least about a quantity x: a least favourable prior.

Given hypothesis n, the counts a and b are independent. Under a prior p, the best estimate h(a, b)
is the posterior mean, its risk is αₙ = 4 E[(xₙ − h)² | n], and Σ pₙ αₙ is concave in p.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.blas import NT, product
from erasure_tn.numerics.likelihood import Likelihood
from erasure_tn.numerics.minimax import least_favourable
from erasure_tn.runtime.jit import kernel


class Prior(NamedTuple):
    """Weights on some values of n, and their mean risk."""

    support: Array
    weights: Array
    value: float


def mean(like: Likelihood, weights: Array) -> Array:
    """The posterior mean of x for each pair of counts."""
    return _posterior(like.x, like.first, like.second, weights)[1]


def risks(like: Likelihood, estimate: Array) -> Array:
    """αₙ of the table ``estimate``, within each box."""
    return _risks(*like[1:5], estimate)


def _posterior(x: Array, first: Array, second: Array, weights: Array) -> tuple[Array, Array]:
    """The probability of each pair of counts, and the mean of x given them."""
    weighted = first.T * weights
    mass, moment = weighted @ second, (weighted * x) @ second
    return mass, np.divide(moment, mass, out=np.zeros_like(mass), where=mass > 1e-290)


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
        square = product(strip, strip, NT)
        for i in range(low, high):
            for j in range(low, high):
                curvature[i, j] += 8 * square[i - low, j - low]
    return curvature


def best_prior(like: Likelihood, tol: float) -> Prior:
    """The prior of the highest mean risk, to a relative ``tol``."""

    def measure(weights: Array) -> tuple[Array, Callable[[], Array]]:
        mass, estimate = _posterior(like.x, like.first, like.second, weights)
        return risks(like, estimate), lambda: _curvature(*like[1:5], mass, estimate)

    return Prior(like.support, *least_favourable(measure, len(like.support), tol))
