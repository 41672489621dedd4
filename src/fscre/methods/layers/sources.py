"""How a model reads a further source. A layer and a reference are read alike, and so are saved alike.

A sample's features are its standardised values, and then its kernel with each of some stored samples. All that a source
adds to a prediction is a weighted sum of them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fscre.numeric.scales import reciprocal

UNIT = 32  # standardised values are whole multiples of 1/32, so their products are exact in any order of summing
_LIMIT = 127  # units, which is about 4 sd and fits a byte
_FEWEST_VALUES = 3  # that a feature needs to have a scale
_ROUNDING = 1e-6  # of a feature's mean; a smaller sd is that of a constant


class Weighted(NamedTuple):
    """`weights` on some `columns` of the features."""

    columns: np.ndarray
    weights: np.ndarray

    def of(self, features: np.ndarray) -> np.ndarray:
        """Return the weighted sum for each row of samples × features."""
        return features[:, self.columns] @ self.weights

    def of_rows(self, features: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Return the weighted sum for some rows. A product's rounding depends on its shape, so no other row enters."""
        return features[np.ix_(rows, self.columns)] @ self.weights

    def times(self, factor: float) -> Weighted:
        return Weighted(self.columns, factor * self.weights)

    @classmethod
    def summed(cls, parts: Sequence[Weighted]) -> Weighted:
        columns = np.concatenate([part.columns for part in parts])
        weights = np.concatenate([part.weights for part in parts])
        return cls(columns, weights)


@dataclass(frozen=True)
class Source:
    """The scale of a layer or of a reference's genes, and the samples that its kernel compares new ones with."""

    mean: np.ndarray
    gain: np.ndarray  # 0 for a feature that is not used
    samples: np.ndarray  # samples × features, as `units` gives them; none if it has no kernel

    @classmethod
    def learned(cls, values: np.ndarray, *, is_binary: bool = False) -> Source:
        """Learn the scale of these samples. Values of 0 and 1 are only centred, lest a rare one become an outlier."""
        counts = (~np.isnan(values)).sum(axis=0)
        mean = np.nansum(values, axis=0, dtype=np.float64) / counts.clip(1)
        variance = np.nansum(np.square(values - mean), axis=0) / counts.clip(1)
        sd = np.sqrt(variance)
        varies = (counts >= _FEWEST_VALUES) & (sd > _ROUNDING * np.abs(mean))
        gain = np.where(varies, 1.0 if is_binary else reciprocal(sd), 0)
        no_samples = np.zeros((0, len(mean)), dtype=np.int8)
        return cls(mean.astype(np.float32), gain.astype(np.float32), no_samples)

    def with_kernel(self, samples: np.ndarray) -> Source:
        return replace(self, samples=samples)

    @property
    def n_features(self) -> int:
        return len(self.mean) + len(self.samples)

    def units(self, values: np.ndarray) -> np.ndarray:
        """Standardise samples × features to whole multiples of 1/`UNIT`. A missing value counts as the mean."""
        z = np.nan_to_num((values.astype(np.float32) - self.mean) * self.gain)
        return np.rint(z * UNIT).clip(-_LIMIT, _LIMIT).astype(np.int8)

    def features(self, values: np.ndarray) -> np.ndarray:
        """Return each sample's standardised values, and then its kernel with each stored sample."""
        units = self.units(values)
        z = units / np.float32(UNIT)
        if not len(self.samples):
            return z
        return np.hstack([z, kernel_of(units, self.samples)], dtype=np.float32)


def kernel_of(units: np.ndarray, other_units: np.ndarray) -> np.ndarray:
    """Return the mean product of standardised values, for each pair of a sample and another."""
    products = units.astype(np.float64) @ other_units.T.astype(np.float64)
    return products / (UNIT**2 * max(units.shape[1], 1))


def features_of(sources: Sequence[Source], values: Sequence[np.ndarray]) -> np.ndarray:
    """Put the features of all sources side by side."""
    return np.hstack([source.features(read) for source, read in zip(sources, values, strict=True)])


# Each field of a `Source`, and the name that it is stored under.
_STORED_NAMES = {"mean": "mean", "gain": "gain", "samples": "anchors"}


def to_arrays(sources: Sequence[Source]) -> dict[str, np.ndarray]:
    arrays = {}
    for number, source in enumerate(sources):
        for name, stored in _STORED_NAMES.items():
            arrays[f"{stored}_{number}"] = getattr(source, name)
    return arrays


def from_arrays(arrays: dict[str, Any]) -> list[Source]:
    sources = []
    for number in range(len(arrays) // len(_STORED_NAMES)):
        parts = {name: np.asarray(arrays[f"{stored}_{number}"]) for name, stored in _STORED_NAMES.items()}
        sources.append(Source(**parts))
    return sources
