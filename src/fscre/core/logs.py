"""Notes, which go through `logging`, and the record of the warnings that some work gave."""

from __future__ import annotations

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any

from fscre.core.errors import FscreWarning, as_written
from fscre.core.wording import for_reader

# Kinds of warning that concern those who maintain the code, and not those who run it.
FOR_PROGRAMMERS = (FutureWarning, DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning)
# The list of the innermost `raised_warnings` block.
_raised: ContextVar[list[str] | None] = ContextVar("raised", default=None)


class _UnlessConfigured(logging.Handler):
    """A handler that shows notes on standard error, until the program sets up logging of its own."""

    def emit(self, record: logging.LogRecord) -> None:
        if logger.handlers == [self] and not logging.root.handlers:
            print(record.getMessage(), file=sys.stderr, flush=True)


def _reword(record: logging.LogRecord) -> bool:
    """Name a note's options in the reader's way. As a filter, it lets every note pass."""
    record.msg = for_reader(str(record.msg))
    return True


logger = logging.getLogger("fscre")
logger.addFilter(_reword)
logger.addHandler(_UnlessConfigured())
if logger.level == logging.NOTSET:
    logger.setLevel(logging.INFO)


@contextmanager
def notes_shown(show: bool) -> Iterator[None]:
    """Hide notes within the block, unless `show` is true."""
    level = logger.level
    if not show:
        logger.setLevel(max(level, logging.WARNING))
    try:
        yield
    finally:
        logger.setLevel(level)


@contextmanager
def notes_beyond(given: set[str]) -> Iterator[None]:
    """Show only the notes that are not among those already `given`, and add them to that set."""

    def is_new(record: logging.LogRecord) -> bool:
        note = record.getMessage()
        if note in given:
            return False
        given.add(note)
        return True

    logger.addFilter(is_new)
    try:
        yield
    finally:
        logger.removeFilter(is_new)


class _WithBrief(str):
    """A warning's message, with the sentence that stands for it among several."""

    brief: str


def brief_of(message: str) -> str:
    """Return the brief form of a collected warning, or else all of it."""
    return getattr(message, "brief", message)


def warn(message: str, *, brief: str | None = None) -> None:
    """Raise a `FscreWarning` at the first line outside this package, which is the one that the user wrote.

    Where several warnings are given as one, `brief` stands for this one.
    """
    if brief is not None:
        message = _WithBrief(message)
        message.brief = brief
    raised = _raised.get()
    if raised is not None and message not in raised:
        raised.append(message)

    level = 1
    frame = sys._getframe()
    while frame.f_back and _is_internal(frame):
        level += 1
        frame = frame.f_back
    warnings.warn(str(message), FscreWarning, stacklevel=level)


def _is_internal(frame: FrameType) -> bool:
    module = frame.f_globals.get("__name__", "")
    return module.startswith(("fscre.", "contextlib"))


@contextmanager
def raised_warnings() -> Iterator[list[str]]:
    """Give a list that collects each message of `warn`, whether or not the user's filters show it.

    Where blocks are nested, only the innermost list gets a message.
    """
    raised: list[str] = []
    token = _raised.set(raised)
    try:
        yield raised
    finally:
        _raised.reset(token)


@contextmanager
def withheld_warnings() -> Iterator[list[str]]:
    """Collect warnings as `raised_warnings` does, and show none of them."""
    with raised_warnings() as raised, warnings.catch_warnings(action="ignore", category=FscreWarning):
        yield raised


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """Give a list that collects the warnings for users, from any library, as one line each. Each is shown once."""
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
