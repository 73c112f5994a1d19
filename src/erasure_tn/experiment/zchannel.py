"""One qubit's channel for G = σz, as one value. A code is a function from channel to channel."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from erasure_tn.experiment.channel import Channel
from erasure_tn.experiment.experiment import Experiment, Feature
from erasure_tn.experiment.local_channel import local_channel
from erasure_tn.experiment.registers import FULL_DECAY
from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.block_qfi import gram_factor


@dataclass(frozen=True)
class ZChannel:
    """The populations T[out, in] of the survivors, and the factor c of their coherence.

    They are held as exponents and odds, which keep their digits at any time.

    Attributes:
        decays: −log T₁₁ and −log T₂₂.
        dephasing: −log(c/√(T₁₁T₂₂)), which is never negative.
        odds: T₂₁/T₁₁ and T₁₂/T₂₂: those of an unseen jump out of each level.
    """

    decays: tuple[float, float]
    dephasing: float = 0.0
    odds: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def from_logs(cls, logs: Array, log_c: float) -> ZChannel:
        """The channel with these logarithms of T and c."""
        first, second = np.maximum(-logs.diagonal(), 0.0).tolist()
        up, down = np.exp(
            np.minimum([logs[1, 0] + first, logs[0, 1] + second], FULL_DECAY)
        ).tolist()
        dephasing = -log_c - (first + second) / 2
        rounding = dephasing < 1e-15 * max(abs(log_c), 1.0)
        return cls((first, second), 0.0 if rounding else float(dephasing), (up, down))

    @cached_property
    def T(self) -> Array:
        return np.array([[1, self.odds[1]], [self.odds[0], 1]]) * np.exp(-np.array(self.decays))

    @property
    def c(self) -> float:
        return math.exp(-sum(self.decays) / 2 - self.dephasing)

    @cached_property
    def kept(self) -> Array:
        """s₁ and s₂, the chances that a qubit from each level is not erased."""
        return self.T.sum(axis=0)

    @cached_property
    def lost(self) -> Array:
        """1 − s₁ and 1 − s₂."""
        return np.maximum(-np.expm1(np.log1p(self.odds) - self.decays), 0.0)

    @property
    def plain(self) -> bool:
        """Whether all its noise is erasure."""
        return not (self.dephasing or any(self.odds))

    @property
    def effective_decays(self) -> tuple[float, float]:
        """−log(c²/s₂) and −log(c²/s₁): the Γt of the erasure that costs as much information."""
        first, second = 2 * self.dephasing + np.array(self.decays) + np.log1p(self.odds[::-1])
        return float(first), float(second)

    def repeated(self, k: int) -> ZChannel:
        """k qubits in |1…1⟩ or |2…2⟩, with any other outcome called an erasure: Tᵏ and cᵏ."""
        first, second = self.decays
        up, down = (math.exp(min(k * math.log(x), FULL_DECAY)) if x else 0.0 for x in self.odds)
        return ZChannel((k * first, k * second), k * self.dephasing, (up, down))

    def with_ancilla(self) -> ZChannel:
        """A noiseless partner shows every jump, so T keeps only its diagonal."""
        return ZChannel(self.decays, self.dephasing)

    def after_layer(self, p: float, q: float) -> ZChannel:
        """With a layer before it that depolarises with the chance p, and erases with q.

        T becomes (1 − q) T [[1 − p/2, p/2], [p/2, 1 − p/2]], and c becomes (1 − p)(1 − q) c.
        """
        first, second = np.array(self.decays) - math.log1p(-q)
        if not p:
            return ZChannel((float(first), float(second)), self.dephasing, self.odds)
        with np.errstate(divide="ignore"):
            logs = np.log([[1, self.odds[1]], [self.odds[0], 1]]) - [first, second]
        logs = np.logaddexp(logs + math.log1p(-p / 2), logs[:, ::-1] + math.log(p / 2))
        return ZChannel.from_logs(logs, math.log1p(-p) - (first + second) / 2 - self.dephasing)

    def qubit_value(self, weight: float) -> float:
        """F/t² = 16c² w(1 − w)/(s₁w + s₂(1 − w)) of one qubit with the chance w of |1⟩."""
        if not 0 < weight < 1:
            return 0.0
        first, second = self.effective_decays
        return 16 * math.exp(-np.logaddexp(second - math.log1p(-weight), first - math.log(weight)))

    def best_qubit(self) -> tuple[float, Array]:
        """F/t² = 16c²/(√s₁ + √s₂)² of one qubit on its own, and its amplitudes."""
        first, second = self.effective_decays
        weight = (1 + math.tanh((first - second) / 4)) / 2
        return float(self.best_ghz(1)), np.sqrt([weight, 1 - weight])

    def best_ghz(self, sizes: Array | int) -> Array:
        """F/t² of a GHZ state of each size with the best weights: k² times that of ``repeated``."""
        with np.errstate(divide="ignore"):
            first, second = (
                sizes * (2 * self.dephasing + decay) + np.logaddexp(0, sizes * np.log(odds))
                for decay, odds in zip(self.decays, self.odds[::-1], strict=True)
            )
        return 16 * np.square(sizes, dtype=float) * np.exp(-2 * np.logaddexp(first / 2, second / 2))


def z_channel(experiment: Experiment, time: float, kind: int = 0) -> ZChannel:
    """The (T, c) of one kind of qubit, with the entangling layer before the shot."""
    shot = (
        _named_channel(experiment, time, kind)
        if local_channel(experiment).named
        else _site_channel(experiment, time, kind)
    )
    return (
        shot.after_layer(experiment.registers.layer.error, experiment.registers.layer.erasure)
        if experiment.gated
        else shot
    )


@lru_cache(maxsize=8)
def _transfers(experiment: Experiment, time: float) -> Array:
    return Channel(experiment.without(Feature.FAULTY_GATES), time).transfer.value.real


def _site_channel(experiment: Experiment, time: float, kind: int) -> ZChannel:
    transfer, qubits = _transfers(experiment, time)[kind], experiment.registers
    with np.errstate(divide="ignore"):
        logs = np.log(np.maximum(transfer[:4:3, ::3], 0))
    if qubits.scheme.fixed is not None:
        return ZChannel.from_logs(logs, math.log(transfer[1, 1]))
    # The qubits that never jump are a floor under T₁₁ and T₂₂ which rounding cannot reach.
    stays = -time * (qubits.erasure + qubits.flips)[kind]
    np.fill_diagonal(logs, np.maximum(logs.diagonal(), stays))
    return ZChannel.from_logs(logs, -time * float(qubits.coherence[kind]))


def effective_decays_of(experiment: Experiment, time: float) -> Array:
    """−log(1 − q) of "Counting" in proofs.md, by kind and level: the Γt that ceilings assume."""
    qubits = experiment.registers
    if not local_channel(experiment).named:
        each = (z_channel(experiment, time, kind) for kind in range(len(qubits.coupling)))
        return np.array([channel.with_ancilla().effective_decays for channel in each])
    decays = qubits.noise * time + 2 * experiment.registers.slow_decay(time)[:, None]
    if not experiment.gated:
        return decays
    layer = ZChannel((0.0, 0.0)).after_layer(
        experiment.registers.layer.error, experiment.registers.layer.erasure
    )
    return decays + layer.with_ancilla().effective_decays


def _named_channel(experiment: Experiment, time: float, kind: int) -> ZChannel:
    """T = exp(t [[−a, decay], [excitation, −b]]) and c = exp(−t ((a + b)/2 + κ)) of one kind.

    Here a = Γ₁ + excitation and b = Γ₂ + decay. With Δ = (b − a)/2, r² = Δ² + decay · excitation,
    T₁₁ = exp(−t (a + b)/2) (cosh rt + Δ sinh(rt)/r), and T₂₂ has −Δ.
    """
    qubits = experiment.registers
    up, down = (time * qubits.flips[kind]).tolist()
    a, b = (time * (qubits.erasure[kind] + qubits.flips[kind])).tolist()
    dephasing = float(time * qubits.dephasing[kind] + experiment.registers.slow_decay(time)[kind])
    if not (up or down):
        return ZChannel((a, b), dephasing)
    split = abs(b - a) / 2
    r = math.hypot(split, math.sqrt(up) * math.sqrt(down))
    shift = up * down / (r + split) if up * down else 0.0  # r − |Δ|
    spread = -math.expm1(-2 * r) / (2 * r) if r else 1.0  # exp(−r) sinh(r)/r
    # The slower level keeps 1 − shift · spread of exp(shift − its rate), and the faster the rest.
    slow = min(a, b) - shift - math.log1p(-shift * spread)
    returned = math.log1p(shift * spread * math.exp(min(2 * r, 3 * FULL_DECAY)))
    fast = max(a, b) + shift - returned
    first, second = (slow, fast) if a <= b else (fast, slow)
    odds = [
        jumps * spread * math.exp(min(decay + shift - min(a, b), FULL_DECAY))
        for jumps, decay in ((up, first), (down, second))
    ]
    mixing = max((returned + math.log1p(-shift * spread)) / 2, 0.0)
    return ZChannel((max(first, 0.0), max(second, 0.0)), dephasing + mixing, (odds[0], odds[1]))


def prior_environment(levels: Array, width: float) -> Array:
    """Real vectors eₙ, a row for each of the ``levels``, with ⟨eₙ|eₙ′⟩ = exp(−δ²(n − n′)²/2)."""
    return gram_factor(np.exp(-((width * np.subtract.outer(levels, levels)) ** 2) / 2), 1e-16)


def along_z_rate(first: float, second: float, dephasing: float = 0.0) -> float:
    """The rate of endless squeezed qubits with these erasure rates, at unit coupling."""
    noise = (math.sqrt(first + 2 * dephasing) + math.sqrt(second + 2 * dephasing)) ** 2
    return 16 / noise if noise > 0 else math.inf
