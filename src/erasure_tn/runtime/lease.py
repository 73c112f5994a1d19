"""A claim on a piece of work that other nodes can see, even where a lock holds within a node only.

That is so on GPFS, and on BeeGFS by default, where filelock alone would let every node in. So the
holder also writes its node's name into a file, and keeps that file's time fresh.
"""

from __future__ import annotations

import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

#: The holder renews this often. A claim lapses after several missed renewals, which leaves room
#: for the nodes' clocks and for cached file times.
RENEW_SECONDS, LAPSE_SECONDS = 10.0, 90.0


@contextmanager
def locked(path: Path, seconds: float = 0.0) -> Iterator[bool | None]:
    """Hold the system's lock on ``path``, which its holder's death frees, waiting so long for it.

    Gives False if another has it, and None where there are no such locks. So callers may rely on
    one to save work, but not for safety.
    """
    lock = filelock.FileLock(path, seconds, fallback_to_soft=False)
    ours: bool | None = None
    try:
        with suppress(OSError, NotImplementedError):
            try:
                ours = bool(not isinstance(lock, filelock.SoftFileLock) and lock.acquire()) or None
            except filelock.Timeout:
                ours = False
        yield ours
    finally:
        lock.release()


def _has_holder(path: Path) -> bool:
    """Whether the file names a holder that no lock shows: on another node, or a live process."""
    import psutil

    with suppress(OSError, ValueError, psutil.NoSuchProcess):
        node, _, process = path.read_text(errors="replace").partition(" ")
        if node and abs(time.time() - path.stat().st_mtime) < LAPSE_SECONDS:
            elsewhere = node != socket.gethostname()
            return elsewhere or psutil.Process(int(process)).status() != psutil.STATUS_ZOMBIE
    return False


def is_held(path: Path) -> bool:
    """Whether a live process, on any node, holds the claim."""
    if not path.exists():
        return False
    with locked(path.with_suffix(".flock")) as free:
        return free is False or _has_holder(path)


@contextmanager
def lease(path: Path) -> Iterator[bool]:
    """Hold the claim; gives False if another process has it."""
    ended = threading.Event()

    def renew() -> None:
        while not ended.wait(RENEW_SECONDS):
            with suppress(OSError):
                os.utime(path)

    with locked(path.with_suffix(".flock")) as free:
        if free is False or _has_holder(path):
            yield False
            return
        try:
            with suppress(OSError):
                path.write_text(socket.gethostname() + ("" if free else f" {os.getpid()}"))
            threading.Thread(target=renew, daemon=True).start()
            yield True
        finally:
            ended.set()
            with suppress(OSError):
                os.truncate(path, 0)
