"""The example that ships with the package."""

from __future__ import annotations

from pathlib import Path

from mudata import MuData

from fscre.container.libraries import quiet_libraries
from fscre.core.notes import input_record, store_record
from fscre.io.reading import read

_DATA = Path(__file__).parent / "data"
EXAMPLE_MANIFEST = _DATA / "cptac_ucec.yaml"
# What the RNA's file has for the extended example alone: the transcripts of its further targets, and PARP4's partner.
EXTENDED_GENES = ("CIAO2B", "MSH2", "MVP", "PARP4", "RPL11")


def cptac_ucec(*, extended: bool = False) -> MuData:
    """RNA and a dozen proteins of 95 endometrial carcinomas, from CPTAC. Needs no network.

    The genes are the 4,000 that vary most among those expressed, chosen on all tumours without looking at the
    proteins, and the proteins' own transcripts. Cite Dou et al., Cell 2020; the data is under Apache-2.0, by way of
    the Python package `cptac` 0.4.1.

    Parameters
    ----------
    extended
        Give the data of `fscre run --example`. Its first 16 proteins are the dozen, and four that were chosen as
        examples for their results: MSH2 and PARP4 follow a partner, CIAO2B its batch, and RPL11 nothing. Five more
        genes serve those. Another 300 proteins let swapped samples be told.

    Returns
    -------
    A MuData with the modalities `"rna"` (log2 expression) and `"prot"` (log2 ratios by mass spectrometry), and with
    `participant`, `tmt_batch` and `histology` in `.obs`.

    Examples
    --------
    >>> import fscre
    >>> fscre.datasets.cptac_ucec()["prot"].shape
    (95, 12)
    """
    protein_file = "cptac_ucec_proteome.tsv.gz" if extended else "cptac_ucec_protein.tsv.gz"
    mdata = read(
        rna=_DATA / "cptac_ucec_rna.tsv.gz",
        protein=_DATA / protein_file,
        sample_sheet=_DATA / "cptac_ucec_samples.tsv.gz",
    )
    if not extended:
        _drop_extended_genes(mdata)
    return mdata


def _drop_extended_genes(mdata: MuData) -> None:
    rna = mdata["rna"]
    is_extended = rna.var_names.isin(EXTENDED_GENES)
    with quiet_libraries():
        mdata.mod["rna"] = rna[:, ~is_extended].copy()
        mdata.update()

    record = input_record(mdata)
    record.note(f"Left out the {len(EXTENDED_GENES)} genes that belong to the extended example.")
    store_record(mdata, record)
