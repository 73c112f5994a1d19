"""A point of a sweep, and its name in a store."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from erasure_tn.errors import InputError, printable
from erasure_tn.lower.table import METHODS
from erasure_tn.model.model import default_rates
from erasure_tn.model.options import PARAMETERS
from erasure_tn.model.parameters import DEFAULT_RATE, is_default
from erasure_tn.model.units import time_name
from erasure_tn.numerics.rounding import to_digits
from erasure_tn.solve.crossover import Contest
from erasure_tn.solve.plan import estimated_seconds
from erasure_tn.solve.question import Question
from erasure_tn.solve.task import Task
from erasure_tn.store import format1

#: A large sweep is described from this many of its points.
_DESCRIBED = 2000
#: The start of the key of a crossover; and for its cost, how many points it takes at which N.
CROSSOVER, _POINTS_TO_LOCATE, _USUAL_N = "crossover-", 6, 100


@dataclass(frozen=True)
class Point:
    """A planned task. ``qubits`` names the table it came from, which is only a label.

    With ``redo`` its result counts as unfinished for as long as the store has it marked so.
    """

    task: Task
    qubits: str | None = None
    redo: bool = False

    @property
    def question(self) -> Question:
        return self.task.question

    @cached_property
    def key(self) -> str:
        """The name of its files."""
        return key_of(self.task.parameters())

    @cached_property
    def identity(self) -> str:
        """What it has in common with every point whose numbers differ only by rounding."""
        return question_of(self.to_json())

    @property
    def name(self) -> str:
        """It in a few words."""
        return name_of(self.to_json())

    @property
    def seconds(self) -> float:
        """Roughly how long it takes on one core."""
        return estimated_seconds(self.task)

    @property
    def work_bytes(self) -> float:
        """Roughly the memory that it needs beyond that of a usual point."""
        method = METHODS.get(self.task.solver.method)
        return method.work_bytes(self.task.request) if method else 0.0

    def under_other_methods(self) -> list[Point]:
        """The same question under each other method that ``auto`` may once have chosen."""
        others = [name for name in METHODS if name != self.task.solver.method]
        tasks = (self.task.changed(method=name) for name in others if self.task.automatic)
        return [replace(self, task=task) for task in tasks]

    def to_json(self) -> dict[str, Any]:
        return {
            "key": self.key,
            "parameters": self.task.parameters(),
            "qubits": self.qubits,
            "automatic": self.task.automatic,
            "time_unit": self.question.time_unit,
            "has_units": self.question.has_units,
            "budget": self.task.solver.budget,
            "labels": site_labels(self.question),
            "defaults": default_rates(self.question.model),
        } | ({"redo": True} if self.redo else {})

    @classmethod
    def from_json(cls, entry: dict[str, Any]) -> Point:
        labels = {"automatic": automatic(entry), "time_unit": entry.get("time_unit", 1.0)}
        labels |= {"has_units": entry.get("has_units", False), "budget": entry.get("budget")}
        # Formats up to 5 allowed a default beside any gamma2. It opens as the 1 that it was.
        if entry["parameters"]["gamma2"] == DEFAULT_RATE:
            labels |= dict.fromkeys(entry.get("defaults", ()), DEFAULT_RATE)
        task = Task.from_parameters(entry["parameters"] | labels)
        if site := task.question.model.site:
            site._labels = entry.get("labels", {})
        if "contest" in entry:
            return Locator(task, None, entry.get("redo", False), **entry["contest"])
        return Point(task, entry["qubits"], entry.get("redo", False))


@dataclass(frozen=True)
class Locator(Point):
    """Whichever points locate a problem's crossover. With ``proved`` the N below it are proved."""

    against: str = "detection"
    max_n: int | None = None
    proved: bool = False

    @classmethod
    def of(cls, contest: Contest, proved: bool = False) -> Locator:
        """Refuses now what a worker would refuse later."""
        contest.level(min(contest.most, _USUAL_N))
        if proved and contest.provable:
            raise InputError(contest.provable)
        return cls(contest.task, None, False, contest.against, contest.max_n, proved)

    @cached_property
    def contest(self) -> Contest:
        return Contest(self.task, self.against, self.max_n)

    @property
    def _terms(self) -> dict[str, Any]:
        return {"against": self.against, "max_n": self.max_n, "proved": self.proved}

    @cached_property
    def key(self) -> str:
        return CROSSOVER + key_of(self.task.parameters() | self._terms).partition("-")[2]

    @property
    def seconds(self) -> float:
        return _POINTS_TO_LOCATE * estimated_seconds(
            self.contest.at(min(_USUAL_N, self.contest.most))
        )

    def under_other_methods(self) -> list[Point]:
        return []

    def to_json(self) -> dict[str, Any]:
        return super().to_json() | {"contest": self._terms}


def site_labels(question: Question) -> dict[str, Any]:
    """The name of a site's file and that file's named numbers, by column."""
    return getattr(question.model.site, "_labels", {})


def _parameters_of(entry: dict[str, Any]) -> dict[str, Any]:
    return entry["parameters"] | ({"n": "crossover"} if "contest" in entry else {})


def name_of(entry: dict[str, Any]) -> str:
    """A stored or planned point in a few words."""
    labels = entry["qubits"], entry.get("time_unit", 1.0), entry.get("labels")
    return describe(_parameters_of(entry), *labels)


def key_of(parameters: dict[str, Any]) -> str:
    """A name made from the parameters that decide a result; part of the store format."""
    text = json.dumps(parameters, sort_keys=True)
    size = "inf" if parameters["n"] == "inf" else f"{parameters['n']:05d}"
    return f"n{size}-{hashlib.sha256(text.encode()).hexdigest()[:16]}"


def rounded(value: Any) -> Any:
    """A parameter's value, with only the digits that tell two values apart."""
    if isinstance(value, list | tuple):
        return tuple(map(rounded, value))
    return to_digits(value) if isinstance(value, float) else value


def question_of(entry: dict[str, Any]) -> str:
    """The key that a stored or planned point would have if all its numbers were rounded."""
    values = {name: rounded(value) for name, value in entry["parameters"].items()}
    if site := values.get("site"):
        values["site"] = json.loads(site, parse_float=lambda text: to_digits(float(text)))
    return key_of(values | entry.get("contest", {}))


def automatic(entry: dict[str, Any]) -> bool:
    """Whether ``auto`` chose the method of a stored point, or would have."""
    if "automatic" in entry:
        return bool(entry["automatic"])
    return bool(entry["parameters"]["method"] == format1.auto_method(entry["parameters"]))


def _shown(
    parameters: dict[str, Any], qubits: str | None, labels: dict[str, Any] | None
) -> dict[str, str]:
    """A point's N, its rates and whatever else is not the default, each as short text."""
    shown = {"n": str(parameters["n"])} if "n" in parameters else {}
    shown |= {"qubits": printable(qubits)} if qubits else {}
    for name, value in parameters.items():
        usual = name not in PARAMETERS or is_default(name, PARAMETERS[name], parameters)
        if name == "site" and value:
            shown["site"] = printable((labels or {}).get("site_file") or brief(value))
            shown |= {key: brief(number) for key, number in (labels or {}).items() if "." in key}
        elif value is None and name.startswith("gamma"):
            continue
        elif qubits and name.startswith("gamma") and np.ndim(value) == 2:
            shown[name] = span(np.sum(value, axis=1).tolist())
        elif qubits and isinstance(value, list | tuple):
            shown[name] = span(value)
        elif name == "sequence" and value:
            shown[name] = "given"
        elif name.startswith("gamma") or not usual:
            shown[name] = brief(value)
    return shown


def _joined(shown: dict[str, str], time_units: set[float]) -> str:
    units = [f"(times in {time_name(unit)})" for unit in sorted(time_units - {1})]
    return " ".join([*(f"{name}={text}" for name, text in shown.items()), *units])


def describe(
    parameters: dict[str, Any],
    qubits: str | None = None,
    time_unit: float = 1.0,
    labels: dict[str, Any] | None = None,
) -> str:
    """A point in a few words: its N, its rates, and whatever else is not the default."""
    return _joined(_shown(parameters, qubits, labels), {time_unit})


def describe_all(points: list[Point]) -> str:
    """The values that each parameter takes in a sweep, unless all are its default."""
    entries = [point.to_json() for point in points[:: 1 + len(points) // _DESCRIBED] + points[-1:]]
    rows = [_shown(_parameters_of(each), each["qubits"], each["labels"]) for each in entries]
    usual, shown = {name: brief(each.default) for name, each in PARAMETERS.items()}, {}
    for name in dict.fromkeys(name for row in rows for name in row):
        texts = list(dict.fromkeys(row.get(name, usual.get(name, "None")) for row in rows))
        shown[name] = "|".join(texts) if len(texts) < 4 else f"{texts[0]}…{texts[-1]}"
    return _joined(shown, {each["time_unit"] for each in entries})


def span(values: Sequence[float]) -> str:
    """The least and the greatest of some values."""
    return "…".join(dict.fromkeys(map(brief, (min(values), max(values)))))


def brief(value: Any, digits: int = 7) -> str:
    """A parameter's value as short text."""
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    if isinstance(value, list | tuple):
        flat = 0 < len(value) <= 4 and not isinstance(value[0], list | tuple)
        return ",".join(brief(each, digits) for each in value) if flat else f"[{len(value)} values]"
    if isinstance(value, str) and value.startswith('{"'):  # a whole site
        return f"#{hashlib.sha256(value.encode()).hexdigest()[:6]}"
    return str(value)
