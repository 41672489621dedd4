"""Headings that portals and tools give to names and annotations, as `ids.names.plain` spells them."""

from __future__ import annotations

import re
from collections.abc import Sequence

from fscre.ids.names import plain

_FEATURE_NAMES = re.compile(
    r"(hugo|hgnc|mgi|entrez|ensembl|uniprot|refseq)(gene|protein)?(id|symbol|accession)?s?"
    r"|(gene|protein|antibody|feature|probe|probeset|transcript|mirna|peptide)(id|name|symbol)?s?"
    r"|symbol|compositeelementref|attribname|idref|hybridizationref|trackingid|targetid|antibodies"
)
_SAMPLE_NAMES = re.compile(
    r"(sample|patient|case|subject|participant|donor|cell|cellline)(id|name|barcode)?s?|.*barcodes?"
)
_OTHER_NAMES = {"id", "ids", "idx", "index", "name", "names", "rowname", "rownames"}
_STATISTICS = r"(grand)?totals?|sum|mean|average|median|stdd?ev|standarddeviation"
# None of these is the symbol of a human or mouse gene. SET is one, for instance, and so is not here.
_ANNOTATIONS = re.compile(
    r"(entrez|ncbi|ensembl|hgnc|tax|locus)(gene)?(id)?|(gene|transcript|protein|sample|patient|case|subject|donor)id"
    r"|chr|chrom|chromosome|(gene)?(start|end|stop)(pos|position)?|strand|cytoband|gccontent|description"
    r"|(gene|effective|transcript|sequence|exon)?length|(protein)?mw|molweightkda|(unique|razor)?peptides|numberpsm"
    r"|referenceintensity|maxpepprob|basemean|log2?(fc|foldchange)|pval(ue)?|qval(ue)?|padj|fdr"
    r"|lfcse|stat|logcpm|aveexpr|adjpval(ue)?"
    r"|setid|(tmt)?(batch|plate|plex|lane)(id|no|number)?|replicate|group|cluster|cohort|condition|timepoint"
    r"|(sample|cancer|tumou?r|tissue|cell)type|tissue|subtype|age(at.+|years)?|sex|gender|stage|grade|bmi|year|date"
    r"|(tumou?r)?purity|ploidy|rin|(os|pfs|dfs|pfi|dss)(time|months|days|status|event)|vitalstatus|survival(time|months|days|status)?|daysto.+"
    r"|ncounts?(rna|adt)?|nfeatures?(rna|adt)?|ngenes|totalcounts|percentmi?to?|librarysize"
    rf"|{_STATISTICS}"
    r"|reverse|decoy|(potential)?contaminant|onlyidentifiedbysite"
    r"|nofeature|ambiguous|toolowaqual|notaligned|alignmentnotunique|n(unmapped|multimapping|nofeature|ambiguous)"
)


def names_features(heading: str) -> bool:
    return _FEATURE_NAMES.fullmatch(plain(heading)) is not None


def names_samples(heading: str) -> bool:
    return _SAMPLE_NAMES.fullmatch(plain(heading)) is not None


def names_something(heading: str) -> bool:
    return names_features(heading) or names_samples(heading) or plain(heading) in _OTHER_NAMES


def is_statistic(name: str) -> bool:
    return re.fullmatch(_STATISTICS, plain(name)) is not None


def is_annotation(heading: str) -> bool:
    return _ANNOTATIONS.fullmatch(plain(heading)) is not None


def lettered_statistics(headings: Sequence[str]) -> list[str]:
    """Those of limma and edgeR, which follow the mean expression. Anywhere else, `B` may well be a sample."""
    after = next((at for at, heading in enumerate(headings) if plain(heading) in ("aveexpr", "logcpm")), len(headings))
    return [it for it in headings[after : after + 5] if it in ("t", "B", "F", "LR") and headings.count(it) == 1]
