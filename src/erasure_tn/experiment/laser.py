"""A laser's noise: the prior that it puts on a shot's phase, and its Dick effect.

"The laser" in docs/clocks.md has the formulas. Z is the coherence time, t the shot and T the cycle.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np

from erasure_tn.errors import InputError
from erasure_tn.model.checks import (
    LASER_NOISES,
    checked_choice,
    checked_frequency,
    checked_positive,
)
from erasure_tn.model.units import Quantity
from erasure_tn.numerics.arrays import Array

#: Flicker noise is summed over this many aliases to each side, and integrated beyond them.
_ALIASES = 256
#: Gauss nodes over half a period of the spectrum; terms of the series for the Dick effect.
_NODES, _TERMS = 24, 24


def coherence_time(adev: float, frequency: Quantity, noise: str = "flicker") -> float:
    """A laser's coherence time Z in seconds, which solves 2π ν₀ σ_y(Z) Z = 1.

    Args:
        adev: The laser's own Allan deviation σ_y at 1 s.
        frequency: Its frequency ν₀ in Hz.
        noise: ``"white"``, ``"flicker"`` or ``"random-walk"``: σ_y falls as 1/√τ, is flat, or
            rises as √τ.

    Returns:
        Z, in seconds.

    Raises:
        InputError: If a number is not positive, or the noise is not known.

    Examples:
        >>> round(coherence_time(4e-17, 1.121e15), 2)
        3.55
    """
    slope = LASER_NOISES[checked_choice("noise", noise, LASER_NOISES)]
    turns = checked_positive("adev", adev) * checked_frequency(frequency)
    return (2 * math.pi * turns) ** (-1 / (1 + slope))


def coherence_of(adev: Any, frequency: Any, others: dict[str, Any]) -> float:
    """The Z that the parameters ``laser_adev`` and ``frequency`` stand for, beside the others."""
    if adev is None:
        raise InputError(
            "frequency only serves laser_adev here; give it to 'instability' or a plot"
        )
    if frequency is None:
        raise InputError("laser_adev needs frequency, the clock's frequency")
    if others.get("laser_coherence") is not None:
        raise InputError("laser_adev sets laser_coherence; give only one of the two")
    return coherence_time(adev, frequency, others.get("laser_noise", "flicker"))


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
