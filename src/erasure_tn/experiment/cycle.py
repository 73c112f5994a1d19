"""From the information in one shot to a rate, and back: the dead time, the prior and the laser."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from erasure_tn.experiment.experiment import Experiment
from erasure_tn.experiment.timing import phase_width

#: The step in log t over which the Dick effect's slope is taken.
_STEP = 1e-6
#: 1 − δ²F̄ is a mean square error, and below this it is all rounding.
_LEAST_ERROR = 1e-14


@dataclass(frozen=True)
class Cycle:
    """The cycle of ``n`` qubits: a shot of length t, then the dead time; together T.

    A ``value`` is the shot's F/t². Under a prior, F is F_eff: what the shot adds to the prior.
    With shared dephasing it is the F_eff under a prior as wide as the shared phase.
    A phase that is followed qubit by qubit is in the value, which is that of the averaged output.
    Where resets lengthen the dead time, ``pauses`` gives its mean after a shot of each length.
    """

    experiment: Experiment
    n: int
    pauses: Callable[[float], float] | None = None

    def pause(self, time: float) -> float:
        """The mean time between two shots of this length."""
        return self.pauses(time) if self.pauses else self.experiment.times.dead

    def with_pause(self, pause: float) -> Cycle:
        """The cycle with one mean pause after shots of any length."""
        return replace(self, pauses=lambda _: pause)

    def blur(self, time: float) -> float:
        """What takes 1/``value`` to t²/F: the noise that it lacks, less the prior that it has."""
        phase = self.experiment.phase
        variance = phase.noise(time) if phase.uniform else -(phase.prior_width(time) ** 2)
        return variance / (4 * self.experiment.registers.signal)

    def steady_from(self, time: float) -> Cycle:
        """A cycle whose ``dick`` is no higher from ``time`` on, and never rises."""
        phase = self.experiment.phase.steady_from(time)
        return replace(self, experiment=replace(self.experiment, phase=phase))

    def width(self, time: float) -> float:
        """δ, the width of the prior on one qubit's phase."""
        return phase_width(self.experiment, time)

    def effective(self, time: float, averaged: float) -> tuple[float, float]:
        """F_eff = F̄/(1 − δ²F̄) from the value of the averaged output; and its derivative by that."""
        if not (width := self.width(time)):
            return averaged, 1.0
        left = max(1 - width**2 * averaged / (4 * self.experiment.registers.signal), _LEAST_ERROR)
        return averaged / left, 1 / left**2

    def dick(self, time: float) -> float:
        """What no state can remove from 1/rate: N D/4 of the Dick effect, or shared dephasing."""
        laser, time = self.experiment.phase.laser, min(time, 1e150)
        shared = self.blur(time) and self.blur(time) / time * (1 + self.pause(time) / time)
        return self.n * (shared + (laser.dick(time) / 4 if laser else 0.0))

    def information(self, time: float, value: float) -> float:
        """F of a shot. A shared phase of variance δ² adds δ²/(4g²t²) to 1/F."""
        return time**2 * value / max(1 + value * self.blur(time), _LEAST_ERROR)

    def with_dick(self, time: float, perfect: float) -> float:
        """The rate, from that without the Dick effect."""
        return (
            perfect / max(1 + perfect * dick, _LEAST_ERROR)
            if (dick := self.dick(time))
            else perfect
        )

    def perfect(self, time: float, value: float) -> float:
        """The rate without the Dick effect."""
        return value * time / self.n * (time / (time + self.pause(time)))

    def rate(self, time: float, value: float) -> float:
        """1/rate = N (T/F + D/4). At a fixed value the rate rises with t."""
        return self.with_dick(time, self.perfect(time, value))

    def value(self, time: float, rate: float) -> float:
        """The value that gives ``rate``."""
        return rate / max(1 - rate * self.dick(time), 1e-16) / self.perfect(time, 1.0)

    def exponents(self, time: float, value: float) -> tuple[float, float]:
        """The derivatives of log ``rate`` by log t and by log ``value``."""
        pause = self.pause(time)
        lengthens = (self.pause(time * math.exp(_STEP)) - pause) / _STEP
        by_time = 2 - (time + lengthens) / (time + pause)
        if not (dick := self.dick(time)):
            return by_time, 1.0
        perfect = self.perfect(time, value)
        share = 1 / max(1 + perfect * dick, _LEAST_ERROR)  # of the atoms in the variance
        falls = (dick - self.dick(time * math.exp(_STEP))) / _STEP
        return share * (by_time + perfect * falls), share
