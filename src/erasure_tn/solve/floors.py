"""A protocol's floor, searched for again wherever a simple state would beat it."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, TypedDict

import numpy as np

from erasure_tn.duals.ceiling import Ceiling
from erasure_tn.errors import InputError
from erasure_tn.experiment.problem import Problem
from erasure_tn.lower.floor import Floor
from erasure_tn.lower.ghz import ghz_guess
from erasure_tn.lower.method import Hints, Start
from erasure_tn.lower.request import Request
from erasure_tn.lower.resets import with_own_pause
from erasure_tn.lower.simple import product_floor, product_guess, product_in_one_shot
from erasure_tn.lower.table import METHODS
from erasure_tn.lower.unentangled.product import best_product
from erasure_tn.model.options import SolverOptions
from erasure_tn.numerics.arrays import Array
from erasure_tn.runtime.steps import Snapshot, Steps, budget_is_spent, part
from erasure_tn.solve.protocols.best import OPTIMAL
from erasure_tn.solve.protocols.protocol import Protocol
from erasure_tn.states import dicke
from erasure_tn.states.guess import RANDOM, Guess
from erasure_tn.upper.search import first_ceiling

#: A floor this close has reached the ceiling, and the product rate.
REACHED, _EQUAL = 1e-6, 1e-9
#: A state that is only a start is sought to this gain: for an MPS, and for amplitudes.
START_TOL, _DENSE_START_TOL = 2e-3, 1e-4


class Nearest(TypedDict, total=False):
    """The snapshot of the nearest symmetric problem: its ``run``, and then only its outcome."""

    run: Snapshot
    state: Array
    time: float


def best_floor(
    snapshot: Any,
    problem: Problem,
    solver: SolverOptions,
    protocol: Protocol,
    ceiling: Ceiling,
    guess: Guess | None = None,
    rival: Floor | None = None,
) -> Steps[Floor]:
    """The method's floor, or the best product state's if the user has not excluded that."""
    floor = yield from _searched(snapshot, problem, solver, protocol, ceiling, guess, rival)
    return with_dimension(problem, floor)


def with_dimension(problem: Problem, floor: Floor) -> Floor:
    """A floor of qudits says how many levels they have, which its amplitudes alone do not."""
    d = problem.experiment.dimension
    return floor if d == 2 else replace(floor, details=floor.details | {"dimension": d})


def _searched(
    snapshot: Any,
    problem: Problem,
    solver: SolverOptions,
    protocol: Protocol,
    ceiling: Ceiling,
    guess: Guess | None,
    rival: Floor | None,
) -> Steps[Floor]:
    request, method = Request(problem, solver), METHODS[solver.method]
    if guess and guess.sequence and not guess.tensors and "sequence" not in protocol.takes:
        raise InputError("a sequence can only start the family 'twisted'")
    if guess and not method.takes_start and not problem.experiment.phase.lost:
        raise InputError(f"the method {method.name!r} takes no start")
    if guess and guess is not RANDOM and guess.dimension != problem.experiment.dimension:
        raise InputError("the start's probes do not have as many levels as the model's")
    paired = guess and guess.basis == "mps" and guess.code.ancillas
    if paired and not (problem.ancillas and method.basis == "mps"):
        raise InputError("an MPS with ancillas can only start the method 'mps' with ancillas")
    hints = Hints(ceiling, guess, partial(_nearest, problem=problem, solver=solver), rival)
    floor = with_own_pause(
        problem, (yield from protocol.search(part(snapshot, "floor"), request, hints))
    )
    # The best total of two ensembles is never below a product state, which is a mixture of totals.
    excluded = (
        not protocol.complete or (problem.repetition or 1) > 1 or problem.experiment.phase.lost
    )
    if excluded or method.holds_products or (solver.sld_bond_dim == 1 and problem.n > 1):
        return floor
    if not method.takes_start:
        alike = problem.channel.identical and not problem.experiment.phase.by_qubit
        beaten = (alike or method.basis == "mps") and floor.rate < product_in_one_shot(problem) * (
            1 - _EQUAL
        )
        return product_floor(problem, floor) if beaten else floor
    if floor.rate < ceiling.rate * (1 - REACHED) and not (problem.watched or budget_is_spent()):
        rate, guess = ghz_guess(problem, method.basis, {floor.time, ceiling.time})
        if guess and floor.rate < rate * (1 - REACHED):
            from_ghz = yield from method.search(
                part(snapshot, "ghz"), request, hints._replace(guess=guess)
            )
            floor = max(floor, with_own_pause(problem, from_ghz), key=lambda each: each.rate)
    product = product_in_one_shot(problem) * (1 - _EQUAL)
    if floor.rate < product:
        hints = hints._replace(guess=product_guess(problem, method.basis))
        floor = with_own_pause(
            problem, (yield from method.search(part(snapshot, "again"), request, hints))
        )
    # A correlated chain's product rate is that of one linear readout, which is no stored state's.
    stands = floor.rate >= product or problem.experiment.phase.by_qubit
    return floor if stands else product_floor(problem, floor)


def _nearest(snapshot: Nearest, problem: Problem, solver: SolverOptions) -> Steps[Start]:
    """The best Dicke amplitudes and time of the mean qubit, with all its noise taken as erasure."""
    if "state" not in snapshot:
        mean = Problem(experiment=problem.experiment.as_erasure(), n=problem.n, time=problem.time)
        tol = START_TOL if solver.method == "mps" else _DENSE_START_TOL
        rough = SolverOptions(method="symmetric", tol=tol, seed=solver.seed)
        method = METHODS[rough.method]
        if method.obstacle(Request(mean, rough)) or (problem.time or 0) > method.longest(mean):
            time = best_product(problem.experiment, problem.time).time
            return Start(dicke.coherent(problem.n, np.pi / 2), time)
        run = part(snapshot, "run")
        ceiling = yield from first_ceiling(part(run, "ceiling"), mean)
        floor = yield from best_floor(run, mean, rough, OPTIMAL, ceiling)
        snapshot["state"], snapshot["time"] = floor.tensors[0], problem.allowed(floor.time)
        del snapshot["run"]
    return Start(snapshot["state"], snapshot["time"])
