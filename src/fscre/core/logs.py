"""Notes, which go through `logging`, and the record of the warnings that some work gave."""

from __future__ import annotations

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from fscre.core.errors import FscreWarning, as_written
from fscre.core.wording import for_reader

FOR_PROGRAMMERS = (FutureWarning, DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning)
_raised: ContextVar[list[str] | None] = ContextVar("raised", default=None)


class _UnlessConfigured(logging.Handler):
    """Shows notes on standard error, until the program sets up logging of its own."""

    def emit(self, record: logging.LogRecord) -> None:
        if logger.handlers == [self] and not logging.root.handlers:
            print(record.getMessage(), file=sys.stderr, flush=True)


def _reworded(record: logging.LogRecord) -> bool:
    record.msg = for_reader(str(record.msg))
    return True


logger = logging.getLogger("fscre")
logger.addFilter(_reworded)
logger.addHandler(_UnlessConfigured())
if logger.level == logging.NOTSET:
    logger.setLevel(logging.INFO)


@contextmanager
def notes_shown(show: bool) -> Iterator[None]:
    level = logger.level
    logger.setLevel(level if show else max(level, logging.WARNING))
    try:
        yield
    finally:
        logger.setLevel(level)


@contextmanager
def notes_beyond(given: set[str]) -> Iterator[None]:
    """Only notes that are not among those `given` are shown, and they join them."""

    def is_new(record: logging.LogRecord) -> bool:
        n_given = len(given)
        given.add(record.getMessage())
        return len(given) > n_given

    logger.addFilter(is_new)
    try:
        yield
    finally:
        logger.removeFilter(is_new)


def warn(message: str) -> None:
    """Raise a `FscreWarning` at the first line outside this package, which is the one that the user wrote."""
    if (raised := _raised.get()) is not None and message not in raised:
        raised.append(message)
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("fscre.", "contextlib")):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, FscreWarning, stacklevel=level)


@contextmanager
def raised_warnings() -> Iterator[list[str]]:
    """A list that takes what `warn` is given, shown or not. It leaves the user's filters alone, and hides from an outer
    list what it takes."""
    raised: list[str] = []
    token = _raised.set(raised)
    try:
        yield raised
    finally:
        _raised.reset(token)


@contextmanager
def withheld_warnings() -> Iterator[list[str]]:
    """As `raised_warnings`, but none is shown."""
    with raised_warnings() as raised, warnings.catch_warnings(action="ignore", category=FscreWarning):
        yield raised


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """A list that takes each warning for users once, as one line. They are still shown as they would have been."""
    seen: list[str] = []
    show = warnings.showwarning

    def record(message: Warning | str, category: type[Warning], *args: Any, **kwargs: Any) -> None:
        line = " ".join(as_written(message).splitlines())
        if line not in seen and not issubclass(category, FOR_PROGRAMMERS):
            seen.append(line)
            show(message, category, *args, **kwargs)

    with warnings.catch_warnings():
        warnings.simplefilter("always", FscreWarning)
        warnings.showwarning = record
        yield seen
