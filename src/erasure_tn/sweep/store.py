"""A store: a folder with one HDF5 file for each point.

A result is KEY.h5 and a checkpoint or failure KEY.partial.h5. Because the names differ, no runner
and no copying of files can replace a result by something less.
"""

from __future__ import annotations

import hashlib
import json
import os
import time
import uuid
from collections.abc import Iterable
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..errors import DamagedFileError, InputError, NewerFormatError, StoreError
from ..runtime.cache import locked
from . import hdf5, records
from .points import Point

Summary = dict[str, Any]
_ABANDONED_SECONDS = 3600


@dataclass
class Contents:
    """What a store holds. Summaries are by key, and have the ``file`` they came from."""

    done: dict[str, Summary] = field(default_factory=dict)
    partial: dict[str, Summary] = field(default_factory=dict)
    unreadable: dict[Path, StoreError] = field(default_factory=dict)


class Store:
    """The folder at ``path``. Nothing in it refers to its own location, so it can be moved."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self.scratch = self.path / ".work"

    @classmethod
    def existing(cls, path: str | os.PathLike[str]) -> Store:
        if not Path(path).is_dir():
            state = "is not a folder" if Path(path).exists() else "does not exist"
            raise InputError(f"the store {path} {state}")
        return cls(path)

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
        return self.path / f"{key}.h5"

    def partial_path(self, key: str) -> Path:
        return self.path / f"{key}.partial.h5"

    def claim(self, key: str, *, wait: bool = False) -> AbstractContextManager[bool]:
        """Try to become the only process that works on ``key``."""
        return locked(self.scratch / f"{key}.lock", wait=wait)

    def release(self, key: str) -> None:
        """Remove what a finished point no longer needs."""
        for path in (self.partial_path(key), self.scratch / f"{key}.lock"):
            with suppress(OSError):
                path.unlink()

    def is_claimed(self, key: str) -> bool:
        """Whether a live process is working on ``key``."""
        if not (self.scratch / f"{key}.lock").exists():
            return False
        with self.claim(key) as free:
            return not free

    def scan(self, keys: Iterable[str] | None = None) -> Contents:
        """Read the summary of every file, or only of the files of these ``keys``."""
        if keys is None:
            return self.read(sorted(path for path in self.path.glob("*.h5") if not path.is_dir()))
        return self.read(
            name(key) for key in keys for name in (self.result_path, self.partial_path)
        )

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
            group = contents.done if summary["status"] == records.DONE else contents.partial
            group.setdefault(summary["key"], summary)
        for key in contents.done.keys() & contents.partial.keys():
            del contents.partial[key]
        return contents

    def tidy(self, contents: Contents) -> list[str]:
        """Set the damaged and foreign files aside, and say what was done."""
        return [
            f"{error}; moved to {set_aside(path)}"
            if isinstance(error, DamagedFileError)
            else str(error)
            for path, error in contents.unreadable.items()
        ]

    def write(self, path: Path, data: bytes) -> None:
        hdf5.write_atomically(path, data, self.scratch)

    def record_failure(self, point: Point, reason: str) -> None:
        """Mark a point as failed. Its last checkpoint is kept, not the state that it failed in."""
        path = self.partial_path(point.key)
        try:
            memory, seconds = records.read_snapshot(path)
        except (FileNotFoundError, DamagedFileError):
            memory, seconds = {}, 0.0
        self.write(path, records.partial_bytes(point, records.FAILED, seconds, memory, reason))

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
        return read_json_files(self.path.glob("plans/*.json"))


def set_aside(path: Path) -> Path:
    """Move a file into set-aside/ beside it, under a name that nothing else has."""
    target = path.parent / "set-aside" / f"{path.name}.{uuid.uuid4().hex[:8]}"
    target.parent.mkdir(exist_ok=True)
    with suppress(FileNotFoundError):  # another runner was quicker
        path.rename(target)
    return target


def read_json_files(paths: Iterable[Path]) -> list[dict[str, Any]]:
    """The readable ones among the store's own JSON files, each with its ``path``."""
    found = []
    for path in sorted(paths):
        with suppress(OSError, ValueError, TypeError):
            found.append(json.loads(path.read_bytes()) | {"path": path})
    return found
