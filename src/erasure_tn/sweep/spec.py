"""A sweep's TOML spec: every list is an axis, and the sweep is the product of its axes."""

from __future__ import annotations

import itertools
import math
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..entangled.problem import Problem
from ..errors import InputError, unknown
from ..model import checked_integer
from .points import Point, describe, with_table
from .sbatch import SlurmOptions
from .text import read_text

MAX_POINTS = 100_000
_WHOLE = ("n", "bond_dim", "sld_bond_dim", "seed")
_AXES = (
    *("gamma1", "gamma2", "generator", "omega", "dephasing", "qubits"),
    *("time", "method", "family", "tol", *_WHOLE),
)
_RANGE_KEYS = ("from", "to", "step", "points", "log")


@dataclass(frozen=True)
class Spec:
    """The distinct points of a sweep, and how to submit them."""

    points: list[Point]
    slurm: SlurmOptions


def read_spec(path: Path) -> Spec:
    """Read a spec and check every one of its points."""
    try:
        table = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    try:
        slurm = SlurmOptions.from_table(table.pop("slurm", {}), _AXES)
        return Spec(expand(table, path.parent), slurm)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def expand(table: dict[str, Any], folder: Path = Path()) -> list[Point]:
    """The distinct points of a spec's table. Qubit tables are sought relative to ``folder``."""
    for key in table.keys() - set(_AXES):
        raise unknown("key", key, (*_AXES, "slurm"))
    if "n" not in table and "qubits" not in table:
        raise InputError("the sweep is empty: it needs n, or a qubits table")
    axes = {key: _axis(key, value) for key, value in table.items()}
    _check_count(math.prod(len(values) for values in axes.values()))
    # Bond dimensions mean nothing to the other methods of a sweep that compares several.
    compared = len(axes.get("method", [])) > 1
    points: dict[str, Point] = {}
    for name in axes.pop("qubits", [None]):
        if name is not None and not isinstance(name, str):
            raise InputError(f"qubits must be the name of a CSV file, got {name!r}")
        columns = with_table(dict.fromkeys(axes), None if name is None else folder / name)
        for values in itertools.product(*axes.values()):
            chosen = dict(zip(axes, values, strict=True))
            if compared and chosen["method"] in ("symmetric", "dense"):
                chosen |= {"bond_dim": None, "sld_bond_dim": None}
            try:
                problem = Problem.from_parameters({"n": None} | columns | chosen)
            except InputError as error:
                varied = {key: value for key, value in chosen.items() if len(axes[key]) > 1}
                raise InputError(f"{error} (at {describe(varied)})" if varied else error) from None
            point = Point(problem, name and Path(name).name)
            points.setdefault(point.key, point)
    return list(points.values())


def _check_count(count: float) -> None:
    if count > MAX_POINTS:
        raise InputError(f"the sweep has {count:.6g} points, past the limit of {MAX_POINTS}")


def _axis(key: str, value: Any) -> list[Any]:
    """The values of one key: a value, a range, or a list of values and ranges."""
    values = []
    for item in value if isinstance(value, list) else [value]:
        values += _range(key, item) if isinstance(item, dict) else [item]
    if not values:
        raise InputError(f"the sweep is empty: {key} has no values")
    return values


def _range(key: str, table: dict[str, Any]) -> list[Any]:
    for name in table.keys() - set(_RANGE_KEYS):
        raise unknown(f"key in the range of {key}:", name, _RANGE_KEYS)
    for name in ("from", "to", *table.keys() & {"step"}):
        number = table.get(name)
        if (
            isinstance(number, bool)
            or not isinstance(number, int | float)
            or not math.isfinite(number)
        ):
            raise InputError(f"the range of {key} needs a finite number for {name!r}")
        if key in _WHOLE:
            checked_integer(f"{name!r} in the range of {key}", number, 0)
    first, last, log = table["from"], table["to"], table.get("log", False)
    if not isinstance(log, bool) or (log and "points" not in table):
        raise InputError(f"a log range of {key} is written with points = COUNT and log = true")
    if "points" not in table:
        if "step" not in table and key not in _WHOLE:
            raise InputError(f"the range of {key} needs a step or a number of points")
        step = table.get("step", 1)
        if step == 0:
            raise InputError(f"the step in the range of {key} must not be zero")
        _check_count((last - first) / step + 1)
        steps = math.floor(max((last - first) / step, -1) + 1e-9)
        values = first + step * np.arange(steps + 1.0)
        values[np.abs(values) < 1e-9 * abs(step)] = 0
    elif "step" in table:
        raise InputError(f"the range of {key} takes a step or a number of points, not both")
    else:
        count = checked_integer(f"'points' in the range of {key}", table["points"], 1)
        _check_count(count)
        if log and min(first, last) <= 0:
            raise InputError(f"a log range of {key} needs positive ends")
        values = (np.geomspace if log else np.linspace)(first, last, count)
    if key in _WHOLE:
        return list(dict.fromkeys(round(value) for value in values))
    # Rounding makes 0.1 + 0.2 the same point as 0.3, on every machine.
    return [float(f"{value:.12g}") for value in values]
