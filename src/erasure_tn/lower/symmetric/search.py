"""The best symmetric input: which of the engine's solvers a problem gets.

A symmetric state of N qubits is a state of two bosonic modes, with N + 1 Dicke amplitudes ψ. Its
output is a direct sum of small blocks, so the QFI

    F(ψ) = max_L  2 tr(ρ̇ L) − tr(ρ L²)

is a sum over them, with one symmetric logarithmic derivative (SLD) L for each block.

The reduction to two modes is that of Arieli, Retzker and Gefen, arXiv:2603.11807.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from erasure_tn.errors import InputError
from erasure_tn.experiment.problem import Problem
from erasure_tn.lower.floor import Floor
from erasure_tn.lower.method import Hints, Start
from erasure_tn.lower.request import Effort, Request
from erasure_tn.lower.symmetric import codes
from erasure_tn.lower.symmetric.along_z import solve_along_z
from erasure_tn.lower.symmetric.any_axis import solve_any_axis
from erasure_tn.lower.symmetric.logical_qubits import LogicalQubits, to_axis
from erasure_tn.runtime.steps import Snapshot, Steps, part
from erasure_tn.states.guess import RANDOM


def search(snapshot: Any, request: Request, hints: Hints) -> Steps[Floor]:
    """The floor over symmetric states. The snapshot has a part for each code."""
    problem, solver = request.problem, request.solver
    start, guess = None, hints.guess
    if guess is not None and guess is not RANDOM:
        time = problem.allowed(guess.time or hints.ceiling.time)
        start = Start(guess.tensors[0], time, guess.code)
        allowed = problem.repetition or (
            guess.code.repetition if problem.channel.phase_covariant else 1
        )
        if guess.code.repetition != allowed:
            raise InputError(f"start has groups of {guess.code.repetition}, not of {allowed}")
    if problem.channel.commutes:
        return _best_code(snapshot, problem, hints, start, solver=solver)
    return solve_any_axis(snapshot, problem, hints.ceiling, start, solver=solver)


def _best_code(
    snapshot: Snapshot, problem: Problem, hints: Hints, start: Start | None, *, solver: Effort
) -> Steps[Floor]:
    experiment, targets = problem.experiment, codes.targets(problem, hints.ceiling)
    if start and start.code.repetition not in (each.logical.repetition for each in targets):
        targets.append(
            codes.CodeChoice(LogicalQubits(problem, start.code.repetition), start.time, 0.0)
        )
    best = None
    for target in targets:
        code_start = None
        if start and len(start.state) == target.logical.groups + 1:
            code_start = start._replace(state=to_axis(experiment, start.state, back=True))
        if code_start or best is None or target.estimate > best.rate:
            name = str(target.logical.repetition)
            floor = yield from solve_along_z(
                part(snapshot, name), target, hints.ceiling, code_start, solver=solver
            )
            best = floor if best is None or floor.rate > best.rate else best
    assert best is not None
    return replace(best, tensors=[to_axis(experiment, best.tensors[0])])
