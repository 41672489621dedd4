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
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def require_count(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")


@dataclass(frozen=True)
class Rule:
    """Anything; what it names is checked where it is used."""

    metavar: str = "NAME"

    def checked(self, name: str, value: Any) -> Any:
        """`value` in its usual form, or an `InputError` that calls it `name`."""
        return value


@dataclass(frozen=True)
class Switch(Rule):
    def checked(self, name: str, value: Any) -> bool:
        if value not in (True, False):
            raise InputError(f"{name} must be True or False, not {value!r}.")
        return bool(value)


@dataclass(frozen=True)
class File(Rule):
    metavar: str = "FILE"

    def checked(self, name: str, value: Any) -> str:
        return os.fspath(value)


@dataclass(frozen=True, kw_only=True)
class Count(Rule):
    least: int
    metavar: str = "N"

    def checked(self, name: str, value: Any) -> int:
        require_count(name, value, self.least)
        return int(value)


@dataclass(frozen=True, kw_only=True)
class Number(Rule):
    least: float = 0
    most: float = math.inf
    metavar: str = "X"

    def checked(self, name: str, value: Any) -> float:
        if not (isinstance(value, Real) and self.least <= float(value) <= self.most):
            upper = "" if self.most == math.inf else f" and at most {self.most:g}"
            raise InputError(f"{name} must be a number of at least {self.least:g}{upper}, not {value!r}.")
        return float(value)


@dataclass(frozen=True, kw_only=True)
class Choice(Rule):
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
        for entry in names if self.among else ():
            require_choice(f"Each of {name}", entry, self.among)
        return names


@dataclass(frozen=True)
class ValuesByColumn(Rule):
    """A mapping from columns to their values, or `COLUMN=VALUE` entries as the shell gives them."""

    metavar: str = "COLUMN=VALUE"

    def checked(self, name: str, value: Any) -> dict[str, tuple[str, ...]]:
        if isinstance(value, Mapping):
            return {str(column): as_texts(values) for column, values in value.items()}
        found: dict[str, tuple[str, ...]] = {}
        for entry in as_texts(value):
            column, equals, wanted = entry.partition("=")
            if not equals:
                raise InputError(f"{name} takes COLUMN=VALUE ({{'tissue': 'Tumor'}} in Python), not {entry!r}.")
            found[column] = (*found.get(column, ()), wanted)
        return found


def as_texts(values: Any) -> tuple[str, ...]:
    if values is None:
        return ()
    return tuple(map(str, values if isinstance(values, Iterable) and not isinstance(values, str) else [values]))
