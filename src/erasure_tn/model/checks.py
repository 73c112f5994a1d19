"""Checks of single values. Each takes a name and a value, and gives the value in its usual form.

NumPy is loaded on first use, because the command line's help reads the declarations that name
these checks.
"""

from __future__ import annotations

import math
import os
from collections.abc import Collection
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from erasure_tn.errors import InputError, unknown
from erasure_tn.model.units import Measure, bare
from erasure_tn.numerics.rounding import is_residue, to_digits

#: Non-zero rates, times and couplings lie between the inverse of this and this.
MAX_MAGNITUDE = 1e60
AXES = {"x": (1.0, 0.0, 0.0), "y": (0.0, 1.0, 0.0), "z": (0.0, 0.0, 1.0)}
#: The kinds of laser noise, and the power of τ in the Allan deviation of each.
LASER_NOISES = {"white": -0.5, "flicker": 0.0, "random-walk": 0.5}


def checked_array(name: str, value: Any, *, ndim: int, signed: bool = False) -> Any:
    """``value`` as an array of finite floats, with at most ``ndim`` axes."""
    import numpy as np

    expected = ("a number", "a number or a list of numbers", "a number or an array of numbers")
    value = bare(name, value, Measure.PLAIN)
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"the rows of {name} must have the same length") from None
    if array.dtype.kind not in "iuf" or array.ndim > ndim or array.size == 0:
        raise InputError(f"{name} must be {expected[ndim]}, got {value!r:.80}")
    array = array.astype(float) + 0.0  # adding zero turns −0.0 into 0.0
    if not signed and (array < 0).any():  # 0.3 − 3 × 0.1 is meant to be zero
        scale = float(np.abs(array).max(initial=1, where=np.isfinite(array)))
        dust = [x < 0 and is_residue(x, scale) for x in np.ravel(array).tolist()]
        array = np.where(np.reshape(dust, array.shape), 0.0, array)
    size = np.abs(array)
    for bad, rule in (
        (~np.isfinite(array), "must be finite"),
        ((array < 0) & (not signed), "must not be negative"),
        (
            (size > MAX_MAGNITUDE) | ((size > 0) & (size < 1 / MAX_MAGNITUDE)),
            f"must be zero or between {1 / MAX_MAGNITUDE:g} and {MAX_MAGNITUDE:g} in size",
        ),
    ):
        if bad.any():
            raise InputError(f"{name} {rule}, got {array[bad][0]:g}")
    return array


def checked_numbers(name: str, value: Any, *, ndim: int = 0, signed: bool = False) -> Any:
    """``value`` as a float, or as nested tuples of floats."""
    if type(value) is float and (value == 0 or 1 / MAX_MAGNITUDE <= value <= MAX_MAGNITUDE):
        return value + 0.0  # the usual case, of which a sweep has many
    return as_tuples(checked_array(name, value, ndim=ndim, signed=signed).tolist())


def as_tuples(value: Any) -> Any:
    """Nested lists as nested tuples, which is how models and rows hold them."""
    return tuple(map(as_tuples, value)) if isinstance(value, list) else value


def checked_positive(name: str, value: Any) -> float:
    """``value`` as a positive float."""
    number: float = checked_numbers(name, value, signed=True)
    if number <= 0:
        raise InputError(f"{name} must be positive, got {number:g}")
    return number


def checked_limit(name: str, value: Any) -> float | None:
    """A positive float, or None for infinity."""
    return None if isinstance(value, float) and value == math.inf else checked_positive(name, value)


def checked_limits(name: str, value: Any) -> Any:
    """The same, or such a number for each qubit, among which infinity stays."""
    values = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(values, list | tuple) or not values:
        return checked_limit(name, values)
    return tuple((x is not None and checked_limit(name, x)) or math.inf for x in values)


def checked_width(name: str, value: Any) -> float:
    """A width of the phase in radians, up to the one at which no signal is left."""
    from erasure_tn.experiment.timing import LAST_WIDTH

    if (width := checked_positive(name, value)) > LAST_WIDTH:
        raise InputError(f"{name} can be at most {LAST_WIDTH:g} rad, got {width:g}")
    return width


def checked_probability(name: str, value: Any) -> float:
    """``value`` as a float from 0 to 1."""
    number: float = checked_numbers(name, value, signed=True)
    if not 0 <= number <= 1:
        raise InputError(f"{name} is a probability, and must be from 0 to 1; got {number:g}")
    return number


def checked_fault(name: str, value: Any) -> float:
    """A probability below 1, at which nothing would be left."""
    if (number := checked_probability(name, value)) == 1:
        raise InputError(f"{name} must be below 1, or the gates leave nothing to sense with")
    return number


def checked_choice(name: str, value: Any, known: Collection[str]) -> str:
    """The one of the ``known`` words that ``value`` spells."""
    if not isinstance(value, str) or (word := as_word(value)) not in known:
        raise unknown(name, value, known)
    return str(word)


def as_word(value: Any) -> Any:
    """A choice as the package spells it: in lower case, and joined by hyphens."""
    return "-".join(value.lower().replace("_", " ").split()) if isinstance(value, str) else value


def checked_path(given: Any, what: str = "a path") -> Path:
    """A user's path, in which a leading ``~`` is the home folder."""
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"expected {what}, got {type(given).__name__}")
    return Path(os.path.expanduser(given))


def checked_integer(name: str, value: Any, least: int, most: float = math.inf) -> int:
    """``value`` as an int from ``least`` to ``most``."""
    if isinstance(value, str) and value.strip().isdecimal():
        value = int(value)
    if isinstance(value, Real) and not isinstance(value, Integral):
        near = to_digits(float(value))  # numpy.geomspace gives 7.999999999999999 for 8
        value = near if near.is_integer() and abs(near - float(value)) < 1e-3 else value
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole:
        raise InputError(f"{name} must be a whole number, got {value!r}")
    if value < least:
        raise InputError(f"{name} must be at least {least}, got {value}")
    if value > most:
        raise InputError(f"{name} can be at most {most}, got {value}")
    return int(value)


class Checked(tuple[Any, ...]):
    """Rates that were in a model before, so that nothing is asked about them again."""


def checked_rates(name: str, value: Any) -> Any:
    """Erasure rates: one, one for each erasure state, or such a row for each qubit."""
    rates = checked_numbers(name, value, ndim=2)
    if not isinstance(rates, tuple):
        return rates
    return rates[0] if len(rates) == 1 and isinstance(rates[0], float) else Checked(rates)


def checked_axis(name: str, value: Any) -> str | float:
    """The name of an axis, or an angle from z towards x."""
    if isinstance(value, str) and value.strip().lower() in AXES:
        return value.strip().lower()
    if isinstance(value, str) and not any(map(str.isdigit, value)):
        raise InputError(
            f"{name} must be x, y, z or an angle, such as 1.57 or 90deg; got {value!r}"
        )
    angle: float = checked_numbers(name, bare(name, value, Measure.ANGLE), signed=True)
    return {0.0: "z", math.pi / 2: "x"}.get(angle, angle)


def checked_frequency(value: Any) -> float:
    """A clock's frequency in Hz."""
    hertz = checked_numbers("frequency", bare("frequency", value, Measure.FREQUENCY), signed=True)
    if not hertz > 0:
        raise InputError(f"frequency must be a positive number of Hz, got {hertz:g}")
    return hertz


def checked_switch(name: str, value: Any) -> bool:
    """True or false."""
    if type(value).__name__ not in ("bool", "bool_"):
        raise InputError(f"{name} must be true or false, got {value!r}")
    return bool(value)
