"""The probes of an experiment, in groups of equal ones, and the maps from channel to channel."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from erasure_tn.experiment.scheme import ALONG_Z, Jump, Scheme, qubit_scheme
from erasure_tn.numerics.arrays import Array

#: Exponents end here, where nothing is left of a qubit and a larger one would only overflow.
FULL_DECAY = 200.0


class Layer(NamedTuple):
    """The chances that a layer of entangling gates depolarises a qubit, and that it erases one."""

    error: float = 0.0
    erasure: float = 0.0

    def __bool__(self) -> bool:
        return any(self)


@dataclass(frozen=True, eq=False, kw_only=True)
class Registers:
    """Groups of equal probes, or kinds, held as arrays with a row for each.

    They share one scheme of levels and jumps, and differ in its rates.

    Attributes:
        scheme: The levels, the signal and the jumps.
        rates: The factor on each jump's rate. Shape (kinds, jumps).
        coupling: The factor on the signal. Shape (kinds,).
        order: The kind of each probe along the chain. One entry stands for any number of probes.
        slow_times: The time T of each kind's slow dephasing, by which its coherence also falls as
            exp(−(t/T)^``stretch``). One infinite entry stands for none.
        layer: The faults of the entangling gates before a shot.
    """

    scheme: Scheme
    rates: Array
    coupling: Array
    order: Array = field(default_factory=lambda: np.zeros(1, dtype=int))
    slow_times: Array = field(default_factory=lambda: np.full(1, math.inf))
    stretch: float = 2.0
    layer: Layer = Layer()  # noqa: RUF009

    def __post_init__(self) -> None:
        object.__setattr__(self, "slow_times", np.broadcast_to(self.slow_times, len(self.rates)))

    @classmethod
    def of_qubits(
        cls,
        gamma: Array,
        coupling: Array,
        axis: tuple[float, float, float] = ALONG_Z,
        inner: dict[Jump, Array] | None = None,
    ) -> Registers:
        """Qubits with the erasure rates ``gamma``, of shape (kinds, 2, erasure states).

        ``inner`` has the rate of each jump inside the qubit, by kind.
        """
        used = {jump: rates for jump, rates in (inner or {}).items() if rates.any()}
        rates = np.column_stack([gamma.reshape(len(gamma), -1), *used.values()])
        scheme = qubit_scheme(gamma.shape[2], axis, tuple(used))
        return cls(scheme=scheme, rates=rates, coupling=np.asarray(coupling, dtype=float))

    @cached_property
    def _numbers(self) -> tuple[object, ...]:
        arrays = self.rates, self.coupling, self.order, self.slow_times
        return *(each.tobytes() for each in arrays), self.stretch, self.layer

    def __eq__(self, other: object) -> bool:
        same = isinstance(other, Registers) and self._numbers == other._numbers
        return same and self.scheme is getattr(other, "scheme", None)

    def __hash__(self) -> int:
        return hash(self._numbers)

    @property
    def identical(self) -> bool:
        return len(self.coupling) == 1

    def kind_of(self, n: int) -> Array:
        """The kind of each of ``n`` probes."""
        return self.order if len(self.order) > 1 else np.zeros(n, dtype=int)

    @cached_property
    def shares(self) -> Array:
        """The fraction of the probes that are of each kind."""
        return np.bincount(self.order) / len(self.order)

    @cached_property
    def signal(self) -> float:
        """g², the square of the largest coupling."""
        return float((self.coupling**2).max())

    @property
    def direction(self) -> tuple[float, float, float]:
        """The unit vector n of the signal n·σ."""
        return self.scheme.direction

    @property
    def erasure_states(self) -> int:
        return self.scheme.levels - self.scheme.site.dimension

    @cached_property
    def totals(self) -> tuple[float, float]:
        """Γ₁ and Γ₂, summed over erasure states and averaged over the probes."""
        first, second = self.shares @ self.erasure
        return float(first), float(second)

    @cached_property
    def slow(self) -> bool:
        """Whether any kind has slow dephasing."""
        return bool(np.isfinite(self.slow_times).any())

    def slow_decay(self, time: float | Array) -> Array:
        """−log of the coherence that slow dephasing leaves each kind."""
        return np.minimum(time / self.slow_times, 1e100) ** self.stretch

    def slow_rate(self, time: float) -> Array:
        """The derivative of ``slow_decay``, which never falls."""
        return self.stretch / self.slow_times * (time / self.slow_times) ** (self.stretch - 1)

    @cached_property
    def _flows(self) -> Array:
        """The rate from each input level into each level. Shape (kinds, 2, levels)."""
        scheme = self.scheme
        if scheme.fixed is None:
            return np.tensordot(self.rates, np.abs(scheme.jumps[:, :, :2].swapaxes(1, 2)) ** 2, 1)
        rows, columns = scheme.places
        chances = scheme.fixed[0, rows == columns][np.argsort(rows[rows == columns])][
            :, : scheme.site.dimension + 2 : scheme.site.dimension + 1
        ].real
        return np.maximum(chances.T[None], 0) / (scheme.site.time or 1)

    @cached_property
    def gamma(self) -> Array:
        """The rates out of the qubit. Shape (kinds, 2 levels, other levels)."""
        return self._flows[:, :, 2:]

    @cached_property
    def flips(self) -> Array:
        """The rates from each level into the other. Shape (kinds, 2)."""
        return self._flows[:, [0, 1], [1, 0]]

    @cached_property
    def dephasing(self) -> Array:
        """κ, the rest of the rate at which ρ₁₂ decays. Shape (kinds,)."""
        scheme = self.scheme
        if scheme.fixed is None:
            return self.rates @ (np.abs(scheme.jumps[:, 0, 0] - scheme.jumps[:, 1, 1]) ** 2 / 2)
        # A site of one time has no rates. This one only gives the searches their scale.
        return np.array([max(1 - abs(scheme.fixed[0, 1, 1]), 0.0) / (scheme.site.time or 1)])

    @cached_property
    def returns(self) -> bool:
        """Whether a jump leads from another level back into the qubit."""
        return bool(self.scheme.jumps[:, :2, 2:].any())

    @property
    def erasure(self) -> Array:
        """Γ₁ and Γ₂, summed over the other levels. Shape (kinds, 2)."""
        return self.gamma.sum(axis=2)

    @cached_property
    def noise(self) -> Array:
        """The erasure rates that would lose as much information for G = σz: Γ + flips + 2κ.

        Unless the site is phase-covariant they only set the scale of times, and count every jump.
        """
        scheme, direct = self.scheme, self.erasure + self.flips + 2 * self.dephasing[:, None]
        if (d := scheme.site.dimension) > 2 and scheme.fixed is None:
            each = np.tensordot(self.rates, (np.abs(scheme.jumps[:, :, :d]) ** 2).sum(axis=1), 1)
            return np.sort(each)[:, [0, -1]]
        if scheme.fixed is not None and scheme.covariant:
            kept, c = scheme.fixed[0, [3, 0], [3, 0]].real, abs(scheme.fixed[0, 1, 1])
            return np.clip(np.log(kept / c**2), 0, FULL_DECAY)[None] / (scheme.site.time or 1)
        if scheme.named or scheme.covariant or scheme.fixed is not None:
            return direct
        others = np.flatnonzero(scheme.reached.diagonal())[2:]
        live = [level for level in others.tolist() if level not in scheme.erased]
        losses = np.tensordot(self.rates, (np.abs(scheme.jumps[:, :, live]) ** 2).sum(axis=1), 1)
        # A level that is coupled with the strength Ω to one that decays at Γ decays at 4Ω²/Γ.
        drive = 4 * (np.abs(scheme.site.hamiltonian[:2, live]) ** 2).sum(axis=1)
        fastest = losses.max(axis=1, initial=0)[:, None]
        through = fastest * drive / (fastest**2 + 2 * drive + 1e-300) if drive.any() else fastest
        return direct + through

    @property
    def coherence(self) -> Array:
        """The rate at which the coherence between the levels decays. Shape (kinds,)."""
        return (self.erasure + self.flips).mean(axis=1) + self.dephasing

    def upright(self, levels: Array) -> Array:
        """Values by kind and level, swapped for the qubits whose coupling opposes the others'."""
        opposed = (self.coupling < 0) & (self.coupling.max() > 0)
        return np.where(opposed[:, None], levels[:, ::-1], levels)

    def one_kind(self, index: int) -> Registers:
        """Any number of probes of the given kind."""
        kind = slice(index, index + 1)
        return replace(
            self,
            rates=self.rates[kind],
            coupling=self.coupling[kind],
            order=self.order[:1] * 0,
            slow_times=self.slow_times[kind],
        )

    def chosen(self, kinds: Array) -> Registers:
        """One probe of each of these kinds, in a row. Each is a kind of its own."""
        return replace(
            self,
            rates=self.rates[kinds],
            coupling=self.coupling[kinds],
            order=np.arange(len(kinds)),
            slow_times=self.slow_times[kinds],
        )

    @cached_property
    def factors(self) -> Array | None:
        """If the kinds differ only by one factor on all their rates, those factors."""
        sums = self.rates.sum(axis=1)
        if np.ptp(self.coupling) or np.ptp(1 / self.slow_times) or not sums.all():
            return None
        shapes = self.rates / sums[:, None]
        return sums if np.allclose(shapes, shapes[0], rtol=1e-12, atol=0) else None

    def mean(self) -> Registers:
        """Identical probes with the mean rates and the root-mean-square coupling."""
        rates, coupling = self.shares @ self.rates, np.sqrt([self.shares @ self.coupling**2])
        slow = self.slow_times[:1]
        if np.ptp(1 / self.slow_times):
            slow = 1 / np.array([self.shares @ (1 / self.slow_times)])
        return replace(self.one_kind(0), rates=rates[None], coupling=coupling, slow_times=slow)

    def dephased(self, rate: float) -> Registers:
        """The probes with so much more undetected dephasing."""
        if not rate:
            return self
        rates = np.pad(self.rates, ((0, 0), (0, 1)), constant_values=rate / 2)
        return replace(self, scheme=self.scheme.dephased, rates=rates)

    def merged(self) -> Registers:
        """Named qubits with all their erasure states taken as one."""
        if self.erasure_states == 1:
            return self
        inside = np.flatnonzero(self.scheme.jumps[:, :2, :2].any(axis=(1, 2)))
        inner: dict[Jump, Array] = {}
        for index in inside.tolist():
            (a, b), (c, d) = self.scheme.jumps[index, :2, :2].tolist()
            inner[(a, b), (c, d)] = inner.get(((a, b), (c, d)), 0) + self.rates[:, index]
        plain = self.of_qubits(self.erasure[:, :, None], self.coupling, self.direction, inner)
        return replace(self, scheme=plain.scheme, rates=plain.rates)
