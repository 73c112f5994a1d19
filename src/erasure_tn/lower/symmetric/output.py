"""The output of a symmetric state under a σz channel, as blocks, and its QFI.

Plain erasure without a prior is the fast case: each block is then V V† with few columns.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from erasure_tn.experiment.losses import Losses
from erasure_tn.experiment.zchannel import ZChannel
from erasure_tn.lower.race import TIME_STEP
from erasure_tn.lower.symmetric import blocks
from erasure_tn.lower.symmetric.spin_kernels import NEVER, SpinTables, spin_qfi
from erasure_tn.numerics.arrays import Array, log_factorials
from erasure_tn.runtime.jit import kernel
from erasure_tn.runtime.threads import in_threads

#: Rows lighter than this, relative to the signal, are left out of a reported value. In the fast
#: case a column costs far less than a row does here, so the cut is lower.
EXACT, _EXACT_COLUMNS = 1e-15, 1e-4
#: From this N on, the spins are shared among threads.
_THREADED = 40
#: Blocks are sampled this many standard deviations of s apart; the error falls as exp(−20/x²).
_SPIN_SAMPLING = 0.9
#: Seconds on a typical core, which only set how hard a search works: for a block; for a row; for an
#: entry of one of its masks; and for the cube of its size.
_PER_BLOCK, _PER_ROW, _PER_ENTRY, _PER_CUBE = 2e-5, 2e-6, 3e-10, 1.2e-10


#: Up to this N a search can move a state's weight to either pole.
_ROAMING = 200


class Sample(NamedTuple):
    """Every so many blocks in l and in s, which is all that a search needs.

    A ``baseline`` near the value is taken out of each block in proportion to its weight, and added
    back whole. Under a prior, only that keeps the sample's error small beside 1 − δ²F̄.
    """

    erasures: int = 1
    spins: int = 1
    baseline: float = 0.0


EVERY = Sample()


def _log(value: float) -> float:
    return math.log(value) if value > 0 else NEVER


@kernel
def _reach(variance: float, depth: float) -> float:
    """How far a count can stray with a chance above exp(−depth), by Bernstein's inequality."""
    return depth / 3 + math.sqrt(depth**2 / 9 + 2 * depth * variance) if variance > 0 else 0.0


@kernel
def _erasures(chances: Array, lost: Array, kept: Array, depth: float) -> tuple[Array, int, float]:
    """Which numbers of erasures occur; the fewest from |1⟩; and the highest mean of them all."""
    n = len(chances) - 1
    edges, least, highest = np.zeros(n + 2, dtype=np.int64), n, 0.0
    for k in range(n + 1):
        if chances[k] > math.exp(-depth):
            tail_depth = max(depth + math.log(chances[k]), 1e-3)
            first, second = k * lost[0], (n - k) * lost[1]
            mean, reach = first + second, _reach(first * kept[0] + second * kept[1], tail_depth)
            edges[int(max(mean - reach, 0))] += 1
            edges[int(min(mean + reach + 1, n + 1))] -= 1
            least = min(least, int(max(first - _reach(first * kept[0], tail_depth), 0)))
            highest = max(highest, mean)
    for k in range(n + 1):
        edges[k + 1] += edges[k]
    return edges, least, highest


@kernel
def _determinants(logs: Array, spins: int) -> Array:
    """The logarithms of the coefficients of (det A)^s, from those of det A; a row for each s."""
    dets = np.full((spins + 1, 2 * spins + 3), NEVER)
    dets[0, 0] = 0.0
    for s in range(spins):
        for k in range(3):
            for i in range(2 * s + 1):
                dets[s + 1, k + i] = np.logaddexp(dets[s + 1, k + i], dets[s, i] + logs[k])
    return dets


def _most(mean: float, depth: float) -> int:
    """The highest count of a rare event with a chance above exp(−depth), by Chernoff's bound."""
    count = int(mean) + 1
    while mean and count * math.log(count / mean) - count + mean < depth:
        count += 1 + count // 50
    return count - 1


@dataclass(frozen=True)
class Output:
    """``n`` qubits after ``channel``, under a prior of ``width``. Values are F/t² at g = 1."""

    channel: ZChannel
    n: int
    width: float = 0.0
    cut: float = EXACT

    @property
    def fast(self) -> bool:
        return self.channel.plain and not self.width

    @cached_property
    def losses(self) -> Losses:
        """The erasures alone."""
        decays = np.maximum(self.channel.decays - np.log1p(self.channel.odds), 0.0)
        cut = self.cut * (_EXACT_COLUMNS if self.cut == EXACT else 1)
        return Losses(self.n, float(decays[0]), float(decays[1]), cut)

    @cached_property
    def _depth(self) -> float:
        """−log of the cut: the signal falls as c² exp(−δ²), and a prior magnifies errors."""
        signal = sum(self.channel.decays) + 2 * self.channel.dephasing + self.width**2
        return (
            -math.log(self.cut) + min(signal, 150.0) + math.log1p((self.width * self.n) ** 2 / 40)
        )

    def _ranges(self, state: Array) -> tuple[Array, Array, Array, int]:
        """The n that count, the numbers of erasures, the kernels' ``limits``, and the largest s."""
        n, channel, chances = self.n, self.channel, np.abs(state) ** 2
        support = np.flatnonzero(chances > math.exp(-self._depth))
        lost = channel.lost
        occurs, least, highest = _erasures(chances, lost, channel.kept, self._depth)
        erased = np.flatnonzero(occurs[: _most(highest, self._depth) + 1])
        jumps = np.array([support[-1], n - support[0]]) * channel.T[[1, 0], [0, 1]]
        limits = [min(_most(mean, self._depth), n) for mean in (support[-1] * lost[0], *jumps)]
        # Each jump and each flip of a phase lowers the total spin by one at most.
        flips = n * -math.expm1(-channel.dephasing) / 2
        spins = min(_most(jumps.sum() + flips, self._depth), n // 2)
        return support, erased, np.array([least, *limits]), spins

    def _logs(self, spins: int) -> tuple[Array, Array]:
        """The ``chances`` and the ``dets`` of the kernels' tables."""
        channel = self.channel
        (first, second), (up, down) = channel.decays, map(_log, channel.odds)
        mixed = _log(-math.expm1(-2 * channel.dephasing))
        chances = [
            -first - 2 * channel.dephasing,
            -second,
            mixed - first,
            up - first,
            down - second,
        ]
        chances += [*map(_log, channel.lost), *np.log1p(channel.odds) - channel.decays]
        det = down - 2 * second, np.logaddexp(mixed, up + down) - first - second, up - 2 * first
        return np.array(chances), _determinants(np.array(det), spins)

    def layout(
        self, state: Array, sample: Sample = EVERY, later: Output | None = None
    ) -> tuple[SpinTables, dict[int, Array]]:
        """The kernels' tables, and for each J the numbers of erasures of its blocks.

        The tables have trends if the output that is ``TIME_STEP`` ``later`` in log t is given.
        """
        n, lf = self.n, log_factorials(self.n)
        support, erased, limits, spins = self._ranges(state)
        chances, dets = self._logs(spins)
        trends: tuple[Array, Array] = np.zeros(0), np.zeros((0, 0))
        if later:
            by_chance, by_det = (
                np.where(np.minimum(then, now) > NEVER / 2, then - now, 0.0) / TIME_STEP
                for then, now in zip(later._logs(spins), (chances, dets), strict=True)
            )
            widening = (later.width**2 - self.width**2) / TIME_STEP
            trends = np.append(by_chance[:7], widening), by_det
        weights = 2 * np.log(np.abs(state[support])) - lf[n] + lf[support] + lf[n - support]
        prior = np.exp(-np.minimum((self.width * np.arange(n + 1)) ** 2 / 2, 200.0))
        tables = SpinTables(
            support, weights, chances, dets, limits, prior, lf, -self._depth, *trends
        )
        # A sample leaves out l = 0 and s = 0, where a GHZ state has all its information.
        sizes: dict[int, list[int]] = {}
        for lost in erased[erased % sample.erasures == sample.erasures // 2].tolist():
            for s in range(sample.spins // 2, min(spins, (n - lost) // 2) + 1, sample.spins):
                sizes.setdefault(n - lost - 2 * s, []).append(lost)
        return tables, {size: np.array(lost) for size, lost in sorted(sizes.items())}

    def _summed(
        self,
        state: Array,
        sample: Sample,
        room: int,
        part: slice = slice(None),
        later: Output | None = None,
    ) -> tuple[float, Array, float]:
        tables, sizes = self.layout(state, sample, later)

        def qfi_of_spin(size: int) -> tuple[float, float, Array]:
            gradient = np.zeros(room, dtype=state.dtype)
            return *spin_qfi(tables, size, sizes[size], state, sample.baseline, gradient), gradient

        found = (in_threads if self.n >= _THREADED else map)(qfi_of_spin, list(sizes)[part])
        count = sample.erasures * sample.spins
        value, trend, gradient = (count * sum(x) for x in zip((0.0, 0.0, 0.0), *found, strict=True))
        return value + sample.baseline, gradient + sample.baseline * state[:room], trend

    def gradient(
        self, state: Array, sample: Sample = EVERY, later: Output | None = None
    ) -> tuple[float, Array, float]:
        """The value, and its derivatives by the conjugate amplitudes and by log t.

        The last needs the output that is ``TIME_STEP`` ``later`` in log t.
        """
        if self.fast:
            value, gradient, by_decay = blocks.z_gradient(state, self.losses, sample.erasures)
            change = np.subtract((later or self).channel.decays, self.channel.decays)
            return value, gradient, float(by_decay @ change) / TIME_STEP
        return self._summed(state, sample, len(state), later=later)

    def value(self, state: Array, sample: Sample = EVERY) -> float:
        """The value alone."""
        state = _plainest(state)
        if not state[1:-1].any() and sample == EVERY:
            # All |1⟩ and all |2⟩ are one qubit of the longest repetition code.
            one = self.channel.repeated(self.n).qubit_value(abs(state[-1]) ** 2)
            return self.n**2 * one * math.exp(-((self.n * self.width) ** 2))
        if self.fast:
            return blocks.z_value(state, self.losses, stride=sample.erasures)
        return self._summed(state, sample, 0)[0]

    def share(self, state: Array, index: int, count: int) -> float:
        """One of ``count`` terms that add up to the value."""
        state = _plainest(state)
        if not state[1:-1].any():
            return self.value(state) / count
        if self.fast:
            return blocks.z_value(state, self.losses, stride=count, first=index) / count
        return self._summed(state, EVERY, 0, slice(index, None, count))[0]

    def _spreads(self, state: Array) -> tuple[float, float]:
        """The standard deviations of l and s, for a product state at the same latitude."""
        share = float(np.arange(self.n + 1) @ np.abs(state) ** 2) / self.n
        levels = self.channel.T @ [share, 1 - share]
        length = math.hypot(
            levels[0] - levels[1], 2 * self.channel.c * abs(share - share**2) ** 0.5
        )
        flipped = max(levels.sum() - length, 0.0) / 2
        erasures = [share, 1 - share] @ (self.channel.lost * self.channel.kept)
        return math.sqrt(self.n * erasures), math.sqrt(self.n * flipped * (1 - 2 * flipped))

    def sample(self, state: Array) -> Sample:
        """Blocks as far apart as will do for states like this one."""
        erasures, spins = self.losses.stride(state), int(_SPIN_SAMPLING * self._spreads(state)[1])
        # A search would hide its error in the blocks that are left out. So they must be close
        # enough for a state at either pole, and after half the time.
        least = math.sqrt(self.n * min(self.channel.lost * self.channel.kept) / 2)
        safe = max(min(erasures, int(least)), 1)
        if self.magnified:
            return Sample(safe, max(spins // 2, 1), 4 / self.width**2)
        return Sample(erasures if self.fast or self.n > _ROAMING else safe, max(spins, 1))

    @property
    def magnified(self) -> bool:
        """Whether the prior is wider than the error of a product state, and so magnifies others."""
        return self.width**2 * self.n > math.expm1(min(max(self.channel.effective_decays), 99.0))

    def seconds(self, state: Array, sample: Sample = EVERY) -> float:
        """Roughly how long a value takes outside the fast case."""
        _, erased, limits, spins = self._ranges(state)
        chances, lost = np.abs(state) ** 2, self.channel.lost
        heavy = np.flatnonzero(chances > self.cut**0.75)
        columns = 1 + (limits[1] - limits[0] + min(limits[2] + limits[3], 2 * spins)) / 2
        # Where one level decays faster, the number of erasures rules out most of the support.
        apart = np.abs(heavy - heavy @ chances[heavy]) * np.ptp(lost)
        alive = heavy[apart <= apart.min() + math.sqrt(self._depth) * (1 + self._spreads(state)[0])]
        rows = min(len(alive) * columns, np.ptp(alive) + columns, self.n)
        joined = rows if len(alive) * columns > np.ptp(alive) else len(alive)
        masks = 2 + (limits[2] + limits[3]) * (1 + limits[2] * limits[3] / 100)
        each = (
            _PER_BLOCK
            + _PER_ROW * rows
            + _PER_ENTRY * rows**2 * masks
            + _PER_CUBE * rows * joined * (joined + 100)
        )
        count = (1 + len(erased) * 0.7 / sample.erasures) * (0.5 + spins * 0.5 / sample.spins)
        return float(count * each * (2 if np.iscomplexobj(state) else 1))


def _plainest(state: Array) -> Array:
    return np.ascontiguousarray(state if state.imag.any() else state.real)
