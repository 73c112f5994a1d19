"""One GHZ state of all the qubits, with equal weights."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from erasure_tn.experiment.time_search import best_time, ripple_period
from erasure_tn.experiment.timing import time_unit
from erasure_tn.lower.method import Hints
from erasure_tn.model.checks import AXES
from erasure_tn.model.model import direction, kind_of, kinds, signal
from erasure_tn.runtime.steps import Steps, part
from erasure_tn.solve.protocols.protocol import UNWATCHED, Look, Protocol
from erasure_tn.solve.question import Problem
from erasure_tn.solve.result import Floor, Stop
from erasure_tn.solve.task import Task
from erasure_tn.states import dicke
from erasure_tn.states.guess import Guess

#: The times from which the search for an MPO starts. Each start then finds its own best time.
_TIMES_PER_DECADE = 2


def _phases(problem: Problem) -> tuple[complex, ...]:
    """The phases between the two branches that are tried. A signal that commutes ignores them."""
    return (1,) if problem.channel.commutes else (1, -1, 1j)


def search(snapshot: Any, task: Task, hints: Hints | None) -> Steps[Floor]:
    from erasure_tn.lower.race import Winner
    from erasure_tn.lower.symmetric import blocks
    from erasure_tn.lower.symmetric.logical_qubits import LogicalQubits

    problem = task.problem
    if task.solver.method == "mps":
        return (yield from _read_by_mpo(snapshot, task))
    model, logical = problem.model, LogicalQubits(problem, problem.repetition or 1)
    n, commutes = logical.groups, problem.channel.commutes
    states = [dicke.ghz(n, direction(model), phase) for phase in _phases(problem)]

    def values(time: float) -> list[float]:
        if commutes:
            return [logical.output(time).value(dicke.ghz(n, AXES["z"]))]
        return [blocks.general_value(model, state, time) / signal(model) for state in states]

    if (time := problem.time) is None:
        high = problem.times[1]
        low = min(0.3 * time_unit(model) / n, high / 20)
        peak = yield from best_time(
            part(snapshot, "scan"),
            lambda t: logical.rate(t, max(values(t))),
            np.geomspace(low, high, 2 + int(3 * math.log10(high / low))),
            problem.times,
            period=ripple_period(model),
            resolution=1e-5 if commutes else 1e-3,
        )
        time = peak.time
    found = values(time)
    return logical.floor(Winner(states[int(np.argmax(found))], time, Stop.SOLVED, {}), max(found))


def _read_by_mpo(snapshot: Any, task: Task) -> Steps[Floor]:
    """For any model: the state is an MPS of bond 2, and only its measurement is searched."""
    from erasure_tn.lower.mps.search import measure_only

    problem = task.problem
    model, n = problem.model, problem.n
    # Noise that a GHZ state does not protect against ends it after 1/N of a qubit's lifetime.
    low, high = 0.5 * time_unit(model) / n, 3 * time_unit(model)
    scan = np.geomspace(low, high, 2 + int(_TIMES_PER_DECADE * math.log10(high / low)))
    times = sorted({problem.allowed(time) for time in scan.tolist()})
    against = kinds(model).coupling[kind_of(model, n)] < 0
    words, states = dicke.frame(direction(model)), []
    for phase in _phases(problem):
        chain = [
            np.einsum("sk,kl->ksl", words[:, ::-1] if flip else words, np.eye(2))
            for flip in against
        ]
        chain[0] = np.tensordot([[1, phase]], chain[0], 1) / math.sqrt(2)
        chain[-1] = chain[-1].sum(axis=2, keepdims=True)
        states += [Guess("mps", chain, time) for time in times]
    return (yield from measure_only(snapshot, task, states))


GHZ = Protocol(
    name="ghz",
    takes=UNWATCHED | {"repetition", "ancillas"},
    look=Look("GHZ state", "sky", "-."),
    methods=("symmetric", "mps"),
    search=search,
    lines=lambda result: [("state", "one GHZ state of all the qubits, with equal weights")],
)
