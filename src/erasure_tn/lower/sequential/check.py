"""The rate of a stored sequential strategy, from the probe's Kraus operators and plain NumPy."""

from __future__ import annotations

import numpy as np

from erasure_tn.experiment.problem import Problem
from erasure_tn.lower.floor import Floor
from erasure_tn.lower.measurement import Interleaved
from erasure_tn.lower.purified import kraus_sets
from erasure_tn.lower.sequential.comb import GUARD, sectors_of
from erasure_tn.numerics.arrays import dagger


def recomputed(problem: Problem, floor: Floor) -> float:
    """The rate, once every operation is seen to be a channel."""
    stored, state, memory = floor.measurement, floor.tensors[0], np.eye(problem.memory)
    scheme, sectors = problem.experiment.registers.scheme, sectors_of(problem)
    if not isinstance(stored, Interleaved) or len(stored.operations) != problem.n - 1:
        raise ValueError(f"it is no strategy for {problem.n} uses")
    if state.shape != (2, problem.memory) or stored.operations.shape[2] != state.size:
        raise ValueError(f"its memory does not have the dimension {problem.memory}")
    if not np.array_equal(stored.sectors, sectors):
        raise ValueError("its sectors are not those of the model")
    same = np.equal.outer(*[np.repeat(sectors, problem.memory)] * 2)
    kept = same * (dagger(stored.operations) @ stored.operations).sum(axis=1)
    if not np.allclose(kept, np.eye(len(same)), rtol=0, atol=1e-9):
        raise ValueError("one of its operations does not preserve the trace")

    rho = np.outer(state, state.conj()) / np.vdot(state, state)
    slope, sets = 0 * rho, kraus_sets(problem.experiment, floor.time)
    for use, kind in enumerate(problem.experiment.registers.kind_of(problem.n)):
        if use:
            operators = stored.operations[use - 1]
            rho, slope = ((operators @ x @ dagger(operators)).sum(axis=0) for x in (rho, slope))
        outputs = np.zeros((2, *same.shape), dtype=complex)
        for levels, pair in zip(scheme.sectors, sets[kind], strict=True):
            K, dK = (np.kron(np.eye(scheme.levels)[:, list(levels)] @ x, memory) for x in pair)
            moved = dK @ rho @ dagger(K)
            outputs[0] += (K @ rho @ dagger(K)).sum(axis=0)
            outputs[1] += (K @ slope @ dagger(K) + moved + dagger(moved)).sum(axis=0)
        rho, slope = outputs
    value, of_row = 0.0, np.repeat(sectors, problem.memory)
    for block in (np.ix_(of_row == each, of_row == each) for each in np.unique(sectors)):
        values, vectors = np.linalg.eigh(rho[block])
        sums = np.add.outer(*[np.abs(values) + GUARD * abs(values.sum()) + 1e-290] * 2)
        value += np.sum(2 * np.abs(dagger(vectors) @ slope[block] @ vectors) ** 2 / sums)
    return problem.rate(floor.time, float(value))
