"""Choosing a problem's method. All that can be refused is refused here, without loading numba."""

from __future__ import annotations

from dataclasses import replace

from erasure_tn.errors import InputError, unknown
from erasure_tn.experiment.experiment import Feature
from erasure_tn.lower.method import Method
from erasure_tn.lower.table import METHODS
from erasure_tn.model import times
from erasure_tn.model.options import OPTIONS
from erasure_tn.model.refusals import (
    CORRELATED_IN_WORDS,
    odd_obstacle,
    parameter_beyond,
    prior_obstacle,
)
from erasure_tn.solve.endless import require_limit
from erasure_tn.solve.protocols.best import BONDS
from erasure_tn.solve.protocols.table import PROTOCOLS, protocol_of
from erasure_tn.solve.task import Task

#: The options that only one method takes, and the start of the error for giving them to another.
OWN_OPTIONS = {
    "symmetric": (("repetition",), "a repetition code needs"),
    "mps": (BONDS, "bond dimensions apply to"),
}


def planned(task: Task, started: bool = False) -> Task:
    """The task with ``auto`` replaced by a method, once it is known that it can be solved.

    If it is ``started`` from a given state, that is a method which takes one, where there is such.
    """
    problem, model, solver = task.problem, task.question.model, task.solver
    protocol = protocol_of(vars(task.question))
    if solver.method not in ("auto", *METHODS):
        raise unknown("method", solver.method, ("auto", *METHODS))
    if cause := prior_obstacle(model) or odd_obstacle(model, problem.n):
        raise InputError(cause)
    if problem.endless:
        require_limit(task.question)
    if solver.method == "auto":
        task = replace(task.changed(method=_best_method(task, started).name), automatic=True)
    method = METHODS[task.solver.method]
    if cause := refusal(task) or protocol.obstacle(problem) or method.obstacle(task.request):
        raise InputError(cause)
    if problem.endless and (solver.prove or method.name != "blocks"):
        raise InputError(
            "endless probes have only the method 'blocks', and no proof over all times"
        )
    if solver.prove and problem.time:
        raise InputError("prove covers all times, but the time is fixed; give only one of the two")
    if solver.prove and not problem.channel.commutes:
        raise InputError("prove needs G = σz, for which more time is always more noise")
    if solver.prove and model.differential:
        raise InputError("prove cannot be combined with differential yet")
    if problem.time is None:
        times.require_best_time(model)
    else:
        times.usable_time(model, problem.time, method.longest(problem))
    return task


def _owners(task: Task) -> list[str]:
    """The methods whose own options the task sets."""
    return [
        method
        for method, (names, _) in OWN_OPTIONS.items()
        if any(task.option(name) != OPTIONS[name].default for name in names)
    ]


def _best_method(task: Task, started: bool) -> Method:
    """A protocol that needs a method selects it, and so does an option that only one takes."""
    problem = task.problem
    owners = [METHODS[name] for name in _owners(task)]
    if needed := [METHODS[name] for name in protocol_of(vars(task.question)).methods]:
        fitting = [method for method in needed if not method.unfit(problem)]
        able = [method for method in fitting if not method.obstacle(task.request)]
        return next(iter([*(x for x in able if x in owners), *able, *fitting[::-1], *needed]))
    suited = [method for method in METHODS.values() if method.suits(problem)]
    startable = [x for x in suited if x.takes_start and not problem.experiment.beyond(x.takes)]
    return (owners or (started and startable) or suited)[0]


def refusal(task: Task) -> str | None:
    """What in a task its protocol or its method cannot describe, at any size."""
    problem = task.problem
    protocol, method = protocol_of(vars(task.question)), METHODS[task.solver.method]
    who = f"the {protocol.option} {protocol.name!r}"
    if protocol.methods and method.name not in protocol.methods:
        names = " or ".join(map(repr, protocol.methods))
        return f"{who} would need method {names}, not {method.name!r}"
    for other in _owners(task):
        if other != method.name:
            return f"{OWN_OPTIONS[other][1]} method {other!r}, not {method.name!r}"
    if problem.experiment.phase.by_qubit and "correlation_length" not in protocol.takes:
        return f"{who} cannot describe {CORRELATED_IN_WORDS}"
    if problem.experiment.phase.by_qubit and Feature.PHASE_BY_QUBIT not in method.takes:
        return f"the {method.name} method cannot describe {CORRELATED_IN_WORDS}; use method 'auto'"
    if cause := method.unfit(problem):
        at_once = problem.experiment.times._replace(reset=0.0)
        instant = replace(problem, experiment=replace(problem.experiment, times=at_once))
        if problem.refills and not method.unfit(instant):
            cause += ": pass --reset-time 0, or reset_time=0"
        if protocol.methods and all(METHODS[name].unfit(problem) for name in protocol.methods):
            return f"{who} needs the {method.name} method, which cannot describe {cause}"
        better = "mps" if method.name != "mps" and not problem.experiment.phase.lost else "auto"
        return f"the {method.name} method cannot describe {cause}; use method {better!r}"
    if problem.experiment.dimension > 2 and protocol.name != "optimal":
        return f"{who} cannot describe qudits"
    if lacking := protocol.scope.lacking(problem.experiment):
        return f"{who} needs {lacking}"
    if problem.experiment.misread and protocol.name == "optimal" and method.name == "symmetric":
        return "the symmetric method assumes a perfect readout; use method 'moments'"
    if name := task.undeclared({*protocol.takes, protocol.option}):
        others = [f"--{x.option} {x.name}" for x in PROTOCOLS.values() if name in x.takes]
        hint = f"; only {others[0]} takes it" if len(others) == 1 else ""
        return f"{who} cannot describe the parameter {name}{hint}"
    unpaired = "ancillas" if problem.ancillas and not method.ancillas else None
    if name := parameter_beyond(task.question.model, method.takes) or unpaired:
        return f"the {method.name} method cannot describe the parameter {name}"
    return None


def estimated_seconds(task: Task) -> float:
    """Roughly how long a planned task takes on one core: enough to order and pack points."""
    return protocol_of(vars(task.question)).seconds(task.request)
