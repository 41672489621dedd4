"""Reading new RNA for stored equations: what absent genes cost, what stands in for them, and what is refused."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from fscre.core.errors import InputError
from fscre.core.logs import warn
from fscre.lmm.background import Features
from fscre.methods.protein_model import NOT_SPARSE, Equation, Lacking, Reading
from fscre.model.background import Loss, StoredBackground
from fscre.model.new_rna import NewRna
from fscre.model.tables import ModelTables

# What `max_missing` is by default. A background can estimate absent genes, and widens the intervals to match.
_MOST_MISSING = 0.3  # of a sparse model's weight
_MOST_LOST = 0.95  # of a whole model's predicted variance
_ROUNDING = 1e-9  # so that a share that equals its limit is within it
_FEWEST_BACKGROUND_GENES = 5
_IMPORTANT_SHARE = 0.1  # of a protein's weight; the stand-in for such a gene gets more care


class GeneReader:
    """Reads the genes for one kind of equation of all proteins, a block of samples at a time.

    A gene's weight in an equation is the size of its standardised slope, as a share of them all.
    """

    def __init__(
        self,
        tables: ModelTables,
        without: Lacking,
        equations: dict[str, Equation],
        new: NewRna,
        max_missing: float | None,
    ) -> None:
        self._new = new
        self._place_of = {protein: place for place, protein in enumerate(equations)}
        self._background = _usable_background(tables, without, list(equations.values()), new)

        # These have an entry for each protein.
        self._genes = []
        self._slopes = []
        self._effects = []  # standardised
        for equation in equations.values():
            assert equation.cleaner is not None
            slopes = (equation.sparse if self._background is None else equation.whole).slopes
            self._genes.append(equation.genes)
            self._slopes.append(slopes)
            self._effects.append(slopes * equation.cleaner.sd)
        self._weights = [_shares(np.abs(effects)) for effects in self._effects]

        self._is_default_limit = max_missing is None
        default_limit = _MOST_MISSING if self._background is None else _MOST_LOST
        self._limit = default_limit if max_missing is None else max_missing
        self.loss = self._measure_loss()
        self._is_refused = self.loss.share > self._limit + _ROUNDING
        self._report_absent_genes()

        # The genes with a slope are the first among the model's.
        self._sloped_genes = np.arange(np.concatenate(self._genes).max(initial=-1) + 1)
        self._n_empty = 0
        self._n_unsure = 0

    @property
    def width(self) -> int:
        """How many genes or features it holds of each sample in a block."""
        if self._background is None:
            return len(self._sloped_genes)
        return max(len(np.union1d(self._sloped_genes, self._background.genes)), self._background.n_weights)

    def load(self, rows: slice) -> None:
        """Make these samples the block that `read` takes from."""
        self._features: Features | None = None
        if self._background is None:
            values = self._new.dense(rows, self._sloped_genes)
        else:
            self._features, values = self._background.read(self._new, rows, self._sloped_genes)
        self._block = np.ascontiguousarray(values.T)

        # The background still speaks for a sample that lacks only a few values, however much they weigh.
        self._is_spared = np.zeros(len(values), dtype=bool)
        if self._background is not None and self._is_default_limit:
            n_missing = np.isnan(self._block).sum(axis=0)
            self._is_spared = n_missing < max(len(self._block), 1) / 2

    def read(self, protein: str) -> Reading | None:
        """Return the block's RNA for a protein's equation, or `None` if absent genes hold too much of it."""
        place = self._place_of[protein]
        if self._is_refused[place]:
            return None
        genes = self._genes[place]
        values = self._block[genes].astype(np.float64)

        is_missing = np.isnan(values)
        if self._background is not None:
            # A gene that is absent throughout has been counted in the loss.
            is_absent = is_missing.all(axis=1) & ~self._new.present[genes]
            is_missing[is_absent] = False
        missing_weight = self._weights[place] @ is_missing
        unpredictable = (missing_weight > self._limit + _ROUNDING) & ~self._is_spared
        self._n_empty += int(unpredictable.sum())
        self._n_unsure += int(((missing_weight > _MOST_MISSING) & ~unpredictable).sum())
        return Reading(values, covariates=None, background=self._features, further=None, unpredictable=unpredictable)

    def report_missing_values(self) -> None:
        """Say, once all blocks are read, how many predictions suffered from missing values."""
        if self._n_empty:
            warn(
                f"{self._n_empty:,} predictions are missing: their sample lacks over {self._limit:.0%} of the model's "
                "weight."
            )
        if self._n_unsure:
            warn(
                f"{self._n_unsure:,} predictions are less sure: their sample lacks over {_MOST_MISSING:.0%} of the "
                "model's weight, which was imputed. A lower max_missing (--max-missing) leaves them empty.",
                brief=f"{self._n_unsure:,} predictions are less sure, for missing values.",
            )

    def _measure_loss(self) -> Loss:
        """Measure what absent genes cost each protein. With a background, this also finds their stand-ins."""
        present = self._new.present
        all_genes = np.concatenate(self._genes)
        background = self._background
        if background is None or (present[all_genes].all() and present[background.genes].all()):
            shares = [weights @ ~present[genes] for genes, weights in zip(self._genes, self._weights, strict=True)]
            return Loss(np.array(shares), variance=np.zeros(len(shares)))

        is_important = np.zeros(len(present), dtype=bool)
        is_important[all_genes[np.concatenate(self._weights) >= _IMPORTANT_SHARE]] = True
        starts = np.cumsum([0, *map(len, self._genes)])
        shape = (len(self._genes), len(present))
        slopes = sparse.csr_matrix((np.concatenate(self._slopes), all_genes, starts), shape)
        variances = sparse.csr_matrix((np.concatenate(self._effects) ** 2, all_genes, starts), shape)
        return background.do_without(~present, is_important, slopes, variances)

    def _report_absent_genes(self) -> None:
        """Warn of the genes that the new samples lack, or refuse the samples if no protein can be predicted."""
        new = self._new
        used = np.unique(np.concatenate(self._genes)[np.concatenate(self._slopes) != 0])
        if self._background is not None:
            used = np.union1d(used, self._background.genes)
        n_renamed = int(new.by_symbol[used].sum())
        if n_renamed:
            warn(
                f"{n_renamed:,} of the model's genes were not found by name, and were matched by symbol.",
                brief=f"{n_renamed:,} genes were matched by symbol.",
            )
        if new.present[used].all():
            return

        absent = _describe_absent(new, used)
        limit = self._limit
        refused = self._is_refused
        measure = "weight" if self._background is None else "predicted variance"
        fix = "Check that both name their genes alike, or raise max_missing (--max-missing)."
        if refused.all() or (not new.present[used].any() and limit < 1):
            raise InputError(f"{absent} That is too much: over {limit:.0%} of each protein's {measure}. {fix}")

        proteins = np.array(list(self._place_of), dtype=object)
        shares = self.loss.share[~refused]
        lack = f"The new samples lack {np.count_nonzero(~new.present[used]):,} of the model's {len(used):,} genes"
        brief = f"{lack}, which loses at most {shares.max():.1%} of a protein's {measure}."
        if self._background is None:
            warn(
                f"{absent} They were imputed, and hold up to {shares.max():.0%} of a predicted protein's weight.",
                brief=brief,
            )
        else:
            worst = proteins[~refused][shares.argmax()]
            warn(
                f"{absent} They were estimated from the others. That loses {np.median(shares):.1%} of a typical "
                f"protein's {measure}, and at most {shares.max():.1%} ({worst!r}). "
                "Intervals that are asked for with the predictions widen to match.",
                brief=brief,
            )
        if refused.any():
            warn(
                f"{refused.sum():,} proteins, such as {proteins[refused][0]!r}, are left missing: absent genes hold "
                f"over {limit:.0%} of their {measure}. {fix}",
                brief=f"{refused.sum():,} proteins, such as {proteins[refused][0]!r}, are left missing.",
            )


def _shares(sizes: np.ndarray) -> np.ndarray:
    return sizes / (sizes.sum() or 1)


def _usable_background(
    tables: ModelTables, without: Lacking, equations: list[Equation], new: NewRna
) -> StoredBackground | None:
    """Return the background, unless there is none, or the samples have few genes beyond the sparse models'."""
    weights = tables.equations[without].weights
    if tables.kernels is None or tables.kernel_genes is None or weights is None:
        return None
    genes = new.names.get_indexer(list(tables.kernel_genes["gene"]))
    present = genes[new.present[genes]]
    if len(present) < len(genes):
        of_sparse = np.concatenate([equation.genes[equation.submodel != NOT_SPARSE] for equation in equations])
        has_only_sparse = new.found[of_sparse].all() and np.isin(present, of_sparse).all()
        if has_only_sparse or len(present) < _FEWEST_BACKGROUND_GENES:
            warn(
                "The new samples have few or none of the genes of the background, so the sparse model predicts alone. "
                "It is less accurate than the held-out figures and intervals say; give all genes to use the whole "
                "model."
            )
            return None
    return StoredBackground(tables.kernels, weights, tables.training_cells, genes)


def _describe_absent(new: NewRna, used: np.ndarray) -> str:
    names = list(new.names[used[~new.present[used]]])
    text = f"The new samples lack {len(names):,} of the model's {len(used):,} genes, such as {', '.join(names[:5])}."
    n_silent = int(new.silent[used].sum())
    if n_silent:
        text += (
            f" That counts {n_silent:,} that are 0 in every sample, and so were most likely not measured; "
            "zeros_absent=False (--no-zeros-absent) believes those zeros."
        )
    is_constant = new.found & ~new.present & ~new.silent
    n_constant = int(is_constant[used].sum())
    if n_constant:
        text += f" That counts {n_constant:,} that have no values, or none that vary enough to be aligned."
    return text
