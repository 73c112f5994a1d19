"""One unentangled qubit: the information in its output, and the search over its input."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from erasure_tn.experiment.channel import Pair, kraus_of
from erasure_tn.lower.unentangled.qudit import best_qudit
from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.block_qfi import factor_qfi

#: A singular value this far below the largest is rounding.
_RANK_CUT = 1e-13
#: A state this close to a pure one is taken as pure, or a search would climb on its rounding.
_PURE = 1e-9
#: Two states whose merits differ by less than this share are equally good.
_SAME_MERIT = 1e-11


def densities(states: Array) -> Array:
    """The entries of ρ on the first axis, for states with their amplitudes on the last."""
    matrices = states[..., None] * states[..., None, :].conj()
    return np.moveaxis(matrices.reshape(*states.shape[:-1], -1), -1, 0)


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
        np.where(determinant > _PURE * top * bottom, determinant, 0), change
    )
    return trace * ((slope[0] - slope[3]).real ** 2 + 4 * np.abs(slope[1]) ** 2 + mixed)


def output_information(maps: Pair, sizes: list[int], states: Array) -> Array:
    """The QFI of the outputs of ``states``, which have axes (kind, trial, amplitude).

    The ``maps`` have axes (kind, entry, input), with the entries of sectors of these ``sizes``.
    """
    total, place, inputs = np.zeros(states.shape[:2]), 0, densities(states).swapaxes(0, 1)
    for size in sizes:
        sector_maps = Pair(*(part[:, place : place + size**2] for part in maps))
        place += size**2
        if size > 2:
            total += _purified_information(sector_maps, states)
            continue
        value, slope = ((part @ inputs).swapaxes(0, 1) for part in sector_maps)
        if size == 2:
            total += survivor_information(value, slope)
        else:
            total += classical_information(value[0].real, slope[0].real)
    return total


def _purified_information(maps: Pair, states: Array) -> Array:
    """The same for one sector, through its Kraus operators.

    The eigenvalues of ρ itself would lose the populations of order ω² that a dark level feeds.
    """
    rows, moved = (np.einsum("gkpi,gti->gtkp", part, states) for part in kraus_of(maps))
    return factor_qfi(rows, moved, _RANK_CUT)


def equatorial(weight: Array | float) -> Array:
    """√p |1⟩ + √(1−p) |2⟩."""
    return np.sqrt(np.stack([weight, 1 - np.asarray(weight)], axis=-1))


def _chart(points: Array) -> Array:
    """States near each pole, from complex coordinates with axes (qubit, pole, point)."""
    states = np.stack([np.ones_like(points), points], axis=-1)
    states[:, 1] = states[:, 1, :, ::-1]
    return states / np.linalg.norm(states, axis=-1, keepdims=True)


_SQUARE = (np.arange(-2, 3)[:, None] + 1j * np.arange(-2, 3)).ravel()
_SQUARE = _SQUARE[np.argsort(np.abs(_SQUARE), kind="stable")]
_DISC = np.append(0, np.outer([0.05, 0.2, 0.45, 0.72, 1], np.exp(2j * np.pi * np.arange(8) / 8)))


def best_states(merit: Callable[[Array], Array], count: int, d: int) -> tuple[Array, Array]:
    """For ``count`` qubits, the largest ``merit`` over the Bloch sphere and its state.

    ``merit`` takes states with axes (qubit, trial, amplitude). A grid around each pole zooms in,
    on to tiny steps, because near a dark level the optimum lies on a peak of width ω.
    An input of ``d`` > 2 levels has no such sphere, and is climbed to.
    """
    if d > 2:
        return best_qudit(merit, count, d)

    def tried(points: Array) -> Array:
        return merit(_chart(points).reshape(count, -1, 2)).reshape(points.shape)

    centre = _DISC[tried(np.broadcast_to(_DISC, (count, 2, len(_DISC)))).argmax(axis=2)]
    step = np.full(centre.shape, 0.15)
    for _ in range(100):
        values = tried(centre[..., None] + step[..., None] * _SQUARE)
        best = values.max(axis=2)
        move = _SQUARE[np.argmax(values >= best[..., None] * (1 - 1e-13), axis=2)]
        centre = centre + step * move
        step /= np.where(np.maximum(abs(move.real), abs(move.imag)) == 2, 1, 4)
        step[(step < np.maximum(1e-5 * abs(centre), 1e-8)) | (abs(centre) > 3)] = 0
        if not step.any():
            break
    pole = np.arange(count), best.argmax(axis=1)
    best, states = best[pole], _chart(centre[..., None])[pole][:, 0]
    # A phase that gains nothing is left out, lest it seem to be needed.
    plain = np.abs(states).astype(complex)
    as_good = np.ravel(merit(plain[:, None])) >= best * (1 - _SAME_MERIT)
    return best, np.where(as_good[:, None], plain, states)


def describe(state: Array) -> str:
    """A one-qubit state, or a stack of them, in words."""
    if state.ndim > 1:
        return "each qubit in its own best state"
    sizes = np.abs(state)
    if len(state) > 2:
        turns = [f" exp({x:.3f}i)" * (abs(x) > 5e-4) for x in np.angle(state).tolist()]
        return " + ".join(f"{x:.4f}{turns[i]} |{i + 1}⟩" for i, x in enumerate(sizes) if x >= 5e-5)
    if sizes.min() < 5e-5:
        return f"|{sizes.argmax() + 1}⟩"
    phase = float(np.angle(state[1] / state[0]))
    turn = f" exp({phase:.3f}i)" if abs(phase) > 5e-4 else ""
    return f"{sizes[0]:.4f} |1⟩ + {sizes[1]:.4f}{turn} |2⟩"
