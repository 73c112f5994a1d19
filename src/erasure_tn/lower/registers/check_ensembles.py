"""The rate of two ensembles' state, from the eigenvalues of each block of its output."""

from __future__ import annotations

import math

import numpy as np

from erasure_tn.experiment.channel import Channel
from erasure_tn.experiment.ensembles import Ensembles
from erasure_tn.experiment.problem import Problem
from erasure_tn.lower.families.squeezed_pair import pair_value
from erasure_tn.lower.floor import Floor

#: Blocks that weigh less than this share of the signal are left out.
_CUT = 1e-12


def recomputed(problem: Problem, floor: Floor) -> float:
    """The textbook QFI, with the decays from the Lindblad equation."""
    state, half = floor.tensors[0] / np.linalg.norm(floor.tensors[0]), problem.n // 2
    ours, theirs = np.nonzero(state)
    if state.shape != (half + 1,) * 2 or np.iscomplexobj(state):
        raise ValueError("it is no real state of two ensembles")
    kept = Channel(problem.experiment, floor.time).transfer.value[0, [0, 3], [0, 3]].real
    pair, value = Ensembles(half, (-math.log(kept[0]), -math.log(kept[1]))), 0.0
    if np.ptp(ours + theirs):  # only the decays then come by another route
        one = np.linalg.svd(state)[0][:, 0]
        if not np.allclose(np.outer(one, one), state, atol=1e-12):
            raise ValueError("it has neither one total, nor two ensembles in one state")
        return problem.rate(floor.time, problem.experiment.registers.signal * pair_value(pair, one))
    amplitudes, least = state[ours, theirs], _CUT * pair.survival
    first, second = pair.chances[ours], pair.chances[theirs]
    one, other = (np.argwhere(np.tensordot(amplitudes**2, x, 1) > least) for x in (first, second))
    first, second = (x[:, at[:, 0], at[:, 1]].T for x, at in ((first, one), (second, other)))
    i, j = np.nonzero((first * amplitudes**2) @ second.T > least / half)
    ones = ours[0] + theirs[0] - one[i, 0] - other[j, 0]
    coherent = pair.keeps_coherence(one[i].sum(axis=1), other[j].sum(axis=1), ones)
    i, j = i[coherent], j[coherent]
    blocks = np.ravel_multi_index(
        (one[i].sum(axis=1), other[j].sum(axis=1), one[i, 0] + other[j, 0]), (problem.n + 1,) * 3
    )
    order = np.argsort(blocks, kind="stable")
    for members in np.split(order, 1 + np.flatnonzero(np.diff(blocks[order]))):
        columns = np.zeros((2 * half + 1, len(members)))
        survivors = half + ours - one[i[members], :1]
        entries = amplitudes * np.sqrt(first[i[members]] * second[j[members]])
        columns[survivors, np.arange(len(members))[:, None]] = entries
        vectors, roots, _ = np.linalg.svd(columns[half:], full_matrices=False)
        chances, moved = roots**2, 4.0 * (np.arange(half + 1) - half / 2)[:, None] * vectors
        harmonic = np.outer(chances, chances) / (np.add.outer(chances, chances) + 1e-300)
        value += 4 * chances @ (moved**2).sum(axis=0) - 8 * np.sum(
            harmonic * (vectors.T @ moved) ** 2
        )
    return problem.rate(floor.time, problem.experiment.registers.signal * float(value))
