"""Submitting a sweep's unfinished points to SLURM, and cancelling them."""

from __future__ import annotations

import shutil
import sys
import time
import uuid
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib import resources
from pathlib import Path

from . import batches, slurm
from .points import Point
from .sbatch import SlurmOptions, sbatch_call
from .store import Store

SCRIPT = "sweep.sbatch"
#: The estimated work that is packed into a task, per core.
DEFAULT_PACK_SECONDS = 120.0
_SETTLE_SECONDS = 45


@dataclass
class Array:
    """One sbatch call. ``job`` is None in a dry run."""

    command: list[str]
    tasks: list[list[Point]]
    job: str | None = None


@dataclass
class Submission:
    """How many points were ``done`` or ``active`` already, and the arrays for the others."""

    done: int
    active: int
    arrays: list[Array] = field(default_factory=list)


def script() -> bytes:
    """The job script, as the package carries it."""
    return resources.files(__package__).joinpath(SCRIPT).read_bytes()


def submit(
    points: list[Point],
    store: Store,
    options: SlurmOptions,
    *,
    interval: float,
    dry_run: bool,
    say: Callable[[str], None],
) -> Submission:
    """Submit the points that are neither finished nor in the queue."""
    with nullcontext() if dry_run else store.claim("submit", wait=True):
        # The queue is read first, so a point that finishes in between is seen in one of the two.
        active = _active_keys(store)
        contents = store.scan()
        for message in [] if dry_run else store.tidy(contents):
            say(message)
        unfinished = [point for point in points if point.key not in contents.done]
        todo = [
            point
            for point in unfinished
            if point.key not in active and not store.is_claimed(point.key)
        ]
        submission = Submission(len(points) - len(unfinished), len(unfinished) - len(todo))
        seconds = options.pack
        if seconds is None:
            seconds = min(DEFAULT_PACK_SECONDS, options.time_limit() / 3)
        tasks = batches.pack(todo, seconds * int(options.named.get("cpus_per_task", 1)))
        size = slurm.max_array_size() if tasks else 1
        previous = None
        for first in range(0, len(tasks), size):
            # A throttle holds within one array, so throttled arrays run one after another.
            after = previous if options.throttle else None
            array = _submit_array(
                tasks[first : first + size], store, options, interval, after, dry_run
            )
            submission.arrays.append(array)
            previous = array.job or "PREVIOUS"
            if array.job:
                say(f"submitted job {array.job} with {len(array.tasks)} tasks")
    return submission


def _active_keys(store: Store) -> set[str]:
    """The points of the tasks in the queue. A task that is just ending is waited for."""
    found = {batch.name: batch for batch in batches.read_batches(store)}
    if shutil.which("squeue") is None:
        return set()
    deadline = time.monotonic() + _SETTLE_SECONDS
    while True:
        tasks = slurm.queue(found)
        if time.monotonic() > deadline or all(
            task.state != "COMPLETING" for task in tasks.values()
        ):
            return {key for name, index in tasks for key in found[name].tasks[index]}
        time.sleep(1)


def _submit_array(
    tasks: list[list[Point]],
    store: Store,
    options: SlurmOptions,
    interval: float,
    after: str | None,
    dry_run: bool,
) -> Array:
    token = uuid.uuid4().hex[:8]
    label = " ".join(str(options.named.get("job_name", "erasure-tn")).split())
    name = f"{label}-{token}"
    root = store.path.resolve()
    folder = root / "slurm" / f"{datetime.now(UTC):%Y%m%d-%H%M%S}-{token}"
    arguments: list[str | Path] = [
        folder / SCRIPT,
        folder / batches.BATCH_FILE,
        root,
        sys.executable,
    ]
    arguments += ["--checkpoint-interval", str(interval)]
    command = sbatch_call(
        options,
        name=name,
        folder=folder,
        tasks=len(tasks),
        arguments=list(map(str, arguments)),
        after=after,
    )
    if dry_run:
        return Array(command, tasks)
    folder.mkdir(parents=True)
    store.write(folder / SCRIPT, script())
    store.write(folder / "setup.sh", "".join(f"{line}\n" for line in options.setup).encode())
    store.write(folder / batches.BATCH_FILE, batches.batch_bytes(name, tasks))
    # The folder stays even if sbatch fails: one that timed out may have queued the job after all.
    return Array(command, tasks, slurm.submit(command))


def cancel(store: Store) -> list[str]:
    """Cancel the store's jobs, and give their ids. Running tasks save before they end."""
    tasks = slurm.queue(batch.name for batch in batches.read_batches(store))
    jobs = sorted({task.job for task in tasks.values()}, key=int)
    if jobs:
        slurm.call(["scancel", *reversed(jobs)])  # later arrays first, or they would be released
    return jobs
