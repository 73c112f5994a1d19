"""``sweep``, ``submit``, ``status`` and ``cancel``: filling a store."""

from __future__ import annotations

import shlex
from argparse import Namespace
from dataclasses import asdict
from pathlib import Path

from erasure_tn.api import jobs as api
from erasure_tn.cli.common import DONE, FAILED, STOPPED, given, plural, say
from erasure_tn.cluster import batches
from erasure_tn.cluster import submit as submitting
from erasure_tn.cluster.sbatch import SlurmOptions
from erasure_tn.cluster.status import PointStatus
from erasure_tn.errors import printable
from erasure_tn.model.checks import checked_path
from erasure_tn.report.summary import model_notes
from erasure_tn.report.tables import as_json
from erasure_tn.store.folder import Contents, Store
from erasure_tn.store.points import Locator, Point, describe_all
from erasure_tn.sweep import runner
from erasure_tn.sweep.runner import Outcome

_SLURM_FLAGS = ("partition", "account", "time", "mem", "cpus", "throttle", "pack")
_LISTED = 10


def sweep(options: Namespace) -> int:
    path, store = checked_path(options.spec), Store(options.out)
    if path.name == batches.BATCH_FILE:
        with options.stop.at_once():
            points = batches.task_points(path, options.task and options.task[0])
        store.create()
        # A task of a batch does not read the whole store.
        outcome = run_points(points, store, store.scan([point.key for point in points]), options)
    else:
        with options.stop.at_once():
            job = _job(options)
        points, outcome = job.run(
            options.stop, options.jobs, options.checkpoint_interval, True, options.task
        )
    if options.progress_file and outcome.progressed:
        Path(options.progress_file).touch()
    print(
        f"{_counted(points)} in {printable(str(store.path))}: {outcome.done} solved, "
        f"{outcome.skipped} already finished, {len(outcome.failed)} failed, {outcome.left} left"
    )
    return exit_code(outcome, store)


def _job(options: Namespace) -> api.Job:
    job = api.Job.of(options.spec, options.out, redo=options.redo, refine=options.refine)
    say(describe_all(job.spec.points))
    for note in {
        note: 0 for point in job.spec.points for note in model_notes(point.question.model)
    }:
        say(f"note: {note}")
    return job


def _counted(points: list[Point]) -> str:
    located = sum(isinstance(point, Locator) for point in points)
    plain = [plural(len(points) - located, "point")] if len(points) > located or not points else []
    return " and ".join(plain + ([plural(located, "crossover")] if located else []))


def run_points(
    points: list[Point], store: Store, contents: Contents, options: Namespace
) -> Outcome:
    """Run points with the command line's options."""
    jobs, interval = options.jobs, options.checkpoint_interval
    return runner.run_points(
        points, store, options.stop, jobs=jobs, interval=interval, contents=contents, shown=True
    )


def exit_code(outcome: Outcome, store: Store) -> int:
    """The exit code of a run, with a word on what to do next."""
    if outcome.left:
        say("stopped; the same command resumes")
        return STOPPED
    if outcome.failed:
        say(f"for the reasons, run: {shlex.join(['erasure-tn', 'status', str(store.path)])}")
        return FAILED
    return DONE


def submit(options: Namespace) -> int:
    flags = given(options, (*_SLURM_FLAGS, "options", "setup"))
    chosen, made = _job(options).submit(flags, options.checkpoint_interval, options.dry_run, say)
    tasks = [task for array in made.arrays for task in array.tasks]
    work = (
        f"{_counted([point for task in tasks for point in task])} in {plural(len(tasks), 'task')}"
    )
    rest = f"{made.done} already finished, {made.active} already queued or running"
    if made.unread:
        rest += f", {made.unread} left out because their files could not be read"
    if options.dry_run:
        _print_plan(chosen, made.arrays)
        print(f"# would submit {work}; {rest}")
    else:
        jobs = ", ".join(str(array.job) for array in made.arrays)
        print(f"submitted {work}{f' (job {jobs})' if jobs else ''}; {rest}")
    return FAILED if made.unread else DONE


def _print_plan(chosen: SlurmOptions, arrays: list[submitting.Array]) -> None:
    """The sbatch calls, with everything else as one-line shell comments."""
    for line in chosen.setup:
        print("# set-up:", *line.splitlines())
    for array in arrays:
        for index, task in enumerate(array.tasks[:_LISTED]):
            seconds = sum(point.seconds for point in task)
            first = task[0].name
            size = f"{plural(len(task), 'point')}, about {seconds:.0f} s"
            print(f"# task {index}: {size}, from", *first.splitlines())
        print(shlex.join(array.command))


def status(options: Namespace) -> int:
    found = api.status_of(options.store)
    counts = found.counts()
    if options.json:
        points = [asdict(point) for point in found.points]
        print(
            as_json({"total": len(points), **counts, "continue": found.commands, "points": points})
        )
        return DONE
    print(
        f"{plural(len(found.points), 'point')}: "
        + ", ".join(f"{count} {state}" for state, count in counts.items())
    )
    for state in ("running", "queued", "interrupted", "failed"):
        _print_points([point for point in found.points if point.state == state])
    for command in found.commands:
        print(f"to continue: {printable(command)}")
    return DONE


def _print_points(points: list[PointStatus]) -> None:
    """Points of one state. Those with the same reason and log share a line."""
    groups: dict[tuple[str | None, str | None], list[PointStatus]] = {}
    for point in points:
        groups.setdefault((point.reason, point.log), []).append(point)
    listed = list(groups.values())[:_LISTED]
    for first, *others in listed:
        more = f" and {len(others)} more" if others else ""
        print(f"{first.state}: {first.point}{more}" + (f": {first.reason}" if first.reason else ""))
        if first.log:
            print(f"    log: {printable(first.log)}")
    if rest := len(points) - sum(map(len, listed)):
        print(f"{points[0].state}: {rest} more; --json lists them all")


def cancel(options: Namespace) -> int:
    jobs = api.cancel(options.store)
    print(
        f"cancelled job {', '.join(jobs)}; submit again to resume"
        if jobs
        else "no jobs of this store are in the queue"
    )
    return DONE
