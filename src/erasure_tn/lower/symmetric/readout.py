"""A floor for any N and G = σz: a smooth state, read out by a weighted collective spin.

Any observable L gives F ≥ (∂⟨L⟩)²/⟨L²⟩. Here L = Σᵢ σyᵢ f(z, l), where z is the Σσz of the other
survivors, l the number of erasures, and f a sum of waves c exp(iθz + iφl). A wave is a product over
the qubits, so its mean on a Dicke state is a power, and the cost does not depend on l.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import TypedDict

import numpy as np

from erasure_tn.experiment.zchannel import ZChannel
from erasure_tn.lower import measurement
from erasure_tn.lower.symmetric.output import Output
from erasure_tn.numerics import ascent
from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.minimax import whitening
from erasure_tn.runtime.steps import Steps

#: f has waves up to these multiples of a base frequency in z and in l. That frequency turns by the
#: next angle over one standard deviation; a smaller one would cost more digits than it gains.
_HARMONICS, _TURN = (4, 1), 0.55
#: Combinations of waves with less weight than this are left out, so that rounding cannot be used.
_FAINT = 1e-8

#: The state of a spin readout is a sum of this many sines.
_SINES = 28
#: It spans this many standard deviations of the prior to each side.
_REACH = 6.5
#: Its search sums over about this many values of n.
_SAMPLES = 300
#: Its exact value takes this many values of n at a time, which bounds the memory.
_CHUNK = 20_000
#: The most iterations of that search.
_ITERATIONS = 400
#: The gain at which it ends.
_TOL = 2e-7


class WaveMoments:
    """The moments of L for waves on a lattice. ``base`` is its spacing in θ and in φ."""

    def __init__(self, output: Output, base: Array) -> None:
        self.n, self.base, self.channel = output.n, base, output.channel
        self.kept, self.visibility = self.channel.kept, self.channel.c
        # A prior leaves this much of the coherence between neighbouring Dicke states.
        self.blur = math.exp(-(output.width**2) / 2)
        self.steps = _lattice(*_HARMONICS)
        self.doubled = _lattice(*(2 * count for count in _HARMONICS))
        # A wave's place is linear in its frequencies, so that of a product follows from its
        # factors'.
        width = 4 * _HARMONICS[1] + 1
        offsets = self.steps @ [width, 1]
        self.single = offsets + len(self.doubled) // 2
        self.pair = np.add.outer(offsets, offsets) + len(self.doubled) // 2
        theta = self.steps[:, 0] * base[0]
        self.same = -2 * np.sin(np.add.outer(theta, theta) / 2) ** 2  # cos(θ + θ') − 1
        self.opposite = -2 * np.sin(np.subtract.outer(theta, theta) / 2) ** 2

    @cached_property
    def _logs(self) -> Array:
        """The logarithm of a wave's mean on one qubit in each level."""
        theta, phi = (self.doubled * self.base).T
        phases = np.expm1(1j * np.outer([1, -1], theta))
        change = self.channel.T.T @ phases + self.channel.lost[:, None] * np.expm1(1j * phi)
        size = np.log1p(np.maximum(2 * change.real + np.abs(change) ** 2, 1e-15 - 1)) / 2
        return size + 1j * np.angle(1 + change)

    def means(self, rest: Array) -> Array:
        """Each wave's mean on N − 2 qubits, of which ``rest`` are in |1⟩."""
        half = self._logs[:, : len(self.doubled) // 2 + 1]
        found = np.exp(np.outer(rest, half[0]) + np.outer(self.n - 2 - rest, half[1]))
        return np.hstack([found, found[:, -2::-1].conj()])

    def factors(self, rest: Array) -> tuple[Array, Array, Array]:
        """The matrix elements that join the Dicke states rest, rest + 1 and rest + 2."""
        lower = np.sqrt(np.maximum((rest + 1.0) * (self.n - rest), 0))
        upper = np.sqrt(np.maximum((rest + 2.0) * (self.n - rest - 1), 0))
        return self.blur * lower, (rest + 1.0) * (self.n - rest - 1), self.blur**4 * lower * upper

    def sums(self, rest: Array, means: Array, amplitudes: Array) -> Array:
        """For each wave, the five sums over n that its moments need.

        ``amplitudes`` has rows for the Dicke states rest, rest + 1 and rest + 2.
        """
        below, middle, above = amplitudes
        ladder, swap, double = self.factors(rest)
        swap, double = swap * middle**2, double * below * above
        one, two = np.exp(self._logs)
        # The two terms of size N² are joined before a wave's rounding can come between them.
        terms = [ladder * below * middle, (rest + 1) * middle**2, (self.n - rest - 1) * middle**2]
        signal, first, second, *pairs = np.array([*terms, swap - double, swap, double]) @ means
        alone = self.kept[0] * first * two + self.kept[1] * second * one
        return np.array([signal * two, alone, *pairs])

    def moments(self, sums: Array) -> tuple[Array, Array]:
        """∂⟨L⟩ for each wave, and ⟨LL'⟩ for each pair."""
        signal, alone, joined, swap, double = sums
        pairs = joined[self.pair] + self.same * swap[self.pair] - self.opposite * double[self.pair]
        return 4 * self.visibility * signal[self.single], alone[
            self.pair
        ] + 2 * self.visibility**2 * pairs

    def best(self, sums: Array) -> tuple[float, Array]:
        """The largest 2∂⟨L⟩ − ⟨L²⟩, and the coefficients of its f, which is real."""
        signal, square = self.moments(sums)
        count = len(signal)
        real = (0.5 + 0.5j) * np.eye(count) + (0.5 - 0.5j) * np.eye(count)[::-1]
        basis = real @ whitening((real.T @ square @ real).real, _FAINT)
        parts = (signal @ basis).real
        return float(parts @ parts), basis @ parts

    def pulls(self, rest: Array, means: Array, amplitudes: Array, coefficients: Array) -> Array:
        """The derivative of 2∂⟨L⟩ − ⟨L²⟩ by each entry of ``amplitudes``."""
        below, middle, above = amplitudes
        ladder, swap, double = self.factors(rest)
        one, two = np.exp(self._logs)
        products = np.outer(coefficients, coefficients)
        gathered = np.zeros((4, len(self.doubled)), dtype=complex)
        gathered[0, self.single] = coefficients
        for row, weight in zip(gathered[1:], (1, self.same, self.opposite), strict=True):
            np.add.at(row, self.pair, products * weight)
        waves = np.array([gathered[0] * two, gathered[1] * two, gathered[1] * one, *gathered[1:]])
        signal, first, second, plain, same, opposite = (waves @ means.T).real
        signal *= 8 * self.visibility * ladder
        alone = self.kept[0] * (rest + 1) * first + self.kept[1] * (self.n - rest - 1) * second
        alone += 2 * self.visibility**2 * swap * (plain + same)
        across = 2 * self.visibility**2 * double * (plain + opposite)
        return np.array(
            [signal * middle + across * above, signal * below - 2 * alone * middle, across * below]
        )


def _lattice(first: int, second: int) -> Array:
    return np.array([(i, j) for i in range(-first, first + 1) for j in range(-second, second + 1)])


class ReadoutSnapshot(TypedDict, total=False):
    """The snapshot of the search over the state."""

    climb: ascent.Climb


def best_readout(
    snapshot: ReadoutSnapshot, output: Output, prior: tuple[Array, Array]
) -> Steps[tuple[float, Array, measurement.Waves, bool]]:
    """F/t², the state, the readout and whether it converged, for a state shaped like the prior."""
    (support, weights), n, width = prior, output.n, output.width
    mean = float(weights @ support)
    spread = max(math.sqrt(weights @ (support - mean) ** 2), 1.0)
    if width:  # a broad state is long along x, which an uncertain phase turns into the readout
        spread = min(spread, max((n**2 / width) ** (1 / 3) / 3, math.sqrt(n) / 2))
    low, high = (max(0, int(mean - _REACH * spread)), min(n, int(mean + _REACH * spread)))
    waves = WaveMoments(output, _base(output.channel, n, mean, spread))

    def sines(level: Array) -> Array:
        inside = np.clip((level - low + 1) / (high - low + 2), 0, 1)
        return (
            np.sin(np.pi * inside[..., None] * np.arange(1, _SINES + 1))
            * (inside % 1 > 0)[..., None]
        )

    stride = max(1, (high - low + 2) // _SAMPLES)
    rest = np.arange(low - 1 + (high - low) % stride // 2, high, stride)
    means, basis = waves.means(rest), sines(rest + np.arange(3)[:, None])
    # The higher sines are stiff, so they are scaled down.
    softness = 1 / np.hypot(1, np.arange(_SINES) * np.pi * spread / (high - low + 2) * 2)

    def objective(x: Array) -> tuple[float, Array]:
        amplitudes = basis @ (softness * x)
        value, coefficients = waves.best(waves.sums(rest, means, amplitudes))
        if not value > 0:
            return -math.inf, 0 * x
        norm = amplitudes[1] @ amplitudes[1]
        pulls = waves.pulls(rest, means, amplitudes, coefficients) / value
        pulls[1] -= 2 * amplitudes[1] / norm
        left = max(1 - width**2 * value / norm / 4, 1e-9)  # 1 − δ²F̄
        gradient = softness * np.tensordot(pulls, basis, 2) / left
        return math.log(value / norm / left) / shortfall, gradient / shortfall

    shortfall = min(1.0, (spread / n) ** 2 * 10 + 1e-3)  # what the shape of the state can change
    if "climb" not in snapshot:
        guess = np.exp(-(((rest + 1 - mean) / spread) ** 2) / 4) @ basis[1] / softness
        snapshot["climb"] = ascent.begin(objective, guess / np.linalg.norm(guess))
    climb = snapshot["climb"]
    yield from ascent.climb(climb, objective, until=_ITERATIONS, tol=_TOL / shortfall)

    state = np.zeros(n + 3)  # with a zero at each end
    chunks = np.array_split(np.arange(low - 1, high), 1 + (high - low) // _CHUNK)
    for chunk in chunks:
        state[chunk + 2] = sines(chunk + 1) @ (softness * climb["x"])
    state /= np.linalg.norm(state)
    sums = sum(waves.sums(c, waves.means(c), state[c + np.arange(1, 4)[:, None]]) for c in chunks)
    value, coefficients = waves.best(np.asarray(sums))
    readout = measurement.Waves(waves=waves.steps * waves.base, coefficients=coefficients)
    return value, state[1:-1], readout, climb["stalled"]


def _base(channel: ZChannel, n: int, mean: float, spread: float) -> Array:
    """The frequencies that turn by ``_TURN`` over the spread of z, and over that of l."""
    kept, height = channel.kept, channel.T[0] - channel.T[1]
    scatter = np.array([kept - height**2, kept * channel.lost]) @ [mean, n - mean]
    return _TURN / np.sqrt(1 + scatter + (spread * np.ptp([height, kept], axis=1)) ** 2)
