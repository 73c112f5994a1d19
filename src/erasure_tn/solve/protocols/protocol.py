"""What a kind of protocol is."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from erasure_tn.experiment.local_channel import EVERY_CHANNEL, Scope
from erasure_tn.experiment.problem import Problem
from erasure_tn.lower.floor import Floor
from erasure_tn.lower.measurement import Measurement
from erasure_tn.lower.method import Hints
from erasure_tn.lower.request import Request
from erasure_tn.lower.table import METHODS
from erasure_tn.model.parameters import CHECKS, ERASURE, GATES, PRIOR, SLOW, TIMES, UNSEEN
from erasure_tn.runtime.steps import Steps
from erasure_tn.solve.result import Bracket

#: What a shot that is left alone and measured perfectly describes. It makes no checks, so their
#: faults do not touch it.
UNWATCHED = ERASURE | UNSEEN | SLOW | TIMES | PRIOR | GATES | CHECKS

Line = tuple[str, str]


class Look(NamedTuple):
    """Its label in a plot, the name of its colour, and its matplotlib line."""

    label: str
    colour: str
    line: str = "-"


def by_method(snapshot: Any, request: Request, hints: Hints) -> Steps[Floor]:
    return METHODS[request.solver.method].search(snapshot, request, hints)


def checked_by_method(request: Request, floor: Floor) -> float:
    return METHODS[request.solver.method].recomputed(request.problem, floor)


@dataclass(frozen=True, kw_only=True)
class Protocol:
    """A class of inputs and measurements. Its module imports kernels only when it searches.

    Attributes:
        name: The value that selects it.
        option: The option that has that value: ``family`` or ``strategy``.
        takes: The parameters and options that it describes. It refuses any other.
        look: How plots draw it.
        methods: The methods that can solve it, the best first; or none if any can.
        scope: The kinds of channel that it describes.
        obstacle: Why it cannot solve a problem, or None.
        search: Finds its floor.
        replay: The rate that a floor attains, by a route that the search does not use.
        seconds: Roughly how long it takes.
        measurement: Its kind of measurement, for a file that has no arrays of one.
        lines: What it adds to a printed result.
        variants: The options that make its results different protocols.
        as_run: The problem that its floor and its ceiling see.
        complete: Whether it holds every input of its method, the product and GHZ states too.
        entangles: Whether its ceiling also covers entangled inputs.
    """

    name: str
    option: str = "family"
    takes: frozenset[str]
    look: Look
    methods: tuple[str, ...] = ()
    scope: Scope = EVERY_CHANNEL
    obstacle: Callable[[Problem], str | None] = lambda problem: None
    search: Callable[[Any, Request, Hints], Steps[Floor]] = by_method
    replay: Callable[[Request, Floor], float] = checked_by_method
    seconds: Callable[[Request], float] = lambda request: METHODS[request.solver.method].seconds(
        request
    )
    measurement: type[Measurement] = Measurement
    lines: Callable[[Bracket], list[Line]] = lambda result: []
    variants: tuple[str, ...] = ()
    as_run: Callable[[Problem], Problem] = lambda problem: problem
    complete: bool = False
    entangles: bool = True
