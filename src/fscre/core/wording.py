"""Messages name an option both ways, and are stored so. Whoever reads one sees only the way that they can use."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager

_FLAG = r"--[a-z][a-z-]*"
_INSIDE = r"(?:[^()]|\([^()]*\))"  # one character within brackets, or one inner pair of them
# As in `--missing 0 (missing='0' in Python)`.
_FLAG_FIRST = re.compile(
    rf"(?P<shell>(?<![\w-]){_FLAG}(?:[ =](?:'[^']*'|[^\s(]+))?) \((?:call )?"
    rf"(?P<python>(?:[a-z_]+=|fscre\.){_INSIDE}*?)(?: in Python)?\)"
)
# As in `align=True (--align)`.
_KEYWORD_FIRST = re.compile(rf"(?P<python>\b[a-z_]+(?:=\w*)?) \((?P<shell>{_FLAG}(?: or {_FLAG})*)\)")

# The group of those patterns that is shown. It is no context variable, which a command's threads would not inherit.
_reader = "python"


def for_reader(message: str) -> str:
    """Return the message with each option named only in the reader's way.

    >>> for_reader("Pass align=True (--align).")
    'Pass align=True.'
    """
    readers_way = rf"\g<{_reader}>"
    message = _FLAG_FIRST.sub(readers_way, message)
    return _KEYWORD_FIRST.sub(readers_way, message)


@contextmanager
def at_the_shell() -> Iterator[None]:
    """Let messages name flags, and not Python's keywords."""
    global _reader
    before = _reader
    _reader = "shell"
    try:
        yield
    finally:
        _reader = before
