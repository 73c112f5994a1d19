"""Running one point with checkpoints. This one mechanism serves every solver."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from erasure_tn.errors import DamagedFileError
from erasure_tn.runtime.signals import in_background, until_done
from erasure_tn.runtime.steps import DEADLINE, Deadline, finish, state_dict_of
from erasure_tn.solve.bracket import solve, stage
from erasure_tn.solve.result import Bracket
from erasure_tn.states.guess import Guess
from erasure_tn.store import files, records
from erasure_tn.store.folder import set_aside
from erasure_tn.store.points import Point

#: A copy of the snapshot is kept this often, which is all the work that a cut step can cost.
_COPY_EVERY = 1.0


class Run:
    """A point's progress, kept in the file at ``path``. ``notes`` says what was found there."""

    def __init__(self, point: Point, path: Path, scratch: Path | None = None) -> None:
        self.point, self.path, self.scratch = point, path, scratch
        self.steps = 0
        self.notes: list[str] = []
        self._snapshot: Any = {}
        self._earlier = 0.0
        self._writing, self._abandoned = threading.Lock(), False
        try:
            found, self._earlier = records.read_snapshot(path)
            self._snapshot = found or {}
            if found is None:
                self.notes.append("started afresh, as its checkpoint is from another release")
        except FileNotFoundError:
            pass
        except DamagedFileError as error:
            self.notes.append(f"{error}; moved to {set_aside(path)}")
        if self._snapshot:
            self.notes.append(f"resumed from a checkpoint made after {self._earlier:.1f} s")
        self._began = time.monotonic()

    @property
    def seconds(self) -> float:
        """The time spent on the point, over all its runs."""
        return self._earlier + time.monotonic() - self._began

    @property
    def stage(self) -> str:
        """What the solver is at, in words."""
        return f"{stage(self._snapshot)}, step {self.steps}"

    def advance(
        self, interval: float, stop: Callable[[], str | None], guess: Guess | None = None
    ) -> Bracket | None:
        """Solve, saving every ``interval`` seconds. Once ``stop`` has a reason, save and end.

        If the solver's step does not end soon after that, an earlier copy of its snapshot is saved.
        """
        self._safe = state_dict_of(self._snapshot)
        outcome = in_background(partial(self._steps, interval, stop, guess))
        try:
            if until_done(outcome, stop) and (result := outcome.result()):
                return replace(result, _seconds=self.seconds)
        finally:
            with self._writing:
                self._abandoned = not outcome.done()
        self._save(records.INTERRUPTED, self._safe, f"stopped by {stop()}")
        return None

    def _steps(
        self, interval: float, stop: Callable[[], str | None], guess: Guess | None
    ) -> Bracket | None:
        task, budget = self.point.task, self.point.task.solver.budget or math.inf
        steps, saved = solve(self._snapshot, task, guess), time.monotonic()
        copied, deadline = saved, Deadline(self._began + budget - self._earlier)
        DEADLINE.set(deadline)
        while not (stop() or self._abandoned):
            due = self.steps and time.monotonic() - saved >= interval
            closing = deadline.time - time.monotonic() < _COPY_EVERY
            if due or closing or time.monotonic() - copied >= _COPY_EVERY:
                self._safe, copied = state_dict_of(self._snapshot), time.monotonic()
            if due:
                self._save_meanwhile(records.RUNNING)
                saved = time.monotonic()
            try:
                next(steps)
                result = finish(steps) if deadline.noticed else None
            except StopIteration as end:
                result = end.value
            if deadline.noticed:
                # The copy is from before any search was cut short, so a later run ends as usual.
                self._save_meanwhile(records.INTERRUPTED, "its budget was spent")
            if result:
                return result
            self.steps += 1
        self._safe = self._snapshot
        return None

    def _save_meanwhile(self, status: str, reason: str = "") -> None:
        with self._writing:
            if not self._abandoned:
                self._save(status, self._safe, reason)

    def _save(self, status: str, snapshot: Any, reason: str = "") -> None:
        data = records.partial_bytes(self.point, status, self.seconds, snapshot, reason)
        files.write_atomically(self.path, data, self.scratch)
