"""Submitting a sweep's unfinished points to SLURM, and cancelling them."""

from __future__ import annotations

import itertools
import os
import shutil
import site
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from importlib import resources
from importlib.util import find_spec
from pathlib import Path

from erasure_tn.cluster import batches, refusals, slurm
from erasure_tn.cluster.sbatch import SlurmOptions, sbatch_call
from erasure_tn.errors import SlurmError
from erasure_tn.store.folder import Store
from erasure_tn.store.points import Point

SCRIPT = "sweep.sbatch"
#: The estimated work that is packed into a task, per core.
DEFAULT_PACK_SECONDS = 120.0
#: How long to wait for tasks that are ending, and for cancelled ones to begin to.
_SETTLE_SECONDS, _CANCEL_SECONDS = 45, 10
#: The queue is first read again after this many seconds, and each later wait is twice as long.
_FIRST_WAIT = 1.0
_IMPORTED = ("erasure_tn", "numpy", "scipy", "numba", "h5py", "quimb", "cvxpy")
_AT_LIMIT = (
    "If the cluster is at its MaxJobCount, or you at your MaxSubmitJobs, run the same command "
    "again once some jobs have ended; otherwise check the time and size limits"
)


@dataclass
class Array:
    """One sbatch call. ``job`` is None in a dry run."""

    command: list[str]
    tasks: list[list[Point]]
    job: str | None = None


@dataclass
class Submission:
    """How many points were ``done``, ``active`` or ``unread``, and the arrays for the others."""

    done: int
    active: int
    unread: int
    arrays: list[Array] = field(default_factory=list)


def script() -> bytes:
    """The job script, as the package carries it."""
    return resources.files("erasure_tn.cluster").joinpath(SCRIPT).read_bytes()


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
    with nullcontext() if dry_run else store.turn("submit"):
        # The queue is read first, so a point that finishes in between is seen in one of the two.
        active = _active_keys(store)
        contents = store.scan()
        for message in [] if dry_run else store.tidy(contents):
            say(message)
        unfinished = [point for point in points if not store.is_finished(point, contents)]
        if dry_run and not any(store.is_marked(point.key) for point in points):
            unfinished = [p for p in points if p.redo or not store.is_finished(p, contents)]
        blocked = contents.blocked()
        todo = [
            point
            for point in unfinished
            if point.key not in active
            and point.key not in blocked
            and not store.is_claimed(point.key)
        ]
        unread = sum(point.key in blocked for point in unfinished)
        submission = Submission(
            len(points) - len(unfinished), len(unfinished) - len(todo) - unread, unread
        )
        seconds = options.pack
        if seconds is None:
            seconds = min(DEFAULT_PACK_SECONDS, options.time_limit() / 3)
        tasks = batches.pack(todo, seconds * int(options.named.get("cpus_per_task", 1)))
        send = partial(
            _submit_array, store=store, options=options, interval=interval, dry_run=dry_run, say=say
        )
        submission.arrays = list(_arrays(tasks, send, bool(options.throttle), say))
    return submission


def _arrays(
    tasks: list[list[Point]],
    send: Callable[..., Array],
    throttled: bool,
    say: Callable[[str], None],
) -> Iterator[Array]:
    """Submit the tasks, in arrays that shrink or merge until the cluster's limits allow them."""
    size = slurm.max_array_size() if tasks else 1
    accepted: list[Array] = []
    while tasks:
        # A throttle holds within one array, so throttled arrays run one after another.
        after = (accepted[-1].job or "PREVIOUS") if throttled and accepted else None
        try:
            array = send(tasks[:size], after=after)
        except SlurmError as error:
            count = len(tasks[:size])
            if refusals.TOO_LARGE.search(str(error)) and count > 1:
                size = (count + 1) // 2
                say(f"an array of {count} tasks is past MaxArraySize; trying arrays of {size}")
            elif refusals.is_too_many(str(error)) and len(tasks) > 1:
                tasks = batches.merged(tasks)
                say(f"{count} more jobs are past a submit limit; trying {len(tasks)} longer tasks")
            else:
                raise SlurmError(_refused(str(error), accepted, tasks)) from None
            continue
        tasks = tasks[size:]
        accepted.append(array)
        if array.job:
            say(f"submitted job {array.job} with {len(array.tasks)} tasks")
        yield array


def _refused(message: str, accepted: list[Array], left: list[list[Point]]) -> str:
    """sbatch's message, with what it means, what is queued all the same, and how to go on."""
    advice = _AT_LIMIT if refusals.is_too_many(message) else refusals.remedy(message)
    queued = "No task was accepted" if advice else None
    if accepted:
        tasks = [task for array in accepted for task in array.tasks]
        queued = (
            f"{len(tasks)} tasks with {sum(map(len, tasks))} points are in the queue and will run "
            f"(job {', '.join(str(array.job) for array in accepted)}); the other "
            f"{sum(map(len, left))} points are not, and the same command submits only those"
        )
    return ". ".join(filter(None, [message, queued, advice]))


def _active_keys(store: Store) -> set[str]:
    """The points of the tasks in the queue. A task that is just ending is waited for."""
    found = {batch.name: batch for batch in batches.read_batches(store)}
    if shutil.which("squeue") is None:
        return set()
    deadline, wait = time.monotonic() + _SETTLE_SECONDS, _FIRST_WAIT
    while True:
        tasks = slurm.queue(found, batches.owners(found.values()))
        ending = any(task.state == "COMPLETING" for task in tasks.values())
        if not ending or time.monotonic() > deadline:
            return {key for name, index in tasks for key in found[name].tasks[index]}
        time.sleep(wait)
        wait *= 2


def _import_folders() -> str:
    """The folders of this package and its libraries, which a notebook may have put on sys.path."""
    usual = {Path(folder) for folder in (*site.getsitepackages(), site.getusersitepackages())}
    origins = (spec.origin for spec in map(find_spec, _IMPORTED) if spec and spec.origin)
    folders = dict.fromkeys(Path(origin).absolute().parent.parent for origin in origins)
    return os.pathsep.join(str(folder) for folder in folders if folder not in usual)


def _submit_array(
    tasks: list[list[Point]],
    *,
    store: Store,
    options: SlurmOptions,
    interval: float,
    after: str | None,
    dry_run: bool,
    say: Callable[[str], None],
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
    store.write(folder / "slurm-commands", os.fsencode(slurm.command_folder()))
    store.write(folder / "python-path", os.fsencode(_import_folders()))
    store.write(folder / batches.BATCH_FILE, batches.batch_bytes(name, tasks))
    try:
        return Array(command, tasks, slurm.submit(command, name, say))
    except SlurmError as error:
        # After any other failure the folder stays: sbatch may have queued the job after all.
        said = str(error)
        if refusals.TOO_LARGE.search(said) or refusals.is_too_many(said) or refusals.remedy(said):
            shutil.rmtree(folder, ignore_errors=True)
        raise


def cancel(store: Store) -> list[str]:
    """Cancel the store's jobs, and give their ids. Running tasks save before they end."""
    found = batches.read_batches(store)
    names, owners = [batch.name for batch in found], batches.owners(found)
    cancelled: set[str] = set()
    deadline = time.monotonic() + _CANCEL_SECONDS
    # A task that has requeued itself shows as COMPLETING, just as one that is ending for good, and
    # it can do so while it is being cancelled. So such tasks are cancelled in two rounds.
    for done in itertools.count():
        tasks = slurm.queue(names, owners).values()
        jobs = {task.job for task in tasks if done < 2 or task.state != "COMPLETING"}
        if not jobs:
            break
        if done > 1 and time.monotonic() > deadline:
            raise SlurmError(f"job {', '.join(sorted(jobs))} is still in the queue after scancel")
        time.sleep(_FIRST_WAIT * 2 ** (done - 1) if done else 0)
        # Later arrays go first, or they would be released.
        slurm.call(["scancel", "--quiet", *sorted(jobs, key=int, reverse=True)])
        cancelled |= jobs
    return sorted(cancelled, key=int)
