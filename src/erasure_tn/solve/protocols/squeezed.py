"""Two-axis-twisted squeezed states: with the best measurement, or read out by Σσy."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from erasure_tn.experiment.ensembles import MAX_COUNTED, is_plain
from erasure_tn.experiment.problem import Problem
from erasure_tn.lower.floor import Floor
from erasure_tn.lower.measurement import Spin
from erasure_tn.lower.method import Hints, too_many
from erasure_tn.lower.request import Request
from erasure_tn.lower.symmetric.scope import exact_obstacle
from erasure_tn.runtime.steps import Steps
from erasure_tn.solve.protocols.protocol import UNWATCHED, Look, Protocol

MAX_QUBITS = 1_000


def _search(snapshot: Any, request: Request, hints: Hints, by_spin: bool) -> Steps[Floor]:
    from erasure_tn.lower.families.squeezed_pair import best_squeezed_pair
    from erasure_tn.lower.symmetric.squeezing import best_squeezed

    if request.solver.method == "ensembles":
        return best_squeezed_pair(snapshot, request)
    return best_squeezed(snapshot, request.problem, by_spin, solver=request.solver)


def _obstacle(problem: Problem, by_spin: bool) -> str | None:
    if problem.experiment.phase.lost:
        if not is_plain(problem.experiment):
            return "two squeezed ensembles need identical qubits, and no noise but erasure"
        return too_many(problem.n, MAX_COUNTED, "two squeezed ensembles")
    if by_spin and not problem.channel.commutes:
        return (
            "family 'squeezed-propagation' needs G = σz or equal rates; "
            "use family 'squeezed', which takes the exact QFI"
        )
    if (cause := too_many(problem.n, MAX_QUBITS, "squeezed states")) or by_spin:
        return cause
    return exact_obstacle(problem.experiment, problem.n // (problem.repetition or 1), problem.time)


SQUEEZED = Protocol(
    name="squeezed",
    takes=UNWATCHED | {"repetition", "ancillas", "differential"},
    look=Look("squeezed state", "purple", "--"),
    methods=("symmetric", "ensembles"),
    obstacle=partial(_obstacle, by_spin=False),
    search=partial(_search, by_spin=False),
    lines=lambda result: [
        (
            "squeezing",
            "two-axis twist χ = {twist:.5g}, tilt φ = {tilt:.5f}".format(**result.details),
        )
    ],
)

BY_SPIN = replace(
    SQUEEZED,
    name="squeezed-propagation",
    methods=("symmetric",),
    look=Look("squeezed, error propagation", "purple", ":"),
    obstacle=partial(_obstacle, by_spin=True),
    search=partial(_search, by_spin=True),
    measurement=Spin,
)
