"""The works that the methods cite."""

from __future__ import annotations

from fscre.core.catalogue import METHODS, Citation

# Those of a method of prediction are in its record.
_OF_OTHER_STEPS = {
    "Kang et al. 2010": "Kang et al. (2010). Variance component model to account for sample structure in genome-wide "
    "association studies. Nature Genetics 42:348–354.",
    "Kang et al. 2008": "Kang, Ye and Eskin (2008). Accurate discovery of expression quantitative trait loci under "
    "confounding from spurious and genuine regulatory hotspots. Genetics 180:1909–1925.",
    "Mulè et al. 2022": "Mulè, Martins and Tsang (2022). Normalizing and denoising protein expression data from "
    "droplet-based single cell profiling. Nature Communications 13:2099.",
    "Moran 1950": "Moran (1950). Notes on continuous stochastic phenomena. Biometrika 37:17–23.",
    "Brechtmann et al. 2018": "Brechtmann et al. (2018). OUTRIDER: a statistical method for detecting aberrantly "
    "expressed genes in RNA sequencing data. The American Journal of Human Genetics 103:907–917.",
    "MacKinnon et al. 2023": "MacKinnon, Nielsen and Webb (2023). Fast and reliable jackknife and bootstrap methods "
    "for cluster-robust inference. Journal of Applied Econometrics 38:671–694.",
    "Smyth 2004": "Smyth (2004). Linear models and empirical Bayes methods for assessing differential expression in "
    "microarray experiments. Statistical Applications in Genetics and Molecular Biology 3:3.",
    "Williams 1959": "Williams (1959). The comparison of regression variables. Journal of the Royal Statistical "
    "Society B 21:396–399.",
    "Wu and Smyth 2012": "Wu and Smyth (2012). Camera: a competitive gene set test accounting for inter-gene "
    "correlation. Nucleic Acids Research 40:e133.",
    "Genovese et al. 2006": "Genovese, Roeder and Wasserman (2006). False discovery control with p-value weighting. "
    "Biometrika 93:509–524.",
    "Gillespie et al. 2022": "Gillespie et al. (2022). The reactome pathway knowledgebase 2022. Nucleic Acids "
    "Research.",
    "Liberzon et al. 2015": "Liberzon et al. (2015). The Molecular Signatures Database hallmark gene set collection. "
    "Cell Systems.",
    "Fang et al. 2022": "Fang, Liu and Peltz (2022). GSEApy: a comprehensive package for performing gene set "
    "enrichment analysis in Python. Bioinformatics, btac757.",
    "Benjamini and Hochberg 1995": "Benjamini and Hochberg (1995). Controlling the false discovery rate: a practical "
    "and powerful approach to multiple testing. Journal of the Royal Statistical Society B 57:289–300.",
}


def references_in(text: str) -> list[str]:
    """Return the full entry of each work that the text cites, in alphabetical order."""
    citations = {Citation(words, entry) for words, entry in _OF_OTHER_STEPS.items()}
    for method in METHODS.values():
        citations.update(method.description.citations)
    return sorted(citation.entry for citation in citations if citation.words in text)
