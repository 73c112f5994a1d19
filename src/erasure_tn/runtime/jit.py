"""numba kernels, with numba's own cache in a folder that is named by a hash of the source.

numba notices a change only in a kernel's own file, and not in what it calls or reads from others.
The hash covers those. A lock lets one process compile a kernel while the others wait for it.
"""

from __future__ import annotations

import hashlib
import os
import pickle
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import scipy
from numba.extending import is_jitted, register_jitable

from erasure_tn.errors import SolverError
from erasure_tn.runtime.cache import cache_folder, node_folder
from erasure_tn.runtime.lease import locked

F = TypeVar("F", bound=Callable[..., Any])

#: The job script points this at the store, which every task of a submission can reach.
SHARED_FOLDER = "ERASURE_TN_KERNEL_CACHE"
_SOURCE = Path(__file__).parents[1]
_OPTIONS: dict[str, Any] = {"fastmath": {"contract", "reassoc"}, "error_model": "numpy"}
#: No kernel takes this many seconds to compile, so the holder of its lock must be suspended.
_PATIENCE = 45.0
#: numba compiles in one thread at a time. Taking this first keeps the order of all the locks.
_compiling = threading.RLock()


@cache
def _folders() -> tuple[Path, Path]:
    """The cache's folder, and a spare one that takes its place once it has been found full."""
    source = b"".join(path.read_bytes() for path in sorted(_SOURCE.rglob("*.py")))
    name = f"kernels-{hashlib.sha256(source).hexdigest()[:16]}"
    chosen = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get(SHARED_FOLDER)
    usual, spare = Path(chosen or cache_folder()) / name, node_folder() / name
    with suppress(OSError):
        usual.mkdir(parents=True, exist_ok=True)
    return usual if os.access(usual, os.W_OK) and not spare.exists() else spare, spare


@contextmanager
def own_cache() -> Iterator[None]:
    """Keep the kernels that are defined inside this block in the package's cache."""
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(_folders()[0])
    try:
        yield
    finally:
        numba.config.CACHE_DIR = before


def _compile(compiled: Any, signature: Any) -> Any:
    """Load or compile one version of a kernel. A damaged or a full cache only costs time."""
    global _PATIENCE
    (folder, spare), build = _folders(), partial(type(compiled).compile, compiled, signature)
    name = f"{compiled.__module__.rpartition('.')[2]}.{compiled.__name__}"
    with _compiling, locked(folder / f"{name}.lock", _PATIENCE) as ours:
        _PATIENCE = 0.0 if ours is False else _PATIENCE
        try:
            return build()
        except (EOFError, pickle.UnpicklingError):
            for path in Path(compiled.stats.cache_path).glob(f"{name}-*"):
                path.unlink(missing_ok=True)
        except OSError as error:  # it is compiled, and only its saving failed
            with suppress(OSError):
                spare.mkdir()
                message = f"cannot write to {folder} ({error.strerror}); {spare} takes its place"
                warnings.warn(message, stacklevel=1)
        return build()


def kernel(function: F) -> F:
    """Compile ``function`` on first use. It runs without the GIL, and its sums may be reordered.

    A loop that sums must not also write to an array. LLVM would choose its order by the arrays'
    addresses, so two runs would round differently.
    """
    blas = getattr(scipy.__config__, "CONFIG", {}).get("Build Dependencies", {}).get("blas", {})
    if blas.get("cython blas ilp64"):
        raise SolverError(
            "this SciPy's BLAS and LAPACK take 64-bit integers (ILP64), which the compiled kernels "
            "cannot call; install a SciPy with 32-bit ones, such as the usual wheel"
        )
    with own_cache():
        compiled = numba.njit(cache=True, nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    if is_jitted(compiled):  # NUMBA_DISABLE_JIT leaves a plain function
        compiled.compile = partial(_compile, compiled)
    return cast(F, compiled)


def inner_kernel(function: F) -> F:
    """A kernel that only kernels call. With no entry from Python, it compiles in less time."""
    return cast(F, register_jitable(**_OPTIONS)(function))
