"""The QFI of Dicke amplitudes under any σz channel, in plain NumPy and SciPy.

Where the search builds each block at once, this erases qubits first and then sends the survivors
through what is left of the channel, with other Kraus operators.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import xlogy
from scipy.stats import binom, poisson

from erasure_tn.numerics.arrays import Array, log_factorials

#: Terms lighter than this, relative to the signal, are left out.
_CUT = 1e-16


class Qubit(NamedTuple):
    """A group's T[out, in] and c, and the width of the prior on its phase."""

    T: Array
    c: float
    width: float


def log_choose(n: Array | int, k: Array | int) -> Array:
    """log C(n, k), which is −∞ outside 0 ≤ k ≤ n."""
    inside = (k >= 0) & (k <= n)
    n, k = np.where(inside, n, 0), np.where(inside, k, 0)
    lf = log_factorials(1 << int(np.max(n, initial=0)).bit_length())
    return np.where(inside, lf[n] - lf[k] - lf[n - k], -np.inf)


def _most(mean: float, cut: float) -> int:
    counts = np.arange(int(mean), int(mean + 30 * math.sqrt(mean)) + 200)
    return int(counts[np.argmax(poisson.logpmf(counts + 1, mean + 1e-300) < math.log(cut))])


def _binomial(trials: Array, kept: float, cut: float) -> Array:
    """The chance of each number of erasures, from whichever of the two chances has its digits."""
    lost = max(1 - kept, 0.0)
    counts = np.arange(min(_most(trials.max() * lost, cut), trials.max()) + 1)
    if lost < kept:
        return binom.pmf(counts, trials[:, None], lost)
    return binom.pmf(trials[:, None] - counts, trials[:, None], kept)


def _erased(state: Array, kept: Array, cut: float) -> dict[int, tuple[Array, Array, Array]]:
    """For each l: the n and the erasures a from |1⟩ that have weight, and P(a, l − a | n)."""
    n, support = len(state) - 1, np.flatnonzero(np.abs(state) ** 2 > cut)
    first, second = _binomial(support, kept[0], cut), _binomial(n - support, kept[1], cut)
    result = {}
    for total in range(min(n + 1, first.shape[1] + second.shape[1] - 1)):
        a = np.arange(max(0, total - second.shape[1] + 1), min(total + 1, first.shape[1]))
        chances = first[:, a] * second[:, total - a]
        rows, columns = np.nonzero(chances * np.abs(state[support, None]) ** 2 > cut)
        if len(rows):
            rows, span = np.unique(rows), slice(columns.min(), columns.max() + 1)
            result[total] = support[rows], a[span], chances[rows, span]
    return result


def _kraus(size: int, rows: Array, T: Array, c: float, most: list[int]) -> tuple[Array, Array]:
    """The amplitudes with which Dicke states of J qubits stay symmetric, and each one's shift.

    i qubits take the Kraus operator |2⟩⟨2|, u jump up and v down, and the rest take diag(α, β).
    """
    i, u, v = (each.reshape(-1, 1) for each in np.indices([min(x, size) + 1 for x in most]))
    i, u, v = (each[i + u + v <= size, None] for each in (i, u, v))
    kept = c**2 / T[0, 0]  # β², with α² = T₁₁
    logs = log_choose(size, i) + log_choose(size - i, u) + log_choose(size - i - u, v)
    logs = logs + xlogy(i, max(T[1, 1] - kept, 0)) + xlogy(u, T[1, 0]) + xlogy(v, T[0, 1])
    ways = log_choose(size - i - u - v, rows - u)
    logs = logs + 2 * ways + (rows - u) * math.log(T[0, 0]) + (size - rows - i - v) * math.log(kept)
    logs -= log_choose(size, rows) + log_choose(size, np.clip(rows - u + v, 0, size))
    return np.exp(logs / 2), (v - u).ravel()


def _phase_qfi(rho: Array, levels: Array, cut: float) -> float:
    weights = rho.diagonal().real
    joined = np.abs(rho) ** 2 > cut * np.add.outer(weights, weights)
    count, labels = connected_components(joined, directed=False)
    total = 0.0
    for members in (labels == label for label in range(count)):
        values, vectors = np.linalg.eigh(rho[np.ix_(members, members)])
        level = 2.0 * (levels[members] - levels[members].mean())
        signal = np.abs(vectors.conj().T * level @ vectors) ** 2
        sums = np.add.outer(np.abs(values), np.abs(values)) + 1e-300
        total += 2 * float(np.sum(signal * np.subtract.outer(values, values) ** 2 / sums))
    return total


def _scaled_cut(qubit: Qubit, n: int, cut: float) -> float:
    return cut * max(qubit.c**2 * math.exp(-(qubit.width**2)), 1e-70) / (1 + n * qubit.width) ** 2


def block_value(qubit: Qubit, state: Array) -> float:
    """F/t² at g = 1 of the averaged output."""
    cut = _scaled_cut(qubit, len(state) - 1, _CUT)
    return sum(_phase_qfi(rho, levels, cut) for _, _, levels, rho in blocks_of(qubit, state, _CUT))


def blocks_of(qubit: Qubit, state: Array, cut: float) -> Iterator[tuple[int, int, Array, Array]]:
    """l, J, the levels and ρ of each block of the averaged output, in the order of J."""
    n, kept, cut = len(state) - 1, qubit.T.sum(axis=0), _scaled_cut(qubit, len(state) - 1, cut)
    T, c = qubit.T / kept, qubit.c / math.sqrt(kept.prod())
    det = np.maximum(
        [T[0, 1] * T[1, 1], T[0, 0] * T[1, 1] + T[0, 1] * T[1, 0] - c**2, T[0, 0] * T[1, 0]], 0
    )
    det[1] *= det[1] > 4e-16
    erased = _erased(state, kept, cut)
    chances = T[1, 1] - c**2 / T[0, 0], T[1, 0], T[0, 1]
    most = [_most(n * max(chance, 0) * qubit.T.max(), cut) for chance in chances]
    powers = [np.ones(1)]
    for _ in range(
        min(_most(n * (1 - c + T[1, 0] + T[0, 1]) / 2, cut), n // 2) if det.any() else 0
    ):
        powers.append(np.convolve(powers[-1], det / det.sum()))
    for size in range(max(n - max(erased, default=0) - 2 * len(powers), 0), n + 1):
        blocks = {
            lost: _columns(size, xlogy(1, power) + xlogy(s, det.sum()), state, *erased[lost], cut)
            for s, power in enumerate(powers)
            if (lost := n - size - 2 * s) in erased
        }
        if blocks and len(
            rows := np.unique(np.concatenate([block_rows for block_rows, _ in blocks.values()]))
        ):
            kraus, shifts = _kraus(size, rows, T, c, most)
            for lost, levels, rho in _mixed(blocks, rows, kraus, shifts, qubit.width, cut):
                yield lost, size, levels, rho


def _columns(
    size: int, logs: Array, state: Array, ns: Array, a: Array, chances: Array, cut: float
) -> tuple[Array, Array]:
    """The rows d of V and V itself, for J = ``size`` and the coefficients of detˢ in ``logs``."""
    s = len(logs) // 2
    copies = log_choose(size + 2 * s, s) + math.log((size + 1) / (size + s + 1))
    d = ns[:, None] - a[0] - np.arange(len(a) + 2 * s)
    inner = log_choose(size, d) + copies
    outer = log_choose(size + 2 * s, np.clip(d[:, : len(a)], 0, size + 2 * s))
    squares = np.zeros(d.shape)
    for j in np.flatnonzero(logs > -np.inf).tolist():
        squares[:, j : j + len(a)] += chances * np.exp(logs[j] + inner[:, j : j + len(a)] - outer)
    entries = np.sqrt(squares) * state[ns, None]
    rows = np.unique(d[np.abs(entries) ** 2 > cut])
    which, column = np.nonzero(np.isin(d, rows))
    columns = np.zeros((len(rows), d.shape[1]), dtype=state.dtype)
    columns[np.searchsorted(rows, d[which, column]), column] = entries[which, column]
    return rows, columns


def _mixed(
    blocks: dict[int, tuple[Array, Array]],
    rows: Array,
    kraus: Array,
    shifts: Array,
    width: float,
    cut: float,
) -> Iterator[tuple[int, Array, Array]]:
    heaviest, stays = np.zeros(len(rows)), (kraus**2).sum(axis=0)
    for block_rows, columns in blocks.values():
        np.maximum.at(
            heaviest, np.searchsorted(rows, block_rows), (np.abs(columns) ** 2).sum(axis=1)
        )
    used = kraus**2 @ heaviest > cut
    prior = np.exp(-((width * np.subtract.outer(rows, rows)) ** 2) / 2)
    parts = {shift: kraus[used & (shifts == shift)] for shift in np.unique(shifts[used]).tolist()}
    masks = {shift: part.T @ part * prior for shift, part in parts.items()}
    for lost, (block_rows, columns) in blocks.items():
        places = np.searchsorted(rows, block_rows)
        heavy = (np.abs(columns) ** 2).sum(axis=1) * stays[places] > cut
        if not (heavy.any() and masks):
            continue
        block_rows, places, pure = (
            block_rows[heavy],
            places[heavy],
            columns[heavy] @ columns[heavy].conj().T,
        )
        levels = np.unique(np.add.outer(block_rows, list(masks)))
        rho = np.zeros((len(levels), len(levels)), dtype=pure.dtype)
        for shift, mask in masks.items():
            target = np.searchsorted(levels, block_rows + shift)
            rho[np.ix_(target, target)] += pure * mask[np.ix_(places, places)]
        if (heavy := rho.diagonal().real > cut).any():
            yield lost, levels[heavy], rho[np.ix_(heavy, heavy)]
