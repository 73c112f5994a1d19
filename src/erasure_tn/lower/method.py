"""What a method is, and what its search is given."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module  # noqa: TID251  (a method loads only its own folder)
from typing import Any, NamedTuple

from erasure_tn.duals.ceiling import Ceiling
from erasure_tn.experiment.experiment import Feature
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.timing import resolved_time
from erasure_tn.lower.floor import Floor
from erasure_tn.lower.request import Request
from erasure_tn.numerics.arrays import Array
from erasure_tn.runtime.resources import available_memory
from erasure_tn.runtime.steps import Steps
from erasure_tn.states.code import UNCODED, Code
from erasure_tn.states.guess import Guess


class Start(NamedTuple):
    """A state and a time to climb from. Amplitudes that are exactly zero stay so."""

    state: Array
    time: float
    code: Code = UNCODED


class Hints(NamedTuple):
    """What is known before a search.

    ``nearest`` takes a snapshot, and solves the symmetric problem that is most like this one.
    ``rival`` is the floor of an earlier search, if this one matters only where it ends higher.
    """

    ceiling: Ceiling
    guess: Guess | None
    nearest: Callable[[Any], Steps[Start]]
    rival: Floor | None = None


@dataclass(frozen=True, kw_only=True)
class Method:
    """A way to find a floor.

    Attributes:
        name: Its name in options and results.
        folder: The package that has its ``search.py`` and ``check.py``. They load kernels, so each
            is imported only when it is needed.
        basis: The form of its states: ``"dicke"``, ``"qubits"`` or ``"mps"``.
        takes: The features of an experiment that it describes.
        ancillas: Whether it can give each probe a noiseless partner.
        takes_start: Whether it can start from a given state.
        holds_products: Whether its states include every product state of its own accord.
        obstacle: Why it cannot solve a problem, or None if it can.
        suits: Whether ``auto`` should take it.
        seconds: Roughly how long it takes.
        work_bytes: Roughly the memory of its work arrays, where those can be large.
        at_once: Its floor, where that needs no ceiling to guide it; otherwise None.
        unfit: What in the model it cannot describe at any size, or None.
        longest: The longest fixed time that it can take.
    """

    name: str
    folder: str
    basis: str
    takes: Feature
    ancillas: bool = False
    takes_start: bool = True
    holds_products: bool = False
    obstacle: Callable[[Request], str | None]
    suits: Callable[[Problem], bool]
    seconds: Callable[[Request], float]
    at_once: Callable[[Problem], Floor | None] = lambda problem: None
    work_bytes: Callable[[Request], float] = lambda request: 0.0
    unfit: Callable[[Problem], str | None] = lambda problem: None
    longest: Callable[[Problem], float] = lambda problem: resolved_time(problem.experiment)

    def search(self, snapshot: Any, request: Request, hints: Hints) -> Steps[Floor]:
        """Find a floor, going on from ``snapshot``."""
        return import_module(f"{self.folder}.search").search(snapshot, request, hints)

    def recomputed(self, problem: Problem, floor: Floor) -> float:
        """The rate that a floor attains, by a route that the search does not use."""
        return import_module(f"{self.folder}.check").recomputed(problem, floor)


def too_many(n: int, most: int, what: str) -> str | None:
    """The obstacle, if ``n`` is past the limit of ``most``."""
    return f"n = {n} is past the limit of {most} qubits for {what}" if n > most else None


def too_big(needed: float, what: str) -> str | None:
    """The obstacle, if this process may use fewer bytes than are ``needed``."""
    available, whose = available_memory()
    if needed <= available:
        return None
    return (
        f"{what} would need about {needed / 1e9:.3g} GB of memory, "
        f"and {whose} has {available / 1e9:.3g} GB"
    )
