"""Where each point of a store stands, from its files and, if there is one, SLURM's queue."""

from __future__ import annotations

import shlex
from dataclasses import dataclass
from typing import Any

from erasure_tn.cluster import slurm
from erasure_tn.cluster.batches import Batch, owners, read_batches
from erasure_tn.cluster.refusals import explained_wait
from erasure_tn.errors import SlurmError
from erasure_tn.store import records
from erasure_tn.store.folder import Store, Summary
from erasure_tn.store.points import name_of

STATES = ("done", "running", "queued", "interrupted", "failed", "pending")


@dataclass(frozen=True)
class PointStatus:
    """One point's state, with the reason and the log of its latest task where they are known."""

    key: str
    point: str
    state: str
    reason: str | None = None
    log: str | None = None


@dataclass(frozen=True)
class Status:
    """A store's points, the commands that continue them, and what could not be found out."""

    points: list[PointStatus]
    commands: list[str]
    warnings: list[str]

    def counts(self) -> dict[str, int]:
        return {state: sum(point.state == state for point in self.points) for state in STATES}


def read_status(store: Store) -> Status:
    """The state of every point that was planned or has a file."""
    batches, warnings = read_batches(store), []
    try:
        queue = slurm.queue([batch.name for batch in batches], owners(batches))
    except SlurmError as error:
        queue = {}
        warnings.append(
            f"the queue could not be read, so queued points may show as pending: {error}"
        )
    contents, plans = store.scan(), store.plans()
    warnings += [str(error) for error in contents.unreadable.values()]

    latest: dict[str, tuple[Batch, int]] = {}
    for batch in batches:
        for index, keys in enumerate(batch.tasks):
            for key in keys:
                if key not in latest or (latest[key][0].name, latest[key][1]) not in queue:
                    latest[key] = batch, index

    known: dict[str, Any] = {entry["key"]: entry for plan in plans for entry in plan["points"]}
    again = {key for key, entry in known.items() if entry.get("redo") and store.is_marked(key)}
    partial, blocked = contents.partial | contents.again, contents.blocked()
    points = []
    for key, entry in sorted((known | contents.partial | contents.finished).items()):
        name = name_of(entry)
        if key in contents.finished and key not in again:
            points.append(PointStatus(key, name, "done"))
            continue
        task = failure = log = None
        if key in latest:
            batch, index = latest[key]
            task, failure = queue.get((batch.name, index)), batch.failure(index)
            log = str(batch.log(index)) if batch.log(index).exists() else None
        state, reason = _state(store.is_claimed(key), partial.get(key), task, failure, log)
        points.append(PointStatus(key, name, state, blocked.get(key, reason), log))

    waiting = {point.key for point in points if point.state in ("interrupted", "failed", "pending")}
    commands = [
        shlex.join(["erasure-tn", *plan["command"], "--out", str(store.path)])
        for plan in plans
        if any(entry["key"] in waiting for entry in plan["points"])
    ]
    return Status(points, commands, warnings)


def _state(
    claimed: bool,
    partial: Summary | None,
    task: slurm.ArrayTask | None,
    failure: str | None,
    log: str | None,
) -> tuple[str, str | None]:
    failed = partial is not None and partial["status"] == records.FAILED
    if task is not None and task.waiting and not (claimed and task.state == "PENDING"):
        cause = explained_wait(task.reason) if task.state == "PENDING" else task.state.lower()
        return "queued", f"job {task.job}: {cause}"
    if claimed or (task is not None and not failed):
        return "running", task and f"job {task.job}"
    if partial is not None and failed:
        return "failed", partial["reason"]
    if failure:
        return "failed", failure
    if partial is not None:
        return "interrupted", partial["reason"] or "its process was killed; a checkpoint is saved"
    if log:
        return "interrupted", "its task ended before the point had a checkpoint"
    return "pending", None
