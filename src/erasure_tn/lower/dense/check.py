"""The QFI of 2^N amplitudes, one pattern of erasures at a time."""

from __future__ import annotations

import numpy as np

from erasure_tn.experiment.channel import Pair
from erasure_tn.experiment.ensembles import signed
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.zchannel import prior_environment
from erasure_tn.lower.dense.sectors import phase_environment
from erasure_tn.lower.floor import Floor
from erasure_tn.lower.purified import kraus_sets, purified_qfi
from erasure_tn.numerics.arrays import Array


def recomputed(problem: Problem, floor: Floor) -> float:
    """The rate of the floor's state."""
    state = floor.tensors[0] / np.linalg.norm(floor.tensors[0])
    return problem.rate(floor.time, averaged_value(problem, state, floor.time))


def averaged_value(problem: Problem, state: Array, time: float) -> float:
    """F/t² of a unit vector. A common phase is one more environment."""
    experiment, start = problem.experiment, state.reshape(1, 1, -1)
    ones = np.bitwise_count(np.arange(len(state)))
    if experiment.phase.lost:
        start, experiment = (
            start * np.equal.outer(np.unique(ones), ones),
            signed(experiment, problem.n),
        )
    elif experiment.phase.by_qubit:
        start = start * phase_environment(experiment, problem.n, time).T
    elif width := problem.cycle.width(time):
        start = start * prior_environment(np.arange(problem.n + 1), width)[ones].T
    sets = kraus_sets(experiment, time)
    qubits = [sets[kind] for kind in experiment.registers.kind_of(problem.n)]
    return _over_patterns(start, 0 * start, qubits)


def _over_patterns(state: Array, slope: Array, qubits: list[list[Pair]]) -> float:
    """The arrays have axes (survivors, environment, the qubits that are still to be sent)."""
    if not qubits:
        return purified_qfi(state[..., 0], slope[..., 0])

    def sent(kraus: Array, vector: Array) -> Array:
        rows, columns, _ = vector.shape
        out = np.einsum("koi,seir->soekr", kraus, vector.reshape(rows, columns, kraus.shape[2], -1))
        return out.reshape(rows * kraus.shape[1], columns * len(kraus), -1)

    return sum(
        _over_patterns(sent(kraus, state), sent(kraus, slope) + sent(change, state), qubits[1:])
        for kraus, change in qubits[0]
    )
