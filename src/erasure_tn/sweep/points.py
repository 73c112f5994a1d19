"""A point of a sweep: its name in a store, and an estimate of its cost."""

from __future__ import annotations

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from .. import model as models
from ..entangled.problem import Problem, dense_entries
from ..errors import InputError
from ..model import like_z
from .qubit_table import read_qubits


@dataclass(frozen=True)
class Point:
    """A problem, and the name of the qubit table it came from, which is only a label."""

    problem: Problem
    qubits: str | None = None

    @cached_property
    def key(self) -> str:
        """A name made from the parameters that decide the result; part of the store format."""
        text = json.dumps(self.problem.parameters(), sort_keys=True)
        return f"n{self.problem.n:05d}-{hashlib.sha256(text.encode()).hexdigest()[:16]}"

    def to_json(self) -> dict[str, Any]:
        return {"key": self.key, "parameters": self.problem.parameters(), "qubits": self.qubits}

    @classmethod
    def from_json(cls, entry: dict[str, Any]) -> Point:
        return cls(Problem.from_parameters(entry["parameters"]), entry["qubits"])


def with_table(parameters: dict[str, Any], table: Path | None) -> dict[str, Any]:
    """The parameters joined with the columns of a qubit table."""
    if table is None:
        return parameters
    columns = read_qubits(table)
    for name in columns.keys() & parameters.keys():
        raise InputError(f"{name} is given twice: as an option, and as a column of {table}")
    return parameters | columns


def describe(parameters: dict[str, Any], qubits: str | None = None) -> str:
    """A point in a few words: its N, its rates, and whatever else is not the default."""
    defaults = {
        "generator": "z",
        "omega": 0,
        "dephasing": 0,
        "coupling": 1,
        "family": "optimal",
        "seed": 0,
    }
    words = [f"n={parameters['n']}"] if "n" in parameters else []
    words += [f"qubits={qubits}"] if qubits else []
    for name, value in parameters.items():
        if name == "n" or value is None or value == defaults.get(name):
            continue
        if not (qubits and isinstance(value, list | tuple)):
            words.append(f"{name}={brief(value)}")
    return " ".join(words)


def brief(value: Any) -> str:
    """A parameter's value as short text."""
    if isinstance(value, float):
        return f"{value:.7g}"
    if isinstance(value, list | tuple):
        flat = len(value) <= 4 and not isinstance(value[0], list | tuple)
        return ",".join(map(brief, value)) if flat else f"[{len(value)} values]"
    return str(value)


def estimated_seconds(problem: Problem) -> float:
    """Roughly how long a point takes on one core: good enough to order and pack points."""
    n, model = problem.n, problem.model
    if problem.method == "dense":
        return 0.5 + dense_entries(model, n) / 2000
    if problem.method == "mps":
        size = (problem.bond_dim or 16) * (problem.sld_bond_dim or 6) ** 2 / (16 * 36)
        return 1 + n * max(size**1.5, 0.1) * (0.06 if models.along_z(model) else 1.0)
    if not like_z(model):
        return 1 + n**2 / 1000
    return 0.1 + min(n / 80, 2.0) + n / 250
