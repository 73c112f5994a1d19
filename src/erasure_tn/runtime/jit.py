"""numba kernels with a disk cache that many processes, on many machines, can share.

numba's own cache rewrites one index file, which is not safe when processes add to it at once, and
it refuses to work in a read-only install with no home folder. Here each compiled kernel is a file
of its own, named by its source, its signature and the processor. It is written once, under a
private name, and then renamed. This leans on private parts of numba. If they change, or the cache
has any other fault, kernels are compiled afresh.
"""

from __future__ import annotations

import hashlib
import inspect
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import is_jitted, register_jitable

from .._version import __version__
from ..errors import SolverError
from .cache import cache_folder, keep, node_folder
from .lease import turn

F = TypeVar("F", bound=Callable[..., Any])

#: The job script points this at the store, which every task of a submission can reach.
SHARED_FOLDER = "ERASURE_TN_KERNEL_CACHE"
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_FASTMATH = ("contract", "reassoc")


@cache
def _folders() -> tuple[Path, Path]:
    """The cache's folder, and a spare one for what cannot be written there."""
    chosen = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get(SHARED_FOLDER)
    name = f"kernels-{__version__}-numba-{numba.__version__}"
    usual, spare = (Path(chosen) if chosen else cache_folder()) / name, node_folder() / name
    with suppress(OSError):
        usual.mkdir(parents=True, exist_ok=True)
    if os.access(usual, os.W_OK):
        return usual, spare
    spare.mkdir(exist_ok=True)
    return spare, spare


@contextmanager
def own_cache() -> Iterator[None]:
    """Give the kernels that are defined inside this block a folder that numba can write to."""
    before = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(node_folder())
    try:
        yield
    finally:
        numba.config.CACHE_DIR = before


@cache
def _source_hash(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def _names(code: CodeType) -> set[str]:
    """The globals and attributes that some code names, with those of the functions inside it."""
    inner = (_names(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*inner)


def _ingredients(function: Any, seen: set[Any]) -> Iterator[str]:
    """All that is compiled into a kernel: the files of what it calls, and the constants it reads.

    A plain function is compiled through an ``@overload``, which stands in the same file. So all the
    functions of such a file count.
    """
    if function in seen:
        return
    seen.add(function)
    yield _source_hash(function.__code__.co_filename)
    package, names = function.__module__.partition(".")[0], _names(function.__code__)
    values = [(name, function.__globals__[name]) for name in names & function.__globals__.keys()]
    for name, value in values:  # the list grows by what is read from the package's modules
        if isinstance(value, ModuleType) and value.__name__.partition(".")[0] == package:
            read = ((each, vars(value)[each]) for each in names & vars(value).keys())
            values += [each for each in read if not isinstance(each[1], ModuleType)]
        elif is_jitted(value):
            yield from _ingredients(value.py_func, seen)
        elif inspect.isfunction(value) and value.__module__.partition(".")[0] == package:
            for other in filter(inspect.isfunction, list(value.__globals__.values())):
                if other.__module__ == value.__module__:
                    yield from _ingredients(other, seen)
        elif isinstance(value, int | float | complex | str | tuple | np.ndarray):
            yield f"{name} = {value.tolist() if isinstance(value, np.ndarray) else value!r}"


class _Files:
    """Takes the place of numba's index of one function's compiled versions."""

    #: Set once a lock's holder has stood still, so that each further kernel does not wait again.
    impatient = False

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._compiling = ExitStack()

    def _path(self, key: Any) -> Path:
        signature, processor, _ = key
        source = sorted({*_ingredients(self._function, set())})
        line = self._function.__code__.co_firstlineno
        text = repr((source, line, _OPTIONS, _FASTMATH, signature, processor, sys.version_info[:2]))
        digest = hashlib.sha256(text.encode()).hexdigest()[:24]
        return _folders()[0] / f"{self._function.__name__}-{digest}"

    def load(self, key: Any) -> Any:
        """The compiled version. If there is none, others wait while this process compiles it."""
        self._compiling.close()
        name = self._path(key).name
        paths = [folder / name for folder in _folders()]
        if not (_Files.impatient or any(path.exists() for path in paths)):
            self._wait_for(paths[0].with_suffix(".lock"))
        for path in paths:
            with suppress(OSError, EOFError, pickle.UnpicklingError):
                found = pickle.loads(path.read_bytes())
                self._compiling.close()
                return found
        return None

    def _wait_for(self, lock: Path) -> None:
        if not self._compiling.enter_context(turn(lock)):
            _Files.impatient = True
            print(
                f"note: another process holds the kernel cache's lock {lock} and seems to be "
                "suspended; going on without waiting for the cache",
                file=sys.stderr,
                flush=True,
            )

    def save(self, key: Any, data: Any) -> None:
        from numba.core.serialize import dumps

        keep(path := self._path(key), dumps(data), _folders()[1])
        with suppress(OSError):  # whoever still waits for it then finds the kernel
            path.with_suffix(".lock").unlink()

    def flush(self) -> None:
        self._compiling.close()


@cache
def _cache_class() -> Any:
    from numba.core.caching import FunctionCache

    class SharedCache(FunctionCache):  # type: ignore[misc]
        def __init__(self, function: Callable[..., Any]) -> None:
            super().__init__(function)
            self._cache_file = _Files(function)

        def load_overload(self, *arguments: Any) -> Any:
            with suppress(Exception):
                return super().load_overload(*arguments)

        def save_overload(self, *arguments: Any) -> None:
            with suppress(Exception):
                super().save_overload(*arguments)
            self._cache_file.flush()

    return SharedCache


def _share(compiled: Any) -> None:
    with own_cache(), suppress(Exception):  # also where NUMBA_DISABLE_JIT leaves a plain function
        compiled._cache = _cache_class()(compiled.py_func)


def share_cache(module: ModuleType) -> None:
    """Move the cached kernels of another package's module into this cache."""
    for member in vars(module).values():
        if is_jitted(member) and type(vars(member).get("_cache")).__name__ == "FunctionCache":
            _share(member)


@cache
def _require_usual_blas() -> None:
    """Kernels hand SciPy's BLAS and LAPACK integers of 32 bits. Wider ones would be misread."""
    import scipy

    blas = getattr(scipy.__config__, "CONFIG", {}).get("Build Dependencies", {}).get("blas", {})
    if blas.get("cython blas ilp64"):
        raise SolverError(
            "this SciPy's BLAS and LAPACK take 64-bit integers (ILP64), which the compiled kernels "
            "cannot call; install a SciPy with 32-bit ones, such as the usual wheel"
        )


def kernel(function: F) -> F:
    """Compile ``function`` on first use. It runs without the GIL, and its sums may be reordered.

    A loop that sums must not also write to an array. LLVM would choose its order by the arrays'
    addresses, so two runs would round differently.
    """
    _require_usual_blas()
    compiled = numba.njit(fastmath=set(_FASTMATH), **_OPTIONS)(function)
    _share(compiled)
    return cast(F, compiled)


def inner_kernel(function: F) -> F:
    """A kernel that only kernels call. With no entry from Python, it compiles in less time."""
    return cast(F, register_jitable(fastmath=set(_FASTMATH), error_model="numpy")(function))
