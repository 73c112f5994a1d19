"""From a laser's Allan deviation to its coherence time."""

from __future__ import annotations

import math
from typing import Any

from erasure_tn.errors import InputError
from erasure_tn.model.checks import (
    LASER_NOISES,
    checked_choice,
    checked_frequency,
    checked_positive,
)
from erasure_tn.model.units import Quantity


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
