"""From a problem to its bracket: a quick ceiling, the floor, and then the tight ceiling."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from dataclasses import replace
from time import monotonic
from typing import Any, TypedDict

import numpy as np

from erasure_tn.duals.ceiling import Ceiling
from erasure_tn.errors import SolverError
from erasure_tn.lower.floor import Floor, Stop
from erasure_tn.lower.table import METHODS
from erasure_tn.model.states import as_guess
from erasure_tn.numerics.arrays import Array, reuse_work_arrays
from erasure_tn.runtime.progress import Activity
from erasure_tn.runtime.steps import Snapshot, Steps, budget_is_spent, finish, part, within_budget
from erasure_tn.runtime.threads import serial_blas
from erasure_tn.solve.diagnosis import notes_on
from erasure_tn.solve.floors import REACHED, START_TOL, best_floor
from erasure_tn.solve.plan import planned
from erasure_tn.solve.protocols.table import as_run, protocol_of
from erasure_tn.solve.result import Bracket
from erasure_tn.solve.task import Task
from erasure_tn.states.guess import Guess
from erasure_tn.upper.search import CeilingSnapshot, Goal, final_ceiling, first_ceiling, other_peaks

#: A floor may pass its ceiling by this much through rounding before that counts as a fault.
_ROUNDING = 1e-6
#: An MPS at another peak is followed in t only if it has this share of the best rate.
_PROMISING = 0.93


class PointSnapshot(TypedDict, total=False):
    """The snapshot of a point. ``floor`` and ``again`` are in the form of the method's own."""

    ceiling: dict[str, CeilingSnapshot]
    floor: Snapshot
    again: Snapshot
    ghz: Snapshot
    peaks: dict[str, Snapshot]
    crests: CeilingSnapshot
    peak_times: Array


def solved(task: Task, start: Any = None, progress: bool = False) -> Bracket:
    """Solve a task here and now, with no checkpoints."""
    task, snapshot = planned(task, start is not None), PointSnapshot()
    guess = as_guess(
        start, task.problem.n, METHODS[task.solver.method].basis, task.problem.experiment.dimension
    )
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
        ceiling = yield from final_ceiling(snapshot["ceiling"], goal_of(task, floor))
        # Blocks start from the ceiling's time too, and move freely in t.
        if "peak_times" not in snapshot and task.solver.method != "blocks":
            peaks = other_peaks(part(snapshot, "crests"), goal_of(task, floor), ceiling)
            snapshot["peak_times"] = np.array((yield from within_budget(peaks)) or [])
        for time in snapshot.get("peak_times", np.zeros(0)).tolist():
            if budget_is_spent() and repr(time) not in part(snapshot, "peaks"):
                break
            at_peak = part(part(snapshot, "peaks"), repr(time))
            rival = yield from _floor_near(at_peak, task, replace(ceiling, time=time), floor)
            floor = max(floor, rival, key=lambda each: each.rate)
    return (yield from bracket_of(snapshot, asked, floor))


def goal_of(task: Task, floor: Floor) -> Goal:
    """What the search for a tight ceiling is told of a task and its floor."""
    return Goal(
        task.problem, floor.rate, floor.time, task.solver.prove, task.solver.has_fixed_bonds
    )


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
        ceiling = yield from final_ceiling(snapshot["ceiling"], goal_of(task, floor))
        floor = replace(floor, stopped=Stop.OUT_OF_BUDGET) if budget_is_spent() else floor
        notes = tuple(notes_on(task, floor, ceiling))
    if not 0 <= floor.rate <= ceiling.rate * (1 + _ROUNDING) < np.inf:
        raise SolverError(
            f"the floor {floor.rate:.9g} at t = {floor.time:.6g} is not below the {ceiling.kind} "
            f"ceiling {ceiling.rate:.9g}, so one of them is wrong and neither is reported"
        )
    closed = floor.rate >= ceiling.rate * (1 - REACHED) and not budget_is_spent()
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
    tol = max(task.solver.tol or 0, START_TOL) if costly else task.solver.tol
    at_peak = task.changed(time=peak.time, tol=tol)
    # Without ancillas in it the ceiling's peak is nearly attained, however poor the first sweeps.
    doubtful = not task.problem.channel.commutes or task.problem.channel.ancillas_can_help
    fixed = yield from floor_alone(part(snapshot, "fixed"), at_peak, rival if doubtful else None)
    if costly and fixed.rate < _PROMISING * rival.rate:
        return fixed
    start = fixed.guess if METHODS[task.solver.method].takes_start else None
    free = yield from _floor(part(snapshot, "free"), task, peak, start)
    return max(fixed, free, key=lambda each: each.rate)


def _floor(
    snapshot: PointSnapshot,
    task: Task,
    ceiling: Ceiling,
    guess: Guess | None,
    rival: Floor | None = None,
) -> Steps[Floor]:
    protocol = protocol_of(vars(task.question))
    return best_floor(snapshot, task.problem, task.solver, protocol, ceiling, guess, rival)
