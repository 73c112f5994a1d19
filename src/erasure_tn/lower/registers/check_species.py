"""The QFI of an MPS that is symmetric within each species, by losing its qubits one at a time."""

from __future__ import annotations

from functools import reduce
from itertools import product

import numpy as np
from scipy.special import comb

from erasure_tn.experiment.channel import Channel
from erasure_tn.experiment.problem import Problem
from erasure_tn.lower.floor import Floor
from erasure_tn.lower.purified import purified_qfi
from erasure_tn.numerics.arrays import Array


def _amplitudes(problem: Problem, sites: list[Array]) -> Array:
    """The state's overlaps with the products of Dicke states."""
    sizes = problem.species_sizes
    sums = np.zeros((*np.add(sizes, 1), 1), dtype=complex)
    sums.flat[0] = 1
    for site, kind in zip(sites, problem.experiment.registers.kind_of(problem.n), strict=True):
        sums = np.roll(sums @ site[:, 0], 1, kind) + sums @ site[:, 1]
    ways = reduce(np.multiply.outer, [comb(size, np.arange(size + 1)) for size in sizes])
    amplitudes = sums[..., 0] / np.sqrt(ways)
    if abs(np.linalg.norm(amplitudes) - 1) > 1e-8:
        raise ValueError("it is no unit vector that is symmetric within each species")
    return amplitudes


def _kraus(size: int, lost: int, kept: Array) -> Array:
    """With ``lost`` erasures: the operators by [those from |1⟩, survivors in |1⟩, input]."""
    operators = np.zeros((lost + 1, size - lost + 1, size + 1))
    for ones, left in np.ndindex(operators.shape[:2]):
        others = size - lost - left
        ways = comb(left + ones, ones) * comb(others + lost - ones, others)
        chance = np.prod(np.append(kept, 1 - kept) ** [left, others, ones, lost - ones])
        operators[ones, left, left + ones] = np.sqrt(ways * max(chance, 0.0))
    return operators


def recomputed(problem: Problem, floor: Floor) -> float:
    """The textbook QFI of each block, with the decays from the Lindblad equation."""
    state, sizes, value = _amplitudes(problem, floor.tensors).ravel(), problem.species_sizes, 0.0
    kept = Channel(problem.experiment, floor.time).transfer.value[:, [0, 3], [0, 3]].real
    species = [
        [(_kraus(size, lost, own), 2 * g * np.arange(size - lost + 1)) for lost in range(size + 1)]
        for size, own, g in zip(sizes, kept, problem.experiment.registers.coupling, strict=True)
    ]
    for parts in product(*species):
        operators, signals = zip(*parts, strict=True)
        columns, x = (reduce(np.kron, operators) @ state).T, reduce(np.add.outer, signals).ravel()
        value += purified_qfi(columns, -1j * (x - x.mean())[:, None] * columns)
    return problem.rate(floor.time, value)
