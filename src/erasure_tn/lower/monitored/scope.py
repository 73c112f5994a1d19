"""Where the monitored method applies, and what it costs."""

from __future__ import annotations

from erasure_tn.experiment.experiment import Feature
from erasure_tn.experiment.local_channel import LocalChannel
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.watched import Shot
from erasure_tn.lower.method import Method, too_many
from erasure_tn.lower.request import Request

MAX_QUBITS = 300


def unfit(problem: Problem) -> str | None:
    """What in the problem a watched shot cannot describe."""
    experiment = problem.experiment
    if experiment.phase.uniform:
        return "shared dephasing" if experiment.phase.noises else "a prior or a laser"
    if experiment.gated:
        return "faulty gates"
    match problem.channel:
        case LocalChannel(phase_covariant=False):
            return "a signal other than G = σz"
        case LocalChannel(identical=False):
            return "qubits that differ"
        case LocalChannel(named=False):
            return "a site with more than erasure"
        case LocalChannel(undetected=undetected) if undetected:
            return "undetected noise (dephasing, decay or excitation)"
    if not any(experiment.registers.totals):
        return "a model without erasures, as there is nothing to detect"
    if problem.refills and experiment.times.reset:
        return (
            f"a reset time ({experiment.times.reset:g}; by default it is the dead time), because a "
            "refill is instant"
        )
    return None


def _obstacle(request: Request) -> str | None:
    problem = request.problem
    if problem.strategy not in ("stop", "refill"):
        return "method 'monitored' needs the strategy 'stop' or 'refill'"
    return too_many(problem.n, MAX_QUBITS, f"strategy {problem.strategy!r}")


METHOD = Method(
    name="monitored",
    folder=__package__,
    basis="dicke",
    takes=Feature.NONE,
    obstacle=_obstacle,
    suits=lambda problem: False,
    seconds=lambda request: 0.5 if request.problem.time else min(1 + request.problem.n / 2, 30),
    unfit=unfit,
    longest=lambda problem: Shot(problem.experiment, problem.n, problem.refills).longest(),
)
