"""One point's file: a result, a checkpoint or a failure. docs/store-format.md specifies it."""

from __future__ import annotations

import json
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from .._version import __version__
from ..errors import DamagedFileError, InputError, NewerFormatError, StoreError
from ..model import ErasureModel, parameters
from ..result import Ceiling, Floor, Result, Snapshot
from . import hdf5
from .points import Point

FORMAT = "erasure-tn"
FORMAT_VERSION = 1
#: Raised whenever a solver changes what it keeps in its snapshot.
SNAPSHOT_VERSION = 1
DONE, RUNNING, INTERRUPTED, FAILED = "done", "running", "interrupted", "failed"
_FIGURES = {"rate": float, "upper": float, "time": float, "converged": bool, "ceiling_kind": str}


@cache
def _versions() -> str:
    found = {"erasure-tn": __version__, "python": platform.python_version()}
    for name in ("numpy", "scipy", "numba", "quimb", "cotengra", "h5py"):
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return json.dumps(found)


def _head(point: Point, status: str, seconds: float, **more: Any) -> dict[str, Any]:
    about = {"key": point.key, "qubits": point.qubits, "parameters": point.problem.parameters()}
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "status": status,
        "about": json.dumps(about | more),
        "n": point.problem.n,
        "seed": str(point.problem.seed),
        "seconds": seconds,
        "versions": _versions(),
    }


def result_bytes(point: Point, result: Result, seconds: float) -> bytes:
    """The file of a finished point."""
    floor, ceiling = result._floor, result.ceiling
    tree = _head(point, DONE, seconds, notes=floor.notes, details=floor.details)
    tree |= {
        "rate": result.rate,
        "upper": result.upper,
        "time": result.time,
        "converged": bool(result.converged),
        "ceiling_kind": ceiling.kind,
        "basis": floor.basis,
        "state": floor.tensors if floor.basis == "mps" else floor.tensors[0],
        "certificate": {"time": ceiling.time, **ceiling.certificate},
        "history": floor.history,
    }
    return hdf5.encode(tree | ({"sld": floor.sld} if floor.sld else {}))


def partial_bytes(
    point: Point, status: str, seconds: float, memory: Snapshot, reason: str = ""
) -> bytes:
    """The file of an unfinished point, with all that is needed to resume it."""
    head = _head(point, status, seconds, reason=reason)
    return hdf5.encode(head | {"snapshot_version": SNAPSHOT_VERSION, "snapshot": memory})


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """The open file, once its format is known to be readable. Faults become ``StoreError``."""
    try:
        with hdf5.open_file(path) as file:
            if hdf5.attribute(file, "format", str) != FORMAT:
                raise DamagedFileError(f"{path} is not an erasure-tn file")
            if (version := hdf5.attribute(file, "format_version", int)) > FORMAT_VERSION:
                raise NewerFormatError(
                    f"{path} has store format {version}, newer than the format {FORMAT_VERSION} "
                    f"that erasure-tn {__version__} reads; upgrade erasure-tn"
                )
            yield file
    except (StoreError, FileNotFoundError):
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        # An error number means that the system refused, which says nothing against the file.
        if number := getattr(error, "errno", None):
            raise StoreError(f"cannot read {path}: {os.strerror(number)}") from error
        raise DamagedFileError(f"{path} is truncated, damaged or not an erasure-tn file") from error


def _summary(file: Any) -> dict[str, Any]:
    summary = json.loads(hdf5.attribute(file, "about", str))
    summary["status"] = hdf5.attribute(file, "status", str)
    if summary["status"] == DONE:
        summary |= {name: hdf5.attribute(file, name, kind) for name, kind in _FIGURES.items()}
    return summary


def read_summary(path: Path) -> dict[str, Any]:
    """A file's key, status, parameters and figures, without its arrays."""
    with _opened(path) as file:
        return _summary(file)


def read_snapshot(path: Path) -> tuple[Snapshot, float]:
    """What an unfinished point had reached, and the seconds it had taken."""
    with _opened(path) as file:
        if file.attrs.get("snapshot_version") != SNAPSHOT_VERSION:
            return {}, 0.0
        return hdf5.decode(file["snapshot"]), float(file.attrs["seconds"])


def load_result(path: str | os.PathLike[str]) -> Result:
    """One finished point, whole, from a store's file or from ``solve --save``."""
    try:
        with _opened(Path(path)) as file:
            summary = _summary(file)
            if summary["status"] == DONE:
                return _result(summary, hdf5.decode(file))
    except FileNotFoundError:
        raise InputError(f"{path} does not exist") from None
    raise InputError(f"{path} holds no result: its point is {summary['status']}")


def stored_model(stored: dict[str, Any]) -> ErasureModel:
    """The model among a file's parameters."""
    return ErasureModel(**{name: stored[name] for name in parameters(ErasureModel())})


def _result(summary: dict[str, Any], tree: dict[str, Any]) -> Result:
    stored, certificate = summary["parameters"], tree["certificate"]
    return Result(
        model=stored_model(stored),
        n=stored["n"],
        method=stored["method"],
        family=stored["family"],
        ceiling=Ceiling(tree["ceiling_kind"], tree["upper"], certificate.pop("time"), certificate),
        _floor=Floor(
            rate=tree["rate"],
            time=tree["time"],
            converged=tree["converged"],
            basis=tree["basis"],
            tensors=tree["state"] if tree["basis"] == "mps" else [tree["state"]],
            sld=tree.get("sld", []),
            history=tree["history"],
            details=summary["details"],
            notes=tuple(summary["notes"]),
        ),
    )
