"""Where the monitored method applies, and what it costs."""

from __future__ import annotations

from ....physics import model as models
from ....physics.parameters import ERASURE, TIMES
from ....physics.timing import reset_time
from ....physics.watched import Shot
from ...problem import Problem
from ..method import Method, too_many

MAX_QUBITS = 300


def unfit(problem: Problem) -> str | None:
    """What in the problem a watched shot cannot describe."""
    model = problem.model
    if not models.along_z(model):
        return "a signal other than G = σz"
    if not models.identical(model):
        return "qubits that differ"
    if models.undetected(model):
        return "undetected noise (dephasing, decay or excitation)"
    if not any(models.totals(model)):
        return "a model without erasures, as there is nothing to detect"
    if problem.strategy == "refill" and reset_time(model):
        return (
            f"a reset time ({reset_time(model):g}; by default it is the dead time), because a "
            "refill is instant: pass --reset-time 0, or reset_time=0"
        )
    return None


def _obstacle(problem: Problem) -> str | None:
    if problem.strategy == "passive":
        return "method 'monitored' needs the strategy 'stop' or 'refill'"
    if cause := unfit(problem):
        return f"strategy {problem.strategy!r} cannot describe {cause}"
    return too_many(problem.n, MAX_QUBITS, f"strategy {problem.strategy!r}")


METHOD = Method(
    name="monitored",
    basis="dicke",
    takes=ERASURE | TIMES,
    obstacle=_obstacle,
    suits=lambda problem: False,
    seconds=lambda problem: 0.5 if problem.time else min(1 + problem.n / 2, 30),
    unfit=unfit,
    longest=lambda problem: Shot(problem.model, problem.n, problem.strategy == "refill").longest(),
    options=("strategy",),
    options_need="the strategies 'stop' and 'refill' need",
)
