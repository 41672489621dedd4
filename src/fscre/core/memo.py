"""Remembering the latest results of dear work, such as reading the names of the same data call after call."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from copy import deepcopy
from functools import wraps
from typing import Any, Generic, TypeVar, cast

import pandas as pd

from fscre.core.checkpoints import key_of

Value = TypeVar("Value")
Function = TypeVar("Function", bound=Callable[..., Any])

_FEWEST_VALUES = 2**17
_MOST_VALUES = 2**23


class Memo(Generic[Value]):
    """The latest few values, each under a key that holds all that it depends on. So none can be stale."""

    def __init__(self, size: int = 4) -> None:
        self._size = size
        self._values: dict[Hashable, Value] = {}

    def get(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """Return the value for `key`, computing it unless it is among the latest."""
        known = self._values
        value = known[key] if key in known else compute()

        # Threads may share the memo, so its dictionary is replaced and never changed.
        others = [(other, kept) for other, kept in self._values.items() if other != key]
        self._values = dict([*others, (key, value)][-self._size :])
        return value


def remembered(size: int) -> Callable[[Function], Function]:
    """Let a pure function of arrays remember its latest `size` results, by the content of its arguments.

    Only calls on a cohort's worth of values count: fewer are quickly done, and more would take too much memory.
    """

    def decorate(function: Function) -> Function:
        memo: Memo[Any] = Memo(size)

        @wraps(function)
        def remembering(*arguments: Any) -> Any:
            n_values = sum(getattr(argument, "size", 0) for argument in arguments)
            if not _FEWEST_VALUES <= n_values <= _MOST_VALUES:
                return function(*arguments)
            result = memo.get(key_of(arguments), lambda: function(*arguments))
            return deepcopy(result)  # the caller may change it

        return cast(Function, remembering)

    return decorate


def text_key(table: pd.DataFrame) -> Hashable:
    """Return a key for a table of annotations: its index, its headings and its entries."""
    columns = []
    for heading, column in table.items():
        is_numeric = pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_extension_array_dtype(column)
        entries = column.to_numpy().tobytes() if is_numeric else tuple(map(str, column.tolist()))
        columns.append((str(heading), str(column.dtype), entries))
    return tuple(table.index.tolist()), tuple(columns)
