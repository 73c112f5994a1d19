"""The QFI of a sequential strategy as a function of its free numbers, and its gradient.

A strategy is a quantum comb, as in Kurdziałek, Dulian, Majsak, Chakraborty and
Demkowicz-Dobrzański, arXiv:2403.04854. Here each operation is an isometry, so that any numbers
stand for a valid one, and all are improved at once.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from erasure_tn.experiment.channel import Channel
from erasure_tn.experiment.problem import Problem
from erasure_tn.lower.sequential import kernels
from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.block_qfi import Lyapunov

#: Each eigenvalue of the output is raised by this share of its sector's chance. That can only lower
#: the information, and keeps it out of outcomes so rare that only rounding tells it.
GUARD = 1e-11


class Strategy(NamedTuple):
    """The input, and for each operation its stacked Kraus operators. One operation is for all."""

    state: Array
    operations: Array

    @property
    def vector(self) -> Array:
        return np.append(self.state, self.operations)


def sectors_of(problem: Problem) -> Array:
    """The sector of each level."""
    scheme = problem.experiment.registers.scheme
    result = np.zeros(scheme.levels, dtype=np.int64)
    for index, levels in enumerate(scheme.sectors):
        result[list(levels)] = index
    return result


class Comb:
    """The strategies of one problem whose operations have ``rank`` Kraus operators."""

    def __init__(self, problem: Problem, rank: int) -> None:
        experiment, scheme = problem.experiment, problem.experiment.registers.scheme
        self.levels, self.size = scheme.levels, 2 * problem.memory
        self.rank = rank
        self.shape = self.rank * self.size, self.levels * problem.memory
        self.sectors = np.repeat(sectors_of(problem), problem.memory)
        self.blocks = [np.ix_(*[self.sectors == each] * 2) for each in np.unique(self.sectors)]
        self.order = np.ascontiguousarray(experiment.registers.kind_of(problem.n), dtype=np.int64)
        self.places = np.ascontiguousarray(scheme.places, dtype=np.int64)
        self.transfers = lru_cache(maxsize=2)(
            lambda time: np.ascontiguousarray(
                np.stack(Channel(experiment, time).transfer, 1), complex
            )
        )

    def split(self, vector: Array) -> Strategy:
        """The free numbers, in the shape of a strategy."""
        return Strategy(vector[: self.size].copy(), vector[self.size :].reshape(-1, *self.shape))

    def strategy(self, vector: Array) -> Strategy:
        """The strategy that some numbers stand for."""
        state, free = self.split(vector)
        operations = kernels.orthonormalised(free, self.sectors)[0]
        return Strategy(state / np.linalg.norm(state), operations)

    def _forwards(self, strategy: Strategy, time: float) -> tuple[float, Array, Array]:
        """F/t², the SLD, and what the backward pass needs."""
        output, halfway = kernels.forwards(
            self.transfers(time), self.order, self.places, *strategy, self.levels
        )
        # Sector by sector, so that the rare survivors of a long use keep their digits.
        sld = np.zeros_like(output[0])
        for block in self.blocks:
            sld[block] = Lyapunov(output[0][block], GUARD, 1e-290).solved(output[1][block])
        return float(np.vdot(output[1], sld).real), sld, halfway

    def value(self, vector: Array, time: float) -> float:
        """F/t²."""
        return self._forwards(self.strategy(vector), time)[0]

    def evaluate(self, vector: Array, time: float) -> tuple[float, Array, None]:
        """F/t² of a unit vector, and the derivative of |vector|² F/t² by its conjugate."""
        state, free = self.split(vector)
        norm, (Q, R) = np.linalg.norm(state), kernels.orthonormalised(free, self.sectors)
        value, sld, halfway = self._forwards(Strategy(state := state / norm, Q), time)
        pulls = np.array([-sld @ sld, 2 * sld])
        by_input, by_Q = kernels.backwards(
            self.transfers(time), self.order, self.places, Q, halfway, pulls, self.size
        )
        by_state = by_input @ state
        by_state = (by_state - state * np.vdot(state, by_state).real) / norm
        change = np.append(by_state, kernels.by_free(Q, R, by_Q, self.sectors))
        return value, change + value * vector, None
