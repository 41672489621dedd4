"""The phrases that the descriptions of several steps share."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

Settings = dict[str, Any]  # those of one step


def listed(phrases: Iterable[str]) -> str:
    """Join phrases as a sentence does.

    >>> listed(["a", "b", "c"])
    'a, b and c'
    """
    *others, last = phrases
    if not others:
        return last
    return f"{', '.join(others)} and {last}"


def covariates_of(step: Settings) -> str:
    """Name the step's covariates. The phrase is empty if there are none."""
    names = step.get("covariates")
    if not names:
        return ""
    noun = "covariates" if len(names) > 1 else "covariate"
    return f"the {noun} {listed(map(_quoted, names))}"


def layers_of(step: Settings) -> str:
    """Name the step's further layers. The phrase is empty if there are none."""
    return ", ".join(map(_quoted, step.get("extra_mods") or ()))


def _quoted(name: str) -> str:
    return f"“{name}”"
