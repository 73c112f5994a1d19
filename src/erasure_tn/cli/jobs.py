"""``sweep``, ``submit``, ``status`` and ``cancel``: filling a store."""

from __future__ import annotations

import shlex
from argparse import Namespace
from dataclasses import asdict
from pathlib import Path

from ..cluster import batches, slurm
from ..cluster import submit as submitting
from ..cluster.sbatch import SlurmOptions
from ..cluster.status import PointStatus, read_status
from ..entangled.plan import estimated_seconds
from ..report.tables import as_json
from ..store.folder import Contents, Store
from ..store.points import Point, describe, describe_all
from ..sweep.runner import Outcome, matched, run_sweep
from ..sweep.spec import read_spec
from .common import DONE, FAILED, STOPPED, given, plural, say

_SLURM_FLAGS = ("partition", "account", "time", "mem", "cpus", "throttle", "pack")
_LISTED = 10


def sweep(options: Namespace) -> int:
    path, store = Path(options.spec), Store(options.out)
    frozen = path.name == batches.BATCH_FILE
    with options.stop.at_once():
        if frozen:
            points = batches.task_points(path, options.task and options.task[0])
        else:
            points = read_spec(path).points
            say(describe_all(points))
    store.create()
    # A task of a batch does not read the whole store.
    contents = store.scan([point.key for point in points] if frozen else None)
    if not frozen:
        mine = batches.share(points, *options.task) if options.task else points
        command = ["sweep", str(path.resolve()), *["--redo"] * options.redo]
        store.save_plan(matched(points, contents, redo=options.redo), command)
        points = matched(mine, contents, redo=options.redo)
        if options.redo:
            store.mark_for_redo(points, contents)
    outcome = run_points(points, store, contents, options)
    if options.progress_file and outcome.progressed:
        Path(options.progress_file).touch()
    print(
        f"{plural(len(points), 'point')} in {store.path}: {outcome.done} solved, "
        f"{outcome.skipped} already finished, {len(outcome.failed)} failed, {outcome.left} left"
    )
    return exit_code(outcome, store)


def run_points(
    points: list[Point], store: Store, contents: Contents, options: Namespace
) -> Outcome:
    """Run points with the command line's options."""
    interval = options.checkpoint_interval
    return run_sweep(
        points, store, options.stop, jobs=options.jobs, interval=interval, contents=contents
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
    path, store = Path(options.spec), Store(options.out)
    spec = read_spec(path)
    say(describe_all(spec.points))
    flags = given(options, (*_SLURM_FLAGS, "options", "setup"))
    chosen = spec.slurm.overridden(SlurmOptions.from_table(flags))
    contents = store.scan()
    points = matched(spec.points, contents, redo=options.redo)
    if not options.dry_run:
        slurm.require("sbatch")
        store.create()
        again = [f"--{name}={flags[name]}" for name in _SLURM_FLAGS if name in flags]
        again += [f"--sbatch={word}" for word in flags.get("options", [])]
        again += [f"--setup={line}" for line in flags.get("setup", [])]
        store.save_plan(points, ["submit", str(path.resolve()), *again, *["--redo"] * options.redo])
        if options.redo:
            store.mark_for_redo(points, contents)
    made = submitting.submit(
        points,
        store,
        chosen,
        interval=options.checkpoint_interval,
        dry_run=options.dry_run,
        say=say,
    )
    tasks = [task for array in made.arrays for task in array.tasks]
    work = f"{plural(sum(map(len, tasks)), 'point')} in {plural(len(tasks), 'task')}"
    rest = f"{made.done} already finished, {made.active} already queued or running"
    rest += f", {made.unread} left out because their files could not be read" * bool(made.unread)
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
            seconds = sum(estimated_seconds(point.problem) for point in task)
            first = describe(task[0].problem.parameters(), task[0].qubits)
            size = f"{plural(len(task), 'point')}, about {seconds:.0f} s"
            print(f"# task {index}: {size}, from", *first.splitlines())
        print(shlex.join(array.command))


def status(options: Namespace) -> int:
    found = read_status(Store.existing(options.store))
    for warning in found.warnings:
        say(f"warning: {warning}")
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
        print(f"to continue: {command}")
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
            print(f"    log: {first.log}")
    if rest := len(points) - sum(map(len, listed)):
        print(f"{points[0].state}: {rest} more; --json lists them all")


def cancel(options: Namespace) -> int:
    jobs = submitting.cancel(Store.existing(options.store))
    print(
        f"cancelled job {', '.join(jobs)}; submit again to resume"
        if jobs
        else "no jobs of this store are in the queue"
    )
    return DONE
