"""Running a sweep's unfinished points on this machine."""

from __future__ import annotations

import time
from collections import deque
from contextlib import closing
from dataclasses import dataclass, field, replace

from ..errors import StoreError
from ..runtime.progress import Progress
from ..runtime.signals import StopRequest
from ..runtime.threads import available_cpus
from ..store import records
from ..store.folder import Contents, Store
from ..store.points import Point
from .pool import Pool

_RETRY_SECONDS = 0.5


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
        closing(Pool(store, interval, size, max(1, cpus // size))) as pool,
    ):
        for message in store.tidy(contents):
            progress.say(message)
        _drive(deque((0.0, point) for point in todo), store, pool, stop, progress, outcome)
    outcome.left = len(todo) - outcome.done - len(outcome.failed)
    return outcome


def _drive(
    queue: deque[tuple[float, Point]],
    store: Store,
    pool: Pool,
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
        while queue and pool.has_room and not stopping and queue[0][0] <= time.monotonic():
            pool.start(queue.popleft()[1])
        for point, answer in pool.answers(timeout=0.1):
            name = point.name
            outcome.progressed |= answer.get("progressed", False)
            if answer["outcome"] == records.DONE:
                outcome.done += 1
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
