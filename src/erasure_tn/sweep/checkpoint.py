"""Running one point with checkpoints. This one mechanism serves every solver."""

from __future__ import annotations

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..entangled.result import Result
from ..entangled.solve import solve, stage
from ..errors import DamagedFileError
from ..runtime.threads import serial_blas
from ..states.guess import Guess
from ..store import files, records
from ..store.folder import set_aside
from ..store.points import Point


class Run:
    """A point's progress, kept in the file at ``path``. ``notes`` says what was found there."""

    def __init__(self, point: Point, path: Path, scratch: Path | None = None) -> None:
        self.point, self.path, self.scratch = point, path, scratch
        self.steps = 0
        self.notes: list[str] = []
        self._memory: Any = {}
        self._earlier = 0.0
        try:
            found, self._earlier = records.read_snapshot(path)
            self._memory = found or {}
            if found is None:
                self.notes.append("started afresh, as its checkpoint is from another release")
        except FileNotFoundError:
            pass
        except DamagedFileError as error:
            self.notes.append(f"{error}; moved to {set_aside(path)}")
        if self._memory:
            self.notes.append(f"resumed from a checkpoint made after {self._earlier:.1f} s")
        self._began = time.monotonic()

    @property
    def seconds(self) -> float:
        """The time spent on the point, over all its runs."""
        return self._earlier + time.monotonic() - self._began

    @property
    def stage(self) -> str:
        """What the solver is at, in words."""
        return f"{stage(self._memory)}, step {self.steps}"

    def advance(
        self, interval: float, stop: Callable[[], str | None], guess: Guess | None = None
    ) -> Result | None:
        """Solve, saving every ``interval`` seconds. Once ``stop`` has a reason, save and end."""
        steps = solve(self._memory, self.point.problem, guess)
        saved = time.monotonic()
        with serial_blas():
            while not (reason := stop()):
                if self.steps and time.monotonic() - saved >= interval:
                    self._save(records.RUNNING)
                    saved = time.monotonic()
                try:
                    next(steps)
                except StopIteration as end:
                    return end.value
                self.steps += 1
        self._save(records.INTERRUPTED, f"stopped by {reason}")
        return None

    def _save(self, status: str, reason: str = "") -> None:
        data = records.partial_bytes(self.point, status, self.seconds, self._memory, reason)
        files.write_atomically(self.path, data, self.scratch)
