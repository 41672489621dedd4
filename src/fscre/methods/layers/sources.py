"""How a model reads a further source. A layer and a reference are read alike, and so are saved alike.

A sample's features are its standardised values, and then its kernel with each of some stored samples. All that a source
adds to a prediction is a weighted sum of them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from fscre.numeric.scales import reciprocal

UNIT = 32  # standardised values are whole multiples of 1/32, so their products are exact in any order of summing
_LIMIT = 127  # units, which is about 4 sd and fits a byte
_FEWEST_VALUES = 3


class Weighted(NamedTuple):
    """`weights` on some `columns` of the features."""

    columns: np.ndarray
    weights: np.ndarray

    def of(self, features: np.ndarray) -> np.ndarray:
        return features[:, self.columns] @ self.weights

    def times(self, factor: float) -> Weighted:
        return Weighted(self.columns, factor * self.weights)

    @classmethod
    def summed(cls, parts: Sequence[Weighted]) -> Weighted:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True)
class Source:
    mean: np.ndarray
    gain: np.ndarray  # 0 for a feature that is not used
    anchors: np.ndarray  # the stored samples × features, as `units` gives them

    @classmethod
    def learned(cls, values: np.ndarray, *, is_binary: bool = False) -> Source:
        """The scale of these samples. Values of 0 and 1 are only centred, lest a rare one become an outlier."""
        known = ~np.isnan(values)
        counts = known.sum(axis=0)
        mean = np.nansum(values, axis=0, dtype=np.float64) / counts.clip(1)
        sd = np.sqrt(np.nansum(np.square(values - mean), axis=0) / counts.clip(1))
        varies = (counts >= _FEWEST_VALUES) & (sd > 1e-6 * np.abs(mean))
        gain = varies * (1.0 if is_binary else reciprocal(sd))
        return cls(mean.astype(np.float32), gain.astype(np.float32), np.zeros((0, len(mean)), dtype=np.int8))

    def anchored(self, anchors: np.ndarray) -> Source:
        return replace(self, anchors=anchors)

    @property
    def n_features(self) -> int:
        return len(self.mean) + len(self.anchors)

    def units(self, values: np.ndarray) -> np.ndarray:
        """A missing value counts as the mean."""
        z = np.nan_to_num((values.astype(np.float32) - self.mean) * self.gain)
        return np.rint(z * UNIT).clip(-_LIMIT, _LIMIT).astype(np.int8)

    def features(self, values: np.ndarray) -> np.ndarray:
        units = self.units(values)
        if not len(self.anchors):
            return units / np.float32(UNIT)
        return np.hstack([units / np.float32(UNIT), kernel_of(units, self.anchors)], dtype=np.float32)


def kernel_of(units: np.ndarray, anchors: np.ndarray) -> np.ndarray:
    return units.astype(np.float64) @ anchors.T.astype(np.float64) / (UNIT**2 * max(units.shape[1], 1))


def features_of(sources: Sequence[Source], values: Sequence[np.ndarray]) -> np.ndarray:
    """Side by side, in the order of the sources."""
    return np.hstack([source.features(it) for source, it in zip(sources, values, strict=True)])


def to_arrays(sources: Sequence[Source]) -> dict[str, np.ndarray]:
    return {f"{it.name}_{at}": getattr(source, it.name) for at, source in enumerate(sources) for it in fields(Source)}


def from_arrays(arrays: dict[str, Any]) -> list[Source]:
    names = [it.name for it in fields(Source)]
    return [Source(*(np.asarray(arrays[f"{it}_{at}"]) for it in names)) for at in range(len(arrays) // len(names))]
