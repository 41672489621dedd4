"""Progress on standard error: a bar at a terminal or in a notebook, and occasional plain lines in a log."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from fscre.core.logs import logger

_SECONDS_BETWEEN_LINES = 30


@contextmanager
def progress_of(label: str, total: int, unit: str, *, show: bool) -> Iterator[Callable[[int], object]]:
    """Give a function to call with each amount of work done."""
    if not show:
        yield lambda amount: None
    elif sys.stderr.isatty() or "ipykernel" in sys.modules:
        from tqdm import tqdm

        class Bar(tqdm):
            monitor_interval = 0  # or tqdm starts a thread

        with Bar(total=total, desc=label, unit=f" {unit}", leave=False, smoothing=0.05) as bar:
            yield bar.update
    else:
        yield _ProgressLines(label, total, unit).advance


class _ProgressLines:
    """Progress for a log: a line now and then, and none at all for work that is soon done."""

    def __init__(self, label: str, total: int, unit: str) -> None:
        self._label = label
        self._total = total
        self._unit = unit
        self._done = 0
        self._start_time = time.monotonic()
        self._last_line_time = self._start_time

    def advance(self, amount: int) -> None:
        self._done += amount
        now = time.monotonic()
        is_due = now - self._last_line_time >= _SECONDS_BETWEEN_LINES
        has_printed = self._last_line_time > self._start_time
        if is_due or (has_printed and self._done == self._total):
            self._last_line_time = now
            logger.info(self._line(seconds=now - self._start_time))

    def _line(self, *, seconds: float) -> str:
        line = f"{self._label}: {self._done:,} of {self._total:,} {self._unit} after {seconds:,.0f} s"
        if 0 < self._done < self._total:
            seconds_left = seconds * (self._total / self._done - 1)
            line += f", about {seconds_left:,.0f} s to go"
        return line
