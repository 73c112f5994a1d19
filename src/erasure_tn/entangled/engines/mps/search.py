"""The MPS search: the starts race at small bonds, and the winner's bonds grow."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple, TypedDict

import numpy as np

from ....physics import model as models
from ....physics import timing
from ....physics.local_channel import local_channel
from ....runtime.steps import Snapshot, Steps, budget_is_spent, part
from ....runtime.threads import in_threads
from ....states.guess import Guess
from ...options import MAX_BOND_DIM
from ...problem import Problem
from ...result import Floor, Stop
from ..method import Hints
from . import origins
from .origins import SHORT, Origin
from .run import Bonds, Run, as_floor, grow, has_stalled, rate_of, resize, sweep


class Round(NamedTuple):
    """The ``runners`` that lead get this many more ``sweeps``, at these ``bonds`` at least."""

    runners: int
    sweeps: int
    bonds: Bonds


_ROUNDS = Round(12, 6, Bonds(4, 2)), Round(7, 12, Bonds(5, 4)), Round(4, 14, Bonds(8, 4))
#: A run is dropped if it has less than this share of the leader's rate, or the rate of another.
_FAR_BEHIND, _SAME = 0.6, 1e-4
#: Runs change places mostly when their bonds grow. Where none may, the first factor thins the
#: field. At the smallest bonds the order is also settled sooner, by the second.
_THINNING, _SHORTENING = 2, 2
#: The times at which a start without one of its own is tried, and how many of its peaks race.
_TIMES, _PEAKS = 6, 2
#: The gain below which bonds stop growing: on a short chain, and on any other.
_SHORT_TOL, _TOL = 2e-5, 5e-4
#: The estimated seconds that the winner gets for each qubit, and the fewest and most in all. Past
#: the last N they are those of that N, for each qubit.
_PER_QUBIT, _LEAST, _MOST, _LINEAR_FROM = 0.4, 2.0, 14.0, 120
#: σz gets this much more, as its ceilings cost nothing, and so do ancillas, whose sweeps cost more.
#: A ``tol`` below the next gives more in proportion, up to the last factor.
_ALONG_Z, _TOL_OF_ALLOWANCE, _MOST_FACTOR = 2.0, 1e-3, 100
#: The estimated seconds that the first round gets even past a budget. Before that its starts have
#: hardly more than the product rate.
_GRACE = 1.5
#: A comb is tried if the other starts leave this gap.
_COMB_GAP = 0.02
#: The bond dimension at which a state that is no MPS is measured.
_MEASURED_BOND = 24
_DARK = (
    "at ω = 0 an MPO cannot read the rare erasures of a level that does not decay, which count "
    "in the limit ω → 0; give a small ω, or use another method"
)


class Search(TypedDict, total=False):
    """The snapshot: the ``runs`` that are still in the race, and the sweeps that its round has had.

    Release 0.3 kept one ``run`` under way and the ``best`` before it. Those join the race.
    """

    nearest: Snapshot
    idle: Snapshot
    runs: dict[str, Run]
    begun: int
    round: int
    sweeps: int
    comb: Run
    run: Run
    best: Run


def search(snapshot: Search, problem: Problem, hints: Hints) -> Steps[Floor]:
    """The best variational value over the runs."""
    if not problem.ancillas or hints.guess or problem.channel.commutes:
        return (yield from _searched(snapshot, problem, hints))
    # Without ancillas the same work reaches larger bonds, which wins where they hardly help.
    idle = yield from _searched(part(snapshot, "idle"), replace(problem, ancillas=False), hints)
    return max((yield from _searched(snapshot, problem, hints)), idle, key=lambda floor: floor.rate)


def _searched(snapshot: Search, problem: Problem, hints: Hints) -> Steps[Floor]:
    model, exact = problem.model, None
    if hints.guess is None and origins.wants_exact(problem):
        state, time, _ = yield from hints.nearest(part(snapshot, "nearest"))
        exact = Guess("dicke", [state], time)
    if "round" not in snapshot:
        found = origins.origins_for(problem, hints.guess, exact)
        yield from _begin(snapshot, problem, found, hints.ceiling.time, True)
    best = yield from _winner(snapshot, problem, hints.ceiling.rate, True)
    wanted = hints.guess is None and rate_of(best) < hints.ceiling.rate * (1 - _COMB_GAP)
    comb = origins.comb(problem) if wanted else None
    if comb and "comb" not in snapshot and not budget_is_spent():
        time = problem.allowed(comb.guess.time or 0.0)
        snapshot["comb"] = origins.begin(problem, comb, origins.first_state(problem, comb), time, 0)
    if comb and "comb" in snapshot:
        while len(snapshot["comb"]["history"]) < comb.sweeps and not budget_is_spent():
            sweep(snapshot["comb"], problem)
            yield
        yield from grow(snapshot["comb"], problem, *_effort(problem), hints.ceiling.rate, True)
        best = max(best, snapshot["comb"], key=rate_of)
    floor = as_floor(best, problem)
    dark = not (local_channel(model).commutes or model.omega or models.kinds(model).gamma.all())
    return replace(floor, notes=(_DARK,)) if dark and local_channel(model).named else floor


def measure_only(snapshot: Search, problem: Problem, states: list[Guess]) -> Steps[Floor]:
    """The best variational value among given states of one bond dimension: only L is optimised."""
    bond = max(map(len, states[0].tensors)) if states[0].basis == "mps" else _MEASURED_BOND
    problem = replace(problem, bond_dim=min(bond, MAX_BOND_DIM))
    if "round" not in snapshot:
        found = (each for state in states for each in origins.origins_for(problem, state, None))
        sized = [replace(each, bonds=each.bonds._replace(state=bond)) for each in found]
        yield from _begin(snapshot, problem, sized, problem.times[0], False)
    floor = as_floor((yield from _winner(snapshot, problem, math.inf, False)), problem)
    # The state's bond was not the user's choice.
    unasked = floor.stopped == Stop.FIXED_BONDS and not problem.sld_bond_dim
    return replace(floor, stopped=Stop.STALLED) if unasked else floor


def _effort(problem: Problem) -> tuple[float, float]:
    """The tolerance, and the estimated seconds that the winner gets."""
    n, tol = problem.n, problem.tol or (_SHORT_TOL if problem.n <= SHORT else _TOL)
    seconds = min(max(_PER_QUBIT * n, _LEAST), _MOST * max(n / _LINEAR_FROM, 1))
    seconds *= _ALONG_Z if problem.channel.commutes or problem.ancillas else 1
    if problem.bond_dim and problem.sld_bond_dim:
        return tol, math.inf
    more = min(_TOL_OF_ALLOWANCE / problem.tol, _MOST_FACTOR) if problem.tol else 1
    return tol, seconds * max(more, _ALONG_Z if problem.bond_dim or problem.sld_bond_dim else 1)


def _begin(
    snapshot: Search, problem: Problem, found: list[Origin], near: float, move_state: bool
) -> Steps[None]:
    """One sweep from each origin; at each of several times, unless it has its own."""
    runs: dict[str, Run] = part(snapshot, "runs")
    order = sorted(range(len(found)), key=lambda i: (_doubts(found[i]), -i))
    for index in order[snapshot.setdefault("begun", 0) :]:
        origin, own = found[index], problem.time or found[index].guess.time
        state, times = origins.first_state(problem, origin), [own] if own else _times(problem, near)

        def tried(
            time: float, origin: Origin = origin, state: Any = state, index: int = index
        ) -> Run:
            run = origins.begin(problem, origin, state, problem.allowed(time), index)
            sweep(run, replace(problem, time=run["time"], prove=False), move_state)
            return run

        begun = in_threads(tried, times)
        rates = [-1.0, *map(rate_of, begun), -1.0]
        peaks = [run for i, run in enumerate(begun) if rates[i] <= rates[i + 1] > rates[i + 2]]
        for run in sorted(peaks, key=rate_of, reverse=True)[:_PEAKS]:
            runs[str(len(runs))] = run
        snapshot["begun"] += 1
        yield
        if _must_end(runs, _GRACE / 5):
            break
    for earlier in (snapshot.pop("run", None), snapshot.pop("best", None)):
        if earlier is not None and len(earlier["history"]):
            earlier.pop("stopped", None)
            runs[str(len(runs))] = earlier
    snapshot["round"], snapshot["sweeps"] = -1, 0


def _must_end(runs: dict[str, Run], grace: float = _GRACE) -> bool:
    return budget_is_spent() and sum(run.get("work", 0.0) for run in runs.values()) > grace


def _doubts(origin: Origin) -> tuple[bool, ...]:
    """Sorts first the starts that are usually good at once, since a budget may leave only those."""
    guess = origin.guess
    return origin.cat, not origin.shaped, guess.time is None, guess.code.repetition > 1


def _times(problem: Problem, near: float) -> list[float]:
    """From well below the usual time to several lifetimes, and that of the ceiling's peak."""
    low, unit = timing.typical_time(problem.model, problem.n) / 3, timing.time_unit(problem.model)
    high = max(6 * unit, min(near, 100 * unit), 2 * low)
    return sorted({problem.allowed(x) for x in np.geomspace(low, high, _TIMES).tolist()})


def _winner(snapshot: Search, problem: Problem, ceiling: float, move_state: bool) -> Steps[Run]:
    tol, allowance = _effort(problem)
    largest = Bonds(problem.bond_dim or 0, problem.sld_bond_dim or 0)
    for index, (runners, sweeps, bonds) in enumerate((*_ROUNDS, Round(1, 0, largest))):
        if index < snapshot["round"]:
            continue
        if index > snapshot["round"]:
            full = index and _are_full(snapshot, largest)
            runners = max(runners // _THINNING, 1) if full else runners
            runners = 1 if index and budget_is_spent() else runners
            leaders = _leaders(snapshot["runs"], runners, index > 0)
            snapshot["runs"] = {str(i): run for i, run in enumerate(leaders)}
            snapshot["round"], snapshot["sweeps"] = index, 0
            for run in () if budget_is_spent() else leaders:
                resize(run, problem, bonds)
        runs = [snapshot["runs"][str(i)] for i in range(len(snapshot["runs"]))]
        sweeps //= _SHORTENING if largest == _ROUNDS[0].bonds else 1
        while len(runs) > 1 and snapshot["sweeps"] < sweeps and not _must_end(snapshot["runs"]):
            moving = [run for run in runs if not has_stalled(run, tol / 8)]
            in_threads(lambda run: sweep(run, problem, move_state), moving)
            snapshot["sweeps"] += 1
            yield
    yield from grow(snapshot["runs"]["0"], problem, tol, allowance, ceiling, move_state)
    return snapshot["runs"]["0"]


def _are_full(snapshot: Search, largest: Bonds) -> bool:
    return all(tuple(run["bonds"]) == largest for run in snapshot["runs"].values())


def _leaders(runs: dict[str, Run], count: int, settled: bool) -> list[Run]:
    found: list[Run] = []
    for name in sorted(runs, key=lambda name: (-rate_of(runs[name]), int(name))):
        rate = rate_of(runs[name])
        behind = settled and found and rate < _FAR_BEHIND * rate_of(found[0])
        if not (behind or (found and rate > rate_of(found[-1]) * (1 - _SAME))):
            found.append(runs[name])
    return found[:count]
