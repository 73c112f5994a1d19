"""Choosing a problem's method. All that can be refused is refused here, without loading numba."""

from __future__ import annotations

from dataclasses import replace

from erasure_tn.errors import InputError, unknown
from erasure_tn.experiment import timing
from erasure_tn.lower.method import Method
from erasure_tn.lower.table import METHODS
from erasure_tn.model.model import CORRELATED_IN_WORDS, correlated, prior_obstacle
from erasure_tn.model.options import OPTIONS
from erasure_tn.solve.blocks import block_of
from erasure_tn.solve.protocols.table import PROTOCOLS, protocol_of
from erasure_tn.solve.task import Task


def planned(task: Task) -> Task:
    """The task with ``auto`` replaced by a method, once it is known that it can be solved."""
    problem, solver = task.problem, task.solver
    if (block := block_of(task)) is not task:
        return replace(planned(block), problem=problem)
    protocol = protocol_of(vars(problem))
    if solver.method not in ("auto", *METHODS):
        raise unknown("method", solver.method, ("auto", *METHODS))
    if cause := prior_obstacle(problem.model):
        raise InputError(cause)
    if solver.method == "auto":
        task = replace(task.changed(method=_best_method(task).name), automatic=True)
    method = METHODS[task.solver.method]
    if cause := refusal(task) or protocol.obstacle(problem) or method.obstacle(task):
        raise InputError(cause)
    if solver.prove and problem.time:
        raise InputError("prove covers all times, but the time is fixed; give only one of the two")
    if solver.prove and not problem.channel.commutes:
        raise InputError("prove needs G = σz, for which more time is always more noise")
    if solver.prove and problem.model.differential:
        raise InputError("prove cannot be combined with differential yet")
    if problem.time is None:
        timing.require_best_time(problem.relaxed.model)
    else:
        timing.usable_time(problem.model, problem.time, method.longest(problem))
    return task


def _best_method(task: Task) -> Method:
    """A protocol that needs a method selects it, and so does an option that only one takes."""
    problem = task.problem
    owners = [method for method in METHODS.values() if method.given(task)]
    if needed := [METHODS[name] for name in protocol_of(vars(problem)).methods]:
        fitting = [method for method in needed if not method.unfit(problem)]
        able = [method for method in fitting if not method.obstacle(task)]
        return next(iter([*(x for x in able if x in owners), *able, *fitting[::-1], *needed]))
    if correlated(problem.model):
        owners += [method for method in METHODS.values() if "correlation_length" in method.takes]
    return owners[0] if owners else next(x for x in METHODS.values() if x.suits(problem))


def refusal(task: Task) -> str | None:
    """What in a task its protocol or its method cannot describe, at any size."""
    problem = task.problem
    protocol, method = protocol_of(vars(problem)), METHODS[task.solver.method]
    who = f"the {protocol.option} {protocol.name!r}"
    if protocol.methods and method.name not in protocol.methods:
        names = " or ".join(map(repr, protocol.methods))
        return f"{who} would need method {names}, not {method.name!r}"
    for other in METHODS.values():
        if other is not method and other.given(task):
            return f"{other.options_need} method {other.name!r}, not {method.name!r}"
    if correlated(problem.model) and "correlation_length" not in protocol.takes:
        return f"{who} cannot describe {CORRELATED_IN_WORDS}"
    if correlated(problem.model) and "correlation_length" not in method.takes:
        return f"the {method.name} method cannot describe {CORRELATED_IN_WORDS}; use method 'mps'"
    if cause := method.unfit(problem):
        if protocol.methods and all(METHODS[name].unfit(problem) for name in protocol.methods):
            return f"{who} needs the {method.name} method, which cannot describe {cause}"
        better = "mps" if method.name != "mps" and not problem.model.differential else "auto"
        return f"the {method.name} method cannot describe {cause}; use method {better!r}"
    if lacking := protocol.scope.lacking(problem.model):
        return f"{who} needs {lacking}"
    if name := task.undeclared({*protocol.takes, protocol.option}):
        others = [f"--{x.option} {x.name}" for x in PROTOCOLS.values() if name in x.takes]
        hint = f"; only {others[0]} takes it" if len(others) == 1 else ""
        return f"{who} cannot describe the parameter {name}{hint}"
    if name := task.undeclared(method.takes | (OPTIONS.keys() - {"ancillas"})):
        return f"the {method.name} method cannot describe the parameter {name}"
    return None


def estimated_seconds(task: Task) -> float:
    """Roughly how long a planned task takes on one core: enough to order and pack points."""
    return protocol_of(vars(task.problem)).seconds(block_of(task))
