"""The results of the other groups of `by`, whose tests belong to the same family."""

from __future__ import annotations

from typing import Any, TypeVar

from fscre.results.storage import group_keys, load_settings, load_step

Result = TypeVar("Result")


def of_other_groups(data: Any, key: str, kind: type[Result]) -> list[Result]:
    """Return a step's result in every group but the one that `key` names. Without groups there are none.

    Earlier releases corrected within each group, and what they stored keeps the q-values that it was written with.
    """
    if not load_settings(data, key, kind).get("corrected_across_groups"):
        return []
    parent = key.partition("/")[0]
    other_keys = [group_key for group_key in group_keys(data, parent, kind).values() if group_key != key]
    return [load_step(data, group_key, kind) for group_key in other_keys]
