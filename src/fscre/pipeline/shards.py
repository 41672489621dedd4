"""A shard: one of several runs that share out the proteins of a study."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from fscre.core.errors import InputError


class Shard(NamedTuple):
    number: int  # from 1
    total: int

    @classmethod
    def parse(cls, text: str) -> Shard:
        match = re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", text)
        if match is None or not 1 <= int(match[1]) <= int(match[2]):
            raise InputError(f"--shard takes I/N with I from 1 to N, as in 1/4, not {text!r}.")
        return cls(int(match[1]), int(match[2]))

    def __str__(self) -> str:
        return f"{self.number}/{self.total}"

    def share_of(self, proteins: Sequence[str]) -> list[str]:
        """A run of neighbours, so that the shards' tables, one under another, are in the order of a single run."""
        size, n_larger = divmod(len(proteins), self.total)
        start, stop = (before * size + min(before, n_larger) for before in (self.number - 1, self.number))
        return list(proteins[start:stop])
