"""The QFI of two ensembles, and its gradient.

The output has a block for each pair of numbers erased, and each number s of those that were in |1⟩.
A block is V Vᵀ: a row of V counts the first ensemble's survivors in |1⟩, and a column says how many
of the s were in it. Its QFI is the least 4 ‖G V − V h‖², as in Fujiwara and Imai's formula.
"""

from __future__ import annotations

import math

import numpy as np

from erasure_tn.experiment.ensembles import Ensembles
from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.block_qfi import Lyapunov

#: Blocks that weigh less than this share of the signal are left out of a reported rate.
EXACT = 1e-12
#: An eigenvalue this far below a block's largest is rounding.
_RANK_CUT = 1e-14


def value_and_gradient(
    pair: Ensembles, total: int, state: Array, cut: float = EXACT, sampled: bool = False
) -> tuple[float, Array]:
    """F/t² of real amplitudes on ``pair.support(total)`` for g = 1, and half its gradient.

    If ``sampled``, only every so many numbers of erasures are taken, in which a block is smooth.
    """
    half, support = pair.half, pair.support(total)
    erased, lost = np.ogrid[: half + 1, : half + 1]
    roots = np.sqrt(
        pair.chances[:, lost, erased - lost] * (lost <= erased)
    )  # [k, erased, from |1⟩]
    first, second = roots[support], roots[total - support]
    weights, least = state**2 + 1e-3 / len(state), cut * pair.survival
    masses = [np.tensordot(weights, each**2, 1) for each in (first, second)]
    stride = _stride(pair) if sampled else 1
    taken = [np.flatnonzero(x.sum(axis=1)[::stride] > least) * stride for x in masses]
    value, gradient = 0.0, np.zeros(len(state))
    for one in taken[0].tolist():
        for other in taken[1].tolist():
            ours = np.flatnonzero(masses[0][one] * masses[1][other].sum() > least)
            if not len(ours):
                continue
            ours = np.arange(ours[0], ours[-1] + 1)
            joint = (first[:, one].T ** 2 * weights) @ second[:, other] ** 2
            sums = np.bincount((erased + lost).ravel(), joint.ravel())
            heavy = np.flatnonzero(sums > least)
            heavy = heavy[pair.keeps_coherence(one, other, total - heavy)]
            if not len(heavy):
                continue
            theirs = heavy[:, None] - ours  # [s, column]
            inside = (theirs >= 0) & (theirs <= other)
            factors = first[:, one, ours] * second[:, other, theirs * inside].transpose(1, 0, 2)
            found, change = _blocks(factors * inside[:, None], state)
            value, gradient = value + found, gradient + change
    return value * stride**2, gradient * stride**2


def _stride(pair: Ensembles) -> int:
    """About the least spread of the number erased from an ensemble."""
    spreads = [-math.expm1(-decay) * math.exp(-decay) for decay in pair.decays]
    return max(
        1, int(1.2 * math.sqrt(pair.half * (0.75 * max(spreads) + 0.25 * min(spreads)) / 1.5))
    )


def _blocks(factors: Array, state: Array) -> tuple[float, Array]:
    """The same of a stack of blocks, whose ``factors`` on ψₖ have the axes (block, k, column)."""
    _, size, columns = factors.shape
    rows, column = np.arange(size)[:, None] + np.arange(columns)[::-1], np.arange(columns)
    V = np.zeros((len(factors), size + columns - 1, columns))
    V[:, rows, column] = factors * state[:, None]
    signal = 4.0 * (np.arange(V.shape[1]) - V.shape[1] / 2)[:, None]
    moved, back = signal * V, V.swapaxes(1, 2)
    h = Lyapunov(back @ V, _RANK_CUT).solved(back @ moved)
    Z = moved - V @ h
    by_V = signal * Z - Z @ h
    return 4 * float(np.vdot(Z, Z)), 4 * np.einsum("bkc,bkc->k", by_V[:, rows, column], factors)
