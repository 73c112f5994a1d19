"""What kind of channel acts on each qubit. It is classified once, and everything else asks here.

An engine, a ceiling or a limit declares the kinds that it takes as a ``Scope``. A new noise thus
needs only its place in this classification.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Flag, auto
from functools import cached_property, lru_cache

import numpy as np

from erasure_tn.experiment.experiment import Experiment
from erasure_tn.numerics.arrays import Array


class Kind(Flag):
    """The kinds of channel, from the most symmetric to the least. A channel has exactly one."""

    #: The signal is σz and commutes with all the noise, so a shot is the five numbers (T, c).
    PHASE_COVARIANT = auto()
    #: Both levels are erased alike, so a rotation of the input turns any signal into σz.
    ISOTROPIC = auto()
    #: The signal has any direction, and all the noise is erasure.
    ERASURE = auto()
    #: The same with undetected dephasing, decay or excitation.
    NOISY_ERASURE = auto()
    #: Any other site, such as a driven one.
    GENERAL = auto()

    COMMUTING = PHASE_COVARIANT | ISOTROPIC
    NONCOMMUTING = ERASURE | NOISY_ERASURE | GENERAL
    ANY = COMMUTING | NONCOMMUTING


class Undetected(Flag):
    """The noise that leaves no flag behind."""

    NONE = 0
    DEPHASING = auto()
    #: A qubit can end in its other level.
    FLIPS = auto()
    #: The site has more than the named rates can describe.
    OTHER = auto()


@dataclass(frozen=True, eq=False)
class LocalChannel:
    """The classification of a model's qubits. ``channel.Channel`` has their maps at a time.

    Attributes:
        kind: Which symmetry the channel has.
        undetected: Which noise it has beside erasure. That of faulty gates counts.
        identical: Whether all the qubits are alike.
    """

    experiment: Experiment
    kind: Kind
    undetected: Undetected
    identical: bool

    @property
    def phase_covariant(self) -> bool:
        """Whether the signal is σz, and commutes with the noise."""
        return self.kind is Kind.PHASE_COVARIANT

    @property
    def commutes(self) -> bool:
        """Whether the problem is that of σz, at least after a rotation of the input."""
        return self.kind in Kind.COMMUTING

    @property
    def flips(self) -> bool:
        """Whether a qubit can end in its other level unseen."""
        return Undetected.FLIPS in self.undetected

    @property
    def dephases(self) -> bool:
        """Whether any qubit has undetected dephasing."""
        return Undetected.DEPHASING in self.undetected

    @property
    def named(self) -> bool:
        """Whether erasure rates, dephasing, decay and excitation describe it."""
        return Undetected.OTHER not in self.undetected

    @property
    def diagonal(self) -> bool:
        """Whether a shot only scales each entry of ρ, which gives the limits closed forms."""
        return self.phase_covariant and self.undetected in Undetected.DEPHASING

    @property
    def ancillas_can_help(self) -> bool:
        """Whether a noiseless partner can show some noise that is otherwise undetected."""
        return self.flips if self.commutes else bool(self.undetected)

    @property
    def balanced(self) -> bool:
        """Whether both levels of each qubit are erased alike."""
        return _is_balanced(self.experiment.registers.gamma)

    @cached_property
    def erases(self) -> bool:
        """Whether a shot can take any qubit to a level that a check detects."""
        scheme = self.experiment.registers.scheme
        if self.named:
            return bool(self.experiment.registers.gamma.any())
        return bool(scheme.reached.diagonal()[list(scheme.erased)].any())

    @cached_property
    def mergeable(self) -> bool:
        """Whether it tells nothing which erasure state was reached: all (γ₁ⱼ, γ₂ⱼ) are parallel."""
        if self.experiment.registers.erasure_states == 1:
            return True
        if self.experiment.registers.layer.erasure or not self.named:
            return False
        gamma = self.experiment.registers.gamma
        cross = gamma[:, 0, :, None] * gamma[:, 1, None, :]
        return bool(np.allclose(cross, cross.transpose(0, 2, 1), rtol=1e-12, atol=0))

    @property
    def signal_axis(self) -> tuple[float, float, float]:
        """The axis along which a problem that commutes is solved, as if it were that of σz."""
        return (0.0, 0.0, 1.0) if self.phase_covariant else self.experiment.registers.direction

    @cached_property
    def ranks(self) -> list[int]:
        """The number of Kraus operators of each sector of the output."""
        qubits = self.experiment.registers
        scheme, erasures = qubits.scheme, [2] * self.experiment.registers.erasure_states
        if self.experiment.registers.layer.error:
            return [self.experiment.dimension * len(levels) for levels in scheme.sectors]
        if not self.named:
            return [
                self.experiment.dimension if i == scheme.sink else rank
                for i, rank in enumerate(scheme.ranks)
            ]
        if not self.phase_covariant:
            return [4 if self.undetected else 1, *erasures]
        directions = int(qubits.flips.any(axis=0).sum())
        # A flip and a flip back leave a phase, as dephasing does.
        return [1 + directions + (self.dephases or directions == 2), *erasures]

    @cached_property
    def sectors(self) -> tuple[tuple[int, int], ...]:
        """The number of Kraus operators and of levels of each sector."""
        return tuple(
            zip(self.ranks, map(len, self.experiment.registers.scheme.sectors), strict=True)
        )

    def purified_size(self, n: int) -> float:
        """The number of amplitudes of the output of ``n`` qubits, with their environment.

        A number that is far past any memory is cut short.
        """
        one = sum(rank * levels for rank, levels in self.sectors)
        return float(min(one ** min(n, 150), 10**200))


def _is_balanced(gamma: Array) -> bool:
    return bool(np.array_equal(gamma[:, 0], gamma[:, 1]))


@lru_cache(maxsize=64)
def local_channel(experiment: Experiment) -> LocalChannel:
    """Classify a model's qubits."""
    qubits, undetected = experiment.registers, Undetected.NONE
    if qubits.dephasing.any() or experiment.registers.slow:
        undetected |= Undetected.DEPHASING
    if qubits.flips.any() or qubits.returns:
        undetected |= Undetected.FLIPS
    if not qubits.scheme.named:
        undetected |= Undetected.OTHER
    isotropic = not undetected and _is_balanced(qubits.gamma)
    if experiment.registers.layer.error:  # depolarising singles out no direction
        undetected |= Undetected.FLIPS
    if qubits.scheme.covariant:
        kind = Kind.PHASE_COVARIANT
    elif isotropic:
        kind = Kind.ISOTROPIC
    elif qubits.scheme.named:
        kind = Kind.NOISY_ERASURE if undetected else Kind.ERASURE
    else:
        kind = Kind.GENERAL
    return LocalChannel(experiment, kind, undetected, len(qubits.coupling) == 1)


@dataclass(frozen=True)
class Scope:
    """The channels that a method takes: some ``kinds``, perhaps only of ``identical`` qubits."""

    kinds: Kind = Kind.ANY
    identical: bool = False

    def covers(self, experiment: Experiment) -> bool:
        """Whether the model's channel is among them."""
        return self.lacking(experiment) is None

    def lacking(self, experiment: Experiment) -> str | None:
        """What the method needs and the model lacks, in words that follow "needs"."""
        channel = local_channel(experiment)
        if channel.kind not in self.kinds:
            return "G = σz" + ", or levels that decay alike" * (Kind.ISOTROPIC in self.kinds)
        return "identical qubits" if self.identical and not channel.identical else None


EVERY_CHANNEL = Scope()
COMMUTING = Scope(Kind.COMMUTING)
IDENTICAL = Scope(identical=True)
IDENTICAL_COMMUTING = Scope(Kind.COMMUTING, identical=True)
IDENTICAL_SIGMA_Z = Scope(Kind.PHASE_COVARIANT, identical=True)
