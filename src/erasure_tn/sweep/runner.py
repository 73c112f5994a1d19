"""Running a sweep's unfinished points on this machine."""

from __future__ import annotations

import time
from collections import deque
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any

from erasure_tn.errors import SolverError, StoreError
from erasure_tn.runtime.pool import Pool
from erasure_tn.runtime.progress import Progress
from erasure_tn.runtime.resources import available_cpus
from erasure_tn.runtime.signals import StopRequest
from erasure_tn.store import records
from erasure_tn.store.folder import Contents, Store
from erasure_tn.store.points import Point

_RETRY_SECONDS = 0.5
#: It is only named, so that a runner loads no solver.
_SERVE = "erasure_tn.sweep.worker:serve"


@dataclass
class Outcome:
    """The points that were ``skipped`` as finished, are ``done`` now, failed, or are ``left``."""

    skipped: int = 0
    done: int = 0
    failed: dict[str, str] = field(default_factory=dict)
    left: int = 0
    progressed: bool = False


def matched(points: list[Point], contents: Contents, *, redo: bool = False) -> list[Point]:
    """A spec's points as a store knows them: under the key of their result, or to be redone."""
    found = (
        replace(contents.respelled(point), redo=True) if redo else contents.adopted(point)
        for point in points
    )
    return list({point.key: point for point in found}.values())


def run_points(
    points: list[Point],
    store: Store,
    stop: StopRequest,
    *,
    jobs: int | None,
    interval: float,
    contents: Contents,
    shown: bool,
) -> Outcome:
    """Solve the points that the store lacks, until they are finished or ``stop`` is set."""
    todo = [point for point in points if not store.is_finished(point, contents)]
    todo.sort(key=lambda point: -point.seconds)
    outcome = Outcome(skipped=len(points) - len(todo))
    cpus = available_cpus()
    size = max(1, min(jobs or cpus, len(todo)))
    with (
        closing(Progress(len(points), outcome.skipped, shown=shown)) as progress,
        closing(Pool[Point](size, max(1, cpus // size))) as pool,
    ):
        for message in store.tidy(contents):
            progress.say(message)
        queue = deque((0.0, point) for point in todo)
        _drive(queue, store, interval, pool, stop, progress, outcome)
    outcome.left = len(points) - outcome.skipped - outcome.done - len(outcome.failed)
    return outcome


def _drive(
    queue: deque[tuple[float, Point]],
    store: Store,
    interval: float,
    pool: Pool[Point],
    stop: StopRequest,
    progress: Progress,
    outcome: Outcome,
) -> None:
    """Feed the pool from ``queue``, whose entries say when a point may next be tried."""
    stopping, fatal = False, None
    awaited: set[str] = set()
    while pool.busy or (queue and not stopping):
        if (stop or fatal) and not stopping:
            stopping = True
            progress.say(
                f"{stop.reason or 'error'}: saving at the next safe point (Ctrl-C again aborts)",
                important=False,
            )
            pool.ask_to_stop()
        while queue and not stopping and queue[0][0] <= time.monotonic():
            if not pool.has_room(extra := queue[0][1].work_bytes):
                break
            point = queue.popleft()[1]
            pool.start(point, _SERVE, str(store.path), point.to_json(), interval, extra=extra)
        if answered := pool.answer():
            point, answer, error = answered
            name, answer = point.name, answer or _failure(error)
            outcome.progressed |= answer.get("progressed", False)
            if answer["outcome"] == records.DONE:
                outcome.skipped += "theirs" in answer
                outcome.done += "theirs" not in answer
                progress.finished(f"{name}: {answer['message']}")
            elif answer["outcome"] in (records.FAILED, "unread"):
                outcome.failed[point.key] = answer["reason"]
                progress.finished(f"{name}: failed: {answer['reason']}", important=True)
                if answer["outcome"] == records.FAILED:
                    store.record_failure(point, answer["reason"])
            elif answer["outcome"] == "busy":
                # Another runner has it. Come back, in case that one is killed.
                if point.key not in awaited:
                    progress.say(
                        f"{name}: waiting for another process that holds this point",
                        important=False,
                    )
                awaited.add(point.key)
                queue.append((time.monotonic() + _RETRY_SECONDS, point))
            elif answer["outcome"] == "fatal":
                fatal = answer["reason"]
            else:
                stop.reason = stop.reason or "a signal to a worker"
    if fatal:
        raise StoreError(fatal)


def _failure(error: BaseException | None) -> dict[str, Any]:
    """The answer for a point whose worker died, or could not even begin."""
    reason = str(error) if isinstance(error, SolverError) else f"{type(error).__name__}: {error}"
    return {"outcome": records.FAILED, "reason": reason}
