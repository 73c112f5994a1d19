"""A writable cache folder, on machines whose home folder may be missing or full."""

from __future__ import annotations

import atexit
import os
import shutil
import sys
import tempfile
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path


@cache
def cache_folder() -> Path:
    """The user's cache folder; failing that, a private one among the temporary files."""
    from platformdirs import user_cache_path

    with suppress(OSError, RuntimeError, KeyError):
        base = Path(os.environ.get("XDG_CACHE_HOME") or user_cache_path())
        if base.parent.is_dir():
            (base / "erasure-tn").mkdir(parents=True, exist_ok=True)
            if os.access(base / "erasure-tn", os.W_OK):
                return base / "erasure-tn"
    return node_folder()


@cache
def node_folder() -> Path:
    """A folder on this machine's own temporary storage that only this user can write to."""
    user = os.getuid() if hasattr(os, "getuid") else None  # Windows gives each its own storage
    folder = Path(tempfile.gettempdir()) / f"erasure-tn-{'own' if user is None else user}"
    with suppress(OSError):
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        if user is None or (found.st_uid == user and not found.st_mode & 0o022):
            return folder
    folder = Path(tempfile.mkdtemp(prefix="erasure-tn-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def keep(path: Path, data: bytes, spare: Path) -> None:
    """Write a file of the cache. If its folder is full, write it into ``spare`` and say so once."""
    if not (refusal := _written(path, data)):
        return
    with suppress(OSError):
        spare.mkdir(exist_ok=True)
        if not _written(spare / path.name, data):
            (spare / "announced").touch(exist_ok=False)
            print(
                f"warning: cannot write to {path.parent} ({refusal.strerror}), "
                f"so compiled code is kept in {spare}",
                file=sys.stderr,
                flush=True,
            )


def _written(path: Path, data: bytes) -> OSError | None:
    """Write under a private name, and rename. Gives the error if that fails, and leaves nothing."""
    temporary = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        temporary.write_bytes(data)
        temporary.replace(path)
    except OSError as error:
        return error
    finally:
        with suppress(OSError):
            temporary.unlink()
    return None
