"""A sweep's TOML spec: every list is an axis, and the sweep is the product of its axes."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from erasure_tn.cluster.sbatch import SlurmOptions
from erasure_tn.errors import InputError, unknown
from erasure_tn.inputs.qubit_table import beside, read_qubits
from erasure_tn.inputs.site_file import load_site
from erasure_tn.inputs.toml import read_toml
from erasure_tn.lower.table import METHODS
from erasure_tn.model.checks import checked_integer, checked_path
from erasure_tn.model.options import PARAMETERS, SolverOptions, without_units
from erasure_tn.model.units import unit_of, written
from erasure_tn.numerics.rounding import is_residue, to_digits
from erasure_tn.solve.crossover import Contest
from erasure_tn.solve.plan import planned
from erasure_tn.solve.protocols.best import BONDS
from erasure_tn.solve.question import is_endless
from erasure_tn.solve.task import Task
from erasure_tn.store.points import Locator, Point, brief
from erasure_tn.store.query import NUMBER

MAX_POINTS = 100_000
#: A sweep with more points has its extreme ones checked first, so that a fault is found at once.
_PROBED = 2_000
#: The value of n that asks for the crossover, and the keys that only it takes.
CROSSOVER, _OF_CROSSOVER = "crossover", ("against", "max_n")
_DECLARED = (name for name, parameter in PARAMETERS.items() if parameter.help)
AXES = ("n", "qubits", *_DECLARED, "laser_adev", "frequency", "site", *_OF_CROSSOVER)
_WHOLE = ("n", *(name for name, parameter in PARAMETERS.items() if parameter.read is int))
_RANGE_KEYS = ("from", "to", "step", "points", "log")


@dataclass(frozen=True)
class Spec:
    """The distinct points of a sweep, and how to submit them."""

    points: list[Point]
    slurm: SlurmOptions


def read_spec(path: Path) -> Spec:
    """Read a spec and check every one of its points."""
    table = read_toml(path)
    try:
        return spec_of(table, path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def spec_of(table: dict[str, Any], folder: Path = Path()) -> Spec:
    """The spec that a TOML table describes."""
    slurm = SlurmOptions.from_table(table.get("slurm", {}), AXES)
    try:
        return Spec(expand({key: table[key] for key in table if key != "slurm"}, folder), slurm)
    except OverflowError as error:
        raise InputError(str(error)) from None


def expand(table: dict[str, Any], folder: Path = Path()) -> list[Point]:
    """The distinct points of a spec's table. Files are sought relative to ``folder``."""
    table = dict(table)
    together, numbers = table.pop("together", []), table.pop("numbers", {})
    if not isinstance(numbers, dict) or (numbers and "site" not in table):
        raise InputError(
            "numbers sets the named numbers of a site's file, as in numbers.back = 0.2"
        )
    for key in table.keys() - set(AXES):
        raise unknown("key", key, (*AXES, "together", "numbers", "slurm"))
    if "n" not in table and "qubits" not in table:
        raise InputError("the sweep is empty: it needs n, or a qubits table")
    if "frequency" in table and "laser_adev" not in table:
        raise InputError("frequency only serves laser_adev here; give it to 'query' or 'plot'")
    table |= {NUMBER + name: value for name, value in numbers.items()}
    axes = {key: _axis(key, value) for key, value in table.items()}
    if CROSSOVER not in axes.get("n", ()) and (keys := sorted(axes.keys() & _OF_CROSSOVER)):
        raise InputError(f'{keys[0]} needs n = "{CROSSOVER}"')
    steps = _steps(axes, together)
    _check_count(count := math.prod(map(len, steps)))
    maker = _Maker(folder, {key for key in axes if len(axes[key]) > 1})
    if count > _PROBED:
        for chosen in itertools.product(*map(_likely_refused, steps)):
            maker.point(chosen)
    points = map(maker.point, itertools.product(*steps))
    return list({point.identity: point for point in points}.values())


def _steps(axes: dict[str, list[Any]], together: Any) -> list[list[dict[str, Any]]]:
    """The values at each step of each axis. Those that go ``together`` make one axis."""
    flat = isinstance(together, list) and all(isinstance(name, str) for name in together)
    groups = [together] if flat else together
    if not isinstance(groups, list) or not all(isinstance(each, list) for each in groups):
        raise InputError('together is a list of keys, such as ["gamma1", "decay"]')
    joined = [name for group in groups for name in group]
    for name in joined:
        if not isinstance(name, str) or name not in axes or joined.count(name) > 1:
            raise InputError(f"together names {name!r}, which the spec must have, and name once")
    result = []
    for group in [[key] for key in axes if key not in joined] + [each for each in groups if each]:
        if len({len(axes[key]) for key in group}) > 1:
            lengths = ", ".join(f"{key} has {len(axes[key])}" for key in group)
            raise InputError(f"axes that go together need as many values each, but {lengths}")
        result.append(
            [dict(zip(group, x, strict=True)) for x in zip(*map(axes.get, group), strict=True)]
        )
    return result


def _likely_refused(steps: list[dict[str, Any]]) -> list[dict[str, Any]]:
    key, *others = steps[0]
    return (
        [steps[0], steps[-1]]
        if others
        else [{key: x} for x in _extremes(key, [s[key] for s in steps])]
    )


class _Maker:
    """Makes points, and reads each file once. The ``varied`` keys say where a fault is."""

    def __init__(self, folder: Path, varied: set[str]) -> None:
        self.folder, self.varied = folder, varied
        self.table, self.site = cache(read_qubits), cache(load_site)

    def point(self, steps: tuple[dict[str, Any], ...]) -> Point:
        chosen = {key: value for step in steps for key, value in step.items()}
        try:
            return self._point(dict(chosen))
        except InputError as error:
            words = " ".join(f"{key}={brief(chosen[key])}" for key in chosen if key in self.varied)
            raise InputError(f"{error} (at {words})" if words else error) from None

    def _path(self, key: str, name: Any) -> Path:
        if not isinstance(name, str):
            raise InputError(f"{key} must be the name of a file, got {name!r}")
        return self.folder / checked_path(name)

    def _point(self, chosen: dict[str, Any]) -> Point:
        if (
            "method" in self.varied
            and chosen["method"] in tuple(METHODS)
            and chosen["method"] != "mps"
        ):
            # Bond dimensions mean nothing to the other methods of a sweep that compares several.
            chosen |= dict.fromkeys(BONDS)
        table = self._path("qubits", chosen.pop("qubits")) if "qubits" in chosen else None
        numbers = {
            x.removeprefix(NUMBER): chosen.pop(x) for x in list(chosen) if x.startswith(NUMBER)
        }
        if "site" in chosen and (numbers or not str(chosen["site"]).startswith("{")):
            if any(isinstance(value, list) for value in numbers.values()):
                raise InputError("a named number takes one value at a time")
            chosen["site"] = self.site(self._path("site", chosen["site"]), **numbers)
        terms = {key: chosen.pop(key) for key in _OF_CROSSOVER if key in chosen}
        asked = without_units(chosen, beside(chosen, self.table(table), table) if table else {})
        if isinstance(n := asked.get("n"), str) and n != CROSSOVER and not is_endless(n):
            raise InputError(f'n must be a whole number, "inf" or "{CROSSOVER}", got {n!r}')
        if n != CROSSOVER:
            task = Task.from_parameters({"n": None} | asked)
            return Point(planned(task), table.name if table else None)
        proved = SolverOptions(prove=asked.pop("prove", False)).prove
        task = Task.from_parameters(asked | {"n": None if table else 1})
        return Locator.of(Contest(task, **terms), proved)


def _extremes(key: str, values: list[Any]) -> list[Any]:
    """Those of an axis's values that are the most likely to be refused."""
    numbers = [value for value in values if type(value) in (int, float) and value == value]
    others = [value for value in values if type(value) not in (int, float) or value != value]
    if key in _WHOLE:
        others += [value for value in numbers if value % 1]
    ends = [min(numbers), max(numbers)] if len(numbers) > 1 else numbers
    return ends + list({repr(value): value for value in others}.values())[-4:]


def _check_count(count: float) -> None:
    if count > MAX_POINTS:
        raise InputError(
            f"the sweep has at least {count:.6g} points, past the limit of {MAX_POINTS}"
        )


def _axis(key: str, value: Any) -> list[Any]:
    """The values of one key: a value, a range, or a list of values and ranges."""
    values: list[Any] = []
    count = 0
    for item in value if isinstance(value, list) else [value]:
        found = _range(key, item) if isinstance(item, dict) else [item]
        if not found:
            raise InputError(
                f"the range of {key} from {item['from']} to {item['to']} is empty: it has no values"
            )
        _check_count(count := count + len(found))
        values += dict.fromkeys(found) if isinstance(item, dict) and key in _WHOLE else found
    if not values:
        raise InputError(f"the sweep is empty: {key} has no values")
    scale = max((abs(x) for x in values if isinstance(x, float) and math.isfinite(x)), default=0)
    return [0.0 if isinstance(x, float) and is_residue(x, scale) else x for x in values]


def _range(key: str, table: dict[str, Any]) -> list[Any]:
    for name in table.keys() - set(_RANGE_KEYS):
        raise unknown(f"key in the range of {key}:", name, _RANGE_KEYS)
    ends = ("from", "to", *table.keys() & {"step"})
    if key not in _WHOLE and any(isinstance(table.get(name), str) for name in ends):
        return _range_with_unit(key, table, ends)
    for name in ends:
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
        return [round(value) for value in values.tolist()]
    # Rounding makes 0.1 + 0.2 the same point as 0.3, on every machine.
    return [to_digits(value) for value in values.tolist()]


def _range_with_unit(key: str, table: dict[str, Any], ends: tuple[str, ...]) -> list[Any]:
    """A range is spaced in the unit of its end, so one of lifetimes is even in the lifetime."""
    try:
        given = {name: written(str(table.get(name))) for name in ends}
        units = {
            name: unit_of(each.unit or given["to"].unit * (not each.number))
            for name, each in given.items()
        }
    except InputError as error:
        raise InputError(f"the range of {key}: {error}") from None
    if len({(units[name][1:], given[name].turns) for name in ends if given[name].number}) > 1:
        raise InputError(f"the range of {key} needs the same kind of unit on each of its numbers")
    numbers = {name: given[name].number * units[name].factor / units["to"].factor for name in ends}
    last = given["to"]
    return [f"{'2pi*' * last.turns}{value!r} {last.unit}" for value in _range(key, table | numbers)]
