"""The QFI of 2^N amplitudes and its gradient, for small N and any model.

Each qubit is sent through its purified channel. The output splits into a sector for each pattern
of erasures, whose QFI is 4 min_h ‖V̇ + iVh‖², with V the matrix of (survivors, environment).
"""

from __future__ import annotations

import itertools
import math
from functools import lru_cache

import numpy as np

from erasure_tn.experiment.channel import Channel, Pair
from erasure_tn.experiment.correlation import left_of_coherences
from erasure_tn.experiment.experiment import Experiment
from erasure_tn.experiment.local_channel import local_channel
from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.block_qfi import gram_factor, residual


@lru_cache(maxsize=2)
def _sectors(n: int, shapes: tuple[tuple[int, int], ...]) -> list[Array]:
    """Where the sectors of each shape lie, as an index array (sector, row, column).

    ``shapes`` has the rank and the levels of each of one qubit's sectors.
    """
    ends = np.cumsum([rank * levels for rank, levels in shapes])
    width, parts = ends[-1], np.split(np.arange(ends[-1]), ends[:-1])
    places = [part.reshape(shape).T for part, shape in zip(parts, shapes, strict=True)]
    found: dict[tuple[int, ...], list[Array]] = {}
    for pattern in itertools.product(places, repeat=n):
        index = np.zeros((1, 1), dtype=np.int64)
        for place in pattern:
            index = index[:, None, :, None] * width + place[:, None]
            index = index.reshape(index.shape[0] * index.shape[1], -1)
        found.setdefault(index.shape, []).append(index)
    return [np.array(group) for group in found.values()]


def isometry(experiment: Experiment, time: float) -> Pair:
    """Each kind of probe's Kraus operators, stacked into one matrix."""
    parts = zip(*Channel(experiment, time).kraus, strict=True)
    return Pair(
        *(
            np.concatenate([x.reshape(len(x), -1, experiment.dimension) for x in sectors], axis=1)
            for sectors in parts
        )
    )


def phase_environment(experiment: Experiment, n: int, time: float) -> Array:
    """The state in which each of the 2^N strings leaves the environment of the common phase."""
    if not experiment.phase.blurs:
        return np.ones((1, 1))
    return gram_factor(left_of_coherences(experiment, n, time), 1e-15)


def dense_gradient(
    experiment: Experiment, state: Array, maps: Pair, environment: Array | None = None
) -> tuple[float, Array]:
    """F/t² of a unit vector, and its derivative by the conjugate amplitudes."""
    n = round(math.log(len(state), d := experiment.dimension))
    order = experiment.registers.kind_of(n)
    # Each step treats the leading qubit and moves it to the back.
    environment = np.ones((1, 1)) if environment is None else environment
    output = state[:, None] * environment
    slope, rank = np.zeros_like(output), environment.shape[1]
    for kind in order:
        output, slope = output.reshape(d, -1).T, slope.reshape(d, -1).T
        slope = slope @ maps.value[kind].T + output @ maps.slope[kind].T
        output = output @ maps.value[kind].T
    output, slope = output.ravel(), slope.ravel()
    for index in _sectors(n, local_channel(experiment).sectors):
        if rank > 1:
            index = np.concatenate([index + r * (len(output) // rank) for r in range(rank)], axis=2)
        slope[index], output[index] = residual(output[index], slope[index])
    value = 4 * float(np.vdot(slope, slope).real)
    width = maps.value.shape[1]
    for kind in order[::-1]:
        output, slope = output.reshape(-1, width).T, slope.reshape(-1, width).T
        back = maps.value[kind].conj().T
        output, slope = back @ output + maps.slope[kind].conj().T @ slope, back @ slope
    return value, 4 * (output.reshape(-1, rank) * environment).sum(axis=1)


def dense_value(experiment: Experiment, state: Array, time: float) -> float:
    """F/t² of a unit vector of 2^N amplitudes."""
    environment = phase_environment(experiment, len(state).bit_length() - 1, time)
    maps = isometry(experiment, time)
    return dense_gradient(experiment, state.astype(complex), maps, environment)[0]
