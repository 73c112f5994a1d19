"""The ceiling of the strategy controlled: the mean of each distinct qubit's own.

The certificate has the solution of each one's Bellman equation. "Control" in docs/proofs.md has the
proof, and ``bellman.py`` evaluates it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from erasure_tn.duals import bellman
from erasure_tn.duals.ceiling import Certificate
from erasure_tn.errors import InputError
from erasure_tn.experiment import control as scope
from erasure_tn.experiment.note import Note, Remark
from erasure_tn.experiment.problem import Problem
from erasure_tn.upper.bellman import proof_of
from erasure_tn.upper.bound import Aim, Bound
from erasure_tn.upper.controlled_qubit import ceiling_of, simple_ceiling, solution_of

#: The pieces of U, and the frames on each, at which the second route evaluates H.
_PIECES, _ANGLES = 200, 40


def _attempts(problem: Problem, time: float, aim: Aim) -> Iterator[Certificate]:
    rates, cells = np.zeros(len(problem.experiment.registers.shares)), [np.zeros((0, 5))]
    for index, qubit in scope.qubits_of(problem.experiment).items():
        if solution := solution_of(qubit):
            rates[index] = solution.rate
            cells.append(np.insert(solution.cells, 0, index, axis=1))
        elif simple_ceiling(qubit, problem.time) == math.inf:
            raise InputError(
                "no finite upper bound is known for the control of this qubit, as error correction "
                "could remove its noise; give a longest shot or a time"
            )
    yield {"rates": rates, "cells": np.vstack(cells)}


def _solution(certificate: Certificate, index: int) -> bellman.Solution | None:
    cells = certificate["cells"][certificate["cells"][:, 0] == index, 1:]
    return bellman.Solution(float(certificate["rates"][index]), cells) if len(cells) else None


def _proven(problem: Problem, time: float, certificate: Certificate) -> float:
    shares = problem.experiment.registers.shares
    rate = sum(
        shares[index] * ceiling_of(qubit, problem.time, _solution(certificate, index))
        for index, qubit in scope.qubits_of(problem.experiment).items()
    )
    return problem.cycle.value(time, float(rate))


def plain_value(problem: Problem, time: float, certificate: Certificate) -> float:
    """The same with H taken from its definition, on a grid of pieces and of frames."""
    total = 0.0
    for index, experiment in scope.qubits_of(problem.experiment).items():
        rate = simple_ceiling(experiment, problem.time)
        if solution := _solution(certificate, index):
            qubit = bellman.watched_qubit(experiment)
            rate = min(rate, _sampled(qubit, solution) * bellman.scale(experiment))
        total += problem.experiment.registers.shares[index] * rate
    return problem.cycle.value(time, float(total))


def _sampled(qubit: bellman.WatchedQubit, solution: bellman.Solution) -> float:
    _, ends, heights = proof_of(qubit, solution)
    piece = np.linspace(0, len(ends) - 2, _PIECES).astype(int)[:, None, None]
    end = piece + np.arange(2)[:, None, None, None]
    v, U, slope = ends[end], heights[end], (np.diff(heights) / np.diff(ends))[piece]
    tilt = np.linspace(0, math.pi / 2, _ANGLES)[:, None]
    a, c = np.cos(tilt) * np.linspace(-1, 1, _ANGLES) * (1 - 1e-9), np.sin(tilt)
    H = np.abs(4 * v + 2 * slope) * (qubit.along * c + qubit.across * np.cos(tilt)) - solution.rate
    for first, second, reset in qubit.losses:
        hazard, split = (first * (1 + a) + second * (1 - a)) / 2, (first - second) / 2
        information = (split * v) ** 2 * (1 - a**2 - c**2) / hazard
        H = H + (slope + 2 * v) * split * a * v + information
        H = H - hazard * (U + v**2 + solution.rate * reset)
    return solution.rate + max(float((H - 1e-9 * v**2).max()), 0.0)


BOUND = Bound(
    name="control",
    takes=scope.TAKES,
    strategies=("controlled",),
    obstacle=lambda problem: scope.unfit(problem.experiment),
    wanted=lambda problem: True,
    attempts=_attempts,
    proven=_proven,
    caveat=lambda problem, _: Note(Remark.LOOSE_BY_CONTROL),
)
