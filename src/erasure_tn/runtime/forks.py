"""Sharing a few long computations among the cores, without starting Python again."""

from __future__ import annotations

import multiprocessing
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

from ..errors import SolverError

T = TypeVar("T")
U = TypeVar("U")

_inherited: list[Callable[[Any], Any]] = []


def _adopt(function: Callable[[Any], Any]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends its children
    _inherited.append(function)


def _call(item: Any) -> Any:
    return _inherited[-1](item)


def in_forks(function: Callable[[T], U], items: list[T], jobs: int) -> Iterator[U]:
    """``function`` of each item, in order. The last item should be the longest, and starts first.

    Forks are safe only on Linux, with no other thread.
    """
    if jobs < 2 or sys.platform != "linux" or threading.active_count() > 1:
        yield from map(function, items)
        return
    context, others = multiprocessing.get_context("fork"), multiprocessing.active_children()
    with ProcessPoolExecutor(min(jobs, len(items)), context, _adopt, (function,)) as pool:
        try:
            last = pool.submit(_call, items[-1])
            yield from pool.map(_call, items[:-1])
            yield last.result()
        except BrokenProcessPool:
            raise SolverError("a worker process was killed, perhaps for lack of memory") from None
        except BaseException:
            for child in set(multiprocessing.active_children()) - set(others):
                child.kill()
            raise
