"""Worker processes, from loky.

One of its executors breaks as a whole when a worker is killed, and cannot ask a busy one to save.
Here a killed point must leave the others running, and a signal must save them all. So each worker
has an executor of its own, and a pipe on which it is asked.
"""

from __future__ import annotations

import re
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import closing, suppress
from multiprocessing import Pipe
from typing import Any, Generic, TypeVar

from erasure_tn.errors import SolverError
from erasure_tn.runtime import worker
from erasure_tn.runtime.resources import available_memory
from erasure_tn.runtime.signals import held_back
from erasure_tn.runtime.threads import THREAD_VARIABLES

Label = TypeVar("Label")

#: The memory of a worker with its libraries and a usual point.
WORKER_BYTES = 400e6
#: The longest wait for an answer, in seconds. Windows notices Ctrl-C only between waits.
POLL = 0.1


class _Worker:
    def __init__(self, threads: int) -> None:
        from loky import ProcessPoolExecutor

        theirs, self.pipe = Pipe(duplex=False)
        variables = dict.fromkeys(THREAD_VARIABLES, str(threads))
        with held_back():  # which spares loky's own helper process the signals too
            self.executor = ProcessPoolExecutor(
                1, initializer=worker.begin, initargs=(theirs,), env=variables
            )

    def start(self, function: str, *arguments: Any) -> Future[Any]:
        with held_back():
            return self.executor.submit(worker.call, function, *arguments)

    def close(self) -> None:
        """End it now. Files are written atomically, so none is harmed."""
        self.executor.shutdown(kill_workers=True)
        self.pipe.close()


class Pool(Generic[Label]):
    """Up to ``size`` workers with ``threads`` each, started as they are needed."""

    def __init__(self, size: int, threads: int) -> None:
        self._size, self._threads, self._memory = size, threads, available_memory()[0]
        self._idle: list[_Worker] = []
        self.busy: dict[Future[Any], tuple[Label, _Worker, float]] = {}

    def has_room(self, extra: float = 0.0) -> bool:
        """Whether a call that needs ``extra`` bytes fits beside the others, if there are any."""
        workers = len(self.busy) + max(1, len(self._idle))
        needed = workers * WORKER_BYTES + sum(each[2] for each in self.busy.values()) + extra
        return not self.busy or (len(self.busy) < self._size and needed <= self._memory)

    def start(self, label: Label, function: str, *arguments: Any, extra: float = 0.0) -> None:
        """Have a worker call a ``function``, which is named as in "package.module:name"."""
        chosen = self._idle.pop() if self._idle else _Worker(self._threads)
        try:
            self.busy[chosen.start(function, *arguments)] = label, chosen, extra
        except RuntimeError:  # it was killed while it was idle
            chosen.close()
            self.start(label, function, *arguments, extra=extra)

    def answer(self) -> tuple[Label, Any, BaseException | None] | None:
        """The next call that ends within a moment: its label, and its value or its error."""
        from loky import BrokenProcessPool

        time.sleep(0 if self.busy else POLL)
        for done in wait(self.busy, POLL, FIRST_COMPLETED).done:
            (label, chosen, _), error = self.busy.pop(done), done.exception()
            if isinstance(error, BrokenProcessPool):
                chosen.close()
                return label, None, SolverError(_cause_of_death(str(error)))
            self._idle.append(chosen)
            return label, None if error else done.result(), error
        return None

    def ask_to_stop(self) -> None:
        """Have every worker save at its next safe point."""
        for _, each, _ in self.busy.values():
            with suppress(OSError):
                each.pipe.send(True)

    def close(self) -> None:
        for each in (*self._idle, *(each[1] for each in self.busy.values())):
            each.close()


def _cause_of_death(message: str) -> str:
    (memory, whose), found = available_memory(), re.search(r"\{(SIG\w+)\(", message)
    cause = f"its worker process {f'was killed by {found[1]}' if found else 'ended by itself'}"
    short = f", perhaps for lack of memory: {whose} has {memory / 1e9:.3g} GB"
    return cause + short * cause.endswith("SIGKILL")


def in_processes(function: Any, calls: Sequence[tuple[Any, ...]], jobs: int) -> Iterator[Any]:
    """``function`` of each tuple of arguments, in order, in this process and ``jobs`` − 1 others.

    This one works from the first call on, and the others from the last backwards.
    """
    name, left = f"{function.__module__}:{function.__name__}", list(range(len(calls)))
    theirs, ended = [Future[Any]() for _ in calls], Future[None]()

    def feed() -> None:
        with closing(Pool[int](jobs - 1, 1)) as pool:
            while not ended.done():
                while left[1:] and pool.has_room():
                    if theirs[last := left.pop()].set_running_or_notify_cancel():
                        pool.start(last, name, *calls[last])
                if found := pool.answer():
                    theirs[found[0]].set_result(found[1:])

    with ThreadPoolExecutor(1) as thread:
        feeding = thread.submit(feed if jobs > 1 else ended.result)
        try:
            for other, arguments in zip(theirs, calls, strict=True):
                if not other.cancel():
                    wait([other, feeding], return_when=FIRST_COMPLETED)
                taken = other.done() and not other.cancelled()
                value, error = other.result() if taken else (function(*arguments), None)
                if error:
                    raise error
                yield value
        finally:
            ended.set_result(None)
