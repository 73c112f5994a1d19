"""A batch: one job array's folder in the store, with its points frozen at submission.

It holds batch.json, a copy of the job script, setup.sh, the places of SLURM's commands and of
the Python packages, and each task's log.
"""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from erasure_tn.cluster.slurm import own_id
from erasure_tn.errors import InputError
from erasure_tn.store.files import read_json_files
from erasure_tn.store.folder import Store
from erasure_tn.store.points import Point

BATCH_FILE = "batch.json"


@dataclass(frozen=True)
class Batch:
    """A submitted array: its job name, the keys of each task's points, and its user's id."""

    folder: Path
    name: str
    tasks: list[list[str]]
    owner: int

    def log(self, index: int) -> Path:
        shared = self.folder / "tasks.log"
        return shared if shared.exists() else self.folder / f"task-{index}.log"

    def failure(self, index: int) -> str | None:
        """Why the job script gave a task up, if it did."""
        try:
            return (self.folder / f"task-{index}.failed").read_text(errors="replace").strip()
        except OSError:
            return None


def batch_bytes(name: str, tasks: list[list[Point]]) -> bytes:
    """The contents of batch.json."""
    entries = [[point.to_json() for point in task] for task in tasks]
    return json.dumps({"name": name, "tasks": entries, "user": own_id()}).encode()


def read_batches(store: Store) -> list[Batch]:
    """The store's batches, oldest first."""
    return [
        Batch(
            found["path"].parent,
            found["name"],
            [[entry["key"] for entry in task] for task in found["tasks"]],
            found.get("user", found["path"].stat().st_uid),
        )
        for found in read_json_files(store.path.glob(f"slurm/*/{BATCH_FILE}"))
    ]


def owners(found: Iterable[Batch]) -> set[int]:
    """The ids of the users who submitted these batches, as colleagues may share a store."""
    return {batch.owner for batch in found}


def task_points(path: Path, index: int | None) -> list[Point]:
    """The points of one task of a batch, or of all its tasks."""
    found = read_json_files([path])
    if not found or (index or 0) >= len(found[0].get("tasks", [])):
        raise InputError(f"{path} is not a batch that 'submit' wrote, or has no task {index}")
    tasks = found[0]["tasks"] if index is None else [found[0]["tasks"][index]]
    return [Point.from_json(entry) for task in tasks for entry in task]


def pack(points: list[Point], seconds: float) -> list[list[Point]]:
    """Group the points, longest first, into tasks of about ``seconds`` at most."""
    tasks: list[list[Point]] = []
    load = float("inf")
    for point in sorted(points, key=lambda point: -point.seconds):
        cost = point.seconds
        if load + cost > seconds:
            tasks.append([])
            load = 0.0
        tasks[-1].append(point)
        load += cost
    return tasks


def merged(tasks: list[list[Point]]) -> list[list[Point]]:
    """Half as many tasks: the longest joins the shortest, and so on."""
    half = (len(tasks) + 1) // 2
    shortest = [*tasks[half:][::-1], []]
    return [long + short for long, short in zip(tasks[:half], shortest, strict=False)]


def share(points: list[Point], index: int, count: int) -> list[Point]:
    """Task ``index``'s share of the points, when ``count`` tasks are dealt them longest first."""
    return sorted(points, key=lambda point: -point.seconds)[index::count]
