"""Lowering the largest eigenvalue of Σ cₐc_b T_ab^w s_w, by Newton steps on a soft maximum."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv
from scipy.special import exprel

from ...numerics.arrays import Array
from ...numerics.minimax import whitening
from ...runtime.steps import budget_is_spent
from . import sectors

#: The softness falls by this factor from stage to stage.
_COOLING = 5.0
#: The most Newton steps of a stage.
_STEPS = 12
#: A stage ends once a step promises less than this share of the softness.
_SETTLED = 0.05
#: A cool stage no longer sees the eigenvalues just below the top, and its steps run into them.
#: So at least this share of the warmer stages' Hessians damps its first step, as in the method of
#: Levenberg and Marquardt.
_DAMPING = 0.1
#: An eigenvector with less than this weight in the soft maximum is left out of the derivatives.
_LIGHT = 1e-4
#: Rounding can leave a Hessian indefinite, so these shares of its diagonal are added in turn.
_RIDGES = (3e-15, 1e-13, 1e-10, 1e-5, 1.0)


def _solved(hessian: Array, gradient: Array) -> Array:
    """Newton's step, upwards; or no step, if no ridge makes the Hessian positive."""
    scale = 1 / np.sqrt(np.maximum(hessian.diagonal(), 1e-300))
    scaled = hessian * scale[:, None] * scale
    for ridge in _RIDGES:
        _, step, failed = dposv(scaled + ridge * np.eye(len(scale)), (scale * gradient).T)
        if not failed:
            return scale * step.T
    return np.zeros_like(gradient)


class Place(NamedTuple):
    """Some c, with the coefficients of O and of its derivatives, and each sector's eigenvalues."""

    point: Array
    coefficients: Array
    slopes: Array
    spectra: list[Array]

    @property
    def top(self) -> float:
        return float(max(values[-1] for values in self.spectra))

    def soft(self, softness: float) -> float:
        return softness * float(np.logaddexp.reduce(np.concatenate(self.spectra) / softness))


class SoftMaximum:
    """τ log tr exp(O(c)/τ) over some sectors. ``moments`` is T, and c ends in a fixed 1."""

    def __init__(self, moments: Array, bands: list[Array]) -> None:
        self.moments, self.bands = moments, bands

    def _at(self, point: Array) -> Place:
        both = np.append(point, 1.0)
        half = (both @ self.moments.reshape(len(both), -1)).reshape(len(both), -1)
        coefficients = both @ half
        spectra = [sectors.eigenvalues(sectors.combined(coefficients, band)) for band in self.bands]
        return Place(point, coefficients, 2 * half[:-1], spectra)

    def start(self) -> Array:
        """The c that is best on average over the states of the sectors."""
        form = self.moments @ sum(band[:, 0].real.mean(axis=1) for band in self.bands)
        basis = whitening(form[:-1, :-1])
        return -basis @ (form[-1, :-1] @ basis)

    def lowered(
        self, point: Array, first: float, last: Callable[[float], float], enough: float = 0.0
    ) -> tuple[Array, float]:
        """A better c, and its top eigenvalue. τ/value falls from ``first`` to ``last(value)``."""
        best = here = self._at(point)
        softness, earlier, damping = first * best.top, np.zeros((len(point),) * 2), _DAMPING
        while best.top > enough and not budget_is_spent():
            for _ in range(_STEPS):
                gradient, hessian, by_softness = self._derivatives(here, softness)
                damped = hessian + damping * earlier
                move, drift = -_solved(damped, np.array([gradient, by_softness]))
                if settled := (gain := float(-gradient @ move)) < _SETTLED * softness:
                    break
                before, here = here, self._along(here, move, gain, softness)
                whole = np.array_equal(here.point, before.point + move)
                damping = damping / 4 if whole else damping * 8
                best = here if here.top < best.top else best
                if best.top < enough or here is before or budget_is_spent():
                    break
            earlier, damping = earlier + hessian, max(damping, _DAMPING)
            least = last(best.top) * best.top
            cooler = softness if softness <= 1.1 * least else max(softness / _COOLING, least)
            # The best c is nearly linear in τ, so its tangent leads to the next stage's.
            step = settled * move + (cooler - softness) * drift
            here = self._along(here, step, 0.0, cooler) if step.any() else here
            best = here if here.top < best.top else best
            if cooler == softness:
                break
            softness = cooler
        return best.point, best.top

    def _along(self, here: Place, move: Array, gain: float, softness: float) -> Place:
        """As much of a move as lowers the soft maximum by a part of the promised ``gain``."""
        value, length = here.soft(softness), 1.0
        for _ in range(12 if gain else 3):
            trial = self._at(here.point + length * move)
            if (change := trial.soft(softness) - value) < -0.05 * length * gain:
                return trial
            parabola = length * gain / (2 * (change + length * gain) + 1e-300)
            length *= min(0.5, max(0.1, parabola)) if gain else 0.5
        return here

    def _derivatives(self, here: Place, softness: float) -> tuple[Array, Array, Array]:
        """The gradient of the soft maximum, its Hessian, and the gradient's derivative by τ."""
        (point, coefficients, slopes, spectra), value = here, here.soft(softness)
        logs = (np.concatenate(spectra) - value) / softness
        entropy = -float(logs @ np.exp(logs))
        means, warmed, parts = np.zeros(len(coefficients)), np.zeros(len(coefficients)), []
        by_string = len(coefficients) < len(point)  # each slope is a sum of the strings
        for band, known in zip(self.bands, spectra, strict=True):
            heavy = int(np.sum(known > value + softness * np.log(_LIGHT)))
            if not heavy:
                continue
            operator = sectors.dense(sectors.combined(coefficients, band))
            values, vectors = np.linalg.eigh(operator)
            top, weights = vectors[:, -heavy:].copy(), np.exp((values[-heavy:] - value) / softness)
            means += sectors.traces(band, top * weights @ top.conj().T)
            shifts = -weights * ((values[-heavy:] - value) / softness + entropy) / softness
            warmed += sectors.traces(band, top * shifts @ top.conj().T)
            moved = sectors.applied(band if by_string else sectors.combined(slopes, band), top)
            entries = (vectors.conj().T @ moved.reshape(len(top), -1)).reshape(moved.shape)
            # (pᵢ − pⱼ)/(λᵢ − λⱼ) for each pair; one with a light member stands for its mirror too.
            split = np.subtract.outer(values, values[-heavy:]) / softness
            pairs = weights * np.exp(np.maximum(split, 0)) * exprel(-np.abs(split)) / softness
            pairs[:-heavy] *= 2
            rows = (entries * np.sqrt(pairs)[:, None]).transpose(1, 0, 2)
            parts.append(np.ascontiguousarray(rows).reshape(len(rows), -1).view(float))
        if by_string:  # through a triangular factor, as their Gram matrix would lose digits
            parts = [slopes @ np.asarray(np.linalg.qr(np.hstack(parts).T, mode="r")).T]
        gradient = slopes @ means
        bend = (self.moments.reshape(-1, len(means)) @ means).reshape(len(point) + 1, -1)[:-1, :-1]
        hessian = sum((rows @ rows.T for rows in parts), 2 * bend)
        return gradient, hessian - np.outer(gradient, gradient / softness), slopes @ warmed
