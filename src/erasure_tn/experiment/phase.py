"""The Gaussian phase that the probes share, from whatever causes."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from erasure_tn.experiment.laser import Laser


class Noise(NamedTuple):
    """A phase that is new in each shot, with the variance ``scale`` · t^``power``; power ≥ 1."""

    scale: float
    power: float


@dataclass(frozen=True, kw_only=True)
class CommonPhase:
    """Independent Gaussian phases, whose variances add.

    Attributes:
        noises: The parts that no estimate is asked for, and that so blur the signal.
        prior: The standard deviation of the part that is the signal itself, over t.
        laser: A laser, whose unpredictable phase is such a prior too.
        widest: The standard deviation past which a lock to that laser would hop fringes.
        length: The distance in qubits over which the phase stays correlated.
        by_qubit: Whether it must be followed qubit by qubit, as the probes do not feel it alike.
        lost: Whether its variance is infinite. The probes are then two ensembles, of which the
            second has the opposite signal.
    """

    noises: tuple[Noise, ...] = ()
    prior: float = 0.0
    laser: Laser | None = None
    widest: float = math.inf
    length: float = math.inf
    by_qubit: bool = False
    lost: bool = False

    @property
    def known(self) -> bool:
        """Whether a part of it is a prior."""
        return bool(self.prior or self.laser)

    @property
    def blurs(self) -> bool:
        """Whether it has any finite part."""
        return self.known or bool(self.noises)

    @property
    def uniform(self) -> bool:
        """Whether it is one finite phase, which looks just like the signal."""
        return self.blurs and not self.by_qubit

    @property
    def present(self) -> bool:
        """Whether even the information of unentangled probes does not add, and so depends on N."""
        return self.blurs or self.lost

    def noise(self, time: float) -> float:
        """The variance of the ``noises``."""
        return sum(scale * min(time, 1e150) ** power for scale, power in self.noises)

    @property
    def lasting(self) -> float:
        """The part of that variance, over t, which even the shortest shots do not escape."""
        return sum(scale for scale, power in self.noises if power == 1)

    def steady_from(self, time: float) -> CommonPhase:
        """A phase that is no noisier from ``time`` on, and whose noise grows in proportion to t."""
        scale = self.noise(time) / time if time else self.lasting
        return replace(self, noises=(Noise(scale, 1.0),) if scale else ())

    def prior_width(self, time: float) -> float:
        """The standard deviation of the prior on one probe's phase."""
        return self.laser.width(time) if self.laser else self.prior and self.prior * time

    def width(self, time: float) -> float:
        """δ, the standard deviation of the whole."""
        return math.hypot(self.prior_width(time), math.sqrt(self.noise(time)))

    def time_of(self, width: float) -> float:
        """The time at which δ reaches ``width``; infinite if it never does."""
        alone = [(width**2 / scale) ** (1 / power) for scale, power in self.noises]
        alone += [self.prior_time(width)] * self.known
        if len(alone) < 2:
            return min(alone, default=math.inf)
        from scipy.optimize import brentq

        share = brentq(lambda x: self.width(x * min(alone)) - width, 0.5 / len(alone), 1 + 1e-9)
        return float(share * min(alone))

    def prior_time(self, width: float) -> float:
        """The same for the prior alone."""
        return self.laser.time_of(width) if self.laser else width / (self.prior or 1e-300)
