"""One GHZ state of all the qubits, with equal weights.

Where the symmetric method does not apply, the state is held fixed and an MPO is sought to read it.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.scheme import ALONG_Z
from erasure_tn.experiment.time_search import best_time, ripple_period
from erasure_tn.experiment.timing import time_unit
from erasure_tn.lower.floor import Floor, Stop
from erasure_tn.lower.method import Hints
from erasure_tn.lower.request import Request
from erasure_tn.runtime.steps import Steps, part
from erasure_tn.states import dicke
from erasure_tn.states.guess import Guess

#: The times from which the search for an MPO starts. Each start then finds its own best time.
_TIMES_PER_DECADE = 2


def _phases(problem: Problem) -> tuple[complex, ...]:
    """The phases between the two branches that are tried. A signal that commutes ignores them."""
    return (1,) if problem.channel.commutes else (1, -1, 1j)


def search(snapshot: Any, request: Request, hints: Hints | None) -> Steps[Floor]:
    from erasure_tn.lower.race import Winner
    from erasure_tn.lower.symmetric import blocks
    from erasure_tn.lower.symmetric.logical_qubits import LogicalQubits

    problem = request.problem
    if request.solver.method == "mps":
        return (yield from _read_by_mpo(snapshot, request))
    experiment, logical = problem.experiment, LogicalQubits(problem, problem.repetition or 1)
    n, commutes = logical.groups, problem.channel.commutes
    states = [dicke.ghz(n, experiment.registers.direction, phase) for phase in _phases(problem)]

    def values(time: float) -> list[float]:
        if commutes:
            return [logical.output(time).value(dicke.ghz(n, ALONG_Z))]
        return [
            blocks.general_value(experiment, state, time) / experiment.registers.signal
            for state in states
        ]

    if (time := problem.time) is None:
        high = problem.times[1]
        low = min(0.3 * time_unit(experiment) / n, high / 20)
        peak = yield from best_time(
            part(snapshot, "scan"),
            lambda t: logical.rate(t, max(values(t))),
            np.geomspace(low, high, 2 + int(3 * math.log10(high / low))),
            problem.times,
            period=ripple_period(experiment),
            resolution=1e-5 if commutes else 1e-3,
        )
        time = peak.time
    found = values(time)
    return logical.floor(Winner(states[int(np.argmax(found))], time, Stop.SOLVED, {}), max(found))


def _read_by_mpo(snapshot: Any, request: Request) -> Steps[Floor]:
    """For any model: the state is an MPS of bond 2, and only its measurement is searched."""
    from erasure_tn.lower.mps.search import measure_only

    problem = request.problem
    experiment, n = problem.experiment, problem.n
    # Noise that a GHZ state does not protect against ends it after 1/N of a qubit's lifetime.
    low, high = 0.5 * time_unit(experiment) / n, 3 * time_unit(experiment)
    scan = np.geomspace(low, high, 2 + int(_TIMES_PER_DECADE * math.log10(high / low)))
    times = sorted({problem.allowed(time) for time in scan.tolist()})
    against = experiment.registers.coupling[experiment.registers.kind_of(n)] < 0
    words, states = dicke.frame(experiment.registers.direction), []
    for phase in _phases(problem):
        chain = [
            np.einsum("sk,kl->ksl", words[:, ::-1] if flip else words, np.eye(2))
            for flip in against
        ]
        chain[0] = np.tensordot([[1, phase]], chain[0], 1) / math.sqrt(2)
        chain[-1] = chain[-1].sum(axis=2, keepdims=True)
        states += [Guess("mps", chain, time) for time in times]
    return (yield from measure_only(snapshot, request, states))
