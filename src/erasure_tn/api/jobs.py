"""Filling a store, here or on SLURM. The same call resumes."""

from __future__ import annotations

import hashlib
import signal
import sys
import warnings
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import tomli_w

from erasure_tn.api.stores import PathLike, Selection, frame
from erasure_tn.cluster import batches, slurm
from erasure_tn.cluster import submit as submitting
from erasure_tn.cluster.sbatch import SlurmOptions, require_own_cluster
from erasure_tn.cluster.status import Status, read_status
from erasure_tn.errors import InputWarning, SolverError
from erasure_tn.inputs.python_spec import plain_spec
from erasure_tn.inputs.spec import Spec, read_spec, spec_of
from erasure_tn.model.checks import checked_integer, checked_path
from erasure_tn.runtime.signals import StopRequest, stop_on_signals
from erasure_tn.solve.crossover import Contest
from erasure_tn.store.folder import Contents, Store
from erasure_tn.store.points import Locator, Point
from erasure_tn.store.query import select
from erasure_tn.sweep.runner import Outcome, matched, run_points

if TYPE_CHECKING:
    import pandas as pd

#: The seconds between checkpoints, unless they are given.
INTERVAL = 60.0


@dataclass
class Job:
    """A spec's points and their store. The ``command`` is what continues it."""

    spec: Spec
    store: Store
    path: Path
    text: str | None = None  # of a spec from Python, which is written to ``path``
    redo: bool = False
    refine: bool = False

    @classmethod
    def of(cls, spec: Any, out: PathLike, *, redo: bool = False, refine: bool = False) -> Job:
        """Everything is checked here, and nothing is written."""
        store, text = Store(checked_path(out, "a folder for the store")), None
        if isinstance(spec, Mapping):
            found, text = spec_of(table := plain_spec(spec)), tomli_w.dumps(table)
            name = hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]
            path = store.path / "plans" / f"{name}.toml"
        else:
            found = read_spec(path := checked_path(spec, "a spec's path or a dict"))
        if refine:
            more = (Locator.of(Contest(x.task)) for x in found.points if not isinstance(x, Locator))
            found = Spec(list({x.key: x for x in (*found.points, *more)}.values()), found.slurm)
        return cls(found, store, path, text, redo, refine)

    def planned(self, contents: Contents, command: str, *flags: str) -> list[Point]:
        """Record what was asked for, and give the points as the store knows them."""
        points = matched(self.spec.points, contents, redo=self.redo)
        switches = [f"--{name}" for name in ("redo", "refine") if getattr(self, name)]
        self.store.save_plan(points, [command, str(self.path.resolve()), *flags, *switches])
        if self.text is not None:
            self.store.write(self.path, self.text.encode(errors="surrogateescape"))
        return points

    def run(
        self,
        stop: StopRequest,
        jobs: int | None,
        interval: float,
        shown: bool,
        task: tuple[int, int] | None = None,
    ) -> tuple[list[Point], Outcome]:
        """Solve the points here; or only one ``task``'s share of them."""
        self.store.create()
        self.planned(contents := self.store.scan(), "sweep")
        mine = batches.share(self.spec.points, *task) if task else self.spec.points
        points = matched(mine, contents, redo=self.redo)
        if self.redo:
            self.store.mark_for_redo(points, contents)
        options: dict[str, Any] = {
            "jobs": jobs,
            "interval": interval,
            "contents": contents,
            "shown": shown,
        }
        return points, run_points(points, self.store, stop, **options)

    def submit(
        self, flags: dict[str, Any], interval: float, dry_run: bool, say: Callable[[str], None]
    ) -> tuple[SlurmOptions, submitting.Submission]:
        """Submit them. ``flags`` are keys of a spec's [slurm] table, and override it."""
        require_own_cluster()
        chosen, contents = (
            self.spec.slurm.overridden(SlurmOptions.from_table(flags)),
            self.store.scan(),
        )
        points = matched(self.spec.points, contents, redo=self.redo)
        if not dry_run:
            slurm.require("sbatch")
            self.store.create()
            self.planned(contents, "submit", *SlurmOptions.from_table(flags).as_flags())
            if self.redo:
                self.store.mark_for_redo(points, contents)
        made = submitting.submit(
            points, self.store, chosen, interval=interval, dry_run=dry_run, say=say
        )
        return chosen, made


def here(work: Callable[[StopRequest, int | None], Outcome], jobs: int | None) -> None:
    """Run points for a Python caller, whose Ctrl-C comes back once the work is saved."""
    jobs = None if jobs is None else checked_integer("jobs", jobs, 1)
    with stop_on_signals((signal.SIGINT,)) as stop:
        outcome = work(stop, jobs)
    if stop:
        raise KeyboardInterrupt(f"stopped by {stop.reason}; the same call resumes")
    assert not outcome.left
    if outcome.failed and not (outcome.done or outcome.skipped):
        reasons = list(dict.fromkeys(outcome.failed.values()))
        more = f" (and {len(reasons) - 1} other reasons)" * (len(reasons) > 1)
        raise SolverError(f"every point failed: {reasons[0]}{more}")


def run_sweep(
    spec: PathLike | Mapping[str, object],
    out: PathLike,
    jobs: int | None = None,
    progress: bool = False,
    *,
    redo: bool = False,
) -> pd.DataFrame:
    """Solve the points of a spec that the store ``out`` lacks, and give the table of all of them.

    Ctrl-C keeps what is done, and the same call resumes. A point that fails is warned of.

    Args:
        spec: The path of a TOML spec, or a dict with its keys. An axis may then be a list, a range,
            an array or a quantity, and ``site`` a ``Site``.
        out: The store's folder.
        jobs: The points at a time; by default one for each core.
        progress: Whether to show a bar, in a terminal or a notebook.
        redo: Whether to solve the finished points again.

    Returns:
        The spec's finished points, with the columns of ``load_results``.

    Raises:
        InputError: If the spec has a fault. No point is solved then.
        SolverError: If every point fails.
        StoreError: If the store cannot be written.

    Examples:
        >>> import tempfile
        >>> run_sweep({"n": [1, 2], "gamma1": 0}, tempfile.mkdtemp(), jobs=1).rate.round(3).tolist()
        [2.471, 2.692]
    """
    job = Job.of(spec, out, redo=redo)
    here(lambda stop, jobs: job.run(stop, jobs, INTERVAL, progress)[1], jobs)
    contents = job.store.scan()
    keys = {point.key for point in matched(job.spec.points, contents)}
    keys |= {
        key
        for located in keys & contents.crossovers.keys()
        for key in contents.crossovers[located]["points"]
    }
    mine = Contents(done={key: contents.done[key] for key in keys & contents.done.keys()})
    return Selection(select(mine), mine, job.store.path).table()


def submit(
    spec: PathLike | Mapping[str, object],
    out: PathLike,
    *,
    redo: bool = False,
    refine: bool = False,
    dry_run: bool = False,
    **options: object,
) -> pd.DataFrame:
    """Submit to SLURM the points of a spec that are neither in the store ``out`` nor queued.

    Args:
        spec: As for ``run_sweep``.
        out: The store's folder.
        redo: Whether to solve the finished points again.
        refine: Whether to add the points that locate each model's crossover.
        dry_run: Whether only to say what would be submitted.
        options: The keys of a spec's ``[slurm]`` table, such as ``time="04:00:00"``.

    Returns:
        A row for each job array: its ``job``, its ``tasks``, its ``points`` and its ``command``.

    Raises:
        InputError: If the spec or an option has a fault.
        StoreError: If SLURM is missing, or refuses the job.

    Examples:
        >>> import tempfile
        >>> int(submit({"n": [1, 2, 3]}, tempfile.mkdtemp(), dry_run=True).points.sum())
        3
    """
    job = Job.of(spec, out, redo=redo, refine=refine)
    made = job.submit(options, INTERVAL, dry_run, lambda message: print(message, file=sys.stderr))[
        1
    ]
    if made.unread:
        warnings.warn(
            f"{made.unread} points were left out, as their files could not be read", stacklevel=2
        )
    rows = [(x.job, len(x.tasks), sum(map(len, x.tasks)), x.command) for x in made.arrays]
    names = "job", "tasks", "points", "command"
    return frame([dict(zip(names, row, strict=True)) for row in rows], names)


def status_of(out: PathLike) -> Status:
    result = read_status(Store.existing(out))
    for message in result.warnings:
        warnings.warn(message, InputWarning, stacklevel=3)
    return result


def status(out: PathLike) -> pd.DataFrame:
    """A row for each point of a store: its ``state``, and the ``reason`` and ``log`` if known.

    A state is done, running, queued, interrupted, failed or pending.

    Args:
        out: The store's folder.

    Returns:
        A table with the columns ``key``, ``point``, ``state``, ``reason`` and ``log``.

    Raises:
        InputError: If the store does not exist.

    Examples:
        >>> import tempfile, erasure_tn as et
        >>> store = tempfile.mkdtemp()
        >>> et.entangled_limit(et.ErasureModel(), 2).save(f"{store}/two.h5")
        >>> status(store).state.tolist()
        ['done']
    """
    return frame(
        list(map(asdict, status_of(out).points)), ("key", "point", "state", "reason", "log")
    )


def cancel(out: PathLike) -> list[str]:
    """Cancel a store's SLURM jobs, and give their ids. Running tasks save before they end.

    Args:
        out: The store's folder.

    Returns:
        The ids of the jobs that were in the queue.

    Raises:
        InputError: If the store does not exist.
        StoreError: If a SLURM command fails.

    Examples:
        >>> import tempfile
        >>> cancel(tempfile.mkdtemp())
        []
    """
    return submitting.cancel(Store.existing(out))
