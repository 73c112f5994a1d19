"""The channel-extension ceiling, which holds for every model.

For any Hermitian matrix hᵢ on the Kraus operators of qubit i, let Z = K̇ − i h K, α = Σ Z†Z and
β = i Σ K†Z. Then for every input, with any ancilla,

    F/t² ≤ 4 [ Σᵢ (‖αᵢ‖ − ‖βᵢ‖²) + (Σᵢ ‖βᵢ‖)² ].

The matrices h are the certificate. Any choice gives a valid bound, so a rough minimum will do.

This is the channel-extension bound of Demkowicz-Dobrzański, Kołodyński and Guţă,
doi:10.1038/ncomms2067.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from erasure_tn.duals.ceiling import Certificate
from erasure_tn.experiment.channel import Channel
from erasure_tn.experiment.experiment import Experiment, Feature
from erasure_tn.experiment.local_channel import IDENTICAL_COMMUTING
from erasure_tn.experiment.note import Note, Remark
from erasure_tn.experiment.problem import Problem
from erasure_tn.numerics import ascent
from erasure_tn.numerics.arrays import Array, dagger, rounded_norms
from erasure_tn.numerics.schedule import for_size
from erasure_tn.runtime.jit import kernel
from erasure_tn.runtime.steps import finish
from erasure_tn.upper.bound import PASSIVE, Aim, Bound


class Environment(NamedTuple):
    """Each kind of qubit's Kraus operators K and K̇, flattened, and which of them h may mix."""

    kraus: Array  # (kinds, operators, entries)
    slope: Array
    free: Array  # (kinds, operators, operators)

    @classmethod
    def of(cls, experiment: Experiment, time: float) -> Environment:
        sectors = Channel(experiment, time).kraus
        # Zeros pad the operators of every sector to the size of the largest.
        size = max(value[0, 0].size for value, _ in sectors)
        kraus, slope = (
            np.concatenate(
                [
                    np.pad(x.reshape(*x.shape[:2], -1), ((0, 0), (0, 0), (0, size - x[0, 0].size)))
                    for x in parts
                ],
                axis=1,
            )
            for parts in zip(*sectors, strict=True)
        )
        outcome = np.repeat(np.arange(len(sectors)), [value.shape[1] for value, _ in sectors])
        used = np.count_nonzero(kraus, axis=2) > 0
        return cls(kraus, slope, (outcome[:, None] == outcome) & (used[:, :, None] | used[:, None]))

    def scale(self) -> Array:
        """For each free entry of h, the size at which it moves K by about 1."""
        weight = (np.abs(self.kraus) ** 2).sum(axis=2)
        return self.free / np.sqrt(np.maximum(weight[:, :, None] + weight[:, None], 1e-300))

    def units(self) -> Array:
        """By kind, a real basis of the matrices that are allowed as h, at that scale."""
        size = self.free.shape[1]
        units = np.eye(size**2)[self.free.any(axis=0).ravel()].reshape(-1, size, size)
        return self.scale()[:, None] * ((0.5 + 0.5j) * units + (0.5 - 0.5j) * units.swapaxes(1, 2))

    def hermitian(self, gauge: Array) -> Array:
        """The part of any matrices that is allowed as h."""
        return self.free * (gauge + dagger(gauge)) / 2


class Extension:
    """The bound for ``n`` qubits at one time, as a function of the matrices h."""

    def __init__(self, experiment: Experiment, n: int, time: float) -> None:
        self.environment = Environment.of(experiment, time)
        self.kraus, self.slope, self.free = self.environment
        self.counts = n * experiment.registers.shares
        self.dimension = experiment.dimension

    def value(self, gauge: Array) -> float:
        """The bound on F/t² that these matrices prove."""
        return self._smoothed(self.environment.hermitian(gauge), 0.0)[0] * (1 + 1e-9)

    def minimise(self) -> Array:
        """Matrices h that make the bound small: L-BFGS on norms whose corners are rounded."""
        start, directions = self._quadratic_model()

        def gauge(x: Array) -> Array:
            return start + (x.reshape(len(start), 1, -1) @ directions).reshape(start.shape)

        x = np.zeros(directions.shape[0] * directions.shape[1])
        for rounding in (1e-1, 1e-2, 1e-3, 1e-5):
            # The size of α at the current point sets the scale of the rounding.
            width = rounding * self._smoothed(gauge(x), 0.0)[0] / (4 * self.counts.sum())

            def objective(x: Array, width: float = width) -> tuple[float, Array]:
                value, change = self._smoothed(gauge(x), width)
                gradient = 2 * (directions @ change.conj().reshape(len(start), -1, 1)).real
                return -math.log(value + 1e-300), -gradient.ravel() / (value + 1e-300)

            climb = ascent.begin(objective, x)
            finish(ascent.climb(climb, objective, until=120, tol=max(1e-3 * rounding, 1e-6)))
            x = climb["x"]
        return gauge(x)

    def _quadratic_model(self) -> tuple[Array, Array]:
        """The minimum of tr α + (N − 1) tr β² for each kind, and directions that make it round.

        The term in β is stiff. Without these a search over many kinds of qubit gets nowhere.
        """
        kinds, size, _ = self.free.shape
        units = self.environment.units()
        back = self.kraus.reshape(kinds, 1, -1, self.dimension).conj().swapaxes(2, 3)
        stiffness = math.sqrt(max(self.counts.sum() - 1, 0))

        def residuals(moved: Array) -> Array:
            moved = moved.reshape(*moved.shape[:2], -1, self.dimension)
            both = np.concatenate([moved, stiffness * (back @ moved)], 2)
            return both.reshape(*moved.shape[:2], -1).view(float)

        offset = residuals(self.slope[:, None])
        jacobian = residuals(-1j * (units @ self.kraus[:, None]))
        values, vectors = np.linalg.eigh(jacobian @ jacobian.swapaxes(1, 2))
        whitening = vectors.swapaxes(1, 2) / np.sqrt(np.abs(values) + 1e-9)[:, :, None]
        jacobian, directions = whitening @ jacobian, whitening @ units.reshape(kinds, -1, size**2)
        step = -offset @ jacobian.swapaxes(1, 2)
        total = self.counts @ ((offset + step @ jacobian) ** 2).sum(axis=(1, 2))
        reach = np.sqrt(total / self.counts)[:, None, None]
        return (step @ directions).reshape(self.free.shape), reach * directions

    def _smoothed(self, gauge: Array, width: float) -> tuple[float, Array]:
        moved, counts = self.slope - 1j * (gauge @ self.kraus), self.counts
        if self.dimension == 2:
            return _smoothed(self.kraus, moved, counts, width)
        K, Z = (x.reshape(len(x), -1, self.dimension) for x in (self.kraus, moved))
        alpha, by_alpha = rounded_norms(dagger(Z) @ Z, width)
        beta, by_beta = rounded_norms(
            1j * dagger(K) @ Z, math.sqrt(width / counts.sum()) / 30, True
        )
        total = float(counts @ beta)
        pull = 1j * Z @ by_alpha + (total - beta)[:, None, None] * K @ by_beta
        change = 4 * counts[:, None, None] * pull.reshape(moved.shape) @ dagger(self.kraus)
        return 4 * (float(counts @ (alpha - beta**2)) + total**2), change


@kernel
def _smoothed(K: Array, Z: Array, counts: Array, width: float) -> tuple[float, Array]:
    """For qubits: the bound with its corners rounded, and its derivative by the conjugate h."""
    kinds, size, entries = K.shape
    alpha, beta = np.zeros((kinds, 2, 2), np.complex128), np.zeros((kinds, 2, 2), np.complex128)
    norms, value, total = np.zeros(kinds), 0.0, 0.0
    for kind in range(kinds):
        for k in range(size):
            for entry in range(entries):  # its column is entry % 2
                i, row = entry % 2, entry - entry % 2
                for j in range(2):
                    alpha[kind, i, j] += np.conj(Z[kind, k, entry]) * Z[kind, k, row + j]
                    beta[kind, i, j] += 1j * np.conj(K[kind, k, entry]) * Z[kind, k, row + j]
        norms[kind] = _norm(beta[kind], math.sqrt(width / counts.sum()) / 3, False)
        value += counts[kind] * (_norm(alpha[kind], width, True) - norms[kind] ** 2)
        total += counts[kind] * norms[kind]
    change = np.zeros((kinds, size, size), np.complex128)
    for kind in range(kinds):
        for k in range(size):
            for entry in range(entries):
                j, row, pull = entry % 2, entry - entry % 2, 0j
                for i in range(2):
                    pull += 1j * Z[kind, k, row + i] * alpha[kind, i, j]
                    pull += (total - norms[kind]) * K[kind, k, row + i] * beta[kind, i, j]
                for other in range(size):
                    change[kind, k, other] += (
                        4 * counts[kind] * pull * np.conj(K[kind, other, entry])
                    )
    return 4 * (value + total**2), change


@kernel
def _norm(matrix: Array, width: float, positive: bool) -> float:
    """The rounded operator norm of a Hermitian 2×2 matrix, which is replaced by its derivative."""
    mean, square = (matrix[0, 0] + matrix[1, 1]).real / 2, width**2
    for i in range(2):
        matrix[i, i] -= mean
        square += (abs(matrix[i, 0]) ** 2 + abs(matrix[i, 1]) ** 2) / 2
    spread, size = math.sqrt(square) + 1e-300, mean if positive else math.hypot(mean, width)
    for i in range(2):
        for j in range(2):
            matrix[i, j] = (matrix[i, j] * (1 / spread) + (i == j) * mean / (size + 1e-300)) / 2
    return size + spread


@lru_cache(maxsize=8)  # the search after the floor asks again for the times of the one before it
def _best_gauge(experiment: Experiment, n: int, time: float) -> Array:
    return _extension(experiment, n, time).minimise()


_extension = lru_cache(maxsize=1)(Extension)
#: By N, the most kinds of qubit for which it is sought for σz. The array ceiling is lower wherever
#: that reaches, and for hundreds of kinds the gauge takes minutes to find.
_MOST_KINDS = {5000: 20, math.inf: 300}


def _attempts(problem: Problem, time: float, aim: Aim) -> Iterator[Certificate]:
    yield {"gauge": _best_gauge(problem.experiment, problem.n, time)}


def _proven(problem: Problem, time: float, certificate: Certificate) -> float:
    return _extension(problem.experiment, problem.n, time).value(certificate["gauge"])


def _wanted(problem: Problem) -> bool:
    """Counting and its kin are never worse for identical qubits with σz, or for very many."""
    experiment = problem.experiment
    if (
        len(experiment.pace) > for_size(_MOST_KINDS, problem.n)
        and experiment.pace.any(axis=1).all()
    ):
        return not problem.channel.commutes
    return not (IDENTICAL_COMMUTING.covers(experiment) and experiment.noise_scale)


BOUND = Bound(
    name="channel-extension",
    takes=PASSIVE | Feature.QUDITS,
    wanted=_wanted,
    attempts=_attempts,
    proven=_proven,
    caveat=lambda problem, _: Note(Remark.LOOSE_BY_QUBIT) if problem.n > 1 else None,
)
