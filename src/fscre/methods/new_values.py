"""How a fitted model cleans the values of new samples, knowing only its own few genes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fscre.methods.corroboration import CLOSE_CORRELATION, CLOSE_SUPPORT, LEAST_SUPPORT, SUPPORT
from fscre.numeric.jit import kernel
from fscre.numeric.limits import REACH
from fscre.numeric.scales import reciprocal
from fscre.numeric.small import mean_sd

N_PARTNERS = 3
_MARGIN = 2.0  # sd beyond the training range in which a new value is still ordinary
# A close partner vouches for a value, as GRB7 does for an amplified ERBB2, but not for any value in any sample.
_FARTHEST_VOUCHED = 12.0  # sd
_MOST_DOUBTFUL = 2  # unsupported values in the sample


class GeneCleaner(NamedTuple):
    """A model's genes as its cleaned training rows showed them. Each array has a row for each gene."""

    mean: np.ndarray
    sd: np.ndarray
    low: np.ndarray  # the limits of ordinary values
    high: np.ndarray
    partners: np.ndarray  # its closest correlates, as positions among the model's genes
    correlations: np.ndarray  # with those; 0 where there is none
    trust_closest: bool  # whether the closest partner alone can vouch for a value

    @classmethod
    def learned(cls, cleaned: np.ndarray, *, trust_closest: bool = False) -> GeneCleaner:
        """Learn from cleaned training values, genes × samples."""
        n_genes, n_samples = cleaned.shape
        z = np.empty(cleaned.shape)
        mean, sd, low, high = np.empty((4, n_genes))
        _describe(np.ascontiguousarray(cleaned), z, mean, sd, low, high)

        partners = np.zeros((n_genes, N_PARTNERS), dtype=np.int64)
        correlations = np.zeros((n_genes, N_PARTNERS))
        _find_partners(z @ z.T / n_samples, partners, correlations)
        return cls(mean, sd, low, high, partners, correlations, trust_closest)

    def clean(self, measured: np.ndarray) -> tuple[np.ndarray, int]:
        """Return new values (genes × samples) as the model takes them, and how many were imputed as outlying.

        A missing value, or one beyond a limit that its partners do not support, is imputed from the partners. A
        supported one is drawn back to the limit.
        """
        values = np.minimum(np.maximum(measured, self.low[:, None]), self.high[:, None])
        # From here on, each row is about one value that is missing or beyond its limits.
        gene, sample = np.nonzero(values != measured)
        if not len(gene):
            return values, 0

        scale = reciprocal(self.sd)
        z = (measured[gene, sample] - self.mean[gene]) * scale[gene]
        partner = self.partners[gene]
        correlation = self.correlations[gene]
        of_partners = measured[partner, sample[:, None]]
        partner_z = (of_partners - self.mean[partner]) * scale[partner]

        support = partner_z * np.sign(correlation * z[:, None])
        needed = np.maximum(SUPPORT * np.abs(z), LEAST_SUPPORT)
        votes = (support >= needed[:, None]).sum(axis=1)
        imputed = 2 * votes < N_PARTNERS
        is_measured = ~np.isnan(z)

        if self.trust_closest:
            n_doubtful = np.bincount(sample[imputed & is_measured], minlength=measured.shape[1])
            kept = self._is_vouched_for(gene, z, support) & (n_doubtful[sample] <= _MOST_DOUBTFUL)
            values[gene[kept], sample[kept]] = measured[gene[kept], sample[kept]]
            imputed &= ~kept

        is_ordinary = of_partners == values[partner, sample[:, None]]
        weight = np.where(is_ordinary, correlation**2, 0)
        weighted_sum = (weight * correlation * np.nan_to_num(partner_z)).sum(axis=1)
        estimated_z = weighted_sum * reciprocal(weight.sum(axis=1))
        estimate = self.mean[gene] + self.sd[gene] * estimated_z
        values[gene[imputed], sample[imputed]] = estimate[imputed]
        return values, int((imputed & is_measured).sum())

    def _is_vouched_for(self, gene: np.ndarray, z: np.ndarray, support: np.ndarray) -> np.ndarray:
        has_close_partner = np.abs(self.correlations[gene, 0]) >= CLOSE_CORRELATION
        partner_agrees = support[:, 0] >= CLOSE_SUPPORT * np.abs(z)
        is_credible = (np.abs(z) <= _FARTHEST_VOUCHED) & (self.sd[gene] > 0)
        return has_close_partner & partner_agrees & is_credible


@kernel
def _describe(
    values: np.ndarray, z: np.ndarray, mean: np.ndarray, sd: np.ndarray, low: np.ndarray, high: np.ndarray
) -> None:
    """Fill the other arrays from `values`, genes × samples."""
    for gene in range(len(values)):
        centre, spread = mean_sd(values[gene])
        least = centre - REACH * spread
        greatest = centre + REACH * spread
        for sample in range(values.shape[1]):
            value = values[gene, sample]
            z[gene, sample] = (value - centre) / spread if spread > 0 else 0.0
            least = min(least, value - _MARGIN * spread)
            greatest = max(greatest, value + _MARGIN * spread)
        mean[gene], sd[gene] = centre, spread
        low[gene], high[gene] = least, greatest


@kernel
def _find_partners(between: np.ndarray, partners: np.ndarray, correlations: np.ndarray) -> None:
    """Find each row's largest entries in size, the earlier first among equals. `between` is used up."""
    for gene in range(len(between)):
        between[gene, gene] = 0
        for rank in range(min(partners.shape[1], len(between))):
            best = 0
            largest = -1.0
            for other in range(len(between)):
                size = abs(between[gene, other])
                if size > largest:
                    best = other
                    largest = size
            partners[gene, rank] = best
            correlations[gene, rank] = between[gene, best]
            between[gene, best] = np.nan
