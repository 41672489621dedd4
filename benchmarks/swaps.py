"""How often the check of samples finds a planted swap, and how often it accuses a sound sample."""

from __future__ import annotations

import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import load_cohort, parser_for, print_table

import fscre
from fscre.container.extract import extract_cohort
from fscre.core.logs import notes_shown
from fscre.findings.swaps import OTHER, judged, match_scores
from fscre.ids.transcripts import own_transcripts


def paired_values(name: str, data: Path) -> tuple[np.ndarray, np.ndarray, pd.Index]:
    if name.startswith("cptac_"):
        mdata = fscre.read(rna=data / name / "rna.tsv.gz", protein=data / name / "protein.tsv.gz")
    else:
        mdata = load_cohort(name, data)
    cohort = extract_cohort(mdata)
    with notes_shown(False):
        own = own_transcripts(cohort, np.arange(len(cohort.protein_var)), True)
    proteins = [protein for protein, genes in enumerate(own) if len(genes)]
    return cohort.protein[:, proteins], cohort.rna.values[:, [own[it][0] for it in proteins]], cohort.rna.samples


def accusations(protein: np.ndarray, rna: np.ndarray, samples: pd.Index) -> dict[str, str] | None:
    scores = match_scores(protein, rna)
    matches = None if scores is None else judged(scores, samples)
    return None if matches is None else dict(matches.loc[matches["rna_match"] == OTHER, ["sample", "other_rna"]].values)


def planted(protein: np.ndarray, rna: np.ndarray, samples: pd.Index, most: int | None, repeats: int) -> dict:
    """Each repeat swaps two pairs, among the samples that the check leaves in peace as the cohort is published."""
    suspects = accusations(protein, rna, samples) or {}
    sound, rng = np.flatnonzero(~samples.isin(list(suspects))), np.random.default_rng(0)
    n_silent = n_found = n_accused = 0
    started = time.process_time()
    for _ in range(repeats):
        columns = rng.permutation(protein.shape[1])[:most]
        order, pairs = np.arange(len(samples)), rng.choice(sound, (2, 2), replace=False)
        order[pairs] = pairs[:, ::-1]
        named = accusations(protein[order][:, columns], rna[:, columns], samples)
        n_silent += named is None
        named = named or {}
        n_found += sum(named.get(a) == b or named.get(b) == a for a, b in samples.to_numpy()[pairs])
        n_accused += len(set(named) - set(samples[pairs.ravel()]) - set(suspects))
    return {
        "samples": len(samples),
        "proteins": f"{len(columns):,}",
        "named as published": "" if most else len(suspects),
        "no answer": f"{n_silent / repeats:.0%}",
        "swaps found": f"{n_found} of {2 * repeats}",
        "others accused": f"{n_accused} of {(len(sound) - 4) * (repeats - n_silent):,}",
        "CPU s": f"{(time.process_time() - started) / repeats:.2f}",
    }


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--repeats", type=int, default=25)
    arguments, rows = parser.parse_args(), []
    for name in ("UCEC", "cptac_brca", "cptac_ovarian", "BRCA"):
        protein, rna, samples = paired_values(name, arguments.data)
        for most in (None, *(size for size in (200, 50) if size < protein.shape[1] / 2)):
            rows.append({"cohort": name} | planted(protein, rna, samples, most, arguments.repeats))
    print_table(rows)


if __name__ == "__main__":
    main()
