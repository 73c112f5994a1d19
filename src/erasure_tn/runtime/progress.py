"""Progress on standard error: a bar on a terminal, plain lines in a log."""

from __future__ import annotations

import os
import sys
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from tqdm import tqdm

from erasure_tn.errors import printable

#: A line of activity appears after this many seconds, and is redrawn at this interval.
_PATIENCE, _REDRAW = 2.0, 0.5


def _bar(**options: Any) -> Any:
    """A bar, shown on a terminal only. tqdm would hide it on one that reports no size."""
    with suppress(OSError, ValueError):
        if not all(os.get_terminal_size(sys.stderr.fileno())):
            options |= {"ncols": 79, "nrows": 24}
    return tqdm(**{"disable": not sys.stderr.isatty()} | options)


def _in_notebook() -> bool:
    return type(sys.stderr).__module__.startswith("ipykernel")


class Progress:
    """Counts finished points, out of ``total``. Without ``lines`` a log gets none.

    If it is not ``shown``, only what is important is passed on, as a warning.
    """

    def __init__(self, total: int, done: int, *, lines: bool = True, shown: bool = True) -> None:
        self._total, self._done, self._shown = total, done, shown
        drawn = shown and (sys.stderr.isatty() or _in_notebook())
        self._lines = lines and shown and not drawn
        self._bar = _bar(total=total, initial=done, unit="point", disable=not drawn)

    def say(self, message: str, *, important: bool = True) -> None:
        """Show a line that stays."""
        if self._shown:
            tqdm.write(printable(message), file=sys.stderr)
            sys.stderr.flush()
        elif important:
            warnings.warn(message, stacklevel=1)

    def finished(self, message: str, *, important: bool = False) -> None:
        """Count a point. Beside a bar its line is shown only if it is ``important``."""
        self._done += 1
        self._bar.update()
        if important or self._lines:
            self.say(f"[{self._done}/{self._total}] {message}")

    def close(self) -> None:
        self._bar.close()


class Activity:
    """On a terminal, a line with the time spent and the ``stage``, once a job takes a while.

    A thread of its own draws it, so it also runs while a kernel compiles. With ``always`` it is
    drawn where there is no terminal too, as in a notebook.
    """

    def __init__(self, stage: Callable[[], str] = str, *, always: bool = False) -> None:
        self._stage, self._over, self._always = stage, threading.Event(), always
        self._thread = threading.Thread(target=self._draw, daemon=True)
        self._thread.start()

    def show(self, words: str) -> None:
        """Name the stage."""
        self._stage = lambda: words

    def write(self, line: str) -> None:
        """Print a line of results above it."""
        tqdm.write(line)

    def _draw(self) -> None:
        if self._always or sys.stderr.isatty():
            with _bar(
                disable=False,
                bar_format="{elapsed} {desc}",
                delay=_PATIENCE,
                leave=False,
                miniters=0,
            ) as line:
                while not self._over.wait(_REDRAW):
                    line.set_description_str(self._stage(), refresh=False)
                    line.update()

    def close(self) -> None:
        self._over.set()
        self._thread.join()
