"""Declaring a table of results. Storing, merging and writing it follow from that."""

from __future__ import annotations

from dataclasses import field, fields, replace
from typing import Any, NamedTuple, TypeVar

Result = TypeVar("Result")


class Table(NamedTuple):
    """The declaration of one table; see `table`."""

    by_protein: bool
    file: str | None
    since: int


def table(*, by_protein: bool, file: str | None = None, since: int = 1) -> Any:
    """Declare a field of a step's result: a DataFrame or an array.

    Parameters
    ----------
    by_protein
        Whether its rows belong to proteins, so that those of shards are stacked. Otherwise it must be the same in
        every shard.
    file
        The function of `fscre.get` whose table a run writes to a TSV file of the same name.
    since
        The first format that has it. In results of an earlier one it is `None`.
    """
    return field(metadata={"table": Table(by_protein=by_protein, file=file, since=since)})


def tables_of(kind: type) -> dict[str, Table]:
    """Return the declaration of each table in this kind of result."""
    return {entry.name: entry.metadata["table"] for entry in fields(kind)}


def of_proteins(result: Result, names: Any, kept: Any) -> Result:
    """Return a step's result for some of its proteins. `names` lists them all, and the mask `kept` chooses."""
    if kept.all():
        return result

    subsets: dict[str, Any] = {}
    for name, declared in tables_of(type(result)).items():
        values = getattr(result, name)
        if values is None or not declared.by_protein:
            continue
        if hasattr(values, "columns"):
            # A DataFrame names the protein of each row, and an array has one row for each protein.
            is_kept = values["protein"].isin(names[kept])
            subsets[name] = values[is_kept].reset_index(drop=True)
        else:
            subsets[name] = values[kept]
    return replace(result, **subsets)  # type: ignore[type-var]
