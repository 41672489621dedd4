"""Stores a small simulated experiment, and what limma makes of it, in tests/oracles/limma.

It needs R with limma (Debian's r-bioc-limma), which is only run, never linked. The stored outputs are those of 3.54.1.
"""

import subprocess
from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(__file__).parents[1] / "tests" / "oracles" / "limma"
N_GENES = 120
N_PROTEINS = 60

LIMMA = """
library(limma)
samples <- read.delim("samples.tsv", row.names = 1, stringsAsFactors = TRUE)
samples$arm <- relevel(samples$arm, "vehicle")
designs <- list(simple = ~arm, covariates = ~ arm + sex + weight, pairs = ~ arm + donor)
results <- NULL
for (term in c("protein", "rna")) {
  values <- as.matrix(read.delim(paste0(term, ".tsv"), row.names = 1))
  for (name in names(designs)) {
    fit <- suppressWarnings(eBayes(lmFit(values, model.matrix(designs[[name]], samples))))
    for (group in c("low", "high")) {
      column <- paste0("arm", group)
      results <- rbind(results, data.frame(
        design = name, term = term, group = group, protein = rownames(values),
        effect = signif(fit$coefficients[, column], 7),
        se = signif(fit$stdev.unscaled[, column] * sqrt(fit$s2.post), 7),
        pvalue = signif(fit$p.value[, column], 7)
      )[1:60, ])
    }
  }
}
write.table(results, "limma.tsv", sep = "\\t", quote = FALSE, row.names = FALSE)
"""


def simulated(rng: np.random.Generator, samples: pd.DataFrame, n_features: int) -> pd.DataFrame:
    """Return features × samples, with changes between the arms, differences between donors, and unequal variances."""
    arm, _ = pd.factorize(samples["arm"])
    donor, _ = pd.factorize(samples["donor"])
    sd = 0.3 / np.sqrt(rng.chisquare(5, (n_features, 1)) / 5)
    values = rng.normal(0, 0.5, (n_features, 3))[:, arm] + rng.normal(0, 0.3, (n_features, 4))[:, donor]
    values += 6 + sd * rng.normal(size=values.shape)
    return pd.DataFrame(values.round(3), index=[f"G{gene}" for gene in range(n_features)], columns=samples.index)


def main() -> None:
    rng = np.random.default_rng(0)
    samples = pd.DataFrame(
        {
            "arm": np.repeat(["vehicle", "low", "high"], 4),
            "donor": np.tile(["D1", "D2", "D3", "D4"], 3),
            "sex": list("FMMFFFMFMMFM"),
            "weight": rng.normal(25, 2, 12).round(1),
        },
        index=pd.Index([f"S{sample:02}" for sample in range(12)], name="sample"),
    )
    protein = simulated(rng, samples, N_PROTEINS)
    protein = protein.mask(rng.random(protein.shape) < 0.08)

    FOLDER.mkdir(exist_ok=True)
    samples.to_csv(FOLDER / "samples.tsv", sep="\t")
    protein.to_csv(FOLDER / "protein.tsv", sep="\t", index_label="protein", na_rep="NA")
    simulated(rng, samples, N_GENES).to_csv(FOLDER / "rna.tsv", sep="\t", index_label="gene")
    subprocess.run(["Rscript", "-"], input=LIMMA, text=True, cwd=FOLDER, check=True)


if __name__ == "__main__":
    main()
