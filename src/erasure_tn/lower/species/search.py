"""The best state of a few species: amplitudes by the number of each that is in |1⟩.

Each species is a pair of bosonic modes. The output has a block for each count of erasures by
species, which is V V† with a column for each way to split those counts between the two levels.
"""

from __future__ import annotations

import itertools
from dataclasses import replace
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np
from scipy.stats import binom

from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.zchannel import effective_decays_of
from erasure_tn.lower.floor import Floor
from erasure_tn.lower.method import Hints, Start
from erasure_tn.lower.race import Landscape, Race, race
from erasure_tn.lower.request import Request
from erasure_tn.numerics.arrays import Array, generator, noise
from erasure_tn.numerics.block_qfi import residual
from erasure_tn.numerics.schedule import Round
from erasure_tn.runtime.steps import Steps
from erasure_tn.states import chain

#: The search leaves out the blocks that no input reaches with this chance.
_LIGHT = 1e-5
_ROUNDS, _TOL, _MOST_STEPS = (Round(4, 12), Round(2, 30)), 2e-5, 150


class SpeciesBlock(NamedTuple):
    """V is ``roots`` times the amplitudes at these ``places``. Its rows have the signal ``x``."""

    places: Array
    roots: Array
    x: Array

    def joined(self, other: SpeciesBlock, size: int) -> SpeciesBlock:
        """The block with one more species, which has ``size`` amplitudes."""
        ours, theirs = np.ones_like(self.places), np.ones_like(other.places)
        places = np.kron(self.places * size, theirs) + np.kron(ours, other.places)
        return SpeciesBlock(
            places, np.kron(self.roots, other.roots), np.add.outer(self.x, other.x).ravel()
        )


def blocks_of(problem: Problem, time: float, light: float = 0.0) -> list[SpeciesBlock]:
    """The blocks that are not too ``light``."""
    kept = np.exp(-effective_decays_of(problem.experiment, time))
    found = [SpeciesBlock(np.zeros((1, 1), dtype=int), np.ones((1, 1)), np.zeros(1))]
    couplings = problem.experiment.registers.coupling
    for size, (first, second), g in zip(problem.species_sizes, kept, couplings, strict=True):
        own = []
        for lost in range(size + 1):
            left, ones = np.ogrid[: size - lost + 1, : lost + 1]
            chances = binom.pmf(left, left + ones, first)
            chances = chances * binom.pmf(size - lost - left, size - left - ones, second)
            own.append(SpeciesBlock(left + ones, np.sqrt(chances), 2 * g * left[:, 0]))
        found = [a.joined(b, size + 1) for a, b in itertools.product(found, own)]
    heights = [float(block.roots.max()) ** 2 for block in found]
    least = light * min(max(heights[0], light), 1.0) * float(kept.prod(axis=1).max())
    return [x for x, height in zip(found, heights, strict=True) if height > least and len(x.x) > 1]


def value_and_gradient(blocks: list[SpeciesBlock], state: Array) -> tuple[float, Array]:
    """F/t² of a unit vector, and its derivative by the conjugate amplitudes."""
    value, gradient = 0.0, np.zeros(len(state), dtype=complex)
    for places, roots, x in blocks:
        V, turn = state[places] * roots, -1j * (x - x.mean())[:, None]
        moved, back = (each[0] for each in residual(V[None], (turn * V)[None]))
        value += 4 * float(np.vdot(moved, moved).real)
        np.add.at(gradient, places, 4 * roots * (back + turn.conj() * moved))
    return value, gradient


def as_chain(amplitudes: Array, order: Array) -> list[Array]:
    """The state as an MPS, whose bond counts the qubits in |1⟩ of each species so far."""
    seen, sites = np.zeros(amplitudes.ndim, dtype=int), []
    for kind in order.tolist():
        before, size = [np.eye(each + 1) for each in seen], seen[kind] + 1
        ones = np.arange(1, size + 1) / size
        steps = np.eye(size, size + 1, 1) * ones[:, None], np.eye(size, size + 1) * ones[::-1, None]
        levels = ([*before[:kind], np.sqrt(step), *before[kind + 1 :]] for step in steps)
        sites.append(np.stack([reduce(np.kron, factors) for factors in levels], axis=1))
        seen[kind] += 1
    sites[-1] = sites[-1] @ amplitudes.reshape(-1, 1)
    return chain.canonical([site.astype(complex) for site in sites], amplitudes.size)


def _starts(problem: Problem, time: float, seed: int) -> list[Start]:
    """Bumps in the signal of a few widths, about each species' own best polarisation."""
    sizes, rng = np.array(problem.species_sizes), generator(seed, 11)
    roots = np.sqrt(np.expm1(np.minimum(effective_decays_of(problem.experiment, time), 50)) + 1e-3)
    share = np.clip(roots[:, 0] / roots.sum(axis=1), 0.2, 0.8)
    counts = np.indices(sizes + 1).reshape(len(sizes), -1).T
    z = (counts - sizes * share) / np.sqrt(sizes * share * (1 - share))
    along = problem.experiment.registers.coupling * np.sqrt(sizes) / roots.sum(axis=1) ** 2
    x, found = z @ along / np.linalg.norm(along), []
    for stretch, disturbance in ((2, 0.02), (4, 0.02), (2, 0.5), (3, 1.0)):
        state = np.exp(-((z**2).sum(axis=1) - x**2 * (1 - 1 / stretch**2)) / 4)
        found.append(Start(state * (1 + disturbance * noise(rng, len(state))), time))
    return found


def search(snapshot: Race, request: Request, hints: Hints) -> Steps[Floor]:
    """The best of a few climbs."""
    problem, solver = request.problem, request.solver
    blocks = lru_cache(maxsize=2)(lambda time: blocks_of(problem, time, _LIGHT))
    time = problem.allowed(hints.ceiling.time)
    winner = yield from race(
        snapshot,
        Landscape(lambda state, t: (*value_and_gradient(blocks(t), state), None), problem),
        lambda: _starts(problem, time, solver.seed),
        _ROUNDS,
        tol=solver.tol or _TOL,
        ceiling=hints.ceiling.rate,
        most=_MOST_STEPS,
    )
    value = value_and_gradient(blocks_of(problem, winner.time), winner.state)[0]
    amplitudes = winner.state.reshape(np.add(problem.species_sizes, 1))
    sites = as_chain(amplitudes, problem.experiment.registers.kind_of(problem.n))
    return replace(winner.floor(problem, value, "mps"), tensors=sites)
