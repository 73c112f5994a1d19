"""One point's file: a result, a checkpoint or a failure. docs/store-format.md specifies it."""

from __future__ import annotations

import json
import os
import platform
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from erasure_tn._version import __version__
from erasure_tn.duals.ceiling import Ceiling
from erasure_tn.errors import DamagedFileError, InputError, NewerFormatError, StoreError
from erasure_tn.experiment.note import Note
from erasure_tn.lower.floor import Floor, Stop
from erasure_tn.lower.measurement import stored
from erasure_tn.model.checks import checked_path
from erasure_tn.runtime.steps import Snapshot, state_dict_of
from erasure_tn.solve.protocols.table import protocol_of
from erasure_tn.solve.result import Bracket
from erasure_tn.states.code import UNCODED, Code
from erasure_tn.states.sequence import Sequence
from erasure_tn.store import files, format1, hdf5, older
from erasure_tn.store.points import Locator, Point, key_of

T = TypeVar("T")
#: ``stopped`` and ``notes`` in English. They are stored for readers, and nothing parses them.
Words = dict[str, Any]

FORMAT = "erasure-tn"
FORMAT_VERSION = 7
#: Files have a checksum from this format on.
_SEALED_FROM = 6
#: Raised whenever a solver changes what it keeps in its snapshot.
SNAPSHOT_VERSION = 5
DONE, RUNNING, INTERRUPTED, FAILED = "done", "running", "interrupted", "failed"
#: The status of a crossover's own file, which names its points and holds its proof.
LOCATED = "located"
_FIGURES = {"rate": float, "upper": float, "time": float, "converged": bool, "ceiling_kind": str}
#: How h5py, json and a missing or misshapen entry show themselves.
_FAULTS = (OSError, LookupError, ValueError, TypeError, RuntimeError, AttributeError, OverflowError)


@cache
def _versions() -> str:
    found = {"erasure-tn": __version__, "python": platform.python_version()}
    for name in ("numpy", "scipy", "numba", "quimb", "cotengra", "h5py"):
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return json.dumps(found)


def _head(point: Point, status: str, seconds: float, **more: Any) -> dict[str, Any]:
    about = point.to_json() | more
    about.pop("redo", None)
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "status": status,
        "about": json.dumps(about),
        "n": point.question.n,
        "seed": str(point.task.solver.seed),
        "seconds": seconds,
        "versions": _versions(),
    }


def _about(result: Bracket) -> dict[str, Any]:
    names = "details", "stop_code", "upper_any_time", "repetition", "limited_by", "proved_until"
    remarks = [note.to_json() for note in result.remarks]
    return {name: getattr(result, name) for name in names} | {"remarks": remarks}


def _figures(result: Bracket) -> dict[str, Any]:
    found = {name: getattr(result, name) for name in ("rate", "upper", "time", "converged")}
    return found | {"ceiling_kind": result.ceiling.kind}


def summary_of(result: Bracket, words: Words) -> dict[str, Any]:
    """What ``read_summary`` would give of the result's file."""
    return Point(result._task).to_json() | _about(result) | words | _figures(result)


def result_bytes(point: Point, result: Bracket, words: Words) -> bytes:
    """The file of a finished point."""
    floor, ceiling = result._floor, result.ceiling
    tree = (
        _head(point, DONE, result._seconds, **_about(result), **words)
        | _figures(result)
        | {
            "basis": floor.basis,
            "state": floor.tensors if floor.basis == "mps" else floor.tensors[0],
            "certificate": {"time": ceiling.time, **ceiling.certificate},
            "history": floor.history,
        }
    )
    optional = {"sld": floor.measurement.mpo, "protocol": floor.measurement.arrays()}
    optional["steps"] = _packed(ceiling.steps)
    tree |= {"code": floor.code.to_array()} if floor.code != UNCODED else {}
    return hdf5.encode(tree | {name: value for name, value in optional.items() if value})


def _packed(steps: tuple[Ceiling, ...]) -> dict[str, Any]:
    """The steps of the proof over t: for each kind of ceiling, a list for each of its arrays."""
    result: dict[str, Any] = {}
    for kind in {step.kind for step in steps}:
        of_kind = [step for step in steps if step.kind == kind]
        result[kind] = {
            name: [step.certificate[name] for step in of_kind] for name in of_kind[0].certificate
        }
        result[kind]["figures"] = np.array([[step.time, step.rate] for step in of_kind])
    return result


def _unpacked(tree: dict[str, Any]) -> tuple[Ceiling, ...]:
    steps = [
        Ceiling(kind, rate, time, {name: arrays[i] for name, arrays in of_kind.items()})
        for kind, of_kind in tree.items()
        for i, (time, rate) in enumerate(of_kind.pop("figures").tolist())
    ]
    return tuple(sorted(steps, key=lambda step: step.time))


def crossover_bytes(
    point: Locator, points: dict[int, str], level: float, links: list[Any] | None
) -> bytes:
    """The file of a located crossover. ``links`` are (N, ceilings), if a proof was asked for."""
    about = {"sizes": list(points), "points": list(points.values()), "level": level}
    tree = _head(point, LOCATED, 0.0, **about, links=links and [n for n, _ in links])
    return hdf5.encode(
        tree | {"proof": {str(n): _packed(tuple(steps)) for n, steps in links or ()}}
    )


def read_links(path: Path) -> list[tuple[int, list[Ceiling]]]:
    """The proof in a crossover's file, from the largest N downwards."""
    tree = _read(path, lambda file: hdf5.decode(file["proof"]))
    return [(int(n), list(_unpacked(tree[n]))) for n in sorted(tree, key=int, reverse=True)]


def partial_bytes(
    point: Point, status: str, seconds: float, snapshot: Any, reason: str = ""
) -> bytes:
    """The file of an unfinished point, with all that is needed to resume it."""
    head = _head(point, status, seconds, reason=reason)
    return hdf5.encode(
        head | {"snapshot_version": SNAPSHOT_VERSION, "snapshot": state_dict_of(snapshot)}
    )


def _read(path: Path, reader: Callable[[Any], T]) -> T:
    """What ``reader`` finds in the open file, once its format is known to be readable.

    HDF5 reports a lock, a stale handle and a broken file all alike. So the bytes are fetched
    plainly, and only a fault in those bytes counts as damage.
    """

    def checked(file: Any) -> T:
        if hdf5.attribute(file, "format", str) != FORMAT:
            raise DamagedFileError(f"{path} is not an erasure-tn file")
        if (version := hdf5.attribute(file, "format_version", int)) > FORMAT_VERSION:
            raise NewerFormatError(
                f"{path} has store format {version}, newer than the format {FORMAT_VERSION} "
                f"that erasure-tn {__version__} reads; upgrade erasure-tn"
            )
        if version >= _SEALED_FROM and not hdf5.is_sealed(data):
            raise DamagedFileError(f"{path} is damaged: its bytes do not match its checksum")
        return reader(file)

    data = files.read_bytes(path)
    try:
        with hdf5.open_bytes(data) as file:
            return checked(file)
    except StoreError:
        raise
    except _FAULTS as error:
        if number := getattr(error, "errno", None):
            raise StoreError(f"cannot read {path}: {os.strerror(number)}") from error
        raise DamagedFileError(f"{path} is truncated, damaged or not an erasure-tn file") from error


def _summary(file: Any) -> dict[str, Any]:
    summary = json.loads(hdf5.attribute(file, "about", str))
    summary["status"] = hdf5.attribute(file, "status", str)
    if summary["status"] == DONE:
        summary |= {name: hdf5.attribute(file, name, kind) for name, kind in _FIGURES.items()}
        if "stop_code" not in summary:
            older.add_codes(summary)
    if summary.get("stop_code") == Stop.GIVEN and "sequence" not in summary["parameters"]:
        # Format 3 kept a given sequence under the key of the optimised point.
        summary["parameters"]["sequence"] = Sequence.from_arrays(hdf5.decode(file["protocol"]))
        summary["key"] = key_of(summary["parameters"])
    if hdf5.attribute(file, "format_version", int) <= 5:
        older.mark_if_outdated(summary)
    return summary


def read_summary(path: Path) -> dict[str, Any]:
    """A file's key, status, parameters and figures, without its arrays."""
    return _read(path, _summary)


def read_snapshot(path: Path) -> tuple[Snapshot | None, float]:
    """What an unfinished point had reached, and its seconds. None if another release wrote it."""

    def reader(file: Any) -> tuple[Snapshot | None, float]:
        version = file.attrs.get("snapshot_version")
        if version not in (3, 4, SNAPSHOT_VERSION) or "outdated" in _summary(file):
            return None, 0.0
        tree = hdf5.decode(file["snapshot"])
        return older.from_snapshot_3(tree) if version == 3 else tree, float(file.attrs["seconds"])

    return _read(path, reader)


def label_faults(path: Path) -> list[str]:
    """Where a file's key or its attribute ``n`` is not that of its parameters."""
    summary, n = _read(path, lambda file: (_summary(file), hdf5.attribute(file, "n", float)))
    parameters, faults = summary["parameters"], []
    if n != float(parameters["n"]):
        faults.append(f"its attribute n is {n:.15g}, but its parameters have n = {parameters['n']}")
    if key_of(parameters) != summary["key"]:
        faults.append(f"its parameters are not those that its key {summary['key']} was made from")
    return faults


def load_bracket(path: str | os.PathLike[str]) -> Bracket:
    """One finished point, whole, from a store's file or from ``solve --save``."""
    try:
        result = _read(checked_path(path), _result)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist") from None
    if isinstance(result, str):
        raise InputError(f"{path} holds no result: its point is {result}")
    return result


def _result(file: Any) -> Bracket | str:
    """The result, or else the file's status."""
    summary = _summary(file)
    if summary["status"] != DONE:
        return str(summary["status"])
    tree = hdf5.decode(file)
    if tree["format_version"] == 1:
        format1.upgrade(summary, tree)
    certificate, task = tree["certificate"], Point.from_json(summary).task
    usual = protocol_of(vars(task.question)).measurement
    proof = summary.get("upper_any_time"), _unpacked(tree.get("steps", {}))
    return Bracket(
        ceiling=Ceiling(
            tree["ceiling_kind"], tree["upper"], certificate.pop("time"), certificate, *proof
        ),
        _task=task,
        _seconds=tree["seconds"],
        _floor=Floor(
            rate=tree["rate"],
            time=tree["time"],
            stopped=Stop(summary["stop_code"]),
            basis=tree["basis"],
            tensors=tree["state"] if tree["basis"] == "mps" else [tree["state"]],
            measurement=stored(tree.get("protocol", {}), tree.get("sld", []), usual),
            history=tree["history"],
            details=summary["details"],
            notes=tuple(map(Note.from_json, summary["remarks"])),
            code=Code.from_array(tree["code"]) if "code" in tree else UNCODED,
        ),
    )
