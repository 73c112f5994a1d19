"""Progress on standard error: a bar on a terminal, plain lines in a log."""

from __future__ import annotations

import sys

from tqdm import tqdm


class Progress:
    """Counts finished points, out of ``total``. Without ``lines`` a log gets none."""

    def __init__(self, total: int, done: int, *, lines: bool = True) -> None:
        self._total, self._done = total, done
        self._lines = lines and not sys.stderr.isatty()
        self._bar = tqdm(total=total, initial=done, unit="point", disable=not sys.stderr.isatty())

    def say(self, message: str) -> None:
        """Show a line that stays."""
        tqdm.write(message, file=sys.stderr)
        sys.stderr.flush()

    def finished(self, message: str, *, important: bool = False) -> None:
        """Count a point. On a terminal its line is shown only if it is ``important``."""
        self._done += 1
        self._bar.update()
        if important or self._lines:
            self.say(f"[{self._done}/{self._total}] {message}")

    def close(self) -> None:
        self._bar.close()
