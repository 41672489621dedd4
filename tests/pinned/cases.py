"""Made-up cohorts, and the tables that the public interface gives for each.

`make pins` runs this file, which stores the tables anew. Name cases to renew only those: `make pins CASES=bulk`.
"""

import shutil
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData
from mudata import MuData
from scipy import sparse

import fscre
from fscre import get, pp, tl

STORED = Path(__file__).parent / "stored"
N_NEW = 12  # the last samples of each cohort, which only the saved model sees
QUIET = {"progress": False}
GENE_SETS = {f"SET{start}": [f"G{gene}" for gene in range(start, start + 10)] for start in range(0, 60, 10)}
STUDY_TABLES = ("summary", "metrics", "selection")
FIT_TABLES = ("coefficients", "flagged_values")


def modality(values, samples):
    """Wrap a mapping of named columns, or a matrix whose columns are the genes G0, G1, ..."""
    if isinstance(values, dict):
        return AnnData(pd.DataFrame(values, index=samples, dtype=float))
    genes = [f"G{gene}" for gene in range(values.shape[1])]
    return AnnData(values, obs=pd.DataFrame(index=samples), var=pd.DataFrame(index=genes))


def cohort(annotations, prefix="S", **layers):
    samples = [f"{prefix}{row:04}" for row in range(layers["rna"].shape[0])]
    data = MuData({name: modality(values, samples) for name, values in layers.items()})
    for name, values in annotations.items():
        data.obs[name] = values
    return data


def old_and_new(data):
    return data[:-N_NEW].copy(), data[-N_NEW:].copy()


def modular_rna(rng, n_samples, n_genes):
    """Draw log expression in modules of ten genes, and return the modules too."""
    modules = rng.normal(size=(n_samples, n_genes // 10))
    variation = np.repeat(modules, 10, axis=1) + rng.normal(size=(n_samples, n_genes))
    return 8 + np.linspace(0.5, 1.1, n_genes) * variation, modules


def tables_of(data, *names):
    return {name: getattr(get, name)(data) for name in names}


def reloaded_model(data):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.npz"
        get.model(data).save(path)
        return fscre.load_model(path)


def predicted(model, new, **options):
    """Give one row for each sample: the predictions, any interval, and the novelty."""
    result = tl.predict(new, model, copy=True, **options)
    parts = [result.obsm["fscre"], result.obs[["fscre_novelty", "fscre_novel"]]]
    for side in ("_lower", "_upper"):
        if "fscre" + side in result.obsm:
            parts.append(result.obsm["fscre" + side].add_suffix(side))
    return pd.concat(parts, axis=1).rename_axis("sample").reset_index()


def rna_alone(data):
    rna = data["rna"].copy()
    rna.obs = data.obs.copy()
    return rna


def without_some_genes(data):
    kept = np.arange(data["rna"].n_vars) % 7 != 1
    return MuData({**data.mod, "rna": rna_alone(data)[:, kept].copy()})


def predictions(model, new):
    """Predict the samples as they are, without some genes, and aligned."""
    lacking_genes = without_some_genes(new)
    lacking_genes.obs = new.obs.copy()
    return {
        "predicted": predicted(model, new, interval=0.8),
        "predicted_absent_genes": predicted(model, lacking_genes, interval=0.8),
        "predicted_aligned": predicted(model, new, align=True),
    }


def predictions_without(covariates, model, new):
    """Predict with all covariates absent, and with the first one unknown in every other sample."""
    absent = new.copy()
    absent.obs = absent.obs.drop(columns=covariates)
    partly_known = new.copy()
    partly_known.obs[covariates[0]] = new.obs[covariates[0]].where(np.arange(new.n_obs) % 2 == 0)
    return {
        "predicted_absent_covariates": predicted(model, absent, interval=0.8),
        "predicted_average_covariates": predicted(model, absent, average_covariates=True),
        "predicted_some_covariates": predicted(model, partly_known, interval=0.8),
    }


def bulk_cohort():
    """Draw tumours with batches, two samples of each patient, missing values and wrong values."""
    rng = np.random.default_rng(1)
    n_samples = 80 + N_NEW
    rna, modules = modular_rna(rng, n_samples, 120)
    batch = np.arange(n_samples) % 3
    patient = np.arange(n_samples) // 2
    age = rng.normal(60, 8, n_samples)
    signals = {
        "G0": rna[:, 0] + 0.8 * batch,
        "G10": 0.5 * rna[:, 10] - rna[:, 55] + 0.05 * age,
        "G20": modules @ rng.normal(0, 0.4, modules.shape[1]),
        "G30": 0.3 * rna[:, 30] + modules[:, 4] + rng.normal(0, 0.5, n_samples)[patient],
        "G40": rna[:, 40] + 0.5 * rna[:, 21],
        "noise": np.zeros(n_samples),
    }
    proteins = {name: signal + 0.4 * rng.standard_t(5, n_samples) for name, signal in signals.items()}
    proteins["G10"][rng.random(n_samples) < 0.15] = np.nan
    proteins["G0"][7] -= 9
    rna[rng.random(rna.shape) < 0.01] = np.nan
    rna[[3, 50, -2], [0, 55, 0]] += 12
    rna[-1] += rng.normal(0, 3, rna.shape[1])  # a novel sample
    annotations = {"batch": [f"b{level}" for level in batch], "age": age, "patient": [f"p{name}" for name in patient]}
    annotations["subtype"] = np.where(modules[:, 4] > 0, "high", "low")
    return cohort(annotations, rna=rna, prot=proteins)


def default_splits():
    data, _ = old_and_new(bulk_cohort())
    tl.stability(data, ["G0", "G10"], covariates="batch", n_models=2, **QUIET)
    return tables_of(data, *STUDY_TABLES, "held_out")


def bulk():
    data, new = old_and_new(bulk_cohort())
    covariates = ["batch", "age"]
    design = {"covariates": covariates, "groupby": "patient", **QUIET}
    tl.stability(data, n_splits=4, **design)
    tl.fit(data, covariates=covariates, **QUIET)
    tl.associate(data, **design)
    tl.enrich(data, gene_sets=GENE_SETS, **QUIET)
    tl.outliers(data, **design)
    tl.contrast(data, by="subtype", **design)
    model = reloaded_model(data)
    tables = tables_of(data, *STUDY_TABLES, *FIT_TABLES, "held_out", "sample_quality")
    tables |= tables_of(data, "associations", "enrichment", "outliers", "contrasts")
    return tables | predictions(model, new) | predictions_without(covariates, model, new)


def proteome():
    """Pin what needs many proteins: shared variation, their classes, plexes as shrunk levels, and validation."""
    rng = np.random.default_rng(2)
    rna, _ = modular_rna(rng, 130, 80)
    plex = np.arange(130) % 26
    proteins = np.linspace(1, 0, 52) * rna[:, :52] + rng.normal(0, 0.6, (130, 52))
    proteins += rng.normal(0, 0.5, (130, 1)) + rng.normal(0, 0.5, (26, 52))[plex]
    proteins[:, :4] += 0.8 * rna[:, [70]]
    proteins[5, 2] += 8
    whole = cohort({"plex": [f"plex{level}" for level in plex]}, rna=rna, prot=proteins)
    data = whole[:90].copy()
    second = whole[90:].copy()
    studied = [f"G{gene}" for gene in (*range(8), *range(40, 48))]
    design = {"covariates": "plex", **QUIET}
    tl.stability(data, studied, n_splits=2, n_models=2, baselines=None, **design)
    tl.fit(data, studied[:4], n_models=2, **design)
    tl.associate(data, studied, **design)
    tl.outliers(data, **design)
    classes = {"FOLLOWING": studied[:5], "MIXED": studied[4:9]}
    tl.enrich_proteins(data, gene_sets=classes, **QUIET)
    tl.validate(second, reloaded_model(data), **QUIET)
    tables = tables_of(data, "summary", "associations", "outliers", "protein_enrichment")
    return tables | tables_of(second, "validation", "replication")


def gross_outliers():
    """Pin samples that are wrong in RNA and protein alike, by amounts on both sides of what counts as gross."""
    rng = np.random.default_rng(3)
    rna, _ = modular_rna(rng, 60 + N_NEW, 80)
    proteins = {}
    for number, size in enumerate([6, 9, 12, 16, 22, 30, 45, 80]):
        gene = 10 * number
        protein = rna[:, gene] + rng.normal(0, 0.5, len(rna))
        wrong = rng.choice(60, 6, replace=False)
        errors = size * np.array([-1.2, -0.7, 0.4, 0.8, 1.1, 1.6])
        protein[wrong] += errors
        rna[wrong, gene : gene + 10] += errors[:, None] * rng.uniform(0.2, 0.8, (6, 1))
        proteins[f"G{gene}"] = protein
    data, new = old_and_new(cohort({}, rna=rna, prot=proteins))
    tl.stability(data, n_splits=3, n_models=3, baselines=None, **QUIET)
    tl.fit(data, n_models=3, **QUIET)
    return tables_of(data, "metrics", "coefficients") | {"predicted": predicted(reloaded_model(data), new)}


def borderline_cohort(seed):
    """Draw proteins with few or many extreme samples, near or far, which their genes echo well or badly."""
    rng = np.random.default_rng(seed)
    n_samples = 100
    rna, _ = modular_rna(rng, n_samples, 200)
    proteins = {}
    for gene in range(0, 200, 10):
        protein = rna[:, gene] + rng.normal(0, 0.5, n_samples)
        extreme = rng.choice(n_samples, rng.integers(4, 18), replace=False)
        size = rng.choice([8, 12, 20, 100])
        errors = size * rng.normal(rng.uniform(0, 1.5), 1, len(extreme))
        protein[extreme] += errors
        echo = errors * rng.normal(1, rng.uniform(0, 0.6), len(extreme))
        rna[extreme, gene : gene + 10] += rng.uniform(2, 8) / size * echo[:, None]
        proteins[f"G{gene}"] = protein
    return cohort({}, rna=rna, prot=proteins)


def borderline_outliers():
    """Pin the limits of what is a gross outlier. With these seeds, some fit lies close to each of them."""
    tables = {}
    for seed in (6, 8):
        data = borderline_cohort(seed)
        tl.stability(data, n_splits=6, train_size=0.85, n_models=2, baselines=None, **QUIET)
        tables[f"metrics_{seed}"] = get.metrics(data)
    return tables


def silenced_transcripts():
    """Pin transcripts that are off in a few samples, which their proteins follow more or less."""
    rng = np.random.default_rng(9)
    rna, _ = modular_rna(rng, 80, 120)
    proteins = {}
    for gene, following in zip(range(0, 120, 10), np.linspace(0.1, 0.7, 12), strict=True):
        silencing = np.zeros(len(rna))
        silencing[rng.choice(len(rna), 5, replace=False)] = 7
        proteins[f"G{gene}"] = 0.6 * rna[:, gene] - following * silencing + rng.normal(0, 0.7, len(rna))
        rna[:, gene] -= silencing
    data = cohort({}, rna=rna, prot=proteins)
    tl.stability(data, n_splits=4, n_models=2, baselines=None, **QUIET)
    return tables_of(data, "metrics")


def cell_cohort(n_cells):
    """Draw sparse counts of two cell types, with antibodies that also bind to a background."""
    rng = np.random.default_rng(4)
    n_cells += N_NEW
    is_t_cell = np.arange(n_cells) % 2
    stickiness, activation, depth = rng.normal(size=(3, n_cells))
    log_rates = rng.normal(-0.5, 0.7, 130) + 0.3 * depth[:, None]
    log_rates[:, 0] += 1.5 + activation
    log_rates[:, 1:10] += 0.5 * activation[:, None]
    log_rates[:, 10:30] += 0.6 * stickiness[:, None]
    log_rates[:, 30:50] += 1.5 * is_t_cell[:, None] - 1
    log_rates[:, 120:] -= 3.5
    binding = {
        "G0": is_t_cell * activation + 0.3 * stickiness,
        "G30": 2 * is_t_cell + 0.3 * stickiness,
        "G60": stickiness,
        "IgG1_control": stickiness - 1,
        "IgG2a_control": stickiness - 1,
    }
    antibodies = {name: rng.poisson(np.exp(3 + bound + 0.2 * depth)) for name, bound in binding.items()}
    rna = sparse.csr_matrix(rng.poisson(np.exp(log_rates)).astype(np.float32))
    annotations = {"cell_type": np.where(is_t_cell, "T", "B"), "donor": [f"d{row // 2 % 6}" for row in range(n_cells)]}
    return cohort(annotations, rna=rna, prot=antibodies)


def cells():
    data, new = old_and_new(cell_cohort(240))
    pp.normalize(data)
    tl.stability(data, n_splits=3, n_models=3, **QUIET)
    tl.fit(data, n_models=3, **QUIET)
    tl.associate(data, **QUIET)
    tl.enrich(data, gene_sets=GENE_SETS, **QUIET)
    tl.outliers(data, **QUIET)
    tl.contrast(data, by="cell_type", groupby="donor", **QUIET)
    tables = tables_of(data, *STUDY_TABLES, *FIT_TABLES, "associations", "enrichment", "outliers", "contrasts")
    return tables | predictions(reloaded_model(data), new)


def cells_by_type():
    data = cell_cohort(200)
    pp.normalize(data)
    tl.stability(data, by="cell_type", n_splits=2, n_models=2, baselines=None, **QUIET)
    tl.associate(data, by="cell_type", **QUIET)
    return tables_of(data, *STUDY_TABLES, "associations")


def many_cells():
    """Pin the background of low rank, which takes over beyond 1,500 samples."""
    data, new = old_and_new(cell_cohort(1600))
    pp.normalize(data)
    antibodies = ["G0", "G30", "G60"]
    design = {"covariates": "donor", **QUIET}
    tl.stability(data, antibodies, n_splits=2, n_models=2, **design)
    tl.fit(data, antibodies, n_models=2, **design)
    tl.associate(data, antibodies, **design)
    model = reloaded_model(data)
    tables = tables_of(data, *STUDY_TABLES, "coefficients", "associations")
    return tables | predictions(model, new) | predictions_without(["donor"], model, new)


def layered_cohort(seed, n_samples, prefix="S"):
    """Draw proteins that follow their copy number, all copy numbers, a mutation, and modules of genes."""
    rng = np.random.default_rng(seed)
    rna, modules = modular_rna(rng, n_samples, 80)
    ploidy = rng.normal(size=n_samples)
    copy_number = rng.normal(size=(n_samples, 30))
    copy_number[:, 5:] += ploidy[:, None]
    mutations = (rng.random((n_samples, 10)) < 0.3).astype(float)
    rna[:, :5] += 0.8 * copy_number[:, :5]
    batch = np.arange(n_samples) % 2
    signals = [
        copy_number[:, 0] + batch,
        ploidy + 0.3 * rna[:, 1],
        0.3 * rna[:, 2] - 2 * mutations[:, 2],
        modules @ np.linspace(-0.6, 0.6, 8),
    ]
    proteins = np.column_stack(signals) + rng.normal(0, 0.5, (n_samples, 4))
    annotations = {"batch": [f"b{level}" for level in batch]}
    return cohort(annotations, prefix, rna=rna, prot=proteins, cna=copy_number, mut=mutations)


def layers():
    """Pin further layers with a covariate. Every new sample has every layer."""
    data, new = old_and_new(layered_cohort(5, 90 + N_NEW))
    design = {"extra_mods": ["cna", "mut"], "covariates": "batch", **QUIET}
    tl.stability(data, n_splits=3, n_models=3, **design)
    tl.fit(data, n_models=3, **design)
    tl.associate(data, **design)
    tl.enrich(data, gene_sets=GENE_SETS, **QUIET)
    tl.attenuation(data, covariates="batch", **QUIET)
    model = reloaded_model(data)
    tables = tables_of(data, *STUDY_TABLES, "coefficients", "associations", "enrichment", "attenuation")
    return tables | predictions(model, new) | predictions_without(["batch"], model, new)


def absent_layers():
    """Pin samples that lack a layer, in training and in prediction, where there are no covariates."""
    whole = layered_cohort(6, 80 + N_NEW)
    has_copy_number = np.arange(whole.n_obs) % 5 != 0
    data, new = old_and_new(MuData({**whole.mod, "cna": whole["cna"][has_copy_number].copy()}))
    design = {"extra_mods": ["cna", "mut"], "n_models": 2, **QUIET}
    tl.stability(data, n_splits=3, baselines=None, **design)
    tl.fit(data, **design)
    model = reloaded_model(data)
    tables = tables_of(data, "summary", "metrics")
    tables["predicted"] = predicted(model, new, interval=0.8)
    tables["predicted_rna_alone"] = predicted(model, rna_alone(new), interval=0.8)
    return tables


def reference():
    large = layered_cohort(7, 120, prefix="R")
    tl.fit(large, n_models=2, **QUIET)
    data, new = old_and_new(layered_cohort(8, 45 + N_NEW))
    design = {"reference": reloaded_model(large), "extra_mods": "cna", "n_models": 2, **QUIET}
    tl.stability(data, n_splits=3, **design)
    tl.fit(data, **design)
    return tables_of(data, *STUDY_TABLES, "coefficients") | predictions(reloaded_model(data), new)


def other_method(method, **study_options):
    data, new = old_and_new(bulk_cohort())
    proteins = ["G0", "G10"]
    design = {"method": method, "n_models": 3, **QUIET}
    tl.stability(data, proteins, n_splits=3, **design, **study_options)
    tl.fit(data, proteins, **design)
    return tables_of(data, *STUDY_TABLES, "coefficients") | predictions(reloaded_model(data), new)


def paper():
    return other_method("paper", baselines=None)


def adaptive():
    return other_method("adaptive", baselines=None, n_permutations=2)


def baselines():
    data, _ = old_and_new(bulk_cohort())
    names = ["own_transcript", "own_background", "ridge", "elastic_net", "ddc_elastic_net", "single_model"]
    tl.stability(data, ["G0", "G10"], n_splits=2, n_models=2, baselines=names, **QUIET)
    return tables_of(data, "summary", "metrics")


CASES = {
    case.__name__: case
    for case in (
        bulk,
        default_splits,
        proteome,
        gross_outliers,
        borderline_outliers,
        silenced_transcripts,
        cells,
        cells_by_type,
        many_cells,
        layers,
        absent_layers,
        reference,
        paper,
        adaptive,
        baselines,
    )
}


def as_text(table):
    return table.to_csv(sep="\t", index=False, float_format="%.8g", lineterminator="\n")


def renew(name):
    with warnings.catch_warnings(action="ignore"):
        tables = CASES[name]()
    folder = STORED / name
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    for table_name, table in tables.items():
        (folder / f"{table_name}.tsv").write_text(as_text(table), encoding="utf-8")


if __name__ == "__main__":
    for case_name in sys.argv[1:] or CASES:
        renew(case_name)
