"""The rows that a page holds by the thousand.

JSON has each as a bare list, which keeps a proteome's page small. The page gets `FIELDS` too, and `data.js` puts the
names back.
"""

from __future__ import annotations

from typing import NamedTuple


class Accuracy(NamedTuple):
    """A model's held-out correlation: its mean and its spread over the splits."""

    mean: float | None
    least: float | None
    lower: float | None  # quartile
    upper: float | None
    greatest: float | None


class GeneTest(NamedTuple):
    """A gene's effect on a protein, with its 95% interval."""

    gene: str
    sign: str
    effect: float | None
    low: float | None
    high: float | None
    q: float | None


class StableGene(NamedTuple):
    """A gene that is often selected, and whose correlation passes its test. A proteome has only the first two."""

    gene: str
    correlation: float | None
    effect: float | None
    frequency: float | None
    q: float | None


class SelectedGene(NamedTuple):
    """How often a gene is selected, and its coefficient then."""

    gene: str
    frequency: float | None
    effect: float | None
    q: float | None  # from permutations, if there were any


class GeneSet(NamedTuple):
    """A set's test among a protein's selected genes."""

    term: int  # its place in the page's `terms`, since long names are written once
    overlap: int
    size: int
    q: float | None
    way: str | None  # whether its genes rise or fall with the protein; earlier releases did not say
    genes: str


class Replication(NamedTuple):
    """A lead gene of another cohort's model, as tested here."""

    gene: str
    before: float | None  # its effect there
    effect: float | None
    q: float | None
    replicates: bool


_RECORDS = (Accuracy, GeneTest, StableGene, SelectedGene, GeneSet, Replication)
FIELDS = {record.__name__: record._fields for record in _RECORDS}
