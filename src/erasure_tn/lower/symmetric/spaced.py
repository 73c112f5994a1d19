"""Inputs for G = σz, built from the prior of the counting ceiling.

If the amplitudes sit on Dicke states further apart than the spread of the losses, the survivors
reveal how many qubits each level lost, and the state attains the counting bound of its own weights.
The nodes of a Gauss rule for the ceiling's prior make such a state, with nearly the prior's value.
"""

from __future__ import annotations

from functools import partial
from typing import TypedDict

import numpy as np
from scipy.linalg import eigh_tridiagonal

from erasure_tn.experiment.losses import Losses
from erasure_tn.lower.symmetric.blocks import z_value
from erasure_tn.lower.symmetric.settings import SETTINGS
from erasure_tn.numerics.arrays import Array
from erasure_tn.runtime.steps import Steps


class Ranking(TypedDict, total=False):
    """The snapshot of a ranking: the value of each state so far, and at last the best few."""

    scores: Array
    best: list[Array]


def only_spaced_pay(losses: Losses, climbs: int) -> bool:
    """Whether only a spaced state can beat the large-N floor."""
    return not climbs or -losses.n * np.expm1(-max(losses.decays)) > SETTINGS.smooth_up_to_erasures


def ranked(
    snapshot: Ranking, losses: Losses, prior: tuple[Array, Array], *, smooth: bool
) -> Steps[tuple[list[Array], float]]:
    """The best few of the Gauss states, and of the smooth state if asked; and the best value."""
    if losses.n <= SETTINGS.spaced_above:
        return [], 0.0
    if "best" not in snapshot:
        yield from _rank(snapshot, losses, prior, smooth)
    return snapshot["best"], float(snapshot["scores"].max())


def _rank(snapshot: Ranking, losses: Losses, prior: tuple[Array, Array], both: bool) -> Steps[None]:
    blurred, large = smooth(losses, *prior), losses.n > SETTINGS.many_qubits
    states = gauss_states(losses, *prior, support_sizes(losses, *prior))
    states += [blurred] * (both and (not large or max(losses.decays) > SETTINGS.overlapping_decay))
    score = partial(z_value, losses=losses, stride=losses.stride(blurred))
    for state in states[len(snapshot.setdefault("scores", np.zeros(0))) :]:
        snapshot["scores"] = np.append(snapshot["scores"], score(state))
        if large:
            yield
    states = [states[i] for i in np.argsort(-snapshot["scores"], kind="stable")]
    snapshot["best"] = states[:4]
    yield


def coarse(weights: Array) -> tuple[Array, Array]:
    """A prior on few enough values of n to be blurred and searched."""
    support = np.flatnonzero(weights > 1e-14)
    support = support[:: 1 + len(support) // 600]
    return support, weights[support] / weights[support].sum()


def smooth(losses: Losses, support: Array, weights: Array) -> Array:
    """The prior blurred over what the counts resolve, as positive amplitudes."""
    width = np.maximum(0.8 * losses.resolution()[support], 0.5)
    bumps = np.exp(-0.5 * ((np.arange(losses.n + 1)[:, None] - support) / width) ** 2)
    state = np.sqrt(bumps @ (weights / bumps.sum(axis=0)))
    return state / np.linalg.norm(state)


def spikes(n: int, support: Array, weights: Array) -> Array:
    """The state whose probabilities are these weights."""
    return np.sqrt(np.bincount(support, weights, n + 1) / weights.sum())


def gauss_states(losses: Losses, support: Array, weights: Array, counts: list[int]) -> list[Array]:
    """For each size of support, the spaced state that shares the most moments with the prior."""
    # Lanczos on the prior gives the Jacobi matrix, whose eigenvalues are the nodes.
    points = support / losses.n
    most = min(max(counts), len(support))
    basis = np.zeros((most, len(support)))
    diagonal, off = np.zeros(most), np.zeros(most)
    vector = np.sqrt(weights / weights.sum())
    for i in range(most):
        basis[i] = vector
        vector = points * vector
        diagonal[i] = basis[i] @ vector
        for _ in range(2):
            vector = vector - (basis @ vector) @ basis
        off[i] = np.linalg.norm(vector) + 1e-300
        vector = vector / off[i]
    states = []
    for count in sorted({min(count, most) for count in counts}):
        nodes, vectors = eigh_tridiagonal(diagonal[:count], off[: count - 1])
        occupied = np.clip(np.rint(nodes * losses.n), 0, losses.n).astype(int)
        states.append(spikes(losses.n, occupied, vectors[0] ** 2))
    return states


def support_sizes(losses: Losses, support: Array, weights: Array) -> list[int]:
    """The sizes of support worth trying: about as many resolutions as the prior spans."""
    heavy = support[weights > 1e-4 * weights.max()]
    span = float((1 / losses.resolution()[heavy[0] : heavy[-1] + 1]).sum())
    counts = np.rint(np.linspace(0.45, 1.35, 12) * span + np.linspace(0, 1, 12))
    return sorted({max(2, int(count)) for count in counts})


def typical(losses: Losses, support: Array, weights: Array) -> Array:
    """One state from the middle of those that are ranked, which tells what they would cost."""
    if not min(losses.decays):
        return spikes(losses.n, support, weights)
    counts = support_sizes(losses, support, weights)
    return gauss_states(losses, support, weights, [counts[len(counts) // 3]])[0]


def spacing(state: Array) -> int:
    """The least distance between two of a state's Dicke states."""
    return int(np.diff(np.flatnonzero(state)).min(initial=len(state)))
