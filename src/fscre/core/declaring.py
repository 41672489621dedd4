"""Declaring a setting once. Its check, flag, help, docstring entry and place in the run's record follow."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

from fscre.core.checks import Rule


@dataclass(frozen=True)
class Setting:
    """The declaration of one setting."""

    default: Any
    rule: Rule  # which values it may take
    help: str  # for `--help` and for docstrings
    more: str  # for docstrings, after `help`
    keyword: str  # its name among all the options of a run
    flag: str

    @property
    def label(self) -> str:
        """The setting as messages name it."""
        return f"{self.flag} ({self.keyword}= in Python)"


def setting(default: Any, rule: Rule, help: str, more: str = "", *, keyword: str = "", flag: str = "") -> Any:
    """Declare a field of a `Settings` class.

    `keyword` is by default the field's name, and `flag` is that keyword with hyphens.
    """
    declared = Setting(default=default, rule=rule, help=help, more=more, keyword=keyword, flag=flag)
    return field(default=default, metadata={"setting": declared})


@dataclass(frozen=True, kw_only=True)
class Settings:
    """A group of settings, which checks its values when it is made. `None` passes where it is the default."""

    def __post_init__(self) -> None:
        for name, declared in self.declared().items():
            value = getattr(self, name)
            if value is None and declared.default is None:
                continue
            checked = declared.rule.checked(declared.label, value)
            object.__setattr__(self, name, checked)  # the class is frozen

    @classmethod
    def declared(cls) -> dict[str, Setting]:
        """Return each field's declaration, with its keyword and its flag filled in."""
        declarations = {}
        for entry in fields(cls):
            declared = entry.metadata["setting"]
            keyword = declared.keyword or entry.name
            flag = declared.flag or "--" + keyword.replace("_", "-")
            declarations[entry.name] = replace(declared, keyword=keyword, flag=flag)
        return declarations

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, Any]) -> Self:
        """Make the settings from a mapping, such as a step's record, that has every field and perhaps more."""
        return cls(**{name: arguments[name] for name in cls.declared()})

    @classmethod
    def take(cls, options: dict[str, Any]) -> dict[str, Any]:
        """Remove this class's keywords from the options of a run, and return their values by field."""
        taken = {}
        for name, declared in cls.declared().items():
            if declared.keyword in options:
                taken[name] = options.pop(declared.keyword)
        return taken

    def as_dict(self) -> dict[str, Any]:
        """Return the values as they come back from JSON, so that they compare equal to stored ones."""
        values = {name: getattr(self, name) for name in self.declared()}
        return json.loads(json.dumps(values))
