"""The best symmetric input for a signal that does not commute with the noise.

It is the see-saw of Macieszczak, arXiv:1312.1356, accelerated by L-BFGS: the SLD L of each block
gives the gradient (2 Λ̇*(L) − Λ*(L²)) ψ of the QFI. States of known character race, and the winner
then tries the neighbouring crests in t.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from typing import TypedDict

import numpy as np

from erasure_tn.duals.ceiling import Ceiling
from erasure_tn.experiment.experiment import Experiment
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.time_search import ripple_period
from erasure_tn.experiment.timing import scan_times
from erasure_tn.lower.floor import Floor
from erasure_tn.lower.method import Start
from erasure_tn.lower.race import Landscape, Race, hop, race
from erasure_tn.lower.request import Effort
from erasure_tn.lower.symmetric import blocks
from erasure_tn.lower.symmetric.settings import SETTINGS
from erasure_tn.numerics.arrays import Array, generator, noise
from erasure_tn.numerics.schedule import for_size
from erasure_tn.runtime.steps import Steps, part
from erasure_tn.states import dicke


class AnyAxisSnapshot(TypedDict, total=False):
    """The snapshot of the search."""

    race: Race
    hops: dict[str, Race]


def solve_any_axis(
    snapshot: AnyAxisSnapshot,
    problem: Problem,
    ceiling: Ceiling,
    start: Start | None,
    *,
    solver: Effort,
) -> Steps[Floor]:
    """The floor over symmetric inputs, with the erasure states merged into one."""
    experiment, n = problem.experiment, problem.n
    effort = for_size(SETTINGS.effort_for_any_axis, n)
    tol = solver.tol or effort.tol
    form = lru_cache(maxsize=2)(lambda time: blocks.diagonal_form(experiment, time))

    def evaluate(state: Array, time: float) -> tuple[float, Array, None]:
        return (
            *blocks.general_gradient(state, form(time), min(1e-6, tol / 100), sampled=True),
            None,
        )

    def starts() -> list[Start]:
        rng = generator(solver.seed, 1)
        scanned = scanned_starts(
            problem,
            lambda state, time: blocks.general_gradient(state, form(time), 1e-5, sampled=True)[0],
        )
        shaken = [
            Start(x + 0.02 / math.sqrt(n) * noise(rng, n + 1), time) for x, time, _ in scanned
        ]
        return ([start] if start else []) + shaken

    landscape = Landscape(evaluate, problem)
    winner = yield from race(
        part(snapshot, "race"),
        landscape,
        starts,
        effort.rounds,
        tol=tol,
        ceiling=ceiling.rate,
        most=effort.most,
    )
    winner = yield from hop(
        part(snapshot, "hops"), landscape, winner, ripple_period(experiment), tol=tol
    )
    return winner.floor(
        problem, blocks.general_value(experiment, winner.state, winner.time), "dicke"
    )


def scanned_starts(problem: Problem, value: Callable[[Array, float], float]) -> list[Start]:
    """States of known character, each at its best times in a wide scan of ``value``, best first."""
    experiment, n = problem.experiment, problem.n
    states, effort = shapes(experiment, n), for_size(SETTINGS.effort_for_any_axis, n)
    times = [problem.time] if problem.time else list(scan_times(experiment, n, effort.per_decade))
    rates = np.array([[problem.rate(t, value(shape, t)) for shape in states] for t in times])
    edged = np.pad(rates, ((1, 1), (0, 0)), constant_values=-1)
    peaks = np.argwhere((rates >= edged[:-2]) & (rates > edged[2:]))
    best = sorted(peaks, key=lambda peak: -rates[tuple(peak)])[: effort.peaks]
    return [Start(states[which], times[when]) for when, which in best]


def shapes(experiment: Experiment, n: int) -> list[Array]:
    """GHZ states, the longer-lived level, and squeezed states around it."""
    axis = experiment.registers.direction
    level = np.arange(n + 1)
    first, second = experiment.registers.totals
    dark = level if first > second else n - level  # the number of qubits in the level that decays
    shapes = [dicke.ghz(n, axis), dicke.ghz(n, axis, -1), np.where(dark == 0, 1.0, 0.0)]
    # Squeezing of the long-lived level makes pairs in the other; the phase orients it along G.
    phase = np.exp(1j * math.atan2(axis[1], axis[0]) * (n - level))
    for spread in (n**0.5, n / 3) if n > 2 else ():
        shapes.append(
            np.where(dark % 2 == 0, np.exp(-dark / spread) / (1 + dark) ** 0.25, 0) * phase
        )
    # A broad distribution of G's eigenvalue, the shape that is best for equal rates.
    shapes.append(dicke.rotate(np.sin(np.pi * (level + 1) / (n + 2)) ** 2, dicke.frame(axis)))
    if axis[2] != 0:
        shapes.append(np.sin(np.pi * (level + 1) / (n + 2)) ** 2)
    return [(shape / np.linalg.norm(shape)).astype(complex) for shape in shapes]
