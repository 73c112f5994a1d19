"""A claim on a piece of work that other nodes can see, even where flock holds within a node only.

That is so on GPFS, and on BeeGFS by default. So the holder also writes its node's name into the
lock file, and keeps the file's time fresh. Where there are no locks at all, it adds its process id.
"""

from __future__ import annotations

import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

#: The holder renews this often. A claim lapses after several missed renewals, which leaves room
#: for the nodes' clocks and for cached file times.
RENEW_SECONDS, LAPSE_SECONDS = 10.0, 90.0
#: The same for a lock that others wait for, which they try at the last interval.
_PULSE, _PATIENCE, _POLL = 0.5, 8.0, 0.05


@contextmanager
def _locked(path: Path) -> Iterator[bool | None]:
    """Hold an advisory lock on ``path``. Gives False if another has it, and None if none exists.

    The kernel frees the lock when its holder dies. Windows and some file systems have no such lock,
    so callers may rely on one to save work but not for safety.
    """
    descriptor, ours = None, None
    try:
        import fcntl

        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        ours = True
    except BlockingIOError:
        ours = False
    except (OSError, ImportError):
        pass
    try:
        yield ours
    finally:
        if descriptor is not None:
            os.close(descriptor)


def _has_holder(path: Path) -> bool:
    """Whether the file names a holder that no lock shows: on another node, or a live process."""
    try:
        text, age = path.read_text(errors="replace"), time.time() - path.stat().st_mtime
    except OSError:
        return False
    node, _, process = text.partition(" ")
    if not node or abs(age) >= LAPSE_SECONDS:
        return False
    return node != socket.gethostname() or (process.isdigit() and _is_alive(int(process)))


def _is_alive(process: int) -> bool:
    import psutil

    try:
        return bool(psutil.Process(process).status() != psutil.STATUS_ZOMBIE)
    except psutil.Error as error:
        return not isinstance(error, psutil.NoSuchProcess)


def is_held(path: Path) -> bool:
    """Whether a live process, on any node, holds the claim."""
    if not path.exists():
        return False
    with _locked(path) as free:
        return free is False or _has_holder(path)


@contextmanager
def lease(path: Path) -> Iterator[bool]:
    """Hold the claim; gives False if another process has it."""
    with _locked(path) as free:
        if free is False or _has_holder(path):
            yield False
            return
        with suppress(OSError):
            path.write_text(socket.gethostname() + ("" if free else f" {os.getpid()}"))
        try:
            with _renewed(path, RENEW_SECONDS):
                yield True
        finally:
            with suppress(OSError):
                os.truncate(path, 0)


@contextmanager
def turn(path: Path, patience: float = _PATIENCE) -> Iterator[bool]:
    """Wait for a lock while its holder is at work. Gives False once that has stood still."""
    seen, since = None, time.monotonic()
    while True:
        with _locked(path) as ours:
            if ours is not False:
                with _renewed(path, _PULSE):
                    yield True
                return
        with suppress(OSError):
            if (stamp := path.stat().st_mtime_ns) != seen:
                seen, since = stamp, time.monotonic()
        if time.monotonic() - since >= patience:
            yield False
            return
        time.sleep(_POLL)


@contextmanager
def _renewed(path: Path, interval: float) -> Iterator[None]:
    ended = threading.Event()

    def renew() -> None:
        while not ended.wait(interval):
            with suppress(OSError):
                os.utime(path)

    thread = threading.Thread(target=renew, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
