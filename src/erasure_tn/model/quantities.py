"""Other packages' objects as plain numbers and a unit. What would lose a meaning is refused."""

from __future__ import annotations

from datetime import timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Any

from erasure_tn.errors import InputError

#: The packages whose arrays hold nothing but numbers, or a unit where it is sought below.
_KNOWN = ("builtins", "numpy", "pandas", "xarray", "array", "jax", "jaxlib", "torch", "erasure_tn")
#: The names under which an array's ``attrs`` may state its unit, or that it must be scaled.
_UNIT_KEYS, _PACKED = ("units", "unit"), ("scale_factor", "add_offset")


def split_unit(value: Any) -> tuple[Any, str]:
    """The numbers, and their unit as text. With a unit they are an array of floats."""
    import numpy as np

    refuse_masked(value)
    if isinstance(value, Decimal | Fraction):
        return float(value), ""
    if isinstance(value, timedelta):
        value = (
            value.to_timedelta64() if hasattr(value, "to_timedelta64") else np.timedelta64(value)
        )
    package, unit = type(value).__module__.partition(".")[0], None
    if package in ("pandas", "xarray"):
        if (
            len({str(each) for each in np.ravel(getattr(value, "dtypes", ())) if _has_unit(each)})
            > 1
        ):
            raise InputError("its columns have different units; give one column at a time")
        if hasattr(value, "columns") and any(map(_has_unit, value.dtypes)):
            columns = [split_unit(value[name]) for name in value.columns]
            if len({unit for _, unit in columns}) > 1:
                raise InputError("only some of its columns have a unit")
            return np.column_stack([numbers for numbers, _ in columns]), columns[0][1]
        attrs = getattr(value, "attrs", {})
        if packed := [key for key in _PACKED if key in attrs]:
            raise InputError(f"its attribute {packed[0]} has not been applied; decode it first")
        unit = next((x for key, x in attrs.items() if str(key).lower() in _UNIT_KEYS), None)
        value = getattr(value, "array" if package == "pandas" else "data", value)
    value = value.quantity if hasattr(getattr(value, "dtype", None), "units") else value
    if (kind := getattr(getattr(value, "dtype", None), "kind", "f")) == "M":
        raise InputError("it holds dates, and not spans of time")
    if kind == "m":
        return np.asarray(np.asarray(value) / np.timedelta64(1, "s")), "s"
    if not hasattr(value, "iloc") and (unit_found := _own_unit(value)) is not None:
        if unit is not None and str(unit) != str(unit_found):
            raise InputError(f"it has two units, {unit} and {unit_found}")
        value, unit = getattr(value, "magnitude", value), unit_found
    elif type(value).__module__.partition(".")[0] not in _KNOWN and _carries_more(value):
        raise InputError(
            f"a {type(value).__name__} carries more than numbers, which would be lost; "
            "give plain numbers, text with a unit, or a quantity of pint or astropy"
        )
    text = (
        f"{unit:D}" if hasattr(unit, "dimensionality") and hasattr(unit, "_REGISTRY") else str(unit)
    )
    if unit is None or text in ("", "1", "dimensionless"):
        return np.asarray(value) if package in (
            "pandas",
            "xarray",
        ) or unit is not None else value, ""
    try:
        if np.iscomplexobj(value):
            raise TypeError
        return np.asarray(value, dtype=float), text
    except (TypeError, ValueError):
        raise InputError(f"its values in {text} must be real numbers") from None


def _has_unit(dtype: Any) -> bool:
    return hasattr(dtype, "units") or getattr(dtype, "kind", "") == "m"


def _own_unit(value: Any) -> Any:
    return getattr(value, "units", getattr(value, "unit", None))


def _carries_more(value: Any) -> bool:
    if type(value).__module__.startswith("astropy.table"):  # a column with no unit
        return False
    slots = (getattr(kind, "__slots__", ()) for kind in type(value).__mro__)
    return bool(getattr(value, "__dict__", None) or any(slots))


def refuse_masked(value: Any) -> None:
    """A plain array would hold whatever lies under the mask."""
    mask: Any = getattr(value, "mask", None)
    if hasattr(mask, "any") and mask.any():
        raise InputError("it has masked entries; leave them out, or fill them in")
