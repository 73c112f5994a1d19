"""The channel of one block of probes, applied one probe at a time."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from erasure_tn.experiment.channel import Channel, asked_omega
from erasure_tn.experiment.problem import Problem
from erasure_tn.numerics.arrays import Array, dagger


class BlockChannel:
    """The channel Λ of ``size`` probes."""

    def __init__(self, problem: Problem, time: float, size: int) -> None:
        channel = Channel(problem.experiment, time, omega=asked_omega(problem.experiment))
        self.size, self.maps = size, problem.probe.maps(channel)[:, 0]

    def outputs(self, inputs: Array, derived: int | None = None) -> tuple[Array, Array]:
        """Λ of a stack of matrices, and Λ̇ of the first so many."""
        return self._sent(inputs, 0 * inputs[:derived], *self.maps)

    def pulled_back(self, operators: Array, added: Array) -> tuple[Array, Array]:
        """Λ* of a stack of operators; and Λ̇* of the first ones, plus Λ* of those ``added``."""
        return self._sent(operators, added, *dagger(self.maps))

    def _sent(self, first: Array, second: Array, value: Array, slope: Array) -> tuple[Array, Array]:
        k, (after, before) = self.size, map(math.isqrt, value.shape)
        paired, count = 1 + np.arange(2 * k).reshape(2, k).T.ravel(), len(first)
        both = np.concatenate([first, second]).reshape(-1, *[before] * 2 * k).transpose(0, *paired)
        for _ in range(k):  # each step treats the leading probe, and moves it to the back
            rows = both.reshape(len(both), before**2, -1).swapaxes(1, 2)
            both = rows @ value.T
            both[count:] += rows[: len(second)] @ slope.T
        both = both.reshape(-1, *[after] * 2 * k).transpose(0, *(1 + np.argsort(paired)))
        both = both.reshape(len(both), after**k, -1)
        return both[:count], both[count:]


#: At a fixed time every step of a climb has the same channel.
block_channel = lru_cache(maxsize=1)(BlockChannel)
