"""numba kernels with a disk cache that many processes can share.

numba's own cache is not safe when processes add different signatures at once, and it refuses to
work in a read-only install with no home folder. Here the cache lives in a folder known to be
writable, is written under a lock, and is never fatal. Inside a SLURM job it is on the node's own
storage, where locks work and no other node writes.
"""

from __future__ import annotations

import os
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

from .._version import __version__
from .cache import cache_folder, locked, node_folder

F = TypeVar("F", bound=Callable[..., Any])


@cache
def _folder() -> Path:
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    base = Path(chosen) if chosen else None
    if base is None:
        base = node_folder() if "SLURM_JOB_ID" in os.environ else cache_folder()
    name = f"kernels-{__version__}-numba-{numba.__version__}"
    with suppress(OSError):
        (base / name).mkdir(parents=True, exist_ok=True)
    if not os.access(base / name, os.W_OK):
        base = node_folder()
        (base / name).mkdir(exist_ok=True)
    return base / name


@contextmanager
def own_cache() -> Iterator[None]:
    """Send the caches of kernels that are defined inside this block to the package's folder."""
    before = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(_folder())
    try:
        yield
    finally:
        numba.config.CACHE_DIR = before


class _SharedCache(FunctionCache):  # type: ignore[misc]
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with locked(_folder() / "lock"):
            try:
                return super().load_overload(sig, target_context)
            except (OSError, EOFError, pickle.UnpicklingError):
                return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with locked(_folder() / "lock"), suppress(OSError):
            try:
                super().save_overload(sig, data)
            except (EOFError, pickle.UnpicklingError):
                self.flush()


def kernel(function: F) -> F:
    """Compile ``function`` on first use. It runs without the GIL, and its sums may be reordered."""
    compiled = numba.njit(nogil=True, fastmath={"reassoc", "contract"}, error_model="numpy")(
        function
    )
    with own_cache(), suppress(RuntimeError):  # no folder could be written to: compile each time
        compiled._cache = _SharedCache(function)
    return cast(F, compiled)
