"""Worker processes. Unlike the standard pools, this one outlives a worker that is killed."""

from __future__ import annotations

import json
import os
import select
import signal
import subprocess
import sys
from contextlib import suppress
from typing import IO, Any, cast

from ..runtime.signals import held_back
from ..runtime.threads import THREAD_VARIABLES
from ..store import records
from ..store.folder import Store
from ..store.points import Point

Process = subprocess.Popen[bytes]


class Pool:
    """Up to ``size`` workers with ``threads`` each, started as they are needed."""

    def __init__(self, store: Store, interval: float, size: int, threads: int) -> None:
        self._command = [
            sys.executable,
            "-P",
            "-m",
            "erasure_tn.sweep",
            str(store.path),
            str(interval),
        ]
        self._environment = os.environ | dict.fromkeys(THREAD_VARIABLES, str(threads))
        self._size = size
        self._idle: list[Process] = []
        self.busy: dict[Process, Point] = {}

    @property
    def has_room(self) -> bool:
        return len(self.busy) < self._size

    def start(self, point: Point) -> None:
        """Give a point to a worker."""
        with held_back():
            worker = (
                self._idle.pop()
                if self._idle
                else subprocess.Popen(
                    self._command,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=self._environment,
                )
            )
            self.busy[worker] = point
        with suppress(BrokenPipeError):  # its death is noticed when its answer is read
            pipe = cast(IO[bytes], worker.stdin)
            pipe.write(json.dumps(point.to_json()).encode() + b"\n")
            pipe.flush()

    def answers(self, timeout: float) -> list[tuple[Point, dict[str, Any]]]:
        """The answers that arrive within ``timeout``. A worker's death is its point's failure."""
        pipes = {cast(IO[bytes], worker.stdout): worker for worker in self.busy}
        result = []
        for pipe in select.select(list(pipes), [], [], timeout)[0]:
            worker, line = pipes[pipe], pipe.readline()
            if line:
                answer = json.loads(line)
                self._idle.append(worker)
            else:
                _end(worker)
                answer = {"outcome": records.FAILED, "reason": _cause_of_death(worker.returncode)}
            result.append((self.busy.pop(worker), answer))
        return result

    def ask_to_stop(self) -> None:
        """Have every worker save at its next safe point."""
        for worker in self.busy:
            worker.send_signal(signal.SIGUSR1)

    def close(self) -> None:
        """End all workers now. Files are written atomically, so none is harmed."""
        for worker in self.busy:
            worker.kill()
        for worker in [*self._idle, *self.busy]:
            _end(worker)


def _end(worker: Process) -> None:
    for pipe in (worker.stdin, worker.stdout):
        with suppress(BrokenPipeError):
            cast(IO[bytes], pipe).close()
    worker.wait()


def _cause_of_death(code: int) -> str:
    if code >= 0:
        return f"its worker process ended with exit code {code}"
    hint = ", perhaps for lack of memory" if code == -signal.SIGKILL else ""
    return f"its worker process was killed by {signal.Signals(-code).name}{hint}"
