"""The search over the input of one probe that has more than two levels."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

from erasure_tn.numerics.arrays import Array, generator, noise

#: The step of the finite differences, and the shares of its last step that a climb tries next.
_STEP, _TRIED = 1e-6, np.array([0.03, 0.25, 1.0, 2.0, 5.0])
#: The best starts that climb, their most steps, and the gain at which they end.
_CLIMBERS, _MOST_STEPS, _TOL = 4, 200, 1e-10


def _unit(states: Array) -> Array:
    return states / np.linalg.norm(states, axis=-1, keepdims=True)


def best_qudit(merit: Callable[[Array], Array], count: int, d: int) -> tuple[Array, Array]:
    """For ``count`` probes, the largest ``merit`` and its state, by conjugate gradients.

    ``merit`` takes states with axes (probe, trial, amplitude), so all the climbs step together.
    """

    def tried(states: Array) -> Array:
        return merit(_unit(states).reshape(count, -1, d)).reshape(states.shape[:-1])

    one, rng = np.eye(d), generator(0, 13)
    pairs = [a + phase * b for a, b in itertools.combinations(one, 2) for phase in (1, 1j)]
    starts = np.vstack([one, pairs, noise(rng, (8 * d, d))])
    starts = _unit(starts) + 1e-2 * noise(rng, starts.shape)
    states = _unit(starts[np.argsort(-tried(np.tile(starts, (count, 1, 1))))[:, :_CLIMBERS]])
    moves, steps = np.vstack([one, 1j * one]), np.full(states.shape[:2], 0.1)
    values, direction, earlier = tried(states), 0 * states, 1 + 0 * states
    for _ in range(_MOST_STEPS):
        up, down = (tried(states[:, :, None] + x * moves) for x in (_STEP, -_STEP))
        gradient = (up - down) @ moves / (values[..., None] * _STEP + 1e-300)
        memory = np.sum(gradient.conj() * (gradient - earlier), axis=2).real
        memory = np.maximum(memory, 0) / (np.sum(np.abs(earlier) ** 2, axis=2) + 1e-300)
        direction, earlier = gradient + memory[..., None] * direction, gradient
        along = direction / (np.linalg.norm(direction, axis=2, keepdims=True) + 1e-300)
        found = tried(
            states[:, :, None] + (steps[..., None] * _TRIED)[..., None] * along[:, :, None]
        )
        steps = np.minimum(steps * _TRIED[found.argmax(axis=2)], 1.0)
        gains = found.max(axis=2) > values * (1 + _TOL)
        states = _unit(states + (gains * steps)[..., None] * along)
        values, direction = np.where(gains, found.max(axis=2), values), direction * gains[..., None]
        if not gains.any() and steps.max() < 1e-5:
            break
    best = states[np.arange(count), values.argmax(axis=1)]
    lead = best[np.arange(count), np.abs(best).argmax(axis=1), None]
    return values.max(axis=1), best * np.abs(lead) / lead
