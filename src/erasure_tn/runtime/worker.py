"""A worker process of ``pool.py``. It makes the calls that it is sent, and answers each.

A message is a pickle in one line of text. The worker moves its two pipes out of the places of
standard input and output, so nothing that a library reads or prints can touch them.
"""

from __future__ import annotations

import base64
import os
import pickle
import pkgutil
import queue
import signal
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

from .garbage import collect_rarely
from .signals import StopRequest, leave_solver_behind, let_through, stop_on_signals

#: Begins each message. It sets them apart from what Python's own start-up may print.
MARK = b"erasure-tn:"
#: The message that asks a worker to save and stop.
STOP = "stop"
_stop = StopRequest()


class Answer(NamedTuple):
    """What a call gave, or the ``error`` that it raised."""

    value: Any = None
    error: Exception | None = None


def send(pipe: IO[bytes], message: Any) -> None:
    """Write a message. If its reader has gone, that is noticed where its answers are read."""
    line = b"\n" + MARK + base64.b64encode(pickle.dumps(message)) + b"\n"
    with suppress(OSError):
        pipe.write(line)
        pipe.flush()


def opened(line: bytes) -> Any:
    """The message in a line that begins with the ``MARK``."""
    return pickle.loads(base64.b64decode(line.removeprefix(MARK)))


def stop_reason() -> str | None:
    """Why this worker should save and stop, if it should."""
    return _stop.reason


def _listen(pipe: IO[bytes], calls: queue.SimpleQueue[bytes | None]) -> None:
    stop_line = MARK + base64.b64encode(pickle.dumps(STOP)) + b"\n"
    for line in pipe:
        if line == stop_line:
            _stop.reason = _stop.reason or "its runner"
        elif line.startswith(MARK):
            calls.put(line)
    _stop.reason = _stop.reason or "the end of its runner"
    calls.put(None)


def _answer(line: bytes) -> Answer:
    try:
        name, arguments = opened(line)
        return Answer(pkgutil.resolve_name(name)(*arguments))
    except Exception as error:  # whatever it is, it must not take the other calls with it
        try:
            return Answer(error=pickle.loads(pickle.dumps(error)))
        except Exception:
            return Answer(error=RuntimeError(f"{type(error).__name__}: {error}"))


def main() -> None:
    global _stop
    collect_rarely()
    sys.stdout.flush()
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    with suppress(OSError):  # short of memory, Linux then kills a worker and not its runner
        Path("/proc/self/oom_score_adj").write_text("1000")
    calls: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
    with stop_on_signals() as _stop:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the runner decides what Ctrl-C means
        let_through()
        threading.Thread(target=_listen, args=(incoming, calls), daemon=True).start()
        while line := calls.get():
            send(outgoing, _answer(line))
    leave_solver_behind(0)
