"""How many cores this process may use, and how they are spent."""

from __future__ import annotations

import os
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


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS on one thread, and hand the threads it was allowed to ``in_threads``.

    The matrices here are small, so threads pay only across blocks. It also makes results
    independent of the number of cores.
    """
    allowed = min([available_cpus(), *(pool["num_threads"] for pool in _blas().info())])
    token = _threads.set(_threads.get() or allowed)
    try:
        with _blas().limit(limits=1):
            yield
    finally:
        _threads.reset(token)


def in_threads(function: Callable[[T], U], items: Iterable[T]) -> list[U]:
    """``function`` of each item, in order, on the threads that ``serial_blas`` set aside."""
    threads = _threads.get() or 1
    if threads == 1:
        return [function(item) for item in items]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, items))
