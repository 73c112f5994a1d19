"""A laser's noise: the prior that it puts on a shot's phase, and its Dick effect.

"The laser" in docs/noises.md has the formulas. Z is the coherence time, t the shot and T the cycle.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from erasure_tn.numerics.arrays import Array

#: Flicker noise is summed over this many aliases to each side, and integrated beyond them.
_ALIASES = 256
#: Gauss nodes over half a period of the spectrum; terms of the series for the Dick effect.
_NODES, _TERMS = 24, 24


@dataclass(frozen=True)
class Laser:
    """A laser of one kind of ``noise``, in a clock with this ``dead_time``."""

    coherence: float
    noise: str
    dead_time: float

    def width(self, time: float) -> float:
        """δ, the error of the best linear prediction of a shot's phase. It rises with t."""
        shot, duty = time / self.coherence, time / (time + self.dead_time)
        if self.noise == "white":
            return math.sqrt(shot)
        if self.noise == "flicker":
            return shot * _flicker_width(duty)
        return shot * math.sqrt(0.75 * shot / duty) * (1 + math.sqrt(1 - 2 * duty / 3))

    def dick(self, time: float) -> float:
        """D = Σ sinc²(mt/T) S(m/T), its part of τ times the Allan variance. It falls with t."""
        dead, cycle = self.dead_time / self.coherence, time + self.dead_time
        if self.noise == "white":
            return dead / time
        if self.noise == "random-walk" or not dead:
            return dead**2 / (4 * self.coherence)
        angle = 2 * math.pi * min(time, self.dead_time) / cycle
        scale = cycle**3 / (math.pi * time * self.coherence) ** 2
        return scale * _clausen_drop(angle) / (4 * math.log(2))

    def time_of(self, width: float) -> float:
        """The shot whose phase has this width."""
        return _time_of(self, width)


@lru_cache(maxsize=64)
def _time_of(laser: Laser, width: float) -> float:
    from scipy.optimize import brentq

    def excess(log: float) -> float:
        return math.log(laser.width(laser.coherence * math.exp(log)) / width)

    return laser.coherence * math.exp(brentq(excess, -200, 20, xtol=1e-14))


@cache
def _tables() -> tuple[Array, Array, Array]:
    from scipy.special import zeta

    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    k = np.arange(1, _TERMS + 1)
    return (1 + nodes) / 4, weights / 4, zeta(2 * k) / (k * (2 * k + 1) * (2 * k + 2))


def _clausen_drop(angle: float) -> float:
    """Σ (1 − cos mθ)/m³ for θ ≤ π, by its series, in which nothing cancels."""
    powers = (angle / (2 * math.pi)) ** (2 * np.arange(1, _TERMS + 1))
    return angle**2 * (0.75 - math.log(angle) / 2 + float(_tables()[2] @ powers))


@lru_cache(maxsize=256)
def _flicker_width(duty: float) -> float:
    """δ Z/t from Kolmogorov's formula. The factor 1/u is taken out, and integrated exactly."""
    from scipy.special import sici

    u, weights, _ = _tables()
    aliases = np.abs(u[:, None] + np.arange(-_ALIASES, _ALIASES + 1))
    y = math.pi * duty * (_ALIASES + 0.5)
    tail = (math.sin(y) / y) ** 2 + math.sin(2 * y) / y - 2 * sici(2 * y)[1]
    spectrum = (np.sinc(aliases * duty) ** 2 / aliases).sum(axis=1) + tail
    return math.exp(weights @ np.log(u * spectrum) + 0.5) / math.sqrt(2 * math.log(2))
