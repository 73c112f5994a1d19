"""Worker processes, on any system.

The pools of the standard library and of loky break as a whole when one worker is killed, and cannot
ask a busy one to save. This one can do both, and never runs the caller's main script again.
"""

from __future__ import annotations

import os
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from typing import IO, Any, Generic, TypeVar, cast

from ..errors import SolverError
from .resources import available_memory
from .signals import held_back
from .threads import THREAD_VARIABLES
from .worker import MARK, STOP, Answer, opened, send

Process = subprocess.Popen[bytes]
Label = TypeVar("Label")

#: The memory of a worker with its libraries and a usual point.
WORKER_BYTES = 400e6
#: The longest wait for an answer, in seconds. Windows notices Ctrl-C only between waits.
POLL = 0.1
_COMMAND = ["-P", "-c", "from erasure_tn.runtime.worker import main; main()"]
_SIGKILL = 9


class Pool(Generic[Label]):
    """Up to ``size`` workers with ``threads`` each, started as they are needed."""

    def __init__(self, size: int, threads: int) -> None:
        # A worker imports from where its caller does, which may have added to sys.path.
        folders = os.pathsep.join(os.path.abspath(folder) for folder in sys.path)
        self._environment = os.environ | dict.fromkeys(THREAD_VARIABLES, str(threads))
        self._environment["PYTHONPATH"] = os.pathsep.join(
            filter(None, [os.environ.get("PYTHONPATH"), folders])
        )
        self._size, self._memory = size, available_memory()[0]
        self._idle: list[Process] = []
        self._lines: queue.SimpleQueue[tuple[Process, bytes | None]] = queue.SimpleQueue()
        self._extra: dict[Process, float] = {}
        self.busy: dict[Process, Label] = {}

    def has_room(self, extra: float = 0.0) -> bool:
        """Whether a call that needs ``extra`` bytes fits beside the others, if there are any."""
        workers = max(len(self.busy) + 1, len(self.busy) + len(self._idle))
        needed = workers * WORKER_BYTES + sum(self._extra[each] for each in self.busy) + extra
        return not self.busy or (len(self.busy) < self._size and needed <= self._memory)

    def start(self, label: Label, function: str, *arguments: Any, extra: float = 0.0) -> None:
        """Have a worker call a ``function``, which is named as in "package.module:name"."""
        with held_back():
            worker = self._idle.pop() if self._idle else self._new_worker()
            self.busy[worker], self._extra[worker] = label, extra
        send(cast(IO[bytes], worker.stdin), (function, arguments))

    def _new_worker(self) -> Process:
        worker = subprocess.Popen(
            [sys.executable, *_COMMAND],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=self._environment,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # hides Ctrl-C
        )
        threading.Thread(target=self._read, args=(worker,), daemon=True).start()
        return worker

    def _read(self, worker: Process) -> None:
        with cast(IO[bytes], worker.stdout) as pipe:
            for line in pipe:
                if line.startswith(MARK) and line.endswith(b"\n"):
                    self._lines.put((worker, line))
        self._lines.put((worker, None))

    def answer(self) -> tuple[Label, Answer] | None:
        """The next answer, if one comes within a moment. A worker's death is its call's error."""
        try:
            worker, line = self._lines.get(timeout=POLL)
        except queue.Empty:
            return None
        if line:
            self._idle.append(worker)
            return self.busy.pop(worker), opened(line)
        _end(worker)
        if worker in self._idle:
            self._idle.remove(worker)
            return None
        return self.busy.pop(worker), Answer(error=SolverError(_cause_of_death(worker.returncode)))

    def ask_to_stop(self) -> None:
        """Have every worker save at its next safe point."""
        for worker in self.busy:
            send(cast(IO[bytes], worker.stdin), STOP)

    def close(self) -> None:
        """End all workers now. Files are written atomically, so none is harmed."""
        for worker in [*self._idle, *self.busy]:
            if worker.poll() is None:
                with suppress(OSError):
                    os.kill(worker.pid, _SIGKILL)  # on Windows, TerminateProcess
            _end(worker)


def _end(worker: Process) -> None:
    with suppress(OSError):
        cast(IO[bytes], worker.stdin).close()
    worker.wait()


def _cause_of_death(code: int) -> str:
    if code >= 0:
        return f"its worker process ended with exit code {code}"
    if code == -_SIGKILL:
        memory, whose = available_memory()
        return (
            "its worker process was killed by SIGKILL, perhaps for lack of memory: "
            f"{whose} has {memory / 1e9:.3g} GB"
        )
    names = {each.value: each.name for each in signal.Signals}
    return f"its worker process was killed by {names.get(-code, f'signal {-code}')}"


def in_processes(function: Any, calls: Sequence[tuple[Any, ...]], jobs: int) -> Iterator[Any]:
    """``function`` of each tuple of arguments, in order, in this process and ``jobs`` − 1 others.

    This one works from the first call on, and the others from the last backwards.
    """
    name, answers = f"{function.__module__}:{function.__name__}", dict[int, Answer]()
    left, ended = list(range(1, len(calls))), threading.Event()
    changed = threading.Condition()

    def feed() -> None:
        with closing(Pool[int](jobs - 1, 1)) as pool:
            while not ended.is_set():
                with changed:
                    while left and pool.has_room():
                        last = left.pop()
                        pool.start(last, name, *calls[last])
                if found := pool.answer():
                    with changed:
                        answers.update([found])
                        changed.notify()

    feeder = threading.Thread(target=feed, daemon=True)
    if jobs > 1:
        feeder.start()
    try:
        for index, arguments in enumerate(calls):
            with changed:
                mine = index == 0 or index in left
                left[:] = [each for each in left if each != index]
                while not (mine or index in answers) and feeder.is_alive():
                    changed.wait(POLL)
            value, error = answers.get(index) or Answer(function(*arguments))
            if error:
                raise error
            yield value
    finally:
        ended.set()
        if feeder.is_alive():
            feeder.join()
