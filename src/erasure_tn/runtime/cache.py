"""A writable cache folder, on machines whose home folder may be missing or full."""

from __future__ import annotations

import atexit
import os
import shutil
import tempfile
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
