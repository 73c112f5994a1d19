"""A claim on a piece of work that other nodes can see, even where flock holds within a node only.

That is so on GPFS, and on BeeGFS by default. So the holder also writes its node's name into the
lock file, and keeps the file's time fresh.
"""

from __future__ import annotations

import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .cache import locked

#: The holder renews this often. A claim lapses after several missed renewals, which leaves room
#: for the nodes' clocks and for cached file times.
RENEW_SECONDS, LAPSE_SECONDS = 10.0, 90.0


def _held_elsewhere(path: Path) -> bool:
    try:
        node, age = path.read_text(errors="replace"), time.time() - path.stat().st_mtime
    except OSError:
        return False
    return node not in ("", socket.gethostname()) and abs(age) < LAPSE_SECONDS


def is_held(path: Path) -> bool:
    """Whether a live process, on any node, holds the claim."""
    if not path.exists():
        return False
    with locked(path, wait=False) as free:
        return not free or _held_elsewhere(path)


@contextmanager
def lease(path: Path) -> Iterator[bool]:
    """Hold the claim; gives False if another process has it."""
    with locked(path, wait=False) as free:
        if not free or _held_elsewhere(path):
            yield False
            return
        ended = threading.Event()

        def renew() -> None:
            while not ended.wait(RENEW_SECONDS):
                with suppress(OSError):
                    os.utime(path)

        with suppress(OSError):
            path.write_text(socket.gethostname())
        threading.Thread(target=renew, daemon=True).start()
        try:
            yield True
        finally:
            ended.set()
            with suppress(OSError):
                os.truncate(path, 0)
