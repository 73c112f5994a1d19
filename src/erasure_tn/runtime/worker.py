"""What a worker process of ``pool.py`` does beside its calls: it listens for its runner."""

from __future__ import annotations

import os
import pkgutil
import signal
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from erasure_tn.runtime.resources import collect_rarely
from erasure_tn.runtime.signals import StopRequest, let_through

_stop, _working = StopRequest(), threading.Lock()


def stop_reason() -> str | None:
    """Why this worker should save and stop, if it should."""
    return _stop.reason


def begin(runner: Any) -> None:
    """Set a worker up. A message from the ``runner`` asks it to save, and so does its death."""

    def listen() -> None:
        with suppress(EOFError, OSError):
            while runner.recv():
                _stop.reason = _stop.reason or "its runner"
        _stop.reason = _stop.reason or "the end of its runner"
        with _working:
            os._exit(0)

    collect_rarely()
    os.dup2(2, 1)  # whatever a library prints is no result
    with suppress(OSError):  # short of memory, Linux then kills a worker and not its runner
        Path("/proc/self/oom_score_adj").write_text("1000")
    _stop.catch()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the runner decides what Ctrl-C means
    let_through()
    threading.Thread(target=listen, daemon=True).start()


def call(name: str, *arguments: Any) -> Any:
    """Call a function that is named as in "package.module:name", which its runner need not load."""
    with _working:
        return pkgutil.resolve_name(name)(*arguments)
