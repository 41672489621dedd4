"""The values that a setting may take. A rule refuses the others, and tells the command line what to parse."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from fscre.core.errors import InputError


def require_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    """Refuse a value that is not one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def require_count(name: str, value: object, least: int) -> None:
    """Refuse a value that is not a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")


@dataclass(frozen=True)
class Rule:
    """The rule that allows anything. What the value names is checked where it is used."""

    metavar: str = "NAME"  # what stands for the value in `--help`

    def checked(self, name: str, value: Any) -> Any:
        """Return `value` in its usual form, or raise an `InputError` that calls it `name`."""
        return value


@dataclass(frozen=True)
class Switch(Rule):
    """True or False."""

    def checked(self, name: str, value: Any) -> bool:
        if value not in (True, False):
            raise InputError(f"{name} must be True or False, not {value!r}.")
        return bool(value)


@dataclass(frozen=True)
class File(Rule):
    """A path, which is kept as text."""

    metavar: str = "FILE"

    def checked(self, name: str, value: Any) -> str:
        return os.fspath(value)


@dataclass(frozen=True, kw_only=True)
class Count(Rule):
    """A whole number."""

    least: int
    metavar: str = "N"

    def checked(self, name: str, value: Any) -> int:
        require_count(name, value, self.least)
        return int(value)


@dataclass(frozen=True, kw_only=True)
class Number(Rule):
    """A number between two limits, which are included."""

    least: float = 0
    most: float = math.inf
    metavar: str = "X"

    def checked(self, name: str, value: Any) -> float:
        if isinstance(value, Real) and self.least <= float(value) <= self.most:
            return float(value)
        upper = "" if self.most == math.inf else f" and at most {self.most:g}"
        raise InputError(f"{name} must be a number of at least {self.least:g}{upper}, not {value!r}.")


@dataclass(frozen=True, kw_only=True)
class Choice(Rule):
    """One of some words."""

    among: tuple[str, ...]

    def checked(self, name: str, value: Any) -> str:
        require_choice(name, value, self.among)
        return value


@dataclass(frozen=True, kw_only=True)
class Several(Rule):
    """One name or several. `none` is the word, if any, that asks for none at the shell."""

    among: tuple[str, ...] = ()
    none: str | None = None

    def checked(self, name: str, value: Any) -> tuple[str, ...]:
        names = tuple(dict.fromkeys(as_texts(value)))
        if self.none in names and len(names) > 1:
            raise InputError(f"In {name}, {self.none} contradicts the other names. Give one or the other.")
        names = tuple(entry for entry in names if entry != self.none)
        if self.among:
            for entry in names:
                require_choice(f"Each of {name}", entry, self.among)
        return names


@dataclass(frozen=True)
class ValuesByColumn(Rule):
    """A mapping from columns to their values, or `COLUMN=VALUE` entries as the shell gives them."""

    metavar: str = "COLUMN=VALUE"

    def checked(self, name: str, value: Any) -> dict[str, tuple[str, ...]]:
        if isinstance(value, Mapping):
            return {str(column): as_texts(values) for column, values in value.items()}
        values_by_column: dict[str, tuple[str, ...]] = {}
        for entry in as_texts(value):
            column, equals, wanted = entry.partition("=")
            if not equals:
                raise InputError(f"{name} takes COLUMN=VALUE ({{'tissue': 'Tumor'}} in Python), not {entry!r}.")
            earlier = values_by_column.get(column, ())
            values_by_column[column] = (*earlier, wanted)
        return values_by_column


def as_texts(values: Any) -> tuple[str, ...]:
    """Return none, one or several values as a tuple of strings."""
    if values is None:
        return ()
    if isinstance(values, str) or not isinstance(values, Iterable):
        return (str(values),)
    return tuple(str(value) for value in values)
