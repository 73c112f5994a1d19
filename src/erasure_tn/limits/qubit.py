"""One unentangled qubit: the information in its output, and the search over its input."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..model import Array


def densities(states: Array) -> Array:
    """(ρ₁₁, ρ₁₂, ρ₂₁, ρ₂₂) on the first axis, for states with their two amplitudes on the last."""
    return (states[:, :, None] * states[:, None].conj()).reshape(-1, 4).T


def classical_information(probability: Array, slope: Array) -> Array:
    """(∂p)²/p, and zero where p is."""
    positive = probability > 1e-290
    return np.where(positive, slope * (slope / np.where(positive, probability, 1.0)), 0.0)


def survivor_information(value: Array, slope: Array) -> Array:
    """The QFI of unnormalised qubit states, with (ρ₁₁, ρ₁₂, ρ₂₁, ρ₂₂) on the first axis.

    With trace P and Bloch vector r it is [ṙ² + (PṖ − r·ṙ)²/(P² − r²)]/P; a pure state has no
    second term.
    """
    trace = np.maximum((value[0] + value[3]).real, 1e-290)
    value, slope = value / trace, slope / trace
    top, bottom = value[0].real, value[3].real
    determinant = top * bottom - np.abs(value[1]) ** 2
    change = top * slope[3].real + bottom * slope[0].real - 2 * (value[1].conj() * slope[1]).real
    mixed = classical_information(
        np.where(determinant > 1e-9 * top * bottom, determinant, 0), change
    )
    return trace * ((slope[0] - slope[3]).real ** 2 + 4 * np.abs(slope[1]) ** 2 + mixed)


def equatorial(weight: Array | float) -> Array:
    """√p |1⟩ + √(1−p) |2⟩."""
    return np.sqrt(np.stack([weight, 1 - np.asarray(weight)], axis=-1))


def _chart(pole: int, points: Array) -> Array:
    states = np.stack([np.ones_like(points), points], axis=-1)[:, :: 1 - 2 * pole]
    return states / np.linalg.norm(states, axis=1)[:, None]


_SQUARE = (np.arange(-2, 3)[:, None] + 1j * np.arange(-2, 3)).ravel()
_SQUARE = _SQUARE[np.argsort(np.abs(_SQUARE), kind="stable")]
_DISC = np.append(0, np.outer([0.05, 0.2, 0.45, 0.72, 1], np.exp(2j * np.pi * np.arange(8) / 8)))


def best_state(merit: Callable[[Array], Array]) -> tuple[float, Array]:
    """The largest ``merit`` over the Bloch sphere and its state, by a grid that zooms in.

    The poles are grid points, and the zoom goes on to tiny steps, because near a dark level the
    optimum lies on a peak of width ω.
    """
    best = (-np.inf, np.zeros(2))
    for pole in (0, 1):
        centre = _DISC[np.argmax(merit(_chart(pole, _DISC)))]
        step = 0.15
        for _ in range(100):
            values = merit(_chart(pole, centre + step * _SQUARE))
            move = _SQUARE[np.argmax(values >= values.max() * (1 - 1e-13))]
            centre += step * move
            step /= 1 if max(abs(move.real), abs(move.imag)) == 2 else 4
            if step < max(1e-5 * abs(centre), 1e-8) or abs(centre) > 3:
                break
        if values.max() > best[0]:
            best = float(values.max()), _chart(pole, np.array([centre]))[0]
    return best


def describe(state: Array) -> str:
    """A one-qubit state, or a stack of them, in words."""
    if state.ndim > 1:
        return "each qubit in its own best state"
    sizes = np.abs(state)
    if sizes.min() < 5e-5:
        return f"|{sizes.argmax() + 1}⟩"
    phase = float(np.angle(state[1] / state[0]))
    turn = f" exp({phase:.3f}i)" if abs(phase) > 5e-4 else ""
    return f"{sizes[0]:.4f} |1⟩ + {sizes[1]:.4f}{turn} |2⟩"
