"""A watched protocol as a floor."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from erasure_tn.experiment import timing
from erasure_tn.experiment.note import Note, Remark
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.watched import Shot
from erasure_tn.lower.floor import Floor, Stop
from erasure_tn.lower.measurement import Watched
from erasure_tn.lower.method import Hints
from erasure_tn.lower.monitored.optimise import (
    WatchedProtocol,
    WatchedSnapshot,
    at_fixed_time,
    best_protocol,
)
from erasure_tn.lower.monitored.settings import SETTINGS
from erasure_tn.lower.request import Request
from erasure_tn.lower.unentangled.detection import detection
from erasure_tn.numerics.schedule import for_size
from erasure_tn.runtime.steps import Steps, part
from erasure_tn.states import dicke


def search(snapshot: WatchedSnapshot, request: Request, hints: Hints) -> Steps[Floor]:
    """The best watched protocol, which with the time free may be one qubit at a time."""
    problem, solver = request.problem, request.solver
    shot = Shot(problem.experiment, problem.n, problem.refills)
    tol = solver.tol or for_size(SETTINGS.default_tol, problem.n)
    found = yield from best_protocol(snapshot, shot, problem.time, tol)
    guess = yield from _guessing(part(snapshot, "guessing"), problem, tol)
    found = guess if guess and guess.rate > found.rate else found
    history = {"rate": found.history[:, 0].copy(), "time": found.history[:, 1].copy()}
    stopped = Stop.STALLED if found.converged else Stop.OUT_OF_STEPS
    if problem.time is None and (alone := detection(problem.experiment, None)).rate >= found.rate:
        assert alone.time is not None and alone.state is not None
        return Floor(
            rate=alone.rate,
            time=alone.time,
            stopped=stopped,
            basis="dicke",
            tensors=[dicke.product(problem.n, alone.state)],
            measurement=Watched(alone=np.array(alone.state)),
            history=history,
            notes=(Note(Remark.DETECTION_IS_BEST),),
        )
    return Floor(
        rate=found.rate,
        time=found.time,
        stopped=Stop.SOLVED if problem.time else stopped,
        basis="dicke",
        tensors=[np.sqrt(np.bincount(found.support, found.weights, problem.n + 1))],
        measurement=Watched(rule=found.rule, guessing=np.ones(1) if found is guess else None),
        history=history,
        details={"horizon": float(found.horizon)},
        notes=(*_notes(problem, found), *[Note(Remark.GUESSED_LEVELS)] * (found is guess)),
    )


def _guessing(
    snapshot: dict[str, WatchedSnapshot], problem: Problem, tol: float
) -> Steps[WatchedProtocol | None]:
    """The best protocol that guesses the level of each erasure, if stray ones are rare enough.

    They cost the more, the longer a shot can last. So the longest shot is cut for as long as that
    may gain.
    """
    experiment, n, best = problem.experiment, problem.n, None
    shot = Shot(experiment, n, problem.refills, guessing=True)
    usual = problem.time or timing.typical_time(experiment, n)
    if (
        not 0
        < shot.stray_rate(np.arange(n + 1)) * usual
        < SETTINGS.most_strays[problem.time is None]
    ):
        return None
    for attempt in range(SETTINGS.most_cuts):
        found = yield from best_protocol(part(snapshot, str(attempt)), shot, problem.time, tol)
        if best and found.rate <= best.rate:
            break
        kept = found.weights > SETTINGS.light_weight
        if not kept.all() and found.rule is None:  # each further Dicke state adds to the cost
            found = at_fixed_time(shot, found.support[kept], found.time)
        rate = shot.despite_strays(
            found.rate, found.support, found.time + found.pause, found.horizon
        )
        best = best if best and best.rate >= rate else found._replace(rate=rate)
        if (
            problem.time
            or found.horizon < usual
            or rate >= found.rate * (1 - SETTINGS.cheap_strays)
        ):
            break
        shot = replace(
            shot,
            experiment=replace(
                experiment,
                times=experiment.times._replace(
                    longest=float(found.horizon) * SETTINGS.horizon_cut
                ),
            ),
        )
    return best


def _notes(problem: Problem, best: WatchedProtocol) -> Iterator[Note]:
    if best.rule is not None:
        capped = timing.at_cap(problem.experiment, best.horizon)
        yield Note(Remark.MEAN_LENGTH, {"longest": float(best.horizon), "capped": capped})
    elif problem.time is None:
        yield Note(Remark.FIXED_LENGTH)
