"""The example that ships with the package."""

from __future__ import annotations

from pathlib import Path

from mudata import MuData

from fscre.io.reading import read

_DATA = Path(__file__).parent / "data"
EXAMPLE_MANIFEST = _DATA / "cptac_ucec.yaml"


def cptac_ucec() -> MuData:
    """RNA and a dozen proteins of 95 endometrial carcinomas, from CPTAC. Needs no network.

    The genes are the 4,000 that vary most among those expressed, chosen on all tumours without looking at the
    proteins, and the proteins' own transcripts. Cite Dou et al., Cell 2020; the data is under Apache-2.0, by way of
    the Python package `cptac` 0.4.1.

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
    return read(
        rna=_DATA / "cptac_ucec_rna.tsv.gz",
        protein=_DATA / "cptac_ucec_protein.tsv.gz",
        sample_sheet=_DATA / "cptac_ucec_samples.tsv.gz",
    )
