"""A shard: one of several runs that share out the proteins of a study."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from fscre.core.errors import InputError

_MOST_NAMED = 20  # shards in one message


class Shard(NamedTuple):
    """The part `number` of `total`, counted from 1."""

    number: int
    total: int

    @classmethod
    def parse(cls, text: str) -> Shard:
        """Read a shard from text such as "1/4"."""
        match = re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", text)
        if match is None or not 1 <= int(match[1]) <= int(match[2]):
            raise InputError(f"--shard takes I/N with I from 1 to N, as in 1/4, not {text!r}.")
        return cls(int(match[1]), int(match[2]))

    def __str__(self) -> str:
        return f"{self.number}/{self.total}"

    def share_of(self, proteins: Sequence[str]) -> list[str]:
        """Return a stretch of the proteins, so that the shards' tables, stacked, have the order of a single run."""
        size, n_larger = divmod(len(proteins), self.total)  # the first `n_larger` shards get one protein more

        def n_in_first(n_shards: int) -> int:
            return n_shards * size + min(n_shards, n_larger)

        return list(proteins[n_in_first(self.number - 1) : n_in_first(self.number)])


def check_complete(folders_of: Mapping[Shard, Sequence[Path]]) -> None:
    """Raise an error unless each shard of a study is in exactly one folder."""
    total = next(iter(folders_of)).total
    faults: list[str] = []
    for shard, folders in folders_of.items():
        if len(folders) > 1 and len(faults) < _MOST_NAMED:
            faults.append(f"Shard {shard} is repeated, in {' and '.join(map(str, folders))}.")

    n_missing = total - len(folders_of)
    if n_missing:
        all_shards = (Shard(number, total) for number in range(1, total + 1))  # lazily: a slip can make them billions
        missing = (str(shard) for shard in all_shards if shard not in folders_of)
        named = ", ".join(islice(missing, _MOST_NAMED))
        if n_missing > _MOST_NAMED:
            named += f" and {n_missing - _MOST_NAMED:,} more"
        faults.append(f"Shard {named} is missing." if n_missing == 1 else f"Shards {named} are missing.")

    if faults:
        raise InputError(f"{' '.join(faults)} Name the folder of each of the {total:,} shards once.")
