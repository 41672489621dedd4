"""The headings that portals and tools give to names and annotations.

The patterns are matched against a heading in lower case and without punctuation, so `hugosymbol` is `Hugo_Symbol`.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

from fscre.ids.names import heading_key

_FEATURE_NAMES = re.compile(
    r"""
      (hugo|hgnc|mgi|entrez|ensembl|uniprot|refseq) (gene|protein)? (id|symbol|accession)? s?
    | (gene|protein|antibody|feature|probe|probeset|transcript|mirna|peptide) (id|name|symbol)? s?
    | symbol | compositeelementref | attribname | idref | hybridizationref | trackingid | targetid | antibodies
    """,
    re.VERBOSE,
)
_SAMPLE_NAMES = re.compile(
    r"""
      (sample|patient|case|subject|participant|donor|cell|cellline) (id|name|barcode)? s?
    | .*barcodes?
    """,
    re.VERBOSE,
)
_OTHER_NAMES = {"id", "ids", "idx", "index", "name", "names", "rowname", "rownames"}
_STATISTICS = re.compile(r"(grand)?totals?|sum|mean|average|median|stdd?ev|standarddeviation")

# None of these is the symbol of a human or mouse gene. SET is one, for instance, and so is not here.
_ANNOTATIONS = re.compile(
    r"""
    # further identifiers
      (entrez|ncbi|ensembl|hgnc|tax|locus) (gene)? (id)?
    | (gene|transcript|protein|sample|patient|case|subject|donor) id
    # where a gene is, and its size
    | (gene|transcript|feature|probe)? (chr(om|omosome)? (name)? | seqnames? | strand)
    | (gene|transcript|feature|probe)? (start|end|stop) (pos|position)?
    | cytoband | gccontent | description
    | (gene|effective|transcript|sequence|exon)? length
    # mass spectrometry
    | (protein)? mw | molweightkda | (unique|razor)? peptides | numberpsm | referenceintensity | maxpepprob
    | reverse | decoy | (potential)? contaminant | onlyidentifiedbysite
    # differential expression
    | basemean | log2? (fc|foldchange) | pval(ue)? | qval(ue)? | padj | fdr | lfcse | stat | logcpm | aveexpr
    | adjpval(ue)?
    # a study's design
    | setid | (tmt)? (batch|plate|plex|lane) (id|no|number)? | replicate | group | cluster | cohort | condition
    | timepoint | year | date
    # clinical data
    | (sample|cancer|tumou?r|tissue|cell) type | tissue | subtype | age(at.+|years)? | sex | gender | stage | grade
    | bmi | (tumou?r)? purity | ploidy | rin
    | (os|pfs|dfs|pfi|dss) (time|months|days|status|event) | vitalstatus | survival (time|months|days|status)?
    | daysto.+
    # the size and quality of a library
    | ncounts? (rna|adt)? | nfeatures? (rna|adt)? | ngenes | totalcounts | percentmi?to? | librarysize
    # the reads that HTSeq and STAR assign to no gene
    | nofeature | ambiguous | toolowaqual | notaligned | alignmentnotunique
    | n (unmapped|multimapping|nofeature|ambiguous)
    """,
    re.VERBOSE,
)

# limma and edgeR head these statistics with letters, and put them within a few columns of the mean expression.
_MEAN_EXPRESSION = ("aveexpr", "logcpm")
_LETTERED_STATISTICS = ("t", "B", "F", "LR")
_N_RESULT_COLUMNS = 5


def names_features(heading: str) -> bool:
    """Tell whether a heading announces genes or proteins, as `Hugo_Symbol` does."""
    return _FEATURE_NAMES.fullmatch(heading_key(heading)) is not None


def names_samples(heading: str) -> bool:
    """Tell whether a heading announces samples, as `patient_id` does."""
    return _SAMPLE_NAMES.fullmatch(heading_key(heading)) is not None


def names_something(heading: str) -> bool:
    """Tell whether a heading announces names of any kind."""
    return names_features(heading) or names_samples(heading) or heading_key(heading) in _OTHER_NAMES


def is_statistic(name: str) -> bool:
    """Tell whether a name is that of a summary of the other rows or columns, such as `Total`."""
    return _STATISTICS.fullmatch(heading_key(name)) is not None


def is_annotation(heading: str) -> bool:
    """Tell whether a heading is known to describe the samples or the features, and to hold no measurements."""
    return _ANNOTATIONS.fullmatch(heading_key(heading)) is not None or is_statistic(heading)


def lettered_statistics(headings: Sequence[str]) -> list[str]:
    """Return the one-letter statistics of limma and edgeR. Anywhere else, `B` may well be a sample."""
    for position, heading in enumerate(headings):
        if heading_key(heading) in _MEAN_EXPRESSION:
            results = headings[position : position + _N_RESULT_COLUMNS]
            return [name for name in results if name in _LETTERED_STATISTICS and headings.count(name) == 1]
    return []
