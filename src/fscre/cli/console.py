"""What a command says: notes and warnings on standard error, and its result on standard output."""

from __future__ import annotations

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from fscre.core.errors import InputError
from fscre.core.logs import logger, notes_shown, recorded_warnings
from fscre.core.wording import for_reader


class _NotePrinter(logging.Handler):
    """Prints each note to standard error."""

    def emit(self, record: logging.LogRecord) -> None:
        click.echo(printable(record.getMessage()), err=True)


@contextmanager
def open_console(*, quiet: bool, verbose: bool = False) -> Iterator[list[str]]:
    """Show each note, unless `quiet`, and each warning once, as single lines. Give the list of those warnings.

    `verbose` adds the details, which are logged as DEBUG.
    """
    if quiet and verbose:
        raise InputError("Give only one of --quiet and --verbose.")

    handler = _NotePrinter()
    earlier_level = logger.level
    logger.addHandler(handler)
    if verbose:
        logger.setLevel(logging.DEBUG)
    try:
        with warnings.catch_warnings(), notes_shown(not quiet):
            warnings.showwarning = _print_warning
            with recorded_warnings() as seen:
                yield seen
    finally:
        logger.removeHandler(handler)
        logger.setLevel(earlier_level)


def _print_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    one_line = " ".join(str(message).splitlines())
    click.echo(f"Warning: {printable(one_line)}", err=True)


def show_result(lines: list[str]) -> None:
    """Print a command's result to standard output, unless it is to be quiet."""
    if not logger.isEnabledFor(logging.INFO):
        return
    text = "\n".join(printable(for_reader(line)) for line in lines)
    encoding = sys.stdout.encoding or "utf-8"  # which may lack the letters of a name
    click.echo(text.encode(encoding, "backslashreplace").decode(encoding))


def printable(text: str) -> str:
    """Spell out control characters, so that a name can neither break a line nor steer the terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
