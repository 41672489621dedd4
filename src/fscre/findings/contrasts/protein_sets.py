"""Which pathways or complexes change more than the other proteins do, in one contrast.

Each protein's evidence is its signed z, and a set's mean normal score of that is compared with the others'. Members
that vary together also err together, so the variance of that difference is taken from the residuals, as in camera
(Wu and Smyth 2012). Few replicates tell it poorly, and so it is moderated across the sets.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from fscre.findings.contrasts.moderation import Prior
from fscre.findings.normal_scores import normal_scores


class Evidence(NamedTuple):
    """One change of each protein, its standard error, and the proteins × replicates of residuals behind it."""

    effect: np.ndarray
    se: np.ndarray
    residuals: np.ndarray

    def less(self, factor: float, other: Evidence) -> Evidence:
        """Return the evidence for this change less `factor` times the other.

        The standard error takes the two as independent. It serves only to rank the proteins.
        """
        return Evidence(
            effect=self.effect - factor * other.effect,
            se=np.hypot(self.se, factor * other.se),
            residuals=self.residuals - factor * other.residuals,
        )


class ProteinSets:
    """Sets among `n_proteins` proteins, each given as its members' positions. `df` is that of the residuals."""

    def __init__(self, sets: list[np.ndarray], n_proteins: int, df: float) -> None:
        self.sizes = np.array([len(inside) for inside in sets])
        self._n_others = n_proteins - self.sizes
        self._df = df
        pointers = np.append(0, np.cumsum(self.sizes))
        shape = (len(sets), n_proteins)
        self._members = sparse.csr_matrix((np.ones(pointers[-1]), np.concatenate(sets), pointers), shape=shape)

    def differences(self, values: np.ndarray) -> np.ndarray:
        """Return each set's mean of `values`, which have a row for each protein, less the other proteins' mean."""
        inside = self._members @ values
        outside = values.sum(axis=0) - inside
        return (inside.T / self.sizes - outside.T / self._n_others).T

    def test(self, evidence: Evidence) -> tuple[np.ndarray, np.ndarray]:
        """Return each set's direction, as 1 or −1, and its two-sided p-value."""
        if_independent = 1 / self.sizes + 1 / self._n_others
        # The residuals are scaled as the effects are, and then to length 1 for the average protein.
        residuals = evidence.residuals / evidence.se[:, None]
        residuals /= max(np.sqrt(np.square(residuals).sum(axis=1).mean()), 1e-12)
        df = np.full(len(self.sizes), min(self._df, residuals.shape[1]))
        squares = df * np.square(self.differences(residuals)).sum(axis=1) / if_independent
        inflation, inflation_df = Prior.fitted(squares, df).moderated(squares, df)

        # Only sampling error is inflated. It gives z a variance of 1, and any more is true change.
        z = self._z(evidence)
        error_share = 1 / max(z.var(), 1)
        error_part = error_share * np.maximum(inflation, 1)
        factor = error_part + 1 - error_share
        satterthwaite_df = inflation_df * (factor / error_part) ** 2

        t = self.differences(normal_scores(z)) / np.sqrt(factor * if_independent)
        pvalues = 2 * special.stdtr(satterthwaite_df, -np.abs(t))
        return np.sign(t), np.nan_to_num(pvalues, nan=1.0)

    def test_beyond_rna(self, protein: Evidence, rna: Evidence, carry_over: float) -> np.ndarray:
        """Return each set's p-value by the rule for one protein: it must change, and by more than λ times its RNA.

        The members' own `beyond_rna` would not do. Where all of them follow a small change in their RNA, noise takes
        many beyond it and few against it, and that adds up in a large set.
        """
        direction, pvalues = self.test(protein)
        excess_direction, excess_pvalues = self.test(protein.less(carry_over, rna))
        return np.where(direction == excess_direction, np.maximum(pvalues, excess_pvalues), 1.0)

    def _z(self, evidence: Evidence) -> np.ndarray:
        """Turn t into z. The residuals' degrees of freedom alone are too few, which errs towards more inflation."""
        t = evidence.effect / evidence.se
        tail = special.stdtr(max(self._df, 1), -np.abs(t)).clip(1e-300)
        return -np.sign(t) * special.ndtri(tail)
