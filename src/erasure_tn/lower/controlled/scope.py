"""Where the control method applies, and what it costs."""

from __future__ import annotations

from erasure_tn.experiment import control as scope
from erasure_tn.lower.method import Method
from erasure_tn.lower.request import Request
from erasure_tn.states.guess import PROBE


def _obstacle(request: Request) -> str | None:
    if request.problem.strategy != "controlled":
        return "method 'control' needs the strategy 'controlled'"
    return None


METHOD = Method(
    name="control",
    folder=__package__,
    basis=PROBE,
    takes=scope.TAKES,
    obstacle=_obstacle,
    suits=lambda problem: False,
    seconds=lambda request: 2.0 * len(request.problem.experiment.registers.shares),
    unfit=lambda problem: scope.unfit(problem.experiment),
)
