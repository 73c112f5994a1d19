"""The best state of several registers: L-BFGS on its amplitudes and on log t."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from erasure_tn.duals.ensembles import best_weights
from erasure_tn.experiment.ensembles import Ensembles
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.zchannel import effective_decays_of
from erasure_tn.lower.floor import Floor
from erasure_tn.lower.method import Hints, Start
from erasure_tn.lower.moments.linear import moments_floor
from erasure_tn.lower.race import TIME_STEP, Landscape, Race, race
from erasure_tn.lower.registers import species
from erasure_tn.lower.registers.output import EXACT, Basis, Columns
from erasure_tn.lower.registers.scope import is_counted
from erasure_tn.lower.request import Request
from erasure_tn.lower.symmetric.settings import RaceEffort
from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.schedule import Round
from erasure_tn.runtime.steps import Steps, part
from erasure_tn.states.guess import ENSEMBLES

#: Up to this N two ensembles are searched exactly, at the neighbours of the ceiling's total too.
_FEW = 24
#: The effort for those, for larger ensembles, and for species, which have more local optima.
_FOR_FEW, _FOR_MANY = RaceEffort(1e-9, (), 4000), RaceEffort(2e-5, (), 4000, 6)
_FOR_SPECIES = RaceEffort(2e-5, (Round(4, 12), Round(2, 30)), 150)
#: A search that is not exact leaves out the columns that weigh less than this share of the signal.
_ROUGH = 1e-8


def search(snapshot: Any, request: Request, hints: Hints) -> Steps[Floor]:
    """The floor of two ensembles if the common phase is lost, and otherwise that of species."""
    problem = request.problem
    if not problem.experiment.phase.lost:
        return (yield from _of_species(snapshot, request, hints))
    if not is_counted(problem):
        return moments_floor(problem)
    floors, total = [], int(hints.ceiling.certificate["total"][0])
    for each in (total, total - 1, total + 1) if problem.n <= _FEW else (total,):
        if 0 < each < problem.n:
            floors.append((yield from _of_total(part(snapshot, str(each)), request, hints, each)))
    return max(floors, key=lambda floor: floor.rate)


def _of_species(snapshot: Race, request: Request, hints: Hints) -> Steps[Floor]:
    problem, registers = request.problem, request.problem.experiment.registers
    basis = Basis.whole(np.array(problem.species_sizes), registers.coupling)
    starts = species.starts(problem, problem.allowed(hints.ceiling.time), request.solver.seed)
    floor = yield from _climbed(snapshot, request, hints, basis, starts, _FOR_SPECIES)
    amplitudes = floor.tensors[0].reshape(basis.sizes + 1)
    sites = species.as_chain(amplitudes, registers.kind_of(problem.n))
    return replace(floor, basis="mps", tensors=sites)


def _of_total(snapshot: Race, request: Request, hints: Hints, total: int) -> Steps[Floor]:
    """The search starts from the weights of the ceiling."""
    problem, time = request.problem, hints.ceiling.time
    pair = Ensembles.of(problem.experiment, problem.n, time)
    basis = Basis.of_total(pair.half, math.sqrt(problem.experiment.registers.signal), total)
    weights = hints.ceiling.certificate["weights"][total]
    weights = (weights if weights.any() else best_weights(pair, total)[1])[pair.support(total)]
    smooth = np.convolve(np.pad(weights, 1), [1, 2, 1], "valid")
    starts = [Start(np.sqrt(each + 1e-9), time) for each in (weights, smooth)]
    effort = _FOR_FEW if problem.n <= _FEW else _FOR_MANY
    floor = yield from _climbed(snapshot, request, hints, basis, starts, effort)
    state = np.zeros(basis.sizes + 1)
    state[*basis.counts.T] = floor.tensors[0]
    return replace(floor, tensors=[state], details={"total": total})


def _decays(problem: Problem, basis: Basis, time: float) -> Array:
    return np.broadcast_to(effective_decays_of(problem.experiment, time), (len(basis.sizes), 2))


def _climbed(
    snapshot: Race,
    request: Request,
    hints: Hints,
    basis: Basis,
    starts: list[Start],
    effort: RaceEffort,
) -> Steps[Floor]:
    problem, chances = request.problem, np.abs([start.state for start in starts]) ** 2
    weights = (chances / chances.sum(axis=1, keepdims=True)).mean(axis=0) + 1e-3 / len(basis.counts)
    cut, sampled = EXACT if effort is _FOR_FEW else _ROUGH, effort is _FOR_MANY

    @lru_cache(maxsize=4)
    def columns_near(doublings: int) -> Columns:
        """The columns change only when t has doubled, so that the value is smooth in between."""
        decays = _decays(problem, basis, hints.ceiling.time * 2.0**doublings)
        return basis.columns(decays, weights, cut, sampled)

    def evaluate(state: Array, time: float) -> tuple[float, Array, float]:
        decays, later = (_decays(problem, basis, time * math.exp(x)) for x in (0, TIME_STEP))
        columns = columns_near(round(math.log2(time / hints.ceiling.time)))
        value, gradient, by_decay = basis.evaluate(decays, columns, state)
        return value, gradient, float(np.vdot(by_decay, later - decays)) / TIME_STEP

    winner = yield from race(
        snapshot,
        Landscape(evaluate, problem, real=basis.one_total),
        starts.copy,
        effort.rounds,
        tol=request.solver.tol or effort.tol,
        ceiling=hints.ceiling.rate,
        most=effort.most,
        window=effort.window,
    )
    value = basis.value(_decays(problem, basis, winner.time), winner.state)
    return winner.floor(problem, value, ENSEMBLES)
