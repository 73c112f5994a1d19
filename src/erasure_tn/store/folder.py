"""A store: a folder with one HDF5 file for each point.

A result is KEY.h5 and a checkpoint or failure KEY.partial.h5. Because the names differ, no runner
and no copying of files can replace a result by something less.
"""

from __future__ import annotations

import hashlib
import json
import math
import os
import re
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from erasure_tn.errors import DamagedFileError, InputError, NewerFormatError, StoreError
from erasure_tn.lower.floor import Stop
from erasure_tn.model.checks import checked_path
from erasure_tn.runtime.lease import is_held, lease, locked
from erasure_tn.store import files, records
from erasure_tn.store.points import CROSSOVER, Locator, Point, automatic, question_of

Summary = dict[str, Any]
_ABANDONED_SECONDS, _TURN_SECONDS = 3600, 30.0
_POINT_FILE = re.compile(r"n(\d{5,}|inf)-[0-9a-f]{16}(\.partial)?\.h5")
_OWN_FILE = re.compile(rf"{_POINT_FILE.pattern}|{CROSSOVER}[0-9a-f]{{16}}(\.partial)?\.h5")


@dataclass
class Contents:
    """What a store holds. Summaries are by key, and have the ``file`` they came from.

    ``again`` has the checkpoints of points that also have a result, and ``hidden`` the results
    that share their key with a better one.
    """

    done: dict[str, Summary] = field(default_factory=dict)
    partial: dict[str, Summary] = field(default_factory=dict)
    again: dict[str, Summary] = field(default_factory=dict)
    hidden: list[Summary] = field(default_factory=list)
    unreadable: dict[Path, StoreError] = field(default_factory=dict)
    crossovers: dict[str, Summary] = field(default_factory=dict)

    @property
    def finished(self) -> dict[str, Summary]:
        """The points, and the crossovers whose points are all here."""
        whole = {key: x for key, x in self.crossovers.items() if self.done.keys() >= {*x["points"]}}
        return {key: x for key, x in (self.done | whole).items() if "outdated" not in x}

    def warnings(self, *, hidden: bool = True) -> list[str]:
        """The files that a query does not show or that are outdated, and why."""
        outdated = [
            f"{summary['file']} was solved without the reset time, so its rate is too high; "
            "a sweep solves it again"
            for summary in self.done.values()
            if "outdated" in summary
        ]
        return (
            [f"skipped: {error}" for error in self.unreadable.values()]
            + outdated
            + [
                f"not shown: {other['file']} answers the same problem as "
                f"{self.done[other['key']]['file']}, with a floor that is no higher"
                for other in self.hidden * hidden
            ]
        )

    def blocked(self) -> dict[str, str]:
        """Why, for each key that has a file which may be healthy but could not be read."""
        found = {
            path.name.partition(".")[0]: str(error)
            for path, error in self.unreadable.items()
            if not isinstance(error, DamagedFileError)
        }
        return {key: cause for key, cause in found.items() if key not in self.done}

    @cached_property
    def _by_question(self) -> dict[str, Summary]:
        """The summaries by their rounded parameters. A result comes before a checkpoint."""
        found = (*self.partial.values(), *self.crossovers.values(), *self.done.values())
        return {question_of(summary): summary for summary in found}

    def adopted(self, point: Point) -> Point:
        """The point as the store knows it, if that is with other rounding in its numbers.

        It may also be a finished result for which an earlier ``auto`` chose another method.
        """
        if point.key in self.done or point.key in self.crossovers:
            return point
        point = self.respelled(point)
        if point.key not in self.done and (self.done or self.unreadable):
            for other in map(self.respelled, point.under_other_methods()):
                if other.key in self.done and automatic(self.done[other.key]):
                    return other
                if other.key in self.blocked():
                    return other
        return point

    def respelled(self, point: Point) -> Point:
        """The point with the numbers of a stored one from which it differs only by rounding."""
        known = self._by_question and self._by_question.get(point.identity)
        if not known or known["key"] == point.key:
            return point
        return Point.from_json(point.to_json() | {"parameters": known["parameters"]})


class Store:
    """The folder at ``path``. Nothing in it refers to its own location, so it can be moved."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = checked_path(path, "a store")
        self.scratch = self.path / ".work"

    @classmethod
    def existing(cls, path: str | os.PathLike[str]) -> Store:
        if not (store := cls(path)).path.is_dir():
            state = "is not a folder" if store.path.exists() else "does not exist"
            raise InputError(f"the store {path} {state}")
        return store

    def create(self) -> None:
        """Make the folder, and clear away what killed writers left long ago."""
        try:
            self.scratch.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot use {self.path} as a store: {error.strerror}") from None
        for temporary in self.scratch.glob(".*.tmp"):
            with suppress(OSError):
                if time.time() - temporary.stat().st_mtime > _ABANDONED_SECONDS:
                    temporary.unlink()

    def result_path(self, key: str) -> Path:
        return self.path / (f"crossovers/{key}.h5" if key.startswith(CROSSOVER) else f"{key}.h5")

    def partial_path(self, key: str) -> Path:
        return self.path / f"{key}.partial.h5"

    def claim(self, key: str) -> AbstractContextManager[bool]:
        """Try to become the only process that works on ``key``."""
        return lease(self.scratch / f"{key}.lock")

    @contextmanager
    def turn(self, name: str) -> Iterator[None]:
        """Wait to be the only process that does ``name`` in this store."""
        with locked(self.scratch / f"{name}.lock", _TURN_SECONDS) as ours:
            if ours is False:
                raise StoreError(
                    f"another '{name}' has held the lock of {self.path} for {_TURN_SECONDS:g} s; "
                    "try again once it has ended, or resume it if it is suspended"
                )
            yield

    def release(self, point: Point) -> None:
        """Remove what a finished point no longer needs, and set aside what it has replaced."""
        key = point.key
        paths = [self._redo_mark(key), self.scratch / f"{key}.lock", self.scratch / f"{key}.flock"]
        # A point that its budget cut short keeps its checkpoint, to go on from.
        if self.scan([key]).done.get(key, {}).get("stop_code") != Stop.OUT_OF_BUDGET:
            paths.append(self.partial_path(key))
        for path in paths:
            with suppress(OSError):
                path.unlink()
        others = self.scan(other.key for other in point.under_other_methods())
        replaced = others.partial | (others.done if point.redo else {})
        if replaced := {key: found for key, found in replaced.items() if automatic(found)}:
            planned = {entry["key"] for plan in self.plans() for entry in plan["points"]}
            for key in replaced.keys() - planned:
                set_aside(self.path / replaced[key]["file"])

    def _redo_mark(self, key: str) -> Path:
        return self.scratch / f"{key}.redo"

    def is_marked(self, key: str) -> bool:
        """Whether the result of ``key`` waits to be solved again."""
        return self._redo_mark(key).exists()

    def mark_for_redo(self, points: list[Point], contents: Contents) -> None:
        """Ask for the finished points again, unless an earlier such request is still unfinished."""
        if not any(self.is_marked(point.key) for point in points):
            for point in points:
                if point.key in contents.done:
                    self.partial_path(point.key).unlink(missing_ok=True)
                self._redo_mark(point.key).touch()

    def is_finished(self, point: Point, contents: Contents) -> bool:
        """Whether the point has a result, and was not asked for again or with a larger budget."""
        if point.redo and self.is_marked(point.key):
            return False
        if "outdated" in (contents.done.get(point.key) or contents.crossovers.get(point.key, {})):
            return False
        if isinstance(point, Locator) and point.key in contents.crossovers:
            problems = map(point.contest.at, contents.crossovers[point.key]["sizes"])
            return all(self.is_finished(contents.adopted(Point(x)), contents) for x in problems)
        if (found := contents.done.get(point.key)) is None:
            return False
        cut = found.get("stop_code") == Stop.OUT_OF_BUDGET
        return not cut or (point.task.solver.budget or math.inf) <= found["budget"]

    def is_claimed(self, key: str) -> bool:
        """Whether a live process is working on ``key``."""
        return is_held(self.scratch / f"{key}.lock")

    def scan(self, keys: Iterable[str] | None = None) -> Contents:
        """Read the summary of every file, or only of the files of these ``keys``."""
        if keys is None:
            # macOS leaves a file ._NAME beside each that it copies.
            every = *self.path.glob("*.h5"), *self.path.glob(f"crossovers/{CROSSOVER}*.h5")
            found = (path for path in every if not path.name.startswith("._"))
            return self.read(sorted(path for path in found if not path.is_dir()))
        paths = (name(key) for key in keys for name in (self.result_path, self.partial_path))
        return self.read(paths)

    @staticmethod
    def read(paths: Iterable[Path]) -> Contents:
        """The summaries of these files."""
        contents = Contents()
        for path in paths:
            try:
                summary = records.read_summary(path) | {"file": path.name}
            except FileNotFoundError:
                continue  # not started, or a checkpoint whose point has just finished
            except NewerFormatError:
                raise
            except StoreError as error:
                contents.unreadable[path] = error
                continue
            if summary["status"] == records.LOCATED:
                contents.crossovers[summary["key"]] = summary
            elif summary["status"] != records.DONE:
                contents.partial.setdefault(summary["key"], summary)
            elif (other := contents.done.setdefault(summary["key"], summary)) is not summary:
                better, worse = sorted((other, summary), key=lambda each: -each["rate"])
                contents.done[summary["key"]] = better
                contents.hidden.append(worse)
        for key in contents.finished.keys() & contents.partial.keys():
            contents.again[key] = contents.partial.pop(key)
        return contents

    def sizes(self) -> list[int]:
        """Each finite N that some file is named for."""
        names = (path.name for path in self.path.glob("n[0-9]*.h5"))
        return sorted(
            {int(name[1:].partition("-")[0]) for name in names if _POINT_FILE.fullmatch(name)}
        )

    def tidy(self, contents: Contents) -> list[str]:
        """Set aside the damaged files that have a name of the store's, and say what was done."""
        return [
            f"{error}; moved to {set_aside(path)}"
            if isinstance(error, DamagedFileError) and _OWN_FILE.fullmatch(path.name)
            else f"{error}; it is left as it is"
            for path, error in contents.unreadable.items()
        ]

    def write(self, path: Path, data: bytes) -> None:
        files.write_atomically(path, data, self.scratch)

    def write_result(self, key: str, data: bytes) -> None:
        """Store a result. Another point's result that has its name gets its own name first."""
        path = self.result_path(key)
        path.parent.mkdir(exist_ok=True)
        there = self.read([path]).done
        if "outdated" in there.get(key, ()):
            set_aside(path, copy=True)
        for other in there.keys() - {key}:
            if self.result_path(other).exists():
                set_aside(path)
            else:
                path.rename(self.result_path(other))
        self.write(path, data)

    def record_failure(self, point: Point, reason: str) -> None:
        """Mark a point as failed. Its last checkpoint is kept, not the state that it failed in."""
        path = self.partial_path(point.key)
        try:
            snapshot, seconds = records.read_snapshot(path)
        except (FileNotFoundError, DamagedFileError):
            snapshot, seconds = {}, 0.0
        except StoreError:
            return  # the checkpoint may be good, and is worth more than the reason
        self.write(
            path, records.partial_bytes(point, records.FAILED, seconds, snapshot or {}, reason)
        )

    def save_plan(self, points: list[Point], command: list[str]) -> None:
        """Record what was asked for, so that ``status`` knows what has not started.

        ``command`` is what continues it, without the store's own path.
        """
        entries = [point.to_json() for point in points]
        name = hashlib.sha256(command[1].encode(errors="replace")).hexdigest()[:16]
        (self.path / "plans").mkdir(exist_ok=True)
        plan = json.dumps({"command": command, "points": entries})
        self.write(self.path / "plans" / f"{name}.json", plan.encode())

    def plans(self) -> list[dict[str, Any]]:
        """The latest plan of each spec that was run or submitted here."""
        return files.read_json_files(self.path.glob("plans/*.json"))


def set_aside(path: Path, *, copy: bool = False) -> Path:
    """Move a file, or copy it, into set-aside/ beside it, under a name that nothing else has."""
    target = path.parent / "set-aside" / f"{path.name}.{uuid.uuid4().hex[:8]}"
    target.parent.mkdir(exist_ok=True)
    with suppress(FileNotFoundError):  # another runner was quicker
        if copy:
            files.write_atomically(target, files.read_bytes(path))
        else:
            path.rename(target)
    return target
