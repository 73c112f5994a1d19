"""The QFI and gradient of a state of several registers, under erasure and a signal along σz.

Each register is a pair of bosonic modes, so a basis state gives the number nₛ of qubits in |1⟩ in
each. The output has a block for each list of the numbers erased. A block is V V†: a column of V
says how many of each register's erased qubits were in |1⟩, and a row how many of its survivors are.
If the common phase is lost, the total of those in |1⟩ divides the blocks further.

This extends the two-mode reduction of Arieli, Retzker and Gefen, arXiv:2603.11807.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from erasure_tn.experiment.losses import Losses
from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.block_kernels import least_residual, squared
from erasure_tn.runtime.jit import kernel

#: Columns that weigh less than this share of the signal are left out of a reported rate.
EXACT = 1e-14
#: Entries of V below this are zero, since products of them would be denormal and slow.
_NEGLIGIBLE = 1e-100


class Columns(NamedTuple):
    """The columns of the blocks that count, block after block.

    Attributes:
        losses: For each register, the pairs of numbers that are erased from |1⟩ and from |2⟩.
        pairs: For each column and register, its place among those.
        shifts: For each column, how far the losses from |1⟩ move a basis state's ``places``.
        turns: What they take from its signal.
        starts: The first column of each block, and at last their number.
        weight: The number of blocks that each one stands for.
    """

    losses: list[Array]
    pairs: Array
    shifts: Array
    turns: Array
    starts: Array
    weight: int


@dataclass(frozen=True)
class Basis:
    """Registers of these ``sizes`` and ``couplings``; each row of ``counts`` is one basis state.

    With ``one_total`` they are two ensembles whose common phase is lost, so all rows have one sum.
    """

    sizes: Array
    couplings: Array
    counts: Array
    one_total: bool = False

    @classmethod
    def whole(cls, sizes: Array, couplings: Array) -> Basis:
        """All the states of the registers."""
        return cls(sizes, couplings, np.indices(tuple(sizes + 1)).reshape(len(sizes), -1).T)

    @classmethod
    def of_total(cls, half: int, coupling: float, total: int) -> Basis:
        """The states of two ensembles with opposite signals that have this ``total`` in |1⟩."""
        first = np.arange(max(0, total - half), min(half, total) + 1)
        counts = np.column_stack([first, total - first])
        return cls(np.full(2, half), coupling * np.array([1.0, -1.0]), counts, True)

    @property
    def _strides(self) -> Array:
        """Counts times these give a state's place. One total implies the second count."""
        if self.one_total:
            return np.array([1, 0])
        return np.cumprod(np.append(self.sizes[1:] + 1, 1)[::-1])[::-1]

    def _tables(self, decays: Array) -> list[tuple[Array, Array]]:
        """For each register, the chances of each loss from |1⟩ and from |2⟩, by basis state."""
        return [
            Losses(size, own[0], own[1], 1e-40).probabilities(counts)[:2]
            for size, own, counts in zip(self.sizes.tolist(), decays, self.counts.T, strict=True)
        ]

    def columns(self, decays: Array, weights: Array, cut: float, sampled: bool = False) -> Columns:
        """The columns that weigh more than ``cut`` times the signal, for these basis ``weights``.

        ``decays`` has Γt by register and level. If ``sampled``, only every so many numbers of
        erasures are taken, in which a block's QFI is smooth.
        """
        least = max(cut * math.exp(-decays.sum(axis=1).max()), 1e-300)
        losses, weight = [], 1
        pairs, chances = np.zeros((1, 0), dtype=int), weights[None]
        for index, (first, second) in enumerate(self._tables(decays)):
            stride = _stride(self.sizes[index], decays[index]) if sampled else 1
            own = np.argwhere((first.T * weights) @ second > least)
            own = own[own.sum(axis=1) % stride == 0]
            table = (first[:, own[:, 0]] * second[:, own[:, 1]]).T
            earlier, latest = np.nonzero(chances @ table.T > least)
            pairs, weight = np.column_stack([pairs[earlier], latest]), weight * stride
            if index + 1 < len(self.sizes):
                chances = chances[earlier] * table[latest]
            losses.append(own)
        ones, twos = np.transpose([x[at] for x, at in zip(losses, pairs.T, strict=True)], (2, 1, 0))
        blocks = np.ravel_multi_index((ones + twos).T, self.sizes + 1)
        blocks = blocks * (self.sizes.sum() + 1) + self.one_total * ones.sum(axis=1)
        order = np.argsort(blocks, kind="stable")
        starts = np.flatnonzero(np.diff(blocks[order], prepend=-1, append=-1))
        ones = ones[order]
        shifts, turns = ones @ self._strides, 2.0 * ones @ self.couplings
        return Columns(losses, pairs[order], shifts, turns, starts, weight)

    def evaluate(self, decays: Array, columns: Columns, state: Array) -> tuple[float, Array, Array]:
        """F/t² of the ``columns``, and its derivatives by the conjugate state and by Γt."""
        roots = np.zeros((len(self.sizes), max(map(len, columns.losses)), len(state)))
        for table, own, (first, second) in zip(
            roots, columns.losses, self._tables(decays), strict=True
        ):
            held = own < [first.shape[1], second.shape[1]]
            ones, twos = (own * held).T
            table[: len(own)] = np.sqrt(first[:, ones] * second[:, twos] * held.all(axis=1)).T
        places, signal = self.counts @ self._strides, 2.0 * self.counts @ self.couplings
        value, gradient, pulls = _blocks(state, roots, places, signal, *columns[1:5])
        by_decay = np.zeros(decays.shape)
        for index, own in enumerate(columns.losses):
            # Each erased qubit has the chance 1 − exp(−Γt), and each survivor the rest.
            terms, counts = pulls[index, : len(own)], self.counts[:, index]
            members = terms.sum(axis=0) @ np.column_stack([counts, self.sizes[index] - counts])
            odds = np.maximum(-np.expm1(-decays[index]), 1e-300)
            by_decay[index] = terms.sum(axis=1) @ own / odds - members
        return columns.weight * value, columns.weight * gradient, columns.weight * by_decay

    def value(self, decays: Array, state: Array) -> float:
        """F/t² of a unit vector, on every block that matters."""
        return self.evaluate(decays, self.columns(decays, np.abs(state) ** 2, EXACT), state)[0]


def _stride(size: int, decays: Array) -> int:
    """About the least spread of the number that are erased from a register."""
    low, high = np.sort(-np.expm1(-decays) * np.exp(-decays))
    return max(1, int(math.sqrt(size * (0.75 * high + 0.25 * low))))


@kernel
def _blocks(
    state: Array,
    roots: Array,
    places: Array,
    signal: Array,
    pairs: Array,
    shifts: Array,
    turns: Array,
    starts: Array,
) -> tuple[float, Array, Array]:
    """F/t², its derivative by the conjugate amplitudes, and that by the log of each chance."""
    size, value, top = len(state), 0.0, places.max()
    gradient, pulls = np.zeros(size, dtype=state.dtype), np.zeros(roots.shape)
    row_at, levels = np.empty(top + 1, dtype=np.int64), np.empty(top + 1)
    for b in range(len(starts) - 1):
        first, rank = starts[b], starts[b + 1] - starts[b]
        weights = np.ones((rank, size))
        row_at[:], rows, mass, centre = -1, 0, 1e-300, 0.0
        for c in range(rank):
            for s in range(len(roots)):
                for h in range(size):
                    weights[c, h] *= roots[s, pairs[first + c, s], h]
            for h in range(size):
                if weights[c, h] < _NEGLIGIBLE:
                    weights[c, h] = 0.0
                    continue
                place, level = places[h] - shifts[first + c], signal[h] - turns[first + c]
                if row_at[place] < 0:
                    row_at[place], levels[rows] = rows, level
                    rows += 1
                chance = weights[c, h] ** 2 * squared(state[h])
                mass, centre = mass + chance, centre + chance * level
        if rows < 2:
            continue
        levels[:rows] -= centre / mass
        block = np.zeros((rank, rows), dtype=state.dtype)
        moved = np.zeros((rank, rows), dtype=state.dtype)
        for c in range(rank):
            for h in range(size):
                if weights[c, h]:
                    row = row_at[places[h] - shifts[first + c]]
                    block[c, row] = weights[c, h] * state[h]
                    moved[c, row] = block[c, row] * levels[row]
        found, pulled = least_residual(block, moved)
        value += found
        for c in range(rank):
            for h in range(size):
                if weights[c, h]:
                    row = row_at[places[h] - shifts[first + c]]
                    change = 4 * weights[c, h] * (moved[c, row] * levels[row] - pulled[c, row])
                    gradient[h] += change
                    for s in range(len(roots)):
                        pulls[s, pairs[first + c, s], h] += (change * state[h].conjugate()).real
    return value, gradient, pulls
