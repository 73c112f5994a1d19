"""How many of N qubits each level loses: binomial tables, built in log space."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from erasure_tn.numerics.arrays import Array, log_factorials
from erasure_tn.numerics.likelihood import Likelihood
from erasure_tn.runtime.jit import kernel

#: Stands for the logarithm of zero; unlike −∞ it can be multiplied by a count of zero.
LOG_ZERO = -1e4
#: The distance between sampled counts, in their standard deviations.
_SAMPLING = 0.4
#: Counts are sampled only if one level has less than this share of the decay. Otherwise the prior
#: reaches the n at which a count is too small for that.
_LOPSIDED = 0.17


def safe_log(value: float) -> float:
    """log(value), or ``LOG_ZERO``."""
    return math.log(value) if value > 0 else LOG_ZERO


@kernel
def binomials(
    trials: Array, log_lose: float, log_keep: float, log_factorial: Array, log_cut: float
) -> tuple[Array, Array]:
    """Binom(a; trials, q) with a row for each entry of ``trials``, and each row's range of a.

    Entries below the cut are zero. There are as many columns as the largest N needs.
    """
    n = len(log_factorial) - 1
    columns = min(n, int((n + 1) * math.exp(log_lose))) + 1
    while columns <= n:
        choose = log_factorial[n] - log_factorial[columns] - log_factorial[n - columns]
        if choose + columns * log_lose + (n - columns) * log_keep < log_cut:
            break
        columns += 1
    table = np.zeros((len(trials), columns))
    ranges = np.zeros((len(trials), 2), dtype=np.int64)
    for j in range(len(trials)):
        m = trials[j]
        for a in range(min(m + 1, columns)):
            choose = log_factorial[m] - log_factorial[a] - log_factorial[m - a]
            weight = choose + a * log_lose + (m - a) * log_keep
            if weight >= log_cut:
                table[j, a] = math.exp(weight)
                if ranges[j, 1] == 0:
                    ranges[j, 0] = a
                ranges[j, 1] = a + 1
    return table, ranges


class Losses:
    """The losses of ``n`` qubits whose levels have decayed for Γ₁t and Γ₂t.

    Probabilities are cut at ``cut`` times the chance that the weaker level survives, which is the
    size of the signal.
    """

    def __init__(self, n: int, decay1: float, decay2: float, cut: float = 1e-22) -> None:
        self.n = n
        self.decays = (decay1, decay2)
        self.log_cut = max(math.log(cut) - max(decay1, decay2), -600.0)

    def probabilities(self, support: Array) -> tuple[Array, Array, Array]:
        """P(a|n), P(b|n), and the ranges (a from, a to, b from, b to), for each given n."""
        (first, rows), (second, columns) = (
            binomials(
                trials, safe_log(-math.expm1(-decay)), -decay, log_factorials(self.n), self.log_cut
            )
            for trials, decay in zip((support, self.n - support), self.decays, strict=True)
        )
        return first, second, np.hstack([rows, columns])

    def likelihood(self, support: Array) -> Likelihood:
        """What the two counts say about x = 2n − N, for each given n."""
        left_out = (self.n + 2) * math.exp(self.log_cut)  # each such count is below the cut
        error = 1e-12 + 2e-15 * self.n * math.log(self.n + 1)  # of the logarithms of factorials
        x = 2.0 * support - self.n
        return Likelihood(support, x, *self.probabilities(support), left_out, error)

    def joint(self, support: Array) -> Array:
        """P(a, b|n), with the axes (n, a, b)."""
        first, second, _ = self.probabilities(support)
        return first[:, :, None] * second[:, None]

    def sampled(self, support: Array) -> Likelihood:
        """The same with only every so many counts, which is all that a search for a prior needs."""
        like = self.likelihood(support)
        tables, boxes = [like.first, like.second], like.boxes
        weaker = min(self.decays) / (sum(self.decays) or 1.0)
        if weaker > _LOPSIDED:
            return like
        for i, decay in enumerate(self.decays):
            # The prior keeps fewer qubits in the level that decays more slowly.
            members = self.n * (0.5 if decay == max(self.decays) else math.sqrt(weaker) / 3)
            stride = int(_SAMPLING * math.sqrt(members * -math.expm1(-decay) * math.exp(-decay)))
            if stride > 1:
                table = tables[i][:, ::stride]
                tables[i] = table / np.maximum(table.sum(axis=1, keepdims=True), 1e-300)
                boxes[:, 2 * i : 2 * i + 2] = -(-boxes[:, 2 * i : 2 * i + 2] // stride)
        return Likelihood(like.support, like.x, tables[0], tables[1], boxes)

    @cached_property
    def roots(self) -> tuple[Array, Array]:
        """√P(a|n) and √P(b|n), with a column for every n."""
        first, second, _ = self.probabilities(np.arange(self.n + 1))
        return np.sqrt(first.T, order="C"), np.sqrt(second.T, order="C")

    def masses(self, state: Array) -> Array:
        """P(a, b) for a state with these Dicke amplitudes."""
        first, second = self.roots
        return (first * np.abs(state)) ** 2 @ (second**2).T

    def resolution(self) -> Array:
        """For each n, the distance to the nearest n that the counts can tell from it."""
        level = np.arange(self.n + 1) + 0.5
        first, second = np.expm1(np.minimum(self.decays, 50.0))
        return 1 / np.sqrt(first / level + second / level[::-1] + (8 / self.n) ** 2)

    def grid(self, spacing: float) -> Array:
        """Values of n from 0 to N, ``spacing`` resolutions apart."""
        distance = np.cumsum(np.minimum(1 / (spacing * self.resolution()), 1.0))
        marks = np.linspace(distance[0], distance[-1], 2 + int(distance[-1] - distance[0]))
        return np.unique(np.rint(np.interp(marks, distance, np.arange(self.n + 1))).astype(int))

    def stride(self, state: Array) -> int:
        """How far apart blocks may be sampled: about the spread of the number of erasures.

        The QFI of a block is smooth in l, so such a sample has an exponentially small error.
        """
        lose = -np.expm1(-np.array(self.decays))
        spread = lose * (1 - lose)
        bulk = np.searchsorted(np.cumsum(np.abs(state) ** 2), [0.02, 0.98])
        return max(1, int(1.1 * math.sqrt(min(bulk * spread[0] + (self.n - bulk) * spread[1]))))
