"""From a saved model of another cohort to prior knowledge of this one's proteins."""

from __future__ import annotations

import numpy as np
import pandas as pd

from fscre.container.gene_profile import match_genes
from fscre.core.cohort import Expression
from fscre.core.errors import InputError
from fscre.core.logs import warn
from fscre.core.notes import count, some
from fscre.ids.species import warn_of_other_species
from fscre.lmm.background import Kernels
from fscre.methods.layers.reference import Known
from fscre.methods.layers.sources import Source, Weighted, kernel_of
from fscre.model.known_samples import FEWEST_GENES, samples_among
from fscre.model.tables import EquationTables, ModelTables, rows_by_protein

_RIDGE = 0.02  # beside a kernel whose diagonal is 1


class Translation:
    """A model, restated on the genes that `rna` has too, with each gene and protein in sd of its own cohort.

    Its background, and its terms of absent genes, are known by what they give for its training samples. A kernel
    regression on the shared genes gives the same, and can be applied to any sample.
    """

    def __init__(self, tables: ModelTables, of_rna: EquationTables, rna: Expression) -> None:
        """`of_rna` is the model's equation without layers, whose `models` have each protein's `sd`."""
        assert tables.kernels is not None
        assert tables.kernel_genes is not None
        assert of_rna.weights is not None
        warn_of_other_species(tables.kernel_genes["symbol"], rna.symbols)
        places = match_genes(tables.kernel_genes, rna)
        self._is_shared = places >= 0
        _require_shared_genes(int(self._is_shared.sum()), tables.kernel_genes, rna)
        self.genes = places[self._is_shared]

        # The model's training samples.
        kernels = Kernels.from_arrays(tables.kernels)
        self._values = kernels.reference_values(tables.training_cells)
        self._features = kernels.features(self._values)
        shared_values = self._values[:, self._is_shared]
        self.samples = Source.learned(shared_values).units(shared_values)
        kernel = kernel_of(self.samples, self.samples)
        self._inverse = np.linalg.inv(kernel + _RIDGE * np.eye(len(kernel)))

        # For each of the kernels' genes that is shared, its column among the shared ones.
        self._shared_column = np.cumsum(self._is_shared) - 1

        # These have an entry for each protein.
        coefficients = of_rna.coefficients
        self._rows = rows_by_protein(coefficients, of_rna.models["protein"])
        self._weights = of_rna.weights
        self._protein_sd = of_rna.models["sd"].to_numpy(float)

        # And these for each row of the coefficients.
        self._kernel_gene = pd.Index(list(tables.kernel_genes["gene"])).get_indexer(list(coefficients["gene"]))
        self._slope = coefficients["whole_coefficient"].to_numpy()
        self._is_own = coefficients["own_transcript"].to_numpy()
        self._gene_sd = coefficients["sd"].to_numpy()

    def known(self, protein: int) -> Known:
        """Return what the model knows of its protein at this position."""
        rows = self._rows[protein]
        own = rows[self._is_own[rows]]
        others = rows[~self._is_own[rows] & (self._kernel_gene[rows] >= 0)]
        is_shared = self._is_shared[self._kernel_gene[others]]
        shared, absent = others[is_shared], others[~is_shared]

        on_genes = Weighted(self._shared_column[self._kernel_gene[shared]], self._slope[shared] * self._gene_sd[shared])

        by_absent_genes = self._values[:, self._kernel_gene[absent]] @ self._slope[absent]
        to_restate = self._features.times(self._weights[protein]) + by_absent_genes
        kernel_columns = len(self.genes) + np.arange(len(self.samples))
        on_kernel = Weighted(kernel_columns, self._inverse @ (to_restate - to_restate.mean()))

        protein_sd = self._protein_sd[protein]
        own_slope = self._slope[own] @ self._gene_sd[own] / protein_sd if len(own) else np.nan
        return Known(Weighted.summed([on_genes, on_kernel]).times(1 / protein_sd), float(own_slope))

    def refuse_shared_samples(self, rna: Expression, *, is_trusted: bool) -> None:
        """Refuse samples that the reference was trained on, or only warn of them if the user vouches for it."""
        known = samples_among(self.samples, rna, self.genes, "The reference")
        if not len(known):
            return
        problem = (
            f"The reference was trained on {count(len(known), 'sample')} of this cohort, judging by the "
            f"RNA ({some(known, 3)}), so held-out scores would be false."
        )
        if not is_trusted:
            raise InputError(
                f"{problem} Use a model of other samples, or leave these out with mask_obs (--mask-obs). If you know "
                "that they are other samples, pass trust_reference=True (--trust-reference)."
            )
        warn(f"{problem} It is used all the same, as asked.")


def _require_shared_genes(n_shared: int, kernel_genes: pd.DataFrame, rna: Expression) -> None:
    if n_shared < FEWEST_GENES:
        raise InputError(
            f"The reference shares only {count(n_shared, 'gene')} with this RNA, and {FEWEST_GENES} are "
            f"needed. It has {some(kernel_genes['gene'], 3)}, and the RNA has {some(rna.genes, 3)}. Name the "
            "genes alike, or leave out reference (--reference)."
        )
