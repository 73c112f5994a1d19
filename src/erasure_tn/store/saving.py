"""Saving one result under a name that the user chose, without losing what is there."""

from __future__ import annotations

import os
import warnings
from pathlib import Path

from erasure_tn.errors import DamagedFileError, InputError, InputWarning
from erasure_tn.model.checks import checked_path
from erasure_tn.solve.result import Bracket
from erasure_tn.store import files, records
from erasure_tn.store.folder import set_aside
from erasure_tn.store.points import Point, describe


def checked_target(path: Path) -> Path:
    """``path``, if a result can be saved there."""
    if path.is_dir():
        raise InputError(f"saving needs a file name, but {path} is a folder")
    folder = Path(os.path.realpath(path)).parent
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"cannot save to {path}: its folder is missing or not writable")
    if path.exists() and path.stat().st_size:
        try:
            records.read_summary(path)
        except DamagedFileError as error:
            raise InputError(f"{error}, so saving will not overwrite it") from None
    return path


def save_result(
    result: Bracket, words: records.Words, path: str | os.PathLike[str], qubits: str | None = None
) -> None:
    """Write ``result`` to ``path``. The answer to another problem, or a better one, is kept."""
    point, target = Point(result._task, qubits), checked_target(checked_path(path))
    data = records.result_bytes(point, result, words)
    old = records.read_summary(target) if target.exists() and target.stat().st_size else None
    if old and (old["key"] != point.key or old.get("rate", 0.0) > result.rate):
        held = describe(old["parameters"], old["qubits"])
        held = f"the result for {held}" if old["key"] != point.key else "a higher floor"
        kept = set_aside(target, copy=True)
        warnings.warn(f"{target} held {held}; it is kept as {kept}", InputWarning, stacklevel=3)
    files.write_atomically(target, data)
