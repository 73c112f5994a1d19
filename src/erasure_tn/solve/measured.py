"""The information in a user's own experiment: any density matrix, and any measurement."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from erasure_tn.errors import InputError, unknown
from erasure_tn.experiment import correlation
from erasure_tn.experiment.channel import Channel
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.scheme import PAULI
from erasure_tn.model.densities import ROUNDING, Density, square_matrix, without_rounding
from erasure_tn.numerics.arrays import Array, dagger
from erasure_tn.numerics.block_qfi import Lyapunov
from erasure_tn.states import dicke

#: The most rows of the output's matrix; its eigenvectors then take seconds.
MAX_ROWS = 2200
#: The most qubits whose counts are followed, by the basis of their state. Each takes seconds.
MAX_COUNTED = {"dicke": 80, "qubits": 10}
#: The limit ω → 0 is the mean over the phases ± this/√N. An outcome that the signal opens then has
#: a chance of about its square, which is far above ``_GUARD``, and its own error is as small.
_SMALL_PHASE, _GUARD = 1e-4, 1e-15
#: A value that is this far below those on both sides has lost an outcome of chance zero.
_DARK = 1e-6
_AXES = ("x", "y", "z")


def experiment_value(problem: Problem, density: Density, measurement: Any) -> float:
    """F/t² of the output, or of the outcomes of a ``measurement``, averaged over any prior."""
    experiment, time = problem.experiment, problem.times[0]
    value: Callable[[Problem, Density, float], float] = _quantum
    if isinstance(measurement, str):
        if measurement not in _AXES:
            raise unknown("measurement", measurement, _AXES)
        value = _counting(PAULI[_AXES.index(measurement)])
    elif measurement is not None:
        value = _measuring(_checked_povm(measurement, _rows(problem)))
    small = _SMALL_PHASE / (time * math.sqrt(problem.n * experiment.registers.signal))
    if measurement is None and problem.channel.phase_covariant:
        return value(problem, density, experiment.omega)
    # An outcome of chance zero carries information in the limit, but none at that very ω.
    around = float(
        np.mean([value(problem, density, experiment.omega + x) for x in (small, -small)])
    )
    exact = value(problem, density, experiment.omega) if experiment.omega else 0.0
    return exact if exact > around * (1 - _DARK) else around


def is_small(problem: Problem) -> bool:
    """Whether the whole output can be written down."""
    return bool(problem.experiment.registers.scheme.levels ** min(problem.n, 64) <= MAX_ROWS)


def _rows(problem: Problem) -> int:
    levels = problem.experiment.registers.scheme.levels
    if not is_small(problem):
        most = int(math.log(MAX_ROWS, levels))
        raise InputError(
            f"a density matrix or a POVM is taken up to n = {most} for this model; "
            "counts along 'x', 'y' or 'z' reach further"
        )
    return levels**problem.n


def _in_qubits(density: Density) -> Density:
    if density.basis == "qubits":
        return density
    columns = np.array([dicke.to_qubits(each) for each in np.eye(density.n + 1)]).T
    return Density("qubits", columns @ density.matrix @ dagger(columns))


def _blurred(problem: Problem, density: Density, time: float) -> Array:
    """The input, averaged over the common phase."""
    ones = np.arange(len(density.matrix))
    ones = ones if density.basis == "dicke" else np.bitwise_count(ones).astype(int)
    if problem.experiment.phase.lost:
        return density.matrix * np.equal.outer(ones, ones)
    if problem.experiment.phase.by_qubit:
        return density.matrix * correlation.left_of_coherences(problem.experiment, density.n, time)
    width = problem.cycle.width(time)
    return density.matrix * np.exp(-((width * np.subtract.outer(ones, ones)) ** 2) / 2)


def _maps(problem: Problem, time: float, omega: float) -> Array:
    """Each qubit's channel and its slope, with axes (qubit, 2, out, out, in, in)."""
    maps = _of_kinds(problem, time, omega)[problem.experiment.registers.kind_of(problem.n)]
    if problem.experiment.phase.lost:
        maps[problem.n // 2 :] = _of_kinds(problem, time, -omega)
        maps[problem.n // 2 :, 1] *= -1
    return maps


def _of_kinds(problem: Problem, time: float, omega: float) -> Array:
    channel = Channel(problem.experiment, time, omega=omega)
    transfer, levels = np.stack(channel.transfer, axis=1), channel.scheme.levels
    result = np.zeros((len(transfer), 2, levels, levels, 4), dtype=complex)
    result[:, :, channel.scheme.places[0], channel.scheme.places[1]] = transfer
    return result.reshape(*result.shape[:-1], 2, 2)


def output_of(problem: Problem, density: Density, time: float, omega: float) -> tuple[Array, Array]:
    """ρ and its derivative by ωt on all the levels, with the first qubit most significant."""

    def sent(one: Array, matrix: Array) -> Array:
        done, left = matrix.shape[:2]
        split = matrix.reshape(done, 2, left // 2, done, 2, left // 2)
        moved = np.einsum("pqij,aibcjd->apbcqd", one, split, optimize=True)
        return moved.reshape(done * len(one), left // 2, -1, left // 2)

    _rows(problem)
    rho = _blurred(problem, _in_qubits(density), time)[None, :, None]
    change, maps = 0 * rho, _maps(problem, time, omega)
    for value, slope in maps:
        rho, change = sent(value, rho), sent(value, change) + sent(slope, rho)
    return rho[:, 0, :, 0], change[:, 0, :, 0]


def _quantum(problem: Problem, density: Density, omega: float) -> float:
    rho, change = output_of(problem, density, problem.times[0], omega)
    return float(Lyapunov(rho, least=_GUARD).information(change))


def _classical(chances: Array, slopes: Array) -> float:
    return float(np.sum(slopes.real**2 / (np.abs(chances) + _GUARD)))


def _checked_povm(measurement: Any, rows: int) -> Array:
    listed = list(measurement) if isinstance(measurement, Iterable) else []
    elements = [square_matrix(each) for each in listed] or [None]
    if any(each is None or len(each) != rows for each in elements):
        raise InputError(
            f"measurement must be 'x', 'y', 'z' or a list of {rows}×{rows} matrices, which act on "
            "all the levels of all the qubits, the erasure states too"
        )
    positive = [without_rounding(np.asarray(each), 1.0) for each in elements]
    missing = np.abs(np.sum(np.array(elements), axis=0) - np.eye(rows)).max()
    if any(each is None for each in positive) or missing > ROUNDING * len(elements) ** 0.5:
        raise InputError("the elements of a POVM must be positive, and add up to the identity")
    values, vectors = np.linalg.eigh(np.sum(povm := np.array(positive), axis=0))
    repair = (vectors / np.sqrt(values)) @ dagger(vectors)
    return repair @ povm @ repair


def _measuring(povm: Array) -> Callable[[Problem, Density, float], float]:
    def value(problem: Problem, density: Density, omega: float) -> float:
        both = output_of(problem, density, problem.times[0], omega)
        return _classical(*(np.tensordot(povm, each.T) for each in both))

    return value


def _counting(axis: Array) -> Callable[[Problem, Density, float], float]:
    """The information in the numbers of qubits that are read along an axis, and against it.

    The qubits are read one at a time. ``both[:, a, b]`` is what is left of the input, with its
    slope, once a have been read along the axis and b against it.
    """

    def value(problem: Problem, density: Density, omega: float) -> float:
        experiment, time = problem.experiment, problem.times[0]
        if experiment.phase.lost:
            raise InputError("two ensembles are counted apart, which takes a POVM, not an axis")
        alike = problem.channel.identical and not experiment.phase.by_qubit
        if problem.n > MAX_COUNTED[basis := density.basis if alike else "qubits"]:
            raise InputError(
                f"counts are followed up to n = {MAX_COUNTED['dicke']} for a symmetric state of "
                f"identical qubits, and up to {MAX_COUNTED['qubits']} otherwise"
            )
        density = density if basis == density.basis else _in_qubits(density)
        effects = np.einsum(
            "oqp,kdpqij->kdoij", _outcomes(problem, axis), _maps(problem, time, omega)
        )
        rho = _blurred(problem, density, time)
        both = np.array([rho, 0 * rho], dtype=complex)[:, None, None]
        for effect, slope in effects:
            parts, read = _first_qubit(both, basis), both.shape[1]
            both = np.zeros((2, read + 1, read + 1, *parts.shape[-2:]), dtype=complex)
            for outcome, (a, b) in enumerate(((1, 0), (0, 1), (0, 0))):
                target = both[:, a : a + read, b : b + read]
                target += np.tensordot(effect[outcome], parts)
                target[1] += np.tensordot(slope[outcome], parts[:, :, 0])
        return _classical(*both)

    return value


def _outcomes(problem: Problem, axis: Array) -> Array:
    """One qubit's POVM: along the axis, against it, and erased; with the model's faulty readout."""
    experiment, levels = problem.experiment, problem.experiment.registers.scheme.levels
    outside, spin = np.diag(np.arange(levels) > 1), np.pad(axis, (0, levels - 2))
    erased = (1 - experiment.readout.missed) * outside
    along = (np.eye(levels) - erased + (1 - 2 * experiment.readout.error) * spin) / 2
    return np.array([along, np.eye(levels) - erased - along, erased])


def _first_qubit(matrices: Array, basis: str) -> Array:
    """⟨i|ρ|j⟩ of the first qubit, which is a matrix on the others, with i and j as first axes."""
    size = matrices.shape[-1]
    if basis == "qubits":
        halves, weights = (slice(size // 2), slice(size // 2, None)), np.ones((2, 1))
    else:
        share = np.arange(1, size) / (size - 1)
        halves, weights = (slice(1, None), slice(-1)), np.sqrt([share, share[::-1]])
    return np.array(
        [
            [matrices[..., halves[i], halves[j]] * np.outer(weights[i], weights[j]) for j in (0, 1)]
            for i in (0, 1)
        ]
    )
