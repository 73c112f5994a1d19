"""Files on a cluster's file system: a write is whole or absent, and a failed read is retried."""

from __future__ import annotations

import errno
import json
import os
import stat
import time
import uuid
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from erasure_tn.errors import InputError, StoreError

#: The pauses between tries, in seconds. A stale NFS handle is gone once the file is opened anew.
_PAUSES = (0.05, 0.2, 1.0)
#: Errors that no second try would mend.
_LASTING = (errno.EACCES, errno.EPERM, errno.EISDIR, errno.ENOTDIR, errno.ENAMETOOLONG)


def read_bytes(path: Path) -> bytes:
    """A file's bytes. Raises ``FileNotFoundError``, or ``StoreError`` if the system refuses."""
    pauses = list(_PAUSES)
    while True:
        try:
            return path.read_bytes()
        except FileNotFoundError:
            raise
        except OSError as error:
            if not pauses or error.errno in _LASTING:
                raise StoreError(f"cannot read {path}: {error.strerror}") from error
        time.sleep(pauses.pop(0))


def read_json_files(paths: Iterable[Path]) -> list[dict[str, Any]]:
    """Those of the store's own JSON files that exist and are whole, each with its ``path``."""
    result = []
    for path in sorted(paths):
        with suppress(FileNotFoundError, ValueError, TypeError):
            result.append(json.loads(read_bytes(path)) | {"path": path})
    return result


def write_atomically(path: Path, data: bytes, scratch: Path | None = None) -> None:
    """Write to a uniquely named file in ``scratch``, sync it, then rename it to ``path``.

    A link is written through, and a file that is there already keeps its mode and its group.
    """
    if path.is_symlink():
        path, scratch = Path(os.path.realpath(path)), None
    temporary = (scratch or path.parent) / f".{uuid.uuid4().hex}.tmp"
    try:
        with temporary.open("xb") as file:
            with suppress(OSError):  # there is no such file yet, or the system has no modes
                old = path.stat()
                temporary.chmod(stat.S_IMODE(old.st_mode))
                if hasattr(os, "fchown"):
                    os.fchown(file.fileno(), -1, old.st_gid)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        _replace(temporary, path)
    except OSError as error:
        raise StoreError(
            f"cannot write {path}: {error.strerror}; what was saved before is unchanged"
        ) from error
    finally:
        with suppress(OSError):
            temporary.unlink()
    with suppress(OSError):  # not every file system can sync a folder
        descriptor = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _replace(temporary: Path, path: Path) -> None:
    """Rename a file. Windows refuses that for as long as another process reads the old one."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            temporary.replace(path)
            return
        time.sleep(pause)
    temporary.replace(path)


def output_folder(path: Path) -> Path:
    """``path``, made into a folder if it is none yet."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot write into {path}: {error.strerror}; choose a folder with --out"
        ) from None
    return path
