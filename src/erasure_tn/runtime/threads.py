"""How a process spends its cores: on threads of its own, with BLAS kept to one in each."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

from erasure_tn.runtime.resources import available_cpus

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


@cache
def _libraries() -> list[Any]:
    import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller sees it)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


def _set_threads(library: Any, count: int) -> None:
    """Set a BLAS library's thread count, from whichever thread this is.

    Since threadpoolctl 3.8 the first thread that sets OpenBLAS's count keeps that right, and the
    calls of all others do nothing. So the right is taken for this call, and then given up.
    """
    release = getattr(library, "clear_controlling_thread", lambda force: None)
    release(force=True)
    library.set_num_threads(count)
    release(force=True)


def _counts_by_thread(library: Any) -> bool:
    """Whether each thread has a count of its own, and not the whole process one."""
    return library.internal_api == "mkl" or getattr(library, "threading_layer", "") == "openmp"


class _Limit:
    """The thread counts from before the first of the ``holders``, which the last one restores."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.holders = 0
        self.counts: list[int] = []


_limit = _Limit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: setattr(_limit, "lock", threading.Lock()))


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS on one thread, and hand the threads it was allowed to ``in_threads``.

    The matrices here are small, so threads pay only across blocks. It also makes results
    independent of the number of cores.
    """
    with _limit.lock:
        own = [library.get_num_threads() for library in _libraries()]
        if not _limit.holders:
            _limit.counts = own
        _limit.holders += 1
        for library, count in zip(_libraries(), own, strict=True):
            if count != 1:
                _set_threads(library, 1)
    token = _threads.set(min([available_cpus(), *_limit.counts]))
    try:
        yield
    finally:
        _threads.reset(token)
        with _limit.lock:
            _limit.holders -= 1
            for library, mine, first in zip(_libraries(), own, _limit.counts, strict=True):
                if not _limit.holders or _counts_by_thread(library):
                    _set_threads(library, mine if _limit.holders else first)


def in_threads(function: Callable[[T], U], items: Iterable[T]) -> list[U]:
    """``function`` of each item, in order, on the threads that ``serial_blas`` set aside."""
    threads, items = _threads.get() or 1, list(items)
    if threads == 1 or len(items) < 2:
        return [function(item) for item in items]
    with ThreadPoolExecutor(threads, initializer=_keep_serial) as pool:
        return list(pool.map(function, items))


def _keep_serial() -> None:
    for library in filter(_counts_by_thread, _libraries()):
        _set_threads(library, 1)
