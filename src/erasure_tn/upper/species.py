"""Counting for qubits that differ: "Species" in docs/proofs.md.

A species is the qubits of one kind. An input has nₛ of species s in |1⟩, so x = Σ gₛ(2nₛ − Nₛ), and
the environment learns the counts (aₛ, bₛ). Their chance is a product of one table for each species,
which is applied one axis at a time. For any h of the counts,

    F/t² ≤ max over the nₛ of 4 E[(x − h)²].

The certificate is the prior on the nₛ whose posterior mean is h.

It is a choice of h in the purification bound of Demkowicz-Dobrzański, Kołodyński and Guţă,
doi:10.1038/ncomms2067.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from erasure_tn.duals.ceiling import Certificate
from erasure_tn.duals.settings import SETTINGS
from erasure_tn.experiment.local_channel import COMMUTING
from erasure_tn.experiment.losses import Losses
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.timing import typical_time
from erasure_tn.experiment.zchannel import effective_decays_of
from erasure_tn.numerics import posterior
from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.likelihood import Likelihood
from erasure_tn.numerics.minimax import reweighted
from erasure_tn.upper.bound import COARSE, PASSIVE, Aim, Bound

#: The most choices of the nₛ and of all the counts: those of 14 qubits that all differ. Their risks
#: then take a twentieth of a second. One species' own table is kept small too.
_MOST_INPUTS, _MOST_COUNTS, _MOST_ALIKE = 2**14, 3**14, 200
#: Counts that no input gives with this chance are left out, and their worst case is added.
RARE = 1e-14
#: Small tables are joined up to this many counts, and this many fit in the processor's cache.
_JOINED, _CACHED = 30, 30_000
#: Weights are scaled by this, so that the faintest of them do not underflow in single precision.
_HEADROOM = 1e20
#: A risk is a difference of terms of the size of x². Below this share of that, as after a long
#: shot, single precision does not resolve it.
_RESOLVED = 0.01


class Species(NamedTuple):
    """For each species, P(counts | nₛ); x for all the nₛ; and the chance of the counts left out."""

    tables: list[Array]
    x: Array
    left_out: float

    @classmethod
    def of(cls, problem: Problem, time: float, members: list[tuple[int, int]]) -> Species:
        """``members`` has the kind and the size of each species. Each nₛ runs from Nₛ down to 0."""
        decays, coupling = (
            effective_decays_of(problem.experiment, time),
            problem.experiment.registers.coupling,
        )
        tables, x, left_out = [], np.zeros(1), 0.0
        for kind, size in members:
            level = np.arange(size, -1, -1)
            losses = Losses(
                size, min(decays[kind, 0], 600.0), min(decays[kind, 1], 600.0), RARE / 1e3
            )
            first, second, _ = losses.probabilities(level)
            table = (first[:, :, None] * second[:, None]).reshape(size + 1, -1)
            tables.append(table[:, table.max(axis=0) > RARE * math.exp(-decays[kind].max())])
            left_out += (size + 1) ** 2 * RARE * math.exp(-decays[kind].max())
            x = np.add.outer(x, coupling[kind] * (2.0 * level - size)).ravel()
        return cls(tables, x, left_out)

    @property
    def counts(self) -> int:
        return math.prod(table.shape[1] for table in self.tables)

    def risks(self, weights: Array) -> Array:
        """α = 4 E[(x − h)²] for every choice of the nₛ, where h is the posterior mean."""
        *tables, last = self._joined()
        sums = np.array([weights, weights * self.x], dtype=last.dtype)
        for table in tables:
            sums = sums.reshape(2, len(table), -1).swapaxes(1, 2) @ table
        sums = sums.reshape(2, len(last), -1)
        for start in range(0, sums.shape[2], step := 1 + _CACHED // last.shape[1]):
            mass, moment = last.T @ sums[:, :, start : start + step]
            h = moment / (mass + np.finfo(mass.dtype).tiny)
            sums[:, :, start : start + step] = last @ h, last @ h**2
        for table in tables[::-1]:
            sums = table @ sums.reshape(2, -1, table.shape[1]).swapaxes(1, 2)
        mean, square = sums.reshape(2, -1)
        return 4 * np.maximum(self.x**2 - 2 * self.x * mean + square, 0.0)

    def rough_risks(self, weights: Array) -> Array:
        """The same in single precision, which is twice as quick and enough for a search."""
        unit, tables = np.abs(self.x).max(), [table.astype(np.float32) for table in self.tables]
        risks = Species(tables, self.x / unit, self.left_out).risks(weights * _HEADROOM)
        return risks * unit**2 if risks.max() > _RESOLVED else self.risks(weights)

    def _joined(self) -> list[Array]:
        result = [self.tables[-1]]
        for table in self.tables[-2::-1]:
            small = table.shape[1] * result[0].shape[1] <= _JOINED
            result[: 1 if small else 0] = [np.kron(table, result[0]) if small else table]
        return result

    def likelihood(self) -> Likelihood:
        """Given the nₛ, the counts of two halves of the species are independent."""
        none: Array = np.ones((1, 1))
        middle = len(self.tables) // 2
        first, second = (
            reduce(np.kron, x, none) for x in (self.tables[:middle], self.tables[middle:])
        )
        boxes = np.tile([0, first.shape[1], 0, second.shape[1]], (len(self.x), 1))
        tables = np.repeat(first, len(second), axis=0), np.tile(second, (len(first), 1))
        return Likelihood(np.arange(len(self.x)), self.x, *tables, boxes)

    def proven(self, weights: Array) -> float:
        if weights.shape != self.x.shape or not (weights >= 0).all():
            raise ValueError(f"it is no prior on {len(self.x)} inputs")
        # |x − h| is at most twice the largest x, and the terms of a risk are of that size.
        slack = 16 * np.abs(self.x).max() ** 2 * (self.left_out + 1e-15 * len(self.tables))
        return float(self.risks(weights.astype(float)).max() + slack) * (1 + 1e-12)


def members_of(problem: Problem) -> list[tuple[int, int]]:
    sizes = problem.species_sizes
    coupling = problem.experiment.registers.coupling
    return [(kind, size) for kind, size in enumerate(sizes) if coupling[kind]]


def _obstacle(problem: Problem) -> str | None:
    sizes = [size for _, size in members_of(problem)]
    if max(sizes) > _MOST_ALIKE or np.log(np.add(sizes, 1)).sum() > math.log(_MOST_INPUTS + 0.5):
        return f"its species allow more than {_MOST_INPUTS} inputs"
    return None


def _cost(species: Species) -> float:
    return len(species.x) ** 2 * species.counts


def _attempts(problem: Problem, time: float, aim: Aim) -> Iterator[Certificate]:
    species = Species.of(problem, time, members_of(problem))
    if species.counts > _MOST_COUNTS:
        return
    if aim.near and aim.tol:
        yield aim.near
    if _cost(species) <= SETTINGS.species_newton_cost and not (
        aim.tol and aim.tol > SETTINGS.species_tol
    ):
        yield {
            "weights": posterior.best_prior(
                species.likelihood(), SETTINGS.species_newton_tol
            ).weights
        }
        return
    # At first each number of qubits that raise the signal is as likely as any other.
    coupling, ups = problem.experiment.registers.coupling, np.zeros(1, dtype=int)
    for kind, size in members_of(problem):
        ups = np.add.outer(ups, np.arange(size + 1)[:: -1 if coupling[kind] > 0 else 1]).ravel()
    start = aim.near["weights"] if aim.near else 1 / np.bincount(ups)[ups]
    for weights in reweighted(
        species.rough_risks, start, aim.tol or SETTINGS.species_tol, SETTINGS.species_offered
    ):
        yield {"weights": weights.astype(np.float32)}  # a proof over t stores many of them


def _proven(problem: Problem, time: float, certificate: Certificate) -> float:
    return Species.of(problem, time, members_of(problem)).proven(certificate["weights"])


def _usual(problem: Problem) -> Species:
    time = problem.time or typical_time(problem.experiment, problem.n)
    return Species.of(problem, time, members_of(problem))


def is_wanted(problem: Problem) -> bool:
    """Whether the qubits differ, and fall into few enough species."""
    if problem.channel.identical or _obstacle(problem):
        return False
    return _usual(problem).counts <= _MOST_COUNTS


BOUND = Bound(
    name="species",
    scope=COMMUTING,
    obstacle=_obstacle,
    wanted=is_wanted,
    attempts=_attempts,
    proven=_proven,
    takes=PASSIVE,
    as_erasure=True,
    after_floor=True,
    resolution=lambda problem: (
        1e-3 if _cost(_usual(problem)) <= SETTINGS.species_newton_cost else 2 * COARSE
    ),
)


def _by_qubit(problem: Problem, time: float, certificate: Certificate) -> float:
    members = [(kind, 1) for kind in problem.experiment.registers.kind_of(problem.n).tolist()]
    if certificate["weights"].shape != (2**problem.n,):
        raise ValueError(f"it is no prior on the strings of {problem.n} qubits")
    return Species.of(problem, time, members).proven(certificate["weights"])


#: Files up to format 3 have this form, in which each qubit is a species of its own.
RECORD = replace(BOUND, name="record", wanted=lambda problem: False, proven=_by_qubit)
