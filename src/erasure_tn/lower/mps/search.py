"""The MPS search: see-saws from several starts race at small bonds, and the winner's bonds grow."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import TypedDict

import numpy as np

from erasure_tn.experiment import timing
from erasure_tn.experiment.problem import Problem
from erasure_tn.lower.floor import Floor, Stop
from erasure_tn.lower.method import Hints
from erasure_tn.lower.mps import initial_states, ladder
from erasure_tn.lower.mps.engine import COLUMNS, SeeSaw
from erasure_tn.lower.mps.growth import gain_left, grow, settle, tolerance
from erasure_tn.lower.mps.initial_states import InitialState, engine_at, first_state
from erasure_tn.lower.mps.settings import MPSSettings, RaceStage
from erasure_tn.lower.request import Request
from erasure_tn.numerics.arrays import Array
from erasure_tn.runtime.steps import Snapshot, Steps, budget_is_spent, part
from erasure_tn.runtime.threads import in_threads
from erasure_tn.states.guess import Guess
from erasure_tn.states.sizes import MAX_BOND_DIM

#: A start is tried at times up to so many lifetimes, or up to the ceiling's if that is later.
_LONGEST_TRIAL = 6
#: A rival from the ladder has no history at small bonds, and is taken to have had this share there.
_BEFORE_GROWTH = 0.85
#: The latest rung of the ladder that was solved, which the next points of a sweep will ask for.
_rungs: dict[tuple[Problem, MPSSettings, float], SeeSaw] = {}


class MPSSnapshot(TypedDict, total=False):
    """The engines that are still in the race, by rank, and how far the race has come.

    ``begun`` counts the starts that have had their first sweep, and ``sweeps`` those of this round.
    """

    nearest: Snapshot
    idle: Snapshot
    runs: dict[str, SeeSaw]
    begun: int
    round: int
    sweeps: int
    outrun: bool
    rung: Snapshot
    shortened: SeeSaw
    left: float
    comb: SeeSaw  # the run from a spaced state, by the name that stored checkpoints have


def search(snapshot: MPSSnapshot, request: Request, hints: Hints) -> Steps[Floor]:
    """The best variational value over the starts."""
    problem, settings = request.problem, MPSSettings.of(request.solver)
    if not (hints.guess or hints.rival or "begun" in snapshot) and ladder.rung_of(
        problem, settings
    ):
        return (yield from _from_rung(snapshot, problem, settings, hints))
    if not problem.ancillas or hints.guess or problem.channel.commutes:
        return (yield from _searched(snapshot, problem, settings, hints))
    # Without ancillas the same work reaches larger bonds, which wins where they hardly help.
    alone = replace(problem, ancillas=False)
    idle = yield from _searched(part(snapshot, "idle"), alone, settings, hints)
    strict = replace(settings, rival_share=1.0)
    paired = yield from _searched(snapshot, problem, strict, hints._replace(rival=idle))
    return max(paired, idle, key=lambda floor: floor.rate)


def _from_rung(
    snapshot: MPSSnapshot, problem: Problem, settings: MPSSettings, hints: Hints
) -> Steps[Floor]:
    """The floor of the rung's networks, once they have been shortened and have settled."""
    rung = replace(problem, n=ladder.rung_of(problem, settings) or problem.n)
    if "shortened" not in snapshot:
        # The ceiling's time only says how far to look, so neighbours can agree on it.
        unit = _LONGEST_TRIAL * timing.time_unit(problem.experiment)
        latest = unit * 4.0 ** math.ceil(math.log(max(hints.ceiling.time / unit, 1), 4))
        key = rung, settings, latest
        if (engine := _rungs.get(key)) is None:
            race = SeeSawRace(part(snapshot, "rung"), rung, settings)
            if "round" not in race.snapshot:
                yield from race.enter(initial_states.starts_for(rung, settings, None, None), latest)
            engine = yield from race.winner()
            yield from grow(engine, math.inf, settles=True)
            if not budget_is_spent():
                _rungs.clear()
                _rungs[key] = engine
        snapshot["shortened"], snapshot["left"] = (
            ladder.shortened(engine, problem),
            gain_left(engine),
        )
        snapshot.pop("rung", None)
    engine = snapshot["shortened"] = _revived(snapshot["shortened"], problem, settings)
    if rung.n > problem.n:
        yield from settle(engine, snapshot["left"])
    return _floor_of(engine, snapshot["left"])


def _floor_of(engine: SeeSaw, left: float) -> Floor:
    """An engine's floor, with the gain that is ``left`` if it has not converged."""
    floor = engine.result()
    unfinished = {"gain_left": left} if left and not floor.stopped.converged else {}
    return replace(floor, details=floor.details | unfinished)


def _revived(saved: SeeSaw | Snapshot, problem: Problem, settings: MPSSettings) -> SeeSaw:
    """A snapshot that comes from a file has a state dict in place of each engine."""
    return saved if isinstance(saved, SeeSaw) else SeeSaw.from_state_dict(problem, settings, saved)


def _searched(
    snapshot: MPSSnapshot, problem: Problem, settings: MPSSettings, hints: Hints
) -> Steps[Floor]:
    race, ceiling, exact = SeeSawRace(snapshot, problem, settings), hints.ceiling, None
    if hints.guess is None and initial_states.wants_exact(problem, settings):
        nearest = yield from hints.nearest(part(snapshot, "nearest"))
        exact = Guess("dicke", [nearest.state], nearest.time)
    if "round" not in snapshot:
        starts = initial_states.starts_for(problem, settings, hints.guess, exact)
        yield from race.enter(starts, ceiling.time)
    best = yield from race.winner()
    while hints.rival and len(best.history) < settings.window and not budget_is_spent():
        best.step()  # a start that had no rival in the race has had only its first sweep
        yield
    if not snapshot.setdefault("outrun", _is_outrun(best, hints.rival)):
        yield from grow(best, ceiling.rate)
    wanted = hints.guess is None and best.rate < ceiling.rate * (1 - settings.spaced_start_gap)
    spaced = initial_states.spaced(problem, settings) if wanted else None
    if spaced and "comb" not in snapshot and not budget_is_spent():
        state, time = (
            first_state(problem, settings, spaced),
            problem.allowed(spaced.guess.time or 0),
        )
        snapshot["comb"] = engine_at(problem, settings, spaced, state, time, 0)
    if spaced and "comb" in snapshot:
        engine = snapshot["comb"]
        while len(engine.history) < spaced.sweeps and not budget_is_spent():
            engine.step()
            yield
        yield from grow(engine, ceiling.rate)
        best = max(best, engine, key=lambda each: each.rate)
    return _floor_of(best, gain_left(best))


def _is_outrun(engine: SeeSaw, rival: Floor | None) -> bool:
    """Whether another search had done better at the same bonds, so that larger ones are futile."""
    if rival is None or "bond_dim" not in rival.history:
        return False
    rates, bonds = rival.history["rate"], (rival.history[name] for name in COLUMNS[2:])
    as_small = np.all([sizes <= most for sizes, most in zip(bonds, engine.bonds, strict=True)], 0)
    reached = rates[as_small].max() if as_small.any() else _BEFORE_GROWTH * rival.rate
    return bool(engine.rate < engine.settings.rival_share * reached)


def measure_only(snapshot: MPSSnapshot, request: Request, states: list[Guess]) -> Steps[Floor]:
    """The best variational value among given states of one bond dimension. Only the SLD moves."""
    problem, settings = request.problem, MPSSettings.of(request.solver)
    bond = max(map(len, states[0].tensors)) if states[0].basis == "mps" else settings.measured_bond
    settings = replace(settings, bond_dim=min(bond, MAX_BOND_DIM))
    race = SeeSawRace(snapshot, problem, settings, moves_state=False)
    if "round" not in snapshot:
        starts = [
            replace(start, bonds=start.bonds._replace(state=bond))
            for state in states
            for start in initial_states.starts_for(problem, settings, state, None)
        ]
        yield from race.enter(starts, problem.times[0])
    best = yield from race.winner()
    yield from grow(best, math.inf)
    floor = best.result()
    # The state's bond was not the user's choice.
    unasked = floor.stopped == Stop.FIXED_BONDS and not settings.sld_bond_dim
    return replace(floor, stopped=Stop.STALLED) if unasked else floor


@dataclass
class SeeSawRace:
    """Drives several engines. All its progress is in the ``snapshot``."""

    snapshot: MPSSnapshot
    problem: Problem
    settings: MPSSettings
    moves_state: bool = True

    def __post_init__(self) -> None:
        revived = partial(_revived, problem=self.problem, settings=self.settings)
        runs = self.snapshot.get("runs", {})
        self.snapshot["runs"] = {rank: revived(saved) for rank, saved in runs.items()}
        if "comb" in self.snapshot:
            self.snapshot["comb"] = revived(self.snapshot["comb"])

    @property
    def engines(self) -> list[SeeSaw]:
        """Those that are still in the race."""
        runs = self.snapshot["runs"]
        return [runs[str(rank)] for rank in range(len(runs))]

    def enter(self, starts: list[InitialState], near: float) -> Steps[None]:
        """Give each start one sweep; at each of several times, unless it has a time of its own."""
        problem, settings, runs = self.problem, self.settings, self.snapshot["runs"]
        order = sorted(range(len(starts)), key=lambda i: (_start_order(starts[i]), -i))
        for index in order[self.snapshot.setdefault("begun", 0) :]:
            start = starts[index]
            time, state = problem.time or start.guess.time, first_state(problem, settings, start)
            trials = in_threads(
                partial(self._tried, start, state, index), [time] if time else self._times(near)
            )
            for engine in _peaks(trials)[: settings.peaks]:
                runs[str(len(runs))] = engine
            self.snapshot["begun"] += 1
            yield
            if self._must_end(settings.grace_work / 5):
                break
        self.snapshot["round"], self.snapshot["sweeps"] = -1, 0

    def _tried(self, start: InitialState, state: list[Array], index: int, time: float) -> SeeSaw:
        engine = engine_at(
            self.problem, self.settings, start, state, self.problem.allowed(time), index
        )
        engine.moves_state = self.moves_state
        engine.step()
        return engine

    def _times(self, near: float) -> list[float]:
        """From well below the usual time to several lifetimes, and that of the ceiling's peak."""
        experiment = self.problem.experiment
        low, unit = (
            timing.typical_time(experiment, self.problem.n) / 3,
            timing.time_unit(experiment),
        )
        times = np.geomspace(
            low,
            max(_LONGEST_TRIAL * unit, min(near, 100 * unit), 2 * low),
            self.settings.trial_times,
        )
        return sorted({self.problem.allowed(time) for time in times.tolist()})

    def _must_end(self, grace: float) -> bool:
        return budget_is_spent() and sum(engine.work for engine in self.engines) > grace

    def winner(self) -> Steps[SeeSaw]:
        """Run the stages, until one engine is left."""
        snapshot, settings = self.snapshot, self.settings
        for index, stage in enumerate((*settings.stages, RaceStage(1, 0, settings.fixed_bonds))):
            if index < snapshot["round"]:
                continue
            if index > snapshot["round"]:
                self._qualify(index, stage)
            smallest = settings.fixed_bonds == settings.stages[0].bonds
            sweeps, engines = stage.sweeps // (settings.shortening if smallest else 1), self.engines
            while len(engines) > 1 and snapshot["sweeps"] < sweeps:
                if self._must_end(settings.grace_work):
                    break
                needed = stage.qualifying * max(each.rate for each in engines)
                left = sweeps - snapshot["sweeps"]
                in_threads(SeeSaw.step, [x for x in engines if self._runs_on(x, needed, left)])
                snapshot["sweeps"] += 1
                yield
        return self.engines[0]

    def _runs_on(self, engine: SeeSaw, needed: float, sweeps: int) -> bool:
        """Whether an engine still gains, and can reach the ``needed`` rate in so many sweeps."""
        if engine.has_stalled(tolerance(engine) / 8):
            return False
        if len(engine.history) - engine.stage_start < self.settings.window:
            return True
        return _projected(engine, self.settings.optimism * sweeps) >= needed

    def _qualify(self, index: int, stage: RaceStage) -> None:
        """Keep the engines that run in a stage, at its bonds."""
        runners, settings = stage.runners, self.settings
        if index and budget_is_spent():
            runners = 1
        elif index and all(engine.bonds == settings.fixed_bonds for engine in self.engines):
            runners = max(runners // settings.thinning, 1)
        share = settings.stages[index - 1].qualifying if index else 0.0
        leaders = self.leaders(share, settings.window)
        if not index:  # one sweep says little, so a start's best time goes before any second best
            starts = [engine.index for engine in leaders]
            firsts = [x for i, x in enumerate(leaders) if x.index not in starts[:i]]
            leaders = firsts + [x for x in leaders if x not in firsts]
        leaders = leaders[:runners]
        self.snapshot["runs"] = {str(rank): engine for rank, engine in enumerate(leaders)}
        self.snapshot["round"], self.snapshot["sweeps"] = index, 0
        for engine in () if budget_is_spent() else leaders:
            engine.resize(stage.bonds)

    def leaders(self, share: float = 0.0, ahead: float = 0.0) -> list[SeeSaw]:
        """The engines without duplicates: in turn by rate, and by that so many sweeps ``ahead``.

        One that does not promise this ``share`` of the best rate is left out.
        """
        # Of two twins, one whose SLD is a product is kept, since that can take a further term.
        same = self.settings.same_rate
        by_rate = sorted(self.engines, key=lambda each: -each.rate * (1 + same * each.is_product))
        by_promise = sorted(by_rate, key=lambda each: -_projected(each, ahead))
        kept: list[SeeSaw] = []
        least = share * by_rate[0].rate
        for engine in dict.fromkeys(chain(*zip(by_rate, by_promise, strict=True))):
            twin = any(abs(engine.rate - other.rate) < same * other.rate for other in kept)
            if _projected(engine, ahead) >= least and not twin:
                kept.append(engine)
        return kept


def _peaks(trials: list[SeeSaw]) -> list[SeeSaw]:
    """Those of one start's trials, in the order of time, that are worth running on; the best first.

    One sweep flatters long times, where little entanglement is needed, and can hide an earlier
    peak. So if the rate rises all the way, a trial from the middle is kept too.
    """
    rates = [-1.0, *(each.rate for each in trials), -1.0]
    peaks = [each for i, each in enumerate(trials) if rates[i] <= each.rate > rates[i + 2]]
    if len(trials) > 2 and peaks == trials[-1:]:
        peaks.append(trials[(len(trials) - 1) // 2])
    return sorted(peaks, key=lambda each: each.rate, reverse=True)


def _projected(engine: SeeSaw, sweeps: float) -> float:
    """The rate after more sweeps that gain like the better of the last two; only one moves t."""
    return engine.rate + sweeps * float(np.diff(engine.history[-3:, 0]).max(initial=0.0))


def _start_order(start: InitialState) -> tuple[bool, ...]:
    """Sorts first the starts that are usually good at once, since a budget may leave only those."""
    return start.is_ghz, not start.shaped, start.guess.time is None, start.guess.code.repetition > 1
