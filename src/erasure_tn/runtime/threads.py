"""How many cores this process may use, and how they are spent."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

T = TypeVar("T")
U = TypeVar("U")

#: The variables that cap the thread pools of BLAS and numba in a process started afterwards.
THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)
_threads: ContextVar[int | None] = ContextVar("threads", default=None)


def available_cpus() -> int:
    """The cores in this process's affinity mask, and no more than a SLURM allocation."""
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    allocated = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
    return min(cpus, max(1, int(allocated))) if allocated.isdigit() else cpus


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller sees it)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


class _Limit:
    """A process has one BLAS thread count: the first caller sets it, and the last resets it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.holders = 0
        self.allowed = 1
        self.limiter: Any = None


_limit = _Limit()
os.register_at_fork(after_in_child=lambda: setattr(_limit, "lock", threading.Lock()))


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS on one thread, and hand the threads it was allowed to ``in_threads``.

    The matrices here are small, so threads pay only across blocks. It also makes results
    independent of the number of cores.
    """
    with _limit.lock:
        if not _limit.holders:
            pools = (pool["num_threads"] for pool in _blas().info())
            _limit.allowed = min([available_cpus(), *pools])
            _limit.limiter = _blas().limit(limits=1)
        _limit.holders += 1
    token = _threads.set(_limit.allowed)
    try:
        yield
    finally:
        _threads.reset(token)
        with _limit.lock:
            _limit.holders -= 1
            if not _limit.holders:
                _limit.limiter.restore_original_limits()


def in_threads(function: Callable[[T], U], items: Iterable[T]) -> list[U]:
    """``function`` of each item, in order, on the threads that ``serial_blas`` set aside."""
    threads, items = _threads.get() or 1, list(items)
    if threads == 1 or len(items) < 2:
        return [function(item) for item in items]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, items))
