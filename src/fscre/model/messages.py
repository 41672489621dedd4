"""One short warning in place of the several that a prediction can give."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from fscre.core.logs import brief_of, warn, withheld_warnings


@contextmanager
def one_warning(*, details_at: str) -> Iterator[list[str]]:
    """Collect the block's warnings in full, and then give them as one, which says that they are `details_at`.

    A warning that has no brief form is kept whole, so that nothing new can get lost in the summary.
    """
    try:
        with withheld_warnings() as details:
            yield details
    except Exception:
        # They may explain the error, and will be kept nowhere.
        for message in details:
            warn(message)
        raise

    if len(details) == 1:
        warn(details[0])
    elif details:
        warn(f"{' '.join(map(brief_of, details))} Details: {details_at}.")
