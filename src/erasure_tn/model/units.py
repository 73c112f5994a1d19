"""From a number as a laboratory writes it to a bare float. Only a unit loads pint."""

from __future__ import annotations

import math
import re
import unicodedata
import warnings
from contextlib import suppress
from enum import Enum
from functools import cache, lru_cache
from typing import Any, NamedTuple, SupportsFloat

from erasure_tn.errors import InputError, InputWarning
from erasure_tn.model.quantities import split_unit

#: A number, text with a unit such as "100 ms", or a quantity of pint or astropy.
Quantity = SupportsFloat | str


class Measure(Enum):
    """What a number measures. The value is how messages name it."""

    PLAIN = "a plain number"
    RATE = "a rate or a lifetime, such as 0.05/s or 20s"
    TIME = "a time, such as 100ms"
    ANGULAR = "an angular frequency, such as 3rad/s or 2pi*0.5Hz"
    ANGLE = "an angle, such as 1.57 or 90deg"
    FREQUENCY = "a frequency, such as 429THz"


class Unit(NamedTuple):
    """``factor`` · second^``seconds`` · radian^``radians``; and how it was put."""

    factor: float = 1.0
    seconds: float = 0
    radians: float = 0
    hertz: bool = False


class Written(NamedTuple):
    """A number with its unit as text. With ``turns`` it was written as 2π times the rest."""

    number: Any
    unit: str = ""
    turns: bool = False
    uncertain: bool = False


UNCERTAINTY = "uncertainties, as in 1.2(3) or 1.2 ± 0.3, are left out; the values are used"
#: Converted numbers are rounded to this many digits if only rounding is lost, so that keys agree.
_DIGITS, _ROUNDING = 12, 1e-15
_LONGEST_TEXT = 100
#: What pint would skip in silence, or take too long over.
_NO_UNIT = r"[^\w\s/^*·().°%+-]|(\^|\*\*).*(\^|\*\*)|\d\d"
_SUPERSCRIPTS = dict(zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+", strict=True))
_DECIMAL = r"(?:\d+\.?\d*|\.\d+)"
_TIMES = r"\s*[*×·⋅x]\s*"
_TEN = r"10(?:\^|\*\*)[({]?([+-]?\d{1,3})[)}]?"
_POWER = rf"(?:[eE]([+-]?\d+)|{_TIMES}{_TEN})?"
_TWO_PI = rf"2(?:{_TIMES}|\s*)(?:π|pi)(?:{_TIMES}|\s*)"
_PLUS_MINUS = r"\s*(?:±|\+/?-)\s*"
_OF_PI = re.compile(
    rf"([+-]?)({_DECIMAL}(?:[eE][+-]?\d+)?)?(?:{_TIMES}|\s*)(?:np\.|math\.)?(?:π|[pP][iI])"
    rf"(?:\s*/\s*({_DECIMAL}))?(?: ?rad)?"
)
_NUMBER = re.compile(
    rf"([+-]?{_DECIMAL})(\s*\({_DECIMAL}\))?{_POWER}(\s*\({_DECIMAL}\))?", re.ASCII
)


def plain_text(text: str) -> str:
    """Text with ASCII signs and spaces, in which a superscript is written with ^."""
    text = re.sub(
        "[⁰¹²³⁴-⁹⁻⁺]+", lambda m: "^" + "".join(map(_SUPERSCRIPTS.__getitem__, m[0])), text
    )
    usual = (
        c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in text
    )
    return "".join(usual).replace("−", "-").strip()


def written(text: str) -> Written:
    """Read ``100 ms``, ``1/(20.6 s)``, ``2π×7.6 mHz``, ``5×10⁻³``, ``1.2(3)`` or ``1.2 ± 0.3``."""
    with suppress(ValueError):
        return Written(float(text))
    rest = plain_text(text) if len(text) < _LONGEST_TEXT else ""
    if re.search(r"\d,\d", rest):
        raise InputError(f"{text!r} has a decimal comma; write it with a decimal point")
    if inverse := re.fullmatch(r"1\s*/\s*(?:\((.*)\)|([\d.e+-]+))", rest):
        inner = written(inverse[1] or inverse[2])
        if inner.number and not inner.turns:
            return inner._replace(number=1 / inner.number, unit=inner.unit and f"1/({inner.unit})")
    if part := _OF_PI.fullmatch(rest):
        number = float(part[1] + (part[2] or "1")) * math.pi
        if under := float(part[3] or 1):
            return Written(number / under, "rad")
    if endless := re.fullmatch(r"(?i:inf(?:inity)?\b|∞)\s*(.*)", rest):
        return Written(math.inf, endless[1])
    rest, turns = re.subn(rf"^{_TWO_PI}", "", rest)
    rest = re.sub(rf"^{_TEN}", r"1e\1", rest)
    rest, errors = re.subn(rf"^\(([+-]?{_DECIMAL}){_PLUS_MINUS}{_DECIMAL}\)", r"\1", rest)
    if not (found := _NUMBER.match(rest)):
        raise InputError(f"{text!r:.80} is not a number")
    power, (unit, *error) = (
        found[3] or found[4],
        re.split(_PLUS_MINUS, rest[found.end() :], maxsplit=1),
    )
    if error:
        if not (number_match := _NUMBER.match(error[0])):
            raise InputError(f"{text!r} has no number after its ±")
        shared = error[0][number_match.end() :].strip()
        if not power and (number_match[3] or number_match[4]):
            raise InputError(f"{text!r} leaves open what its power of ten belongs to; use brackets")
        unit = unit.strip() or ("" if shared == "%" else shared)
    if re.match(r"\s*/\s*\d", unit):
        raise InputError(f"{text!r} is ambiguous; put what it divides by in brackets: 1/(20.6 s)")
    if re.match(r"(?!\s+1\s*/)\s*[\d.^(+-]", unit):
        raise InputError(f"{text!r} is not a number")
    uncertain = bool(errors or error or found[2] or found[5])
    return Written(float(f"{found[1]}e{power or 0}"), unit.strip(), bool(turns), uncertain)


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@lru_cache(maxsize=256)
def unit_of(text: str) -> Unit:
    """What a unit is in seconds and radians."""
    if not text:
        return Unit()
    if re.search("[?\ufffd]", text):
        raise InputError(
            f"{text!r:.40} lost a character when it was saved, perhaps a µ; write us for µs"
        )
    spelled = re.sub(r"^(?:/|per[ _]?)", "1/", plain_text(text).lstrip("*·× "))
    spelled = re.sub(r"(?<=[^\W\d])\s?-1\b", "^-1", re.sub(r"\^[({](-?\d)[)}]", r"^\1", spelled))
    spelled = re.sub(r"\bS\b", "s", spelled)  # in a header in capitals; no rate is in siemens
    if found := re.search(r"\b([MP])(?:s|sec|hz)\b", spelled):
        raise InputError(
            f"{text!r:.40} may be in title case, but a capital {found[1]} is another prefix than "
            f"{found[1].lower()}; write the unit with its own case, as in ms, mHz or MHz"
        )
    # Without its capitals, "mhz" could be either of two units, so that one stays unknown.
    spelled = re.sub(r"\b([kKMGT]?)(?i:hz)\b", lambda m: m[1].replace("K", "k") + "Hz", spelled)
    try:
        if len(spelled) > _LONGEST_TEXT or re.search(_NO_UNIT, spelled):
            raise ValueError(spelled)
        unit = _registry().parse_units(spelled)
        root, twice = (_registry().Quantity(x, unit).to_root_units() for x in (1.0, 2.0))
    except Exception:  # pint's parser lets many kinds of error through
        raise InputError(f"{text!r:.40} is not a unit that is known") from None
    if not math.isclose(twice.magnitude, 2 * root.magnitude):
        raise InputError(f"{text!r:.40} is not a linear unit; give the plain numbers")
    powers = dict(root.unit_items())
    seconds, radians = powers.pop("second", 0), powers.pop("radian", 0)
    return Unit(root.magnitude, math.nan if powers else seconds, radians, "hertz" in f"{unit:D}")


def _tidy(value: float) -> float:
    """The short decimal, or the inverse of one, from which only rounding parts ``value``."""
    for power in (1, -1) if 1e-300 < abs(value) < 1e300 else ():
        short = float(f"{value**power:.{_DIGITS}g}")
        if math.isclose(short, value**power, rel_tol=_ROUNDING):
            return short if power == 1 else 1 / short
    return value


def converted(given: Written, measure: Measure, time_unit: float = 1.0) -> float:
    """One number in radians and in units of ``time_unit`` seconds. A bare one stays as it is."""
    number, unit = given.number * (2 * math.pi if given.turns else 1), unit_of(given.unit)
    if not given.unit:
        return number
    kind = unit.seconds, unit.radians
    fits = {
        Measure.PLAIN: [(0, 0)],
        Measure.ANGLE: [(0, 1)],
        Measure.TIME: [(1, 0)],
        Measure.FREQUENCY: [(-1, 0)] * (not given.turns),
        Measure.RATE: [(-1, 0), (1, 0), *[(-1, 1)] * ("rad" in given.unit)],
        Measure.ANGULAR: [(-1, 0), (-1, 1)],
    }
    if kind not in fits[measure]:
        raise InputError(f"it must be {measure.value}, but is in {given.unit}")
    if measure is Measure.ANGULAR and unit.hertz and not given.turns:
        raise InputError(
            "Hz leaves a factor of 2π open; write rad/s, or 2pi*0.5Hz for 2π × 0.5 Hz. "
            "The levels are split by 2ω, so a detuning of 1 Hz is ω = 2pi*0.5Hz"
        )
    if measure is Measure.RATE and unit.hertz and not given.turns:
        raise InputError(
            f"Hz leaves a factor of 2π open; write 2pi*{number:g}{given.unit} for a linewidth, "
            f"or {number * unit.factor:g}/s for a number of decays in a second"
        )
    scale = unit.factor * time_unit**-unit.seconds
    number = number if scale == 1 else _tidy(number * scale)
    return inverted(number) if measure is Measure.RATE and unit.seconds == 1 else number


def inverted(lifetime: float) -> float:
    """The rate of a lifetime."""
    if not lifetime > 0:
        raise InputError(f"a lifetime must be positive, got {lifetime:g}; for no decay write inf")
    return _tidy(1 / lifetime)


def bare(name: str, value: Any, measure: Measure, time_unit: float = 1.0) -> Any:
    """``value`` without its units: text, a quantity or a time span, or lists and arrays of them."""
    if type(value) in (float, int) or value is None:
        return value
    try:
        return _bare(value, measure, time_unit)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _bare(value: Any, measure: Measure, time_unit: float, unit: str = "") -> Any:
    if isinstance(value, str):
        if (given := written(value)).uncertain:
            warnings.warn(UNCERTAINTY, InputWarning, stacklevel=1)
        return converted(given, measure, time_unit)
    if type(value) in (float, int):
        return converted(Written(value, unit), measure, time_unit) if unit else value
    if isinstance(value, list | tuple):
        return [_bare(item, measure, time_unit, unit) for item in value]
    numbers, unit_given = split_unit(value)
    if unit_given or unit or getattr(getattr(numbers, "dtype", None), "kind", "f") in "OUT":
        listed = numbers.tolist() if hasattr(numbers, "tolist") else numbers
        if listed is not value:
            return _bare(listed, measure, time_unit, unit_given or unit)
    return numbers


def as_text(value: Any) -> Any:
    """A quantity as text with its unit, or nested lists of such; None if it has no unit."""

    def spelled(number: Any) -> Any:
        return list(map(spelled, number)) if isinstance(number, list) else f"{number!r} {unit}"

    if isinstance(value, list | tuple | range):
        return None
    numbers, unit = split_unit(value)
    return spelled(numbers.tolist()) if unit else None


def has_time_unit(value: Any) -> bool:
    """Whether a value, or any in a list of them, was written with a unit of time or of rate."""
    if value is None or isinstance(value, int | float):
        return False
    if isinstance(value, str) and not any(map(str.isdigit, value)):
        return False
    if isinstance(value, list | tuple):
        return any(map(has_time_unit, value))
    import numpy as np

    for measure in (Measure.RATE, Measure.FREQUENCY):
        with warnings.catch_warnings(), suppress(InputError):
            warnings.simplefilter("ignore")
            # Only a unit of time makes a number depend on the unit in which it is wanted.
            return not np.array_equal(*(_bare(value, measure, unit) for unit in (1.0, 2.0)))
    return False


def time_name(time_unit: float) -> str:
    """A unit of time, given in seconds, by name."""
    names = {1.0: "s", 1e-3: "ms", 1e-6: "µs", 1e-9: "ns", 60.0: "min", 3600.0: "h"}
    return names.get(time_unit, f"{time_unit:g} s")


def listed(text: str) -> list[str]:
    """The items of a list with commas, unless one of those is a decimal comma."""
    parts = [part.strip() for part in text.split(",")]
    if re.search(r"\d,0\d", text):
        raise InputError(
            f"{text!r} seems to have a decimal comma; a comma separates values here, "
            "so write each with a decimal point"
        )
    return parts
