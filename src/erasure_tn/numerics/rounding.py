"""What is only rounding."""

from __future__ import annotations

import math

#: A number this far below the largest of its kind is rounding dust, and counts as zero. It is about
#: 45 roundings of double precision.
DUST = 1e-14
#: Two numbers that agree to this many digits stand for the same value.
DIGITS = 12


def is_residue(value: float, scale: float) -> bool:
    """Whether ``value`` is the dust that is left when numbers of the size ``scale`` cancel.

    That is a multiple of their last binary digit, which a small number that was meant is not.
    """
    step = math.ulp(scale) / 2**16  # the numbers that cancelled may have been far smaller
    return abs(value) < DUST * scale and value % step == 0


def to_digits(value: float) -> float:
    """``value`` rounded to the digits that tell two values apart."""
    return float(f"{value:.{DIGITS}g}")
