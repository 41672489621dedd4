"""One protein's fitted linear model, and how it treats the values of new samples."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fscre.methods.corroboration import CLOSE_CORRELATION, CLOSE_SUPPORT, LEAST_SUPPORT, SUPPORT
from fscre.methods.linear import Linear
from fscre.numeric.jit import kernel
from fscre.numeric.limits import REACH
from fscre.numeric.scales import reciprocal
from fscre.numeric.small import mean_sd

N_PARTNERS = 3
NOT_SPARSE = -1  # the sub-model of a gene that only the rest of a mixed model uses
_FARTHEST = 12.0  # sd, for a value that a close partner supports
_MARGIN = 2.0  # sd beyond the training range in which a new value is still ordinary


@dataclass(frozen=True)
class Predictor:
    """`intercept + coef @ x` on the values x of `genes`, in the data's own units.

    The other arrays describe each gene as the cleaned training rows showed it: its mean and sd, the limits of ordinary
    values, and its closest correlates among the model's genes (positions in `genes`, with correlation 0 for none).
    """

    genes: np.ndarray
    submodel: np.ndarray  # from 1; 0 for an own transcript that is included without having been selected
    coef: np.ndarray
    intercept: float
    mean: np.ndarray
    sd: np.ndarray
    low: np.ndarray
    high: np.ndarray
    partners: np.ndarray
    correlations: np.ndarray
    effects: np.ndarray  # of the covariates
    trust_closest: bool  # as in `clean_cells`

    @property
    def linear(self) -> Linear:
        return Linear(self.genes, self.coef, self.intercept, self.mean, self.effects)

    def read(self, columns: np.ndarray, *, clean: bool) -> tuple[np.ndarray, int]:
        """New values (the model's genes × samples) as the model takes them, and the number that were flagged.

        With `clean`, a missing value, or one beyond a limit that its partners do not support, is imputed from the
        partners; a supported one is drawn back to the limit. Without it, a missing value counts as the gene's mean.
        """
        if not clean:
            return np.where(np.isnan(columns), self.mean[:, None], columns), 0
        values = np.minimum(np.maximum(columns, self.low[:, None]), self.high[:, None])
        gene, sample = np.nonzero(values != columns)
        if not len(gene):
            return values, 0
        partner, correlation = self.partners[gene], self.correlations[gene]
        scale = reciprocal(self.sd)
        z = (columns[gene, sample] - self.mean[gene]) * scale[gene]
        seen = columns[partner, sample[:, None]]
        partner_z = (seen - self.mean[partner]) * scale[partner]
        support = partner_z * np.sign(correlation * z[:, None])
        votes = (support >= np.maximum(SUPPORT * np.abs(z), LEAST_SUPPORT)[:, None]).sum(axis=1)
        replace = 2 * votes < N_PARTNERS
        if self.trust_closest:
            n_doubtful = np.bincount(sample[replace & ~np.isnan(z)], minlength=columns.shape[1])
            kept = (np.abs(correlation[:, 0]) >= CLOSE_CORRELATION) & (support[:, 0] >= CLOSE_SUPPORT * np.abs(z))
            kept &= (n_doubtful[sample] <= 2) & (np.abs(z) <= _FARTHEST) & (self.sd[gene] > 0)
            values[gene[kept], sample[kept]], replace = columns[gene[kept], sample[kept]], replace & ~kept

        weight = correlation**2 * (seen == values[partner, sample[:, None]])
        estimate = (weight * correlation * np.nan_to_num(partner_z)).sum(axis=1) * reciprocal(weight.sum(axis=1))
        values[gene[replace], sample[replace]] = (self.mean[gene] + self.sd[gene] * estimate)[replace]
        return values, int((replace & ~np.isnan(z)).sum())


def make_predictor(
    model: Linear, submodel: np.ndarray, cleaned: np.ndarray, *, trust_closest: bool = False
) -> Predictor:
    """A predictor whose view of its genes comes from `cleaned`, their training values (genes × samples)."""
    genes, coef, intercept = model[:3]
    z, (mean, sd, low, high) = np.empty(cleaned.shape), np.empty((4, len(genes)))
    _describe(np.ascontiguousarray(cleaned), z, mean, sd, low, high)
    between = z @ z.T / cleaned.shape[1]
    partners, correlations = np.zeros((len(genes), N_PARTNERS), dtype=np.int64), np.zeros((len(genes), N_PARTNERS))
    _closest(between, partners, correlations)
    return Predictor(
        genes, submodel, coef, intercept, mean, sd, low, high, partners, correlations, model.effects, trust_closest
    )


@kernel
def _describe(
    values: np.ndarray, z: np.ndarray, mean: np.ndarray, sd: np.ndarray, low: np.ndarray, high: np.ndarray
) -> None:
    for gene in range(len(values)):
        centre, spread = mean[gene], sd[gene] = mean_sd(values[gene])
        least, greatest = centre - REACH * spread, centre + REACH * spread
        for sample in range(values.shape[1]):
            value = values[gene, sample]
            z[gene, sample] = (value - centre) / spread if spread > 0 else 0.0
            least, greatest = min(least, value - _MARGIN * spread), max(greatest, value + _MARGIN * spread)
        low[gene], high[gene] = least, greatest


@kernel
def _closest(between: np.ndarray, partners: np.ndarray, correlations: np.ndarray) -> None:
    """Each row's largest entries in size, the earlier first among equals. `between` is used up."""
    for gene in range(len(between)):
        between[gene, gene] = 0
        for rank in range(min(partners.shape[1], len(between))):
            best, size = 0, -1.0
            for other in range(len(between)):
                if abs(between[gene, other]) > size:
                    best, size = other, abs(between[gene, other])
            partners[gene, rank], correlations[gene, rank] = best, between[gene, best]
            between[gene, best] = np.nan
