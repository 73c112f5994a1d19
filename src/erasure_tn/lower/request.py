"""A problem together with how hard to search: all that an engine is given."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

from erasure_tn.experiment.problem import Problem


class Effort(Protocol):
    """What a caller may say about a search. None of it changes the problem."""

    @property
    def method(self) -> str: ...
    @property
    def tol(self) -> float | None: ...
    @property
    def seed(self) -> int: ...
    @property
    def bond_dim(self) -> int | None: ...
    @property
    def sld_bond_dim(self) -> int | None: ...
    @property
    def has_fixed_bonds(self) -> bool: ...


@dataclass(frozen=True)
class Request:
    problem: Problem
    solver: Effort
