"""Solving the points that locate a crossover, in memory and with no more work than decides it."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress

from erasure_tn.errors import InputError
from erasure_tn.lower.floor import Floor
from erasure_tn.lower.resets import with_own_pause
from erasure_tn.lower.table import METHODS
from erasure_tn.runtime.steps import finish, part
from erasure_tn.solve.bracket import PointSnapshot, floor_alone, goal_of
from erasure_tn.solve.crossover import Contest, Side, beats
from erasure_tn.solve.locating import next_n
from erasure_tn.solve.plan import planned
from erasure_tn.solve.protocols.table import as_run
from erasure_tn.solve.task import Task
from erasure_tn.upper.search import final_ceiling, first_ceiling, peak_ceiling

#: Of more qubits that differ, a tight ceiling takes longer than the rest of the search.
_TIGHT_UP_TO = 400


def located(
    contest: Contest, say: Callable[[str], None] = lambda message: None, only_found: bool = False
) -> dict[int, tuple[float, float]]:
    """The brackets that locate a crossover. A tight ceiling is sought only where it can decide."""
    found: dict[int, tuple[float, float]] = {}
    runs: dict[int, tuple[PointSnapshot, Floor]] = {}
    while n := next_n(contest, found, only_found):
        asked, level = contest.at(n), contest.level(n)
        settled = n != next_n(contest, found, only_found=True)  # whether ``n_found`` is located
        below = settled and n < (contest.first(found, Side.FOUND)[1] or math.inf)
        if n not in runs:
            rough = asked
            if below and contest.costly:  # only its ceiling matters
                with suppress(InputError):
                    rough = planned(contest.task.changed(n=n, method="moments"))
            snapshot = PointSnapshot()
            runs[n] = snapshot, _floor(snapshot, rough, contest.costly)
            rival = f"{level:.7g} for {contest.against}"
            say(f"N = {n}: a state reaches {runs[n][1].rate:.7g}, against {rival}")
        snapshot, floor = runs[n]
        upper, wants_tight = math.inf, below
        if not contest.costly:
            quick = first_ceiling(snapshot["ceiling"], as_run(asked).problem)
            upper = max(finish(quick).rate, floor.rate)
            wants_tight = beats(upper, level) and not (beats(floor.rate, level) or only_found)
        if wants_tight:
            upper = max(_ceiling(snapshot, as_run(asked), floor, contest.costly), floor.rate)
            say(f"N = {n}: the highest upper bound found is {upper:.7g}")
        found[n] = floor.rate, upper
    return found


def _floor(snapshot: PointSnapshot, task: Task, costly: bool) -> Floor:
    """A task's floor. Where a ceiling is costly, a method that needs none goes without."""
    if costly and (floor := METHODS[task.solver.method].at_once(task.problem)):
        return with_own_pause(task.problem, floor)
    return finish(floor_alone(snapshot, task))


def _ceiling(snapshot: PointSnapshot, task: Task, floor: Floor, costly: bool) -> float:
    searches, goal = part(snapshot, "ceiling"), goal_of(task, floor)
    if not costly:
        return finish(final_ceiling(searches, goal)).rate
    if task.problem.n > _TIGHT_UP_TO and not task.problem.channel.identical:
        return finish(first_ceiling(searches, task.problem)).rate
    return finish(peak_ceiling(searches, goal)).rate
