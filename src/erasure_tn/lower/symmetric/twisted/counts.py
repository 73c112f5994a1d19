"""The information in the two counts at the end of a sequence, and its exact gradient.

A table has a row for each number of qubits read as erased, and a column for each read as |1⟩.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
from scipy.linalg import eigh_tridiagonal

from erasure_tn.experiment.problem import Problem
from erasure_tn.lower.symmetric.logical_qubits import LogicalQubits
from erasure_tn.lower.symmetric.output import EVERY, Sample
from erasure_tn.lower.symmetric.twisted import kernels
from erasure_tn.numerics.arrays import Array
from erasure_tn.runtime.threads import in_threads
from erasure_tn.states.dicke import ladder
from erasure_tn.states.sequence import Sequence

#: Outcomes of nearly no probability can carry information, so a reported value cuts far lower than
#: a QFI does. Each p is raised by more than its rounding, which rounds such terms down.
EXACT_CUT, ROUNDING = 1e-26, 2e-15
#: From this N on, the spins are shared among threads.
_THREADED = 40


@lru_cache(maxsize=256)
def x_basis(size: int) -> Array:
    """The eigenvectors of J_x for ``size`` qubits."""
    return np.ascontiguousarray(eigh_tridiagonal(np.zeros(size + 1), ladder(size) / 2)[1])


def prepared(gates: Array, n: int) -> tuple[Array, Array]:
    """The Dicke amplitudes that these gates make of |1…1⟩, and the stages on the way."""
    state, stages = kernels.through(gates, x_basis(n), n, 1)
    return state[:, 0].copy(), stages


def _binomial(n: int, chance: float) -> Array:
    """The chance of each number of hits, by [hits, tries]."""
    from scipy.stats import binom  # which takes half a second to load

    return binom.pmf(np.arange(n + 1)[:, None], np.arange(n + 1), chance)


@dataclass(frozen=True)
class Camera:
    """What a layer after the shot and readout errors do to a table.

    Each survivor is ``erased``, or else read wrongly with the chance ``error``; and then each
    erased qubit may be ``missed``.
    """

    n: int
    error: float
    missed: float
    erased: float

    def _thinned(self, tables: Array, adjoint: bool = False) -> Array:
        """Erasure acts on the numbers in |1⟩ and in |2⟩ apart, so the tables are put by those."""
        counts = np.arange(self.n + 1)
        lost, ones = np.nonzero(np.add.outer(counts, counts) <= self.n)
        by_level, twos = np.zeros_like(tables), self.n - lost - ones
        by_level[:, twos, ones] = tables[:, lost, ones]
        kept = self._kept.T if adjoint else self._kept
        tables[:, lost, ones] = (kept @ by_level @ kept.T)[:, twos, ones]
        return tables

    @cached_property
    def _kept(self) -> Array:
        return _binomial(self.n, 1 - self.erased)

    @cached_property
    def _flips(self) -> list[Array]:
        """For each number of survivors, P(read as |1⟩ | in |1⟩), built up qubit by qubit."""
        result = [np.ones((1, 1))]
        for _ in range(self.n):
            lower, upper = (
                np.pad(result[-1], ((0, 0), (0, 1))),
                np.pad(result[-1], ((0, 0), (1, 0))),
            )
            last = self.error * lower[-1] + (1 - self.error) * upper[-1]
            result.append(np.vstack([(1 - self.error) * lower + self.error * upper, last]))
        return result

    @cached_property
    def _misses(self) -> Array:
        return _binomial(self.n, self.missed)

    def read(self, tables: Array) -> Array:
        """The tables that are seen. They may be overwritten."""
        tables = self._thinned(tables) if self.erased else tables
        rows = np.flatnonzero(tables[0].any(axis=1)).tolist()
        for lost in rows if self.error else ():
            at_lost = tables[:, lost, : self.n - lost + 1]
            at_lost[:] = at_lost @ self._flips[self.n - lost]
        if not self.missed:
            return tables
        seen, tables = np.zeros_like(tables), tables[:, : rows[-1] + 1]
        for j in range(tables.shape[1]):
            seen[:, : tables.shape[1] - j] += (self._misses[j, : tables.shape[1], None] * tables)[
                :, j:
            ]
            tables = (tables + np.roll(tables, 1, axis=2)) / 2
        return seen

    def pulled(self, weights: Array, rows: list[int]) -> Array:
        """The adjoint of ``read``, on the ``rows`` that occur."""
        rows = list(range(rows[0], self.n + 1)) if self.erased else rows
        if self.missed:
            seen, size = weights[:, : rows[-1] + 1], rows[-1] + 1
            weights = np.zeros_like(weights)
            for j in range(size):
                weights[:, j:size] += self._misses[j, j:size, None] * seen[:, : size - j]
                seen = (seen + np.roll(seen, -1, axis=2)) / 2
        for lost in rows if self.error else ():
            at_lost = weights[:, lost, : self.n - lost + 1]
            at_lost[:] = at_lost @ self._flips[self.n - lost].T
        return self._thinned(weights, adjoint=True) if self.erased else weights


_camera = lru_cache(maxsize=4)(Camera)


class Counts:
    """The outcomes of a sequence after ``time``, averaged over the prior.

    ``scores`` is ṗ/p by ωt at g = 1, and ``value`` is Σ ṗ²/p. Each p is raised by ``guard`` times
    the chance of its number of erasures.
    """

    def __init__(
        self,
        problem: Problem,
        sequence: Sequence,
        time: float,
        cut: float = EXACT_CUT,
        guard: float = ROUNDING,
        sample: Sample = EVERY,
    ) -> None:
        n, experiment = problem.n, problem.experiment
        self.n, self.gates, self.sample = n, sequence.to_arrays(), sample
        p, q = problem.last_layer
        error = experiment.readout.error * (1 - p) + p / 2
        self.camera = _camera(n, error, experiment.readout.missed, q)
        self.state, self._stages = prepared(self.gates["before"], n)
        logical = LogicalQubits(problem)
        outputs = partial(logical.output, cut=cut)
        later = logical.later(outputs, time)
        self._tables, self._sizes = outputs(time).layout(self.state, sample, later)
        tables = np.zeros((2, n + 1, n + 1))
        for size, found in zip(self._sizes, self._each(kernels.spin_counts), strict=True):
            tables[:, *self._places(size)] += found
        chances, slopes = self.camera.read(tables)
        self.chances = np.maximum(chances, 0)
        self.scores = slopes / (self.chances + guard * self.chances.sum(axis=1)[:, None] + 1e-300)
        found = np.sum(slopes * self.scores) - sample.baseline * self.chances.sum()
        self.value = float(sample.erasures * found + sample.baseline)

    def _places(self, size: int) -> tuple[Array, Array]:
        """Where the outcomes of one J lie in a table: each singlet has one qubit in |1⟩."""
        erased = self._sizes[size][:, None]
        return erased, (self.n - erased - size) // 2 + np.arange(size + 1)

    def _each(self, kernel: Callable[..., Any], weights: Array | None = None) -> list[Any]:
        def at_lost(size: int) -> Any:
            more = (
                () if weights is None else (np.ascontiguousarray(weights[:, *self._places(size)]),)
            )
            arguments = self._tables, size, self._sizes[size], self.state, self.gates["after"]
            return kernel(*arguments, x_basis(size), *more)

        return (
            in_threads(at_lost, self._sizes)
            if self.n >= _THREADED
            else list(map(at_lost, self._sizes))
        )

    def gradient(self) -> tuple[Array, float]:
        """The derivatives of ``value`` by every angle, and by log t if the time is free."""
        weights = np.array([-(self.scores**2) - self.sample.baseline, 2 * self.scores])
        rows = sorted({lost for erased in self._sizes.values() for lost in erased.tolist()})
        found = self._each(kernels.spin_pulls, self.camera.pulled(weights, rows))
        by_state, after, trend = (np.sum(each, axis=0) for each in zip(*found, strict=True))
        before = kernels.by_angles(
            self.gates["before"], x_basis(self.n), self._stages, by_state.reshape(-1, 1)
        )
        count = self.sample.erasures
        return count * np.concatenate([before, after]), count * float(trend)

    def estimates(self, width: float) -> Array:
        """The posterior mean of φ; without a prior, the estimate that is unbiased near φ = 0."""
        rows = np.flatnonzero(self.chances.any(axis=1))
        return self.scores[: rows[-1] + 1] * (width**2 / 2 if width else 2 / (self.value + 1e-300))


def sequence_value(problem: Problem, sequence: Sequence, time: float) -> float:
    """F/t² in the counts of a sequence."""
    return LogicalQubits(problem).total(time, Counts(problem, sequence, time).value)[0]
