"""Progress on standard error: a bar at a terminal or in a notebook, and occasional plain lines in a log."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from fscre.core.logs import logger

_SECONDS_BETWEEN_LINES = 30
# Parallel tasks end in bursts, so fewer steps say little of the pace.
_FEWEST_STEPS = 4
# A pace that a whole run is judged by must have held for this long.
_LEAST_SECONDS_OF_PACE = 3


class _Listener(NamedTuple):
    tell: Callable[[float], None]
    n_workers: int


_next_listener: ContextVar[_Listener | None] = ContextVar("next_listener", default=None)


@contextmanager
def first_pace_reported_to(tell: Callable[[float], None], n_workers: int) -> Iterator[None]:
    """Call `tell` once, with the seconds that the next work whose progress is shown will take in all."""
    token = _next_listener.set(_Listener(tell, n_workers))
    try:
        yield
    finally:
        _next_listener.reset(token)


@contextmanager
def progress_of(label: str, total: int, unit: str, *, show: bool) -> Iterator[Callable[[int], object]]:
    """Give a function to call with each amount of work done."""
    if not show:
        yield lambda amount: None
    elif sys.stderr.isatty() or "ipykernel" in sys.modules:
        with _progress_bar(label, total, unit) as advance:
            yield advance
    else:
        yield _ProgressLines(label, total, unit).advance


class _Pace:
    """How much is done, and how long the rest will take."""

    def __init__(self, total: int) -> None:
        self.total = total
        self.done = 0
        self._steps: list[tuple[float, int]] = []  # when each ended, and how much was done by then
        self._listener = _next_listener.get()
        _next_listener.set(None)

    def advance(self, amount: int) -> None:
        self.done += amount
        self._steps.append((time.monotonic(), self.done))

        if self._listener is None or len(self._steps) < _FEWEST_STEPS * self._listener.n_workers:
            return
        seconds, amount = self._later_half()
        if seconds >= _LEAST_SECONDS_OF_PACE:
            self._listener.tell(seconds / amount * self.total)
            self._listener = None

    def time_left(self) -> str:
        """Say how long the rest will take, or return "" if that is not known yet."""
        if len(self._steps) < _FEWEST_STEPS or self.done >= self.total:
            return ""
        seconds, amount = self._later_half()
        return f"about {seconds / amount * (self.total - self.done):,.0f} s to go"

    def _later_half(self) -> tuple[float, int]:
        """Return the seconds and the work of the later steps. The first compile kernels, or come from checkpoints."""
        earlier_time, earlier_done = self._steps[len(self._steps) // 2 - 1]
        latest_time, _ = self._steps[-1]
        return latest_time - earlier_time, max(self.done - earlier_done, 1)


@contextmanager
def _progress_bar(label: str, total: int, unit: str) -> Iterator[Callable[[int], None]]:
    from tqdm import tqdm

    class Bar(tqdm):
        monitor_interval = 0  # or tqdm starts a thread

    pace = _Pace(total)
    layout = "{l_bar}{bar}| {n_fmt}/{total_fmt} {unit} [{elapsed}{postfix}]"
    with Bar(total=total, desc=label, unit=unit, leave=False, bar_format=layout) as bar:

        def advance(amount: int) -> None:
            pace.advance(amount)
            bar.set_postfix_str(pace.time_left(), refresh=False)
            bar.update(amount)

        yield advance


class _ProgressLines:
    """Progress for a log: a line now and then, and none at all for work that is soon done."""

    def __init__(self, label: str, total: int, unit: str) -> None:
        self._label = label
        self._unit = unit
        self._pace = _Pace(total)
        self._start_time = time.monotonic()
        self._last_line_time = self._start_time

    def advance(self, amount: int) -> None:
        self._pace.advance(amount)
        now = time.monotonic()
        is_due = now - self._last_line_time >= _SECONDS_BETWEEN_LINES
        has_printed = self._last_line_time > self._start_time
        if is_due or (has_printed and self._pace.done == self._pace.total):
            self._last_line_time = now
            logger.info(self._line(seconds=now - self._start_time))

    def _line(self, *, seconds: float) -> str:
        line = f"{self._label}: {self._pace.done:,} of {self._pace.total:,} {self._unit} after {seconds:,.0f} s"
        time_left = self._pace.time_left()
        return f"{line}, {time_left}" if time_left else line
