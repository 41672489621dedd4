"""Each gene's level and spread in the training cohort, and how new RNA compares with them."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from fscre.core.cohort import Expression
from fscre.core.frames import stack_tables
from fscre.core.seeds import name_keys
from fscre.ids.names import current_symbols

_REACH = 4.0  # sd, to which a value is drawn in before it counts
_BLOCK_VALUES = 4_000_000
_FEWEST_VALUES, _MOST_PROFILED = 3, 10_000
_MOST_COMPARED, _FEWEST_COMPARED = 2000, 5  # genes
_MOST_CONSTANT = 0.15  # of the detected genes of cells, those that every cell has
_MOST_SAMPLES, _FEWEST_FOR_SPREAD = 2000, 8

Values: TypeAlias = np.ndarray | sparse.csr_matrix


def profile_of(rna: Expression, order: np.ndarray) -> pd.DataFrame:
    """`gene`, `symbol`, `mean` and `sd` of the genes that vary. Of many samples, the first of a random `order` do."""
    mean, sd = moments(rna.values if len(order) <= _MOST_PROFILED else rna.values[order[:_MOST_PROFILED]])
    table = pd.DataFrame({"gene": rna.genes, "symbol": rna.symbols, "mean": mean, "sd": sd})
    return stack_tables([table[sd > 0]])


def some_rows(samples: pd.Index, most: int) -> np.ndarray:
    """A random few, which go by the samples' names and not by their order."""
    return np.argsort(name_keys(samples), kind="stable")[:most]


def detected_share(values: Values) -> np.ndarray:
    """For each gene, the share of samples in which it is not 0."""
    counts = np.zeros(values.shape[1])
    for start in range(0, values.shape[0], _MOST_SAMPLES):
        block = values[start : start + _MOST_SAMPLES]
        if isinstance(block, np.ndarray):
            counts += np.count_nonzero(block, axis=0)
        else:
            counts += np.bincount(block.indices[block.data != 0], minlength=len(counts))
    return (counts / values.shape[0]).astype(np.float32)


def are_cells(detected: np.ndarray) -> bool:
    """Bulk RNA detects thousands of genes in every sample, and a cell misses nearly every gene now and then."""
    return bool(np.count_nonzero(detected >= 0.99) < _MOST_CONSTANT * np.count_nonzero(detected))


def moments(values: Values) -> tuple[np.ndarray, np.ndarray]:
    """Each column's mean and sd as float32, with gross outliers drawn in. The sd is 0 if it has too few values."""
    mean, sd = _moments(values, *np.full((2, values.shape[1]), [[-np.inf], [np.inf]]))
    mean, sd = _moments(values, mean - _REACH * sd, mean + _REACH * sd)
    return mean.astype(np.float32), np.where(sd > 1e-6 * np.abs(mean), sd, 0).astype(np.float32)


def _moments(values: Values, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    n_rows, n_genes = values.shape
    sums, step = np.zeros((3, n_genes)), max(n_rows * _BLOCK_VALUES // max(values.size, 1), 1)
    for start in range(0, n_rows, step):
        block = values[start : start + step]
        if isinstance(block, np.ndarray):
            block = block.clip(low, high)
            sums += (~np.isnan(block)).sum(axis=0), np.nansum(block, axis=0), np.nansum(block**2, axis=0)
            continue
        n_zeros, zero = block.shape[0] - np.bincount(block.indices, minlength=n_genes), np.clip(0, low, high)
        known = ~np.isnan(block.data)
        genes = block.indices[known]
        stored = block.data[known].clip(low[genes], high[genes])
        sums += [np.bincount(genes, it, n_genes) for it in (None, stored, stored**2)]
        sums += n_zeros, n_zeros * zero, n_zeros * zero**2
    count = sums[0].clip(2)
    variance = (sums[2] - sums[1] ** 2 / count).clip(0) / (count - 1)
    return sums[1] / sums[0].clip(1), np.sqrt(variance) * (sums[0] >= _FEWEST_VALUES)


def match_genes(wanted: pd.DataFrame, rna: Expression) -> np.ndarray:
    """The column in `rna` of each wanted `gene`, or −1: by name, or else by a `symbol` that only one new gene has."""
    places = rna.genes.get_indexer(list(wanted["gene"]))
    if (places >= 0).all():
        return places
    folded = pd.Series(np.arange(len(rna.genes)), index=current_symbols(rna.symbols).str.upper())
    symbols = current_symbols(wanted["symbol"]).str.upper()
    by_symbol = folded[~folded.index.duplicated(keep=False)].reindex(symbols, fill_value=-1).to_numpy()
    rescued = (places < 0) & (by_symbol >= 0) & ~symbols.duplicated(keep=False) & ~np.isin(by_symbol, places)
    return np.where(rescued, by_symbol, places)


def scale_contrast(profile: pd.DataFrame, rna: Expression) -> str | None:
    """How new RNA differs from the training RNA, if by more than a subtype or a cell type does from its cohort.

    The genes that lie farthest from zero tell most: they are well measured, and another base of logs moves them most.
    """
    genes = profile.iloc[np.argsort(-(profile["mean"].abs() / profile["sd"]).to_numpy(), kind="stable")]
    places = match_genes(genes, rna)
    genes, places = genes[places >= 0][:_MOST_COMPARED], places[places >= 0][:_MOST_COMPARED]
    values = rna.values[:: -(-len(rna.samples) // _MOST_SAMPLES)][:, places]
    values = values if isinstance(values, np.ndarray) else values.toarray()
    measured = ~np.isnan(values).all(axis=0)
    if measured.sum() < _FEWEST_COMPARED:
        return None
    (mean, sd), genes = moments(values[:, measured]), genes[measured]
    shifts = (mean - genes["mean"].to_numpy()) / genes["sd"].to_numpy()
    shift, distance, ratio = np.median(shifts), np.median(np.abs(shifts)), np.median(sd / genes["sd"].to_numpy())

    # Each limit is what biology can do, plus the noise of few samples; few genes widen them all.
    n_samples = np.median((~np.isnan(values[:, measured])).sum(axis=0))
    noise, slack, found = n_samples**-0.5, 1 + 3 / np.sqrt(len(genes)), []
    if abs(shift) > (0.45 + 0.55 * noise) * slack:
        found.append(f"lies {abs(shift):.1f} sd {'above' if shift > 0 else 'below'} its training mean")
    elif distance > (0.6 + 1.1 * noise) * slack:
        found.append(f"lies {distance:.1f} sd from its training mean")
    if n_samples >= _FEWEST_FOR_SPREAD and ratio > 0 and abs(np.log(ratio)) > (0.2 + 0.45 * noise) * slack:
        found.append(f"has {ratio:.2f} times its training sd")
    return f"a typical gene {' and '.join(found)}" if found else None
