"""Preprocessing: bringing values to the scale that the tools expect, and naming the covariates once."""

from __future__ import annotations

from collections.abc import Iterable

from anndata import AnnData
from mudata import MuData

from fscre.container.default_covariates import store_default_covariates
from fscre.container.modalities import find_protein, find_protein_if_any, find_rna, refuse_backed_view
from fscre.container.normalization import normalize_modalities
from fscre.core.checks import as_texts
from fscre.core.errors import InputError
from fscre.core.input_options import PROTEIN_MOD, RNA_MOD, NormalizeOptions
from fscre.core.notes import input_record, store_record
from fscre.core.settings import CohortSettings

__all__ = ["normalize", "set_covariates"]


def normalize(
    data: MuData | AnnData,
    *,
    rna: str = NormalizeOptions.rna,
    protein: str = NormalizeOptions.protein,
    target_sum: float | None = NormalizeOptions.target_sum,
    rna_mod: str = RNA_MOD,
    protein_mod: str = PROTEIN_MOD,
    layer: str | None = None,
    protein_layer: str | None = None,
    copy: bool = False,
) -> MuData | AnnData | None:
    """Normalise raw counts, or take logs of unlogged values.

    Each sample is normalised by itself, so held-out samples never influence training. Values that fscre has
    normalised are left alone, which makes a second call harmless. A model fitted afterwards remembers the
    normalisation and repeats it on new samples.

    Parameters
    ----------
    data
        A MuData, or an AnnData with proteins in `.obsm`, marked in `var["feature_types"]`, or absent.
    rna
        `"counts"` scales each sample to `target_sum` and takes log(1 + x); counts that were only logged are restored
        first. `"log2"` takes log2(1 + x), for TPM, FPKM and the like.
        `"none"` declares the values ready, which ends warnings about their scale. `"auto"` is
        `"counts"` for raw counts and `"log2"` for what :func:`fscre.read` knew to be TPM, and leaves others alone.
    protein
        `"log1p"` takes log(1 + x) of antibody counts, and `"total"` first scales each sample's to one total.
        `"log2"` takes log2(x) of intensities, with zeros as missing.
        `"clr"`, also called `"counts"`, subtracts from log(1 + x) its mean over a cell's antibodies, if there are at
        least three; it warns, because RNA predicts that mean and so seems to predict even an antibody that is pure
        noise. `"none"` is as for `rna`. `"auto"` is `"log1p"` for raw counts, `"total"` where they are
        sums of cells that follow the RNA's library size, and `"log2"` for what
        :func:`fscre.read` knew to be intensities, and leaves others alone, such as muon's dsb and CLR values.
    target_sum
        Counts per sample after scaling. By default 10,000, or a million for bulk libraries (a median of 200,000
        counts or more).
    rna_mod, protein_mod
        The modalities; for an AnnData, a feature type or an `.obsm` key.
    layer, protein_layer
        Normalise these layers instead of `.X`.
    copy
        Return a normalised copy instead of changing `data`.

    Returns
    -------
    The copy if `copy=True`, otherwise `None`. Writes:

    `.X`, or the layer or `.obsm` entry, of each modality
        The normalised values, in place of the old ones. Sparse RNA stays sparse.
    `.uns["fscre_normalization"]` of each modality
        What was done.
    `.uns["fscre_input"]`
        The same in words, after the record of reading.

    Examples
    --------
    >>> mdata = fscre.read("filtered_feature_bc_matrix.h5")  # doctest: +SKIP
    >>> fscre.pp.normalize(mdata)  # doctest: +SKIP
    """
    options = NormalizeOptions(rna=rna, protein=protein, target_sum=target_sum)
    output = _changeable(data, rna_mod=rna_mod, layer=layer, copy=copy)

    # Data may have no proteins, unless the arguments speak of them.
    if protein == "auto" and protein_mod == PROTEIN_MOD:
        proteins = find_protein_if_any(output, protein_mod, protein_layer)
    else:
        proteins = find_protein(output, protein_mod, protein_layer)
    modalities = [find_rna(output, rna_mod, layer)]
    if proteins is not None:
        modalities.append(proteins)

    record = input_record(output)
    normalize_modalities(modalities, options, record)
    record.lines = list(dict.fromkeys(record.lines))  # a second call says the same again
    store_record(output, record)
    return output if copy else None


def set_covariates(data: MuData | AnnData, covariates: str | Iterable[str] | None) -> None:
    """Name the covariates once, for every later tool that is given none.

    A tool's own `covariates` replace these, and `covariates=[]` means none. Results that are already stored stay as
    they are. The names are saved with the data, and are checked when a tool uses them.

    Parameters
    ----------
    data
        A MuData or an AnnData.
    covariates
        One name or several, as :func:`fscre.tl.stability` takes them. `None` removes those that were set.

    Returns
    -------
    `None`. Writes `.uns["fscre_covariates"]`.

    Examples
    --------
    >>> import fscre
    >>> mdata = fscre.datasets.cptac_ucec(extended=True)
    >>> fscre.pp.set_covariates(mdata, "tmt_batch")
    >>> fscre.tl.associate(mdata, "PGR")
    >>> fscre.get.settings(mdata)["associate"]["covariates"]
    ['tmt_batch']
    """
    if not isinstance(data, MuData | AnnData):
        raise InputError(f"Expected a MuData or an AnnData, not {type(data).__name__}. fscre.read makes one.")
    refuse_backed_view(data)
    design = CohortSettings(covariates=None if covariates is None else as_texts(covariates))
    store_default_covariates(data, design.covariates or ())


def _changeable(data: MuData | AnnData, *, rna_mod: str, layer: str | None, copy: bool) -> MuData | AnnData:
    """Return `data` or its copy, and refuse where changing its values would change a file or other data."""
    rna_holder = find_rna(data, rna_mod, layer).holder
    if data.isbacked:
        if copy and not isinstance(data, MuData):
            return data.to_memory(copy=True)
        raise InputError("Backed data cannot be normalised without changing its file. Load it with fscre.read(data).")
    if copy:
        return data.copy()
    if data.is_view or rna_holder.is_view:
        raise InputError("Normalising a view would change the data it was taken from. Pass copy=True.")
    return data
