"""Where the monitored method applies, and what it costs."""

from __future__ import annotations

from typing import Any

from erasure_tn.experiment.local_channel import LocalChannel
from erasure_tn.experiment.timing import reset_time
from erasure_tn.experiment.watched import Shot
from erasure_tn.lower.method import Hints, Method, too_many
from erasure_tn.model import model as models
from erasure_tn.model.parameters import ERASURE, TIMES
from erasure_tn.runtime.steps import Steps
from erasure_tn.solve.question import Problem
from erasure_tn.solve.result import Floor
from erasure_tn.solve.task import Task

MAX_QUBITS = 300


def unfit(problem: Problem) -> str | None:
    """What in the problem a watched shot cannot describe."""
    model = problem.model
    if models.has_prior(model):
        return "shared_dephasing" if model.shared_dephasing else "a prior or a laser"
    if models.gated(model):
        return "gate_error or gate_erasure"
    match problem.channel:
        case LocalChannel(phase_covariant=False):
            return "a signal other than G = σz"
        case LocalChannel(identical=False):
            return "qubits that differ"
        case LocalChannel(named=False):
            return "a site with more than erasure"
        case LocalChannel(undetected=undetected) if undetected:
            return "undetected noise (dephasing, decay or excitation)"
    if not any(models.totals(model)):
        return "a model without erasures, as there is nothing to detect"
    if problem.refills and reset_time(model):
        return (
            f"a reset time ({reset_time(model):g}; by default it is the dead time), because a "
            "refill is instant: pass --reset-time 0, or reset_time=0"
        )
    return None


def _obstacle(task: Task) -> str | None:
    problem = task.problem
    if problem.strategy not in ("stop", "refill"):
        return "method 'monitored' needs the strategy 'stop' or 'refill'"
    return too_many(problem.n, MAX_QUBITS, f"strategy {problem.strategy!r}")


def _search(snapshot: Any, task: Task, hints: Hints) -> Steps[Floor]:
    from erasure_tn.lower.monitored.search import search

    return search(snapshot, task, hints)


def _recomputed(problem: Problem, floor: Floor) -> float:
    from erasure_tn.lower.monitored.check import recomputed

    return recomputed(problem, floor)


METHOD = Method(
    name="monitored",
    basis="dicke",
    takes=ERASURE | TIMES,
    obstacle=_obstacle,
    suits=lambda problem: False,
    seconds=lambda task: 0.5 if task.problem.time else min(1 + task.problem.n / 2, 30),
    unfit=unfit,
    longest=lambda problem: Shot(problem.model, problem.n, problem.refills).longest(),
    search=_search,
    recomputed=_recomputed,
)
