"""Lowering the largest eigenvalue of O(c) = Σ cₐc_b T[a, b, w] s_w, by a barrier method.

O is convex in c. For a softness μ, Newton's method minimises the smooth and convex function

    f(c) = min over λ of  λ − μ log det(λ − O(c)),

and μ then falls, stage by stage (Boyd and Vandenberghe, doi:10.1017/CBO9780511804441, chapter 11).
O is banded, so a step takes a time that is linear in N.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.banded import factor_below, inverse, to_hessian_factor
from erasure_tn.numerics.minimax import whitening
from erasure_tn.runtime.steps import budget_is_spent
from erasure_tn.upper.products import Products

#: The softness falls by this factor from stage to stage.
_COOLING = 8.0
#: The most Newton steps of a stage.
_STEPS = 25
#: A stage ends once a step promises less than this many μ.
_SETTLED = 1.0
#: λ is sought until μ tr (λ − O)⁻¹, which should be 1, is off by less than this.
_OFF_LEVEL = 0.2
#: The most trials of that search.
_LEVEL_TRIALS = 60
#: Rounding can leave a Hessian indefinite, so these shares of its diagonal are added in turn.
_RIDGES = (3e-15, 1e-13, 1e-10, 1e-5, 1.0)


def _solver(hessian: Array) -> Callable[[Array], Array]:
    """Multiplies by the Hessian's inverse; or by zero, if no ridge makes it positive."""
    scale = 1 / np.sqrt(np.maximum(hessian.diagonal(), 1e-300))
    for ridge in _RIDGES:
        scaled = hessian * scale[:, None] * scale
        scaled.flat[:: len(scale) + 1] += ridge
        factor, failed = dpotrf(scaled.T, lower=True, overwrite_a=True, clean=False)
        if not failed:
            return lambda vector: scale * dpotrs(factor, scale * vector, lower=True)[0]
    return np.zeros_like


class Place(NamedTuple):
    """Some c at one softness.

    Attributes:
        point: c, without its last entry, which is a fixed 1.
        half: Σ_b T[a, b, w] c_b.
        level: The best λ, which is above every eigenvalue.
        factor: The Cholesky factor of λ − O.
        inverted: The band of its inverse.
        value: f(c).
    """

    point: Array
    half: Array
    level: float
    factor: Array
    inverted: Array
    value: float


class Newton(NamedTuple):
    """The quadratic model of f at a place. Its vectors have c's entries, and then λ.

    Attributes:
        move: Newton's step.
        gain: Twice what the model promises for it.
        drift: The derivative of the minimum by μ.
        offset: Gives the step that best undoes a change of O's coefficients.
    """

    move: Array
    gain: float
    drift: Array
    offset: Callable[[Array], Array]


class Barrier:
    """f over some sectors. ``strings`` has the s_w on them, as ``sectors.stacked`` gives them."""

    def __init__(self, products: Products, strings: Array) -> None:
        self.products, self.strings = products, strings
        self.flat = strings.reshape(-1, strings.shape[-1])

    def start(self) -> Array:
        """The c that is best on average over the states of the sectors."""
        form = self.products.mean(self.strings[:, 0, 0].mean(axis=0))
        basis = whitening(form[:-1, :-1])
        return -basis @ (form[-1, :-1] @ basis)

    def _operator(self, point: Array, half: Array) -> Array:
        return (
            (self.flat @ (point @ half[:-1] + half[-1]))
            .view(complex)
            .reshape(len(self.strings), -1)
        )

    def _at(self, point: Array, half: Array, softness: float, level: float) -> Place:
        """Seek λ from ``level`` on. 1/tr (λ − O)⁻¹ is concave in λ, and zero at the top of O."""
        band = self._operator(point, half)
        stride = softness * math.sqrt(len(band))
        low, low_miss = float(band[:, 0].real.max()), -1.0
        high, high_miss, level = np.inf, np.inf, max(level, low + softness)
        found = None
        for _ in range(_LEVEL_TRIALS):
            if (factor := factor_below(level, band)) is None:
                low, low_miss, stride = level, -1.0, 4 * stride
                level = min(level + stride, (low + high) / 2)
                continue
            inverted = inverse(factor)
            miss = 1 / (softness * float(inverted[:, 0].real.sum())) - 1
            value = level - 2 * softness * float(np.log(factor[:, 0].real).sum())
            found = Place(point, half, level, factor, inverted, value)
            if abs(miss) < _OFF_LEVEL:
                break
            if miss < 0:
                low, low_miss = level, miss
            else:
                high, high_miss = level, miss
            if high < np.inf:
                share = low_miss / (low_miss - high_miss)
                level = low + (high - low) * min(max(0.8 * share, 0.02), 0.9)
            else:
                level, stride = level - miss * stride, 4 * stride
        if found is None:
            raise np.linalg.LinAlgError("no level was found above a sector's eigenvalues")
        return found

    def lowered(
        self, point: Array, first: float, last: Callable[[float], float], enough: float = 0.0
    ) -> tuple[Array, float]:
        """A better c, and a level above its eigenvalues.

        μ, over that level, falls from ``first`` to ``last(level)``.
        """
        half = self.products.times(np.append(point, 1.0))
        band = self._operator(point, half)
        level = max(float(band[:, 0].real.max()), 1e-300) * 1e-6
        while factor_below(level, band) is None and level < np.inf:
            level *= 2
        softness = first * level / len(band)
        best = here = self._at(point, half, softness, level)
        while best.level > enough and not budget_is_spent():
            for _ in range(_STEPS):
                experiment = self._newton(here, softness)
                if settled := experiment.gain < _SETTLED * softness:
                    break
                before, here = (
                    here,
                    self._along(here, experiment, experiment.move, experiment.gain, softness),
                )
                best = here if here.level < best.level else best
                if best.level < enough or here is before or budget_is_spent():
                    break
            least = last(best.level) * best.level / len(band)
            cooler = softness if softness <= 1.1 * least else max(softness / _COOLING, least)
            # The best c is nearly linear in μ, so its tangent leads to the next stage's.
            step = settled * experiment.move + (cooler - softness) * experiment.drift
            if cooler != softness:
                here = self._at(here.point, here.half, cooler, here.level)
            here = self._along(here, experiment, step, 0.0, cooler) if step.any() else here
            best = here if here.level < best.level else best
            if cooler == softness:
                break
            softness = cooler
        return best.point, best.level

    def _along(
        self, here: Place, experiment: Newton, move: Array, gain: float, softness: float
    ) -> Place:
        """As much of a move as lowers f by a part of the promised ``gain``.

        O is quadratic in c, so the valley of f is curved. The path bends to offset that term: this
        is the geodesic acceleration of Transtrum and Sethna, arXiv:1201.5885.
        """
        first = self.products.times(np.append(move[:-1], 0.0))
        bend = experiment.offset(move[:-1] @ first[:-1])
        second, length = self.products.times(np.append(bend[:-1], 0.0)), 1.0
        for _ in range(12 if gain else 3):
            step = length * move + length**2 * bend
            half = here.half + length * first + length**2 * second
            trial = self._at(here.point + step[:-1], half, softness, here.level + step[-1])
            if trial.value - here.value < -0.05 * length * gain:
                return trial
            length *= 0.5
        return here

    def _newton(self, here: Place, softness: float) -> Newton:
        slopes, paired = 2 * here.half[:-1], here.inverted * softness
        paired[:, 1:] *= 2
        means = paired.view(float).ravel() @ self.flat
        # λ − O changes by these combinations of the s_w, of which the first is the identity.
        changes = np.vstack([-slopes, np.eye(1, slopes.shape[1])])

        def factored(bands: Array) -> Array:
            shaped = bands.reshape(*self.strings.shape[:3], -1)
            to_hessian_factor(here.factor, here.inverted, shaped)
            return bands

        by_string = changes.shape[1] < len(changes)
        rows = factored(self.flat.copy() if by_string else self.flat @ changes.T)
        gram = softness * (rows.T @ rows)
        hessian = changes @ gram @ changes.T if by_string else gram
        hessian[:-1, :-1] += 2 * self.products.mean(means)[:-1, :-1]
        solve, pull = _solver(hessian), changes @ means

        def offset(coefficients: Array) -> Array:
            if by_string:
                return solve(changes @ (gram @ coefficients))
            return solve(softness * (factored(self.flat @ coefficients) @ rows))

        gradient = np.append(np.zeros(len(slopes)), 1.0) - pull
        move = -solve(gradient)
        return Newton(move, float(-gradient @ move), solve(pull / softness), offset)
