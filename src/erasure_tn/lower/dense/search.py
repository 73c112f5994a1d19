"""The search over all 2^N amplitudes.

It is the see-saw of Macieszczak, arXiv:1312.1356, accelerated by L-BFGS: the SLD L of each
sector gives the gradient (2 Λ̇*(L) − Λ*(L²)) ψ of the QFI.
"""

from __future__ import annotations

from functools import cache, lru_cache
from typing import TypedDict

import numpy as np

from erasure_tn.experiment.ensembles import signed
from erasure_tn.experiment.local_channel import Kind, local_channel
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.time_search import ripple_period
from erasure_tn.lower.dense.sectors import dense_gradient, dense_value, isometry, phase_environment
from erasure_tn.lower.dense.settings import SETTINGS
from erasure_tn.lower.floor import Floor
from erasure_tn.lower.method import Hints, Start
from erasure_tn.lower.race import Landscape, Race, hop, race
from erasure_tn.lower.request import Effort, Request
from erasure_tn.lower.simple import product_guess
from erasure_tn.lower.symmetric.any_axis import scanned_starts
from erasure_tn.numerics.arrays import generator, noise
from erasure_tn.numerics.schedule import for_size
from erasure_tn.runtime.steps import Snapshot, Steps, part
from erasure_tn.states import dicke
from erasure_tn.states.guess import RANDOM


class DenseSnapshot(TypedDict, total=False):
    """The snapshot of the dense method."""

    nearest: Snapshot
    race: Race
    hops: dict[str, Race]


def search(snapshot: DenseSnapshot, request: Request, hints: Hints) -> Steps[Floor]:
    """The best of climbs from states of known character, from disturbed ones, and from random."""
    problem, solver = request.problem, request.solver
    experiment, n = problem.experiment, problem.n
    nearest, lost = [], experiment.phase.lost
    if lost:
        experiment = signed(experiment, n)
    elif (
        local_channel(experiment).kind is not Kind.GENERAL
    ):  # no erasure qubit is like another site
        nearest.append((yield from hints.nearest(part(snapshot, "nearest"))))
    maps = lru_cache(maxsize=2)(
        lambda time: (isometry(experiment, time), phase_environment(experiment, n, time))
    )
    effort = for_size(SETTINGS.effort, local_channel(experiment).purified_size(n))

    def starts() -> list[Start]:
        rng = generator(solver.seed, 2)
        if lost:  # a state of one total loses nothing with the common phase, and keeps its zeros
            ones, time = np.bitwise_count(np.arange(2**n)), hints.ceiling.time
            shapes = (1 + size * noise(rng, 2**n).real for size in (0.05, 0.5, 3.0))
            return [Start(x * (ones == total), time) for x in shapes for total in range(1, n)]
        found = _seeds(problem, hints, nearest, solver=solver)
        for i in range(effort.disturbed):
            size = (
                SETTINGS.disturbances[i % len(SETTINGS.disturbances)] / len(found[0].state) ** 0.5
            )
            time = found[0].time * np.exp(rng.uniform(-0.2, 0.2) * (i > 0))
            found.append(Start(found[0].state + size * noise(rng, experiment.dimension**n), time))
        return found

    landscape = Landscape(
        lambda state, time: (*dense_gradient(experiment, state, *maps(time)), None), problem
    )
    tol = solver.tol or effort.tol
    winner = yield from race(
        part(snapshot, "race"),
        landscape,
        starts,
        effort.rounds,
        tol=tol,
        ceiling=hints.ceiling.rate,
    )
    winner = yield from hop(
        part(snapshot, "hops"), landscape, winner, ripple_period(experiment), tol=tol
    )
    return winner.floor(problem, dense_value(experiment, winner.state, winner.time), "qubits")


def _seeds(problem: Problem, hints: Hints, nearest: list[Start], *, solver: Effort) -> list[Start]:
    experiment, n, guess = problem.experiment, problem.n, hints.guess
    symmetric = list(nearest)
    if not local_channel(experiment).commutes and experiment.dimension == 2:
        # Merged erasure states can hide the best shape, so the usual ones are tried again.
        maps = cache(lambda time: isometry(experiment, time))
        symmetric += scanned_starts(
            problem, lambda state, t: dense_gradient(experiment, dicke.to_qubits(state), maps(t))[0]
        )
    result = [Start(dicke.to_qubits(state), time) for state, time, _ in symmetric]
    if guess is not None and guess is not RANDOM:
        result.insert(0, Start(guess.tensors[0], guess.time or hints.ceiling.time))
    if not local_channel(experiment).identical or experiment.dimension > 2:
        # The best time may be that of a few good qubits, far from the mean qubit's.
        product, rng = product_guess(problem, "qubits"), generator(solver.seed, 5)
        for size, time in ((0.05, product.time), (0.5, hints.ceiling.time)):
            state = product.tensors[0] + size / experiment.dimension ** (n / 2) * noise(
                rng, experiment.dimension**n
            )
            result.append(Start(state, time or hints.ceiling.time))
    return result
