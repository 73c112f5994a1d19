"""A spec that was written in Python, as the plain values that TOML has."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any

from erasure_tn.errors import InputError
from erasure_tn.inputs.spec import MAX_POINTS
from erasure_tn.inputs.toml import MAX_DEPTH
from erasure_tn.model.checks import checked_path
from erasure_tn.model.quantities import refuse_masked
from erasure_tn.model.site import Site
from erasure_tn.model.units import as_text


def plain_spec(spec: Mapping[Any, Any]) -> dict[str, Any]:
    """Ranges and arrays become lists, quantities text with a unit, and paths absolute."""
    found = {}
    for key, value in spec.items():
        try:
            found[str(key)] = _plain(value, key in ("qubits", "site"), MAX_DEPTH)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
    return {key: value for key, value in found.items() if value is not None}


def _plain(value: Any, is_path: bool, depth: int) -> Any:
    refuse_masked(value)
    if not depth:
        raise InputError(f"it is nested past the limit of {MAX_DEPTH} levels")
    if isinstance(value, Site):
        return value._text
    if isinstance(value, str | os.PathLike):
        return str(checked_path(value).resolve()) if is_path else os.fspath(value)
    if isinstance(value, Mapping):
        return {str(key): _plain(item, is_path, depth - 1) for key, item in value.items()}
    if (text := as_text(value)) is not None:
        return text
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Iterable) and not isinstance(value, bytes):
        if len(items := list(islice(value, MAX_POINTS + 1))) > MAX_POINTS:
            raise InputError(f"it has more values than the limit of {MAX_POINTS} points")
        if any(item is None for item in items):
            raise InputError("a list cannot hold None; for no limit write inf")
        return [_plain(item, is_path, depth - 1) for item in items]
    if value is None or isinstance(value, bool | int | float):
        return value
    raise InputError(f"a spec cannot hold a {type(value).__name__}")
