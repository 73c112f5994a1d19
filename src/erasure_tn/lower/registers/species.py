"""The states of a few species from which a search starts, and the MPS in which one is stored."""

from __future__ import annotations

from functools import reduce

import numpy as np

from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.zchannel import effective_decays_of
from erasure_tn.lower.method import Start
from erasure_tn.numerics.arrays import Array, generator, noise
from erasure_tn.states import chain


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


def starts(problem: Problem, time: float, seed: int) -> list[Start]:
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
