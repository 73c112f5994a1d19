"""From a problem to its bracket: a quick ceiling, the floor, and then the tight ceiling."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from time import monotonic
from typing import Any, TypedDict

import numpy as np

from erasure_tn.errors import InputError, SolverError
from erasure_tn.lower.method import Hints, Start
from erasure_tn.lower.resets import with_own_pause
from erasure_tn.lower.simple import ghz_guess, product_floor, product_guess, product_in_one_shot
from erasure_tn.lower.table import METHODS
from erasure_tn.lower.unentangled.product import best_product
from erasure_tn.model import model as models
from erasure_tn.model.states import as_guess
from erasure_tn.numerics.arrays import Array, reuse_work_arrays
from erasure_tn.runtime.progress import Activity
from erasure_tn.runtime.steps import Snapshot, Steps, budget_is_spent, finish, part, within_budget
from erasure_tn.runtime.threads import serial_blas
from erasure_tn.solve.blocks import MAX_BLOCK, block_of, repeated
from erasure_tn.solve.diagnosis import notes_on
from erasure_tn.solve.plan import planned
from erasure_tn.solve.protocols.table import as_run, protocol_of
from erasure_tn.solve.result import Bracket, Ceiling, Floor, Stop
from erasure_tn.solve.task import Task
from erasure_tn.states import dicke
from erasure_tn.states.guess import Guess
from erasure_tn.upper.search import CeilingSnapshot, final_ceiling, first_ceiling, other_peaks

#: A floor may pass its ceiling by this much through rounding before that counts as a fault.
_ROUNDING = 1e-6
#: A floor this close has reached the ceiling, and the product rate.
_REACHED, _EQUAL = 1e-6, 1e-9
#: A state that is only a start is sought to this gain: for an MPS, and for amplitudes.
_START_TOL, _DENSE_START_TOL = 2e-3, 1e-4
#: An MPS at another peak is followed in t only if it has this share of the best rate.
_PROMISING = 0.93


class PointSnapshot(TypedDict, total=False):
    """The snapshot of a point. ``floor`` and ``again`` are in the form of the method's own."""

    ceiling: dict[str, CeilingSnapshot]
    floor: Snapshot
    again: Snapshot
    ghz: Snapshot
    block: Snapshot
    peaks: dict[str, Snapshot]
    crests: CeilingSnapshot
    peak_times: Array


class Nearest(TypedDict, total=False):
    """The snapshot of the nearest symmetric problem: its ``run``, and then only its outcome."""

    run: PointSnapshot
    state: Array
    time: float


def solved(task: Task, start: Any = None, progress: bool = False) -> Bracket:
    """Solve a task here and now, with no checkpoints."""
    task, snapshot = planned(task), PointSnapshot()
    guess = as_guess(start, task.problem.n, METHODS[task.solver.method].basis)
    shown = closing(Activity(lambda: stage(snapshot), always=True)) if progress else nullcontext()
    with serial_blas(), shown:
        began = monotonic()
        return replace(finish(solve(snapshot, task, guess)), _seconds=monotonic() - began)


def stage(snapshot: PointSnapshot) -> str:
    """What a search is at, in words."""
    searches = list(snapshot.get("ceiling", {}).values())
    if len(searches) > 1 or any("steps" in search for search in searches):
        return "tightening the upper bound"
    return "searching for the best state" if "floor" in snapshot else "a first upper bound"


def solve(snapshot: PointSnapshot, task: Task, guess: Guess | None = None) -> Steps[Bracket]:
    """Solve a task, going on from ``snapshot`` and leaving in it all that is needed to resume."""
    asked = planned(task)
    task = as_run(asked)
    reuse_work_arrays()
    with _naming_failures():
        ceiling = yield from first_ceiling(part(snapshot, "ceiling"), task.problem)
        floor = yield from _floor(snapshot, task, ceiling, guess)
        ceiling = yield from final_ceiling(snapshot["ceiling"], task, floor)
        if "peak_times" not in snapshot and block_of(task) is task:
            peaks = other_peaks(part(snapshot, "crests"), task, ceiling, floor)
            snapshot["peak_times"] = np.array((yield from within_budget(peaks)) or [])
        for time in snapshot.get("peak_times", np.zeros(0)).tolist():
            if budget_is_spent() and repr(time) not in part(snapshot, "peaks"):
                break
            at_peak = part(part(snapshot, "peaks"), repr(time))
            rival = yield from _floor_near(at_peak, task, replace(ceiling, time=time), floor)
            floor = max(floor, rival, key=lambda each: each.rate)
    return (yield from bracket_of(snapshot, asked, floor))


@contextmanager
def _naming_failures() -> Iterator[None]:
    try:
        yield
    except np.linalg.LinAlgError as error:
        raise SolverError(f"the linear algebra failed: {error}") from error


def bracket_of(snapshot: PointSnapshot, asked: Task, floor: Floor) -> Steps[Bracket]:
    """A floor of a planned task, with its tight ceiling and its notes."""
    task = as_run(asked)
    with _naming_failures():
        yield from first_ceiling(part(snapshot, "ceiling"), task.problem)
        ceiling = yield from final_ceiling(snapshot["ceiling"], task, floor)
        floor = replace(floor, stopped=Stop.OUT_OF_BUDGET) if budget_is_spent() else floor
        notes = tuple(notes_on(task, floor, ceiling))
    if not 0 <= floor.rate <= ceiling.rate * (1 + _ROUNDING) < np.inf:
        raise SolverError(
            f"the floor {floor.rate:.9g} at t = {floor.time:.6g} is not below the {ceiling.kind} "
            f"ceiling {ceiling.rate:.9g}, so one of them is wrong and neither is reported"
        )
    closed = floor.rate >= ceiling.rate * (1 - _REACHED) and not budget_is_spent()
    stopped = Stop.CLOSED if closed else floor.stopped
    rate, time = float(min(floor.rate, ceiling.rate)), float(floor.time)
    floor = replace(floor, rate=rate, time=time, notes=notes, stopped=stopped)
    level = ceiling.any_time and float(ceiling.any_time)
    ceiling = replace(ceiling, rate=float(ceiling.rate), time=float(ceiling.time), any_time=level)
    return Bracket(ceiling=ceiling, _task=asked, _floor=floor)


def floor_alone(snapshot: PointSnapshot, task: Task, rival: Floor | None = None) -> Steps[Floor]:
    """The floor of a planned task, without the cost of its tight ceiling."""
    task = as_run(task)
    ceiling = yield from first_ceiling(part(snapshot, "ceiling"), task.problem)
    return (yield from _floor(snapshot, task, ceiling, None, rival))


def _floor_near(snapshot: Snapshot, task: Task, peak: Ceiling, rival: Floor) -> Steps[Floor]:
    """The floor at the time of one of the ceiling's peaks, and from there with the time free."""
    costly = task.solver.method == "mps"
    tol = max(task.solver.tol or 0, _START_TOL) if costly else task.solver.tol
    at_peak = task.changed(time=peak.time, tol=tol)
    # Without ancillas in it the ceiling's peak is nearly attained, however poor the first sweeps.
    doubtful = not task.problem.channel.commutes or task.problem.channel.ancillas_can_help
    fixed = yield from floor_alone(part(snapshot, "fixed"), at_peak, rival if doubtful else None)
    if costly and fixed.rate < _PROMISING * rival.rate:
        return fixed
    free = yield from _floor(part(snapshot, "free"), task, peak, fixed.guess)
    return max(fixed, free, key=lambda each: each.rate)


def _floor(
    snapshot: PointSnapshot,
    task: Task,
    ceiling: Ceiling,
    guess: Guess | None,
    rival: Floor | None = None,
) -> Steps[Floor]:
    """The method's floor, or the best product state's if the user has not excluded that."""
    problem = task.problem
    if (block := block_of(task)) is not task:
        if guess:
            raise InputError(f"a start is taken up to n = {MAX_BLOCK} where G ≠ σz")
        alone = yield from floor_alone(part(snapshot, "block"), block)
        return repeated(alone, block.problem.n, problem.n)
    method, protocol = METHODS[task.solver.method], protocol_of(vars(problem))
    if guess and guess.sequence and not guess.tensors and "sequence" not in protocol.takes:
        raise InputError("a sequence can only start the family 'twisted'")
    paired = guess and guess.basis == "mps" and guess.code.ancillas
    if paired and not (problem.ancillas and method.basis == "mps"):
        raise InputError("an MPS with ancillas can only start the method 'mps' with ancillas")
    hints = Hints(ceiling, guess, partial(_nearest, task=task), rival)
    floor = with_own_pause(
        problem, (yield from protocol.search(part(snapshot, "floor"), task, hints))
    )
    # The best total of two ensembles is never below a product state, which is a mixture of totals.
    excluded = not protocol.complete or (problem.repetition or 1) > 1 or problem.model.differential
    if excluded or (task.solver.sld_bond_dim == 1 and problem.n > 1):
        return floor
    if floor.rate < ceiling.rate * (1 - _REACHED) and not (problem.watched or budget_is_spent()):
        rate, guess = ghz_guess(problem, method.basis, {floor.time, ceiling.time})
        if guess and floor.rate < rate * (1 - _REACHED):
            from_ghz = yield from method.search(
                part(snapshot, "ghz"), task, hints._replace(guess=guess)
            )
            floor = max(floor, with_own_pause(problem, from_ghz), key=lambda each: each.rate)
    product = product_in_one_shot(problem) * (1 - _EQUAL)
    if floor.rate < product:
        hints = hints._replace(guess=product_guess(problem, method.basis))
        floor = with_own_pause(
            problem, (yield from method.search(part(snapshot, "again"), task, hints))
        )
    # A correlated chain's product rate is that of one linear readout, which is no stored state's.
    stands = floor.rate >= product or models.correlated(problem.model)
    return floor if stands else product_floor(problem, floor)


def _nearest(snapshot: Nearest, task: Task) -> Steps[Start]:
    """The best Dicke amplitudes and time of the mean qubit, with all its noise taken as erasure."""
    problem, solver = task.problem, task.solver
    if "state" not in snapshot:
        model = models.as_erasure(problem.model)
        try:
            mean = planned(
                Task.of(
                    model=model,
                    n=problem.n,
                    time=problem.time,
                    method="symmetric",
                    tol=_START_TOL if solver.method == "mps" else _DENSE_START_TOL,
                    seed=solver.seed,
                )
            )
        except InputError:  # at this time nothing is left of the mean qubit
            time = best_product(problem.model, problem.time).time
            return Start(dicke.coherent(problem.n, np.pi / 2), time)
        floor = yield from floor_alone(part(snapshot, "run"), mean)
        snapshot["state"], snapshot["time"] = floor.tensors[0], problem.allowed(floor.time)
        del snapshot["run"]
    return Start(snapshot["state"], snapshot["time"])
