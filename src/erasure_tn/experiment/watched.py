"""A watched shot: N qubits in a symmetric state, whose erasures are seen as they happen.

The state given the record stays pure, and depends only on the time and on the numbers a and b of
erasures from each level. Measuring it yields F = 4 g² t² Var(2n − N | a, b, t).
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from erasure_tn.experiment import timing
from erasure_tn.experiment.experiment import Experiment
from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.likelihood import Likelihood

#: The most entries of a table of counts, or of Dicke states and counts: 160 MB.
MAX_ENTRIES = 2e7
#: No shot lasts longer than this many lifetimes.
_LIFETIMES = 1e4
#: The distance between sampled counts, in their standard deviations.
_SAMPLING = 0.4
#: A table of counts with more entries than this is sampled while the weights are sought.
_SAMPLED_FROM = 5e3


@dataclass(frozen=True)
class Shot:
    """With ``refill`` each erased qubit is replaced at once; without, it stays idle.

    With ``guessing``, an erasure into a state that both levels feed is taken to come from the level
    that feeds it faster. The shot then describes a model without the other, stray erasures, and
    ``despite_strays`` pays for them.
    """

    experiment: Experiment
    n: int
    refill: bool
    guessing: bool = False

    @cached_property
    def rates(self) -> Array:
        """Γ₁ and Γ₂."""
        gamma = self.experiment.registers.gamma[0]
        return np.where(self._is_stray & self.guessing, 0.0, gamma).sum(axis=1)

    @property
    def _is_stray(self) -> Array:
        """By level and erasure state, whether that level is the slower to feed that state."""
        return np.arange(2)[:, None] == self.experiment.registers.gamma[0].argmin(axis=0)

    def stray_rate(self, levels: Array) -> float:
        """The highest rate of stray erasures, over some numbers of qubits in |1⟩."""
        rates = (self._is_stray * self.experiment.registers.gamma[0]).sum(axis=1)
        return float((rates @ [levels, self.n - levels]).max())

    def despite_strays(self, rate: float, levels: Array, length: float, horizon: float) -> float:
        """A rate that a guessing protocol attains: "Stray erasures" in docs/proofs.md.

        Without stray erasures it has this ``rate`` and mean ``length``, the pause included. Its
        state occupies these ``levels``, and no shot lasts beyond the ``horizon``.
        """
        strays = self.stray_rate(levels)
        chance = min(strays * min(length, horizon), 1.0)
        clean = rate * self.n * length * math.exp(-strays * horizon)
        spoilt = chance * self.signal * (2 * horizon * float(np.ptp(levels))) ** 2
        if clean <= spoilt:
            return 0.0
        length += chance * (horizon + float(self.pauses.max()))
        return (clean - spoilt) ** 2 / (clean + spoilt) / (self.n * length)

    @property
    def signal(self) -> float:
        """g²."""
        return float(self.experiment.registers.coupling[0] ** 2)

    @property
    def spacing(self) -> int:
        """How far apart Dicke states must be for the level of each erasure to be known.

        The record itself shows it unless some erasure state is fed by both levels. Then a check of
        the survivors must, and that would also tell neighbouring Dicke states apart.
        """
        shared = self.experiment.registers.gamma[0].all(axis=0).any()
        return 2 if shared and not self.guessing else 1

    @property
    def pauses(self) -> Array:
        """The time lost after a shot with no erasure, and after one with any."""
        dead = self.experiment.times.dead
        return np.array([dead, max(dead, self.experiment.times.reset)])

    def counts(self, support: Array, time: float, deviations: float) -> tuple[int, int]:
        """For each level, a number of erasures that is this many deviations above any mean."""
        most = np.array([support.max(), self.n - support.min()]) * (self.rates > 0)
        mean = most * (self.rates * time if self.refill else -np.expm1(-self.rates * time))
        reach = np.where(mean > 0, mean + deviations * np.sqrt(mean) + deviations**2 / 3, 0)
        first, second = reach if self.refill else np.minimum(reach, most)
        return int(first), int(second)

    def likelihood(
        self, support: Array, time: float, *, cut: float = 1e-22, sampled: bool = False
    ) -> Likelihood:
        """P(a|n) and P(b|n) at ``time``, if the shot is never stopped. Zero below ``cut``.

        If ``sampled``, some counts stand for their neighbours, which is good enough for a search.
        """
        from scipy.special import gammaln, xlogy

        tables = []
        sizes = self.counts(support, time, math.sqrt(-2 * math.log(cut)))
        for members, decay, size in zip(
            (support, self.n - support), self.rates * time, sizes, strict=True
        ):
            lost, members = np.arange(size + 1), members[:, None]
            if sampled and self.refill:
                roots = np.arange(0, math.sqrt(size) + _SAMPLING, _SAMPLING / 2)
                lost = np.unique(np.rint(roots**2)) if size else lost
            if self.refill:
                logs = xlogy(lost, members * decay) - members * decay
            else:
                left = np.maximum(members - lost, 0)
                logs = gammaln(members + 1) - gammaln(left + 1) - decay * left
                logs = np.where(lost <= members, logs + xlogy(lost, -math.expm1(-decay)), -np.inf)
            tables.append(np.exp(logs - gammaln(lost + 1)) * (np.gradient(lost) if size else 1))
        like = Likelihood.above(support, 2.0 * support - self.n, tables, cut)
        # The tail past the end of each table weighs less than the cut.
        return like._replace(left_out=like.left_out + 2 * cut, error=1e-10)

    def is_long(self, time: float) -> bool:
        """Whether the counts are so many that a search should sample them."""
        return bool(np.prod(1 + self.n * self.rates * time) > _SAMPLED_FROM)

    def longest(self) -> float:
        """The longest shot whose tables fit in ``MAX_ENTRIES``."""
        if not self.refill:
            return timing.resolved_time(self.experiment)
        slow, fast = np.sort(self.rates) * self.n
        by_level = MAX_ENTRIES / ((self.n + 1) * fast)
        return min(
            by_level,
            math.sqrt(MAX_ENTRIES / (slow * fast)) if slow else math.inf,
            _LIFETIMES / self.rates.max(),
        )

    def mean_pause(self, support: Array, weights: Array, time: float) -> float:
        """The mean time lost after a shot of fixed length."""
        clean = weights @ np.exp(-time * (self.rates @ [support, self.n - support]))
        return float(self.pauses @ [clean, 1 - clean])
