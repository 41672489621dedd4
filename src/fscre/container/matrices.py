"""Any matrix that AnnData can hold, as a float array or a `csr_matrix`, with as little copying as can be."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from fscre.core.errors import InputError

Matrix: TypeAlias = np.ndarray | sparse.csr_matrix

# Temporary arrays cover about this many values, so that they stay small beside a large matrix.
BLOCK_VALUES = 8_000_000


def in_memory(values: Any) -> Any:
    """Return a NumPy array or SciPy matrix: loaded if it was backed or lazy, and otherwise not copied."""
    if hasattr(values, "columns"):
        try:
            return frame_in_memory(values).to_numpy(dtype=np.float64, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise InputError(f"The values must be numbers: {error}.") from error
    for loader in ("to_memory", "compute"):
        if hasattr(values, loader):
            values = getattr(values, loader)()
    if sparse.issparse(values):
        return values if values.format in ("csr", "csc") else values.tocsr()
    if isinstance(values, np.ma.MaskedArray):
        return np.ma.filled(values.astype(np.float64), np.nan)
    array = np.asarray(values)
    return array if array.dtype.kind in "fiub" else in_memory(pd.DataFrame(array))


def frame_in_memory(table: Any) -> pd.DataFrame:
    """Return annotations as a DataFrame, which those of lazily read data are not."""
    return table.to_memory() if hasattr(type(table), "to_memory") else table


def as_float(
    values: Any, rows: np.ndarray | None = None, columns: np.ndarray | None = None, *, copy: bool = False
) -> Matrix:
    """Return the rows and columns at these positions (`None` is all) in at most one copy, or with `copy` in one."""
    values = in_memory(values)
    rows = _unless_all(rows, values.shape[0])
    columns = _unless_all(columns, values.shape[1])
    dtype = _float_type(values)
    is_whole = rows is None and columns is None

    if not sparse.issparse(values):
        return values.astype(dtype, copy=copy) if is_whole else _gather_dense(values, rows, columns, dtype)
    if is_whole and not copy and values.format == "csr" and values.has_canonical_format:
        data = values.data.astype(dtype, copy=False)
        return sparse.csr_matrix((data, values.indices, values.indptr), shape=values.shape)
    return _gather_sparse(values, rows, columns, dtype)


def as_dense(values: Matrix) -> np.ndarray:
    """Return a float64 array of its own. This is for proteins, which are few, and for small parts of the RNA."""
    dense = values if isinstance(values, np.ndarray) else values.toarray()
    return np.array(dense, dtype=np.float64)


def some_dense_rows(values: Matrix, about: int) -> np.ndarray:
    """Return evenly spaced rows, `about` so many or all there are, by which to judge a large matrix."""
    step = max(1, values.shape[0] // about)
    return as_dense(values[::step])


def row_blocks(n_rows: int, n_values: int) -> Iterator[slice]:
    """Cut the rows of a matrix with `n_values` in all into slices of about `BLOCK_VALUES`."""
    step = max(1, n_rows * BLOCK_VALUES // max(n_values, 1))
    return (slice(start, min(start + step, n_rows)) for start in range(0, n_rows, step))


def stored_blocks(values: Matrix) -> Iterator[np.ndarray]:
    """Yield every stored value, in pieces that are views of the matrix."""
    stored = values if isinstance(values, np.ndarray) else values.data
    return (stored[block] for block in row_blocks(len(stored), stored.size))


def count_missing(values: Matrix) -> int:
    """Count the values that are NaN."""
    return sum(int(np.isnan(block).sum()) for block in stored_blocks(values))


def refuse_infinite(values: Matrix, samples: pd.Index, features: pd.Index, label: str) -> None:
    """Raise an error that names the first infinite value, if there is one."""
    n_infinite = sum(int(np.isinf(block).sum()) for block in stored_blocks(values))
    if not n_infinite:
        return
    if isinstance(values, np.ndarray):
        row, column = np.argwhere(np.isinf(values))[0]
    else:
        position = np.isinf(values.data).argmax()
        row = np.searchsorted(values.indptr, position, side="right") - 1
        column = values.indices[position]
    raise InputError(
        f"{label} holds infinite values ({n_infinite:,}), the first for {features[column]!r} in sample "
        f"{samples[row]!r}. The log of zero gives these: take log2(x + 1) instead, or set them to missing "
        "by reading the table with --missing=-inf (missing='-inf' in Python)."
    )


def _unless_all(positions: np.ndarray | None, length: int) -> np.ndarray | None:
    if positions is None or np.array_equal(positions, np.arange(length)):
        return None
    return positions


def _float_type(values: Any) -> type[np.floating]:
    if values.dtype.kind == "f":
        return np.float32 if values.dtype.itemsize <= 4 else np.float64
    # Sparse integers are counts, which float32 holds exactly up to 2**24 in half the memory.
    if sparse.issparse(values) and values.data.max(initial=0) <= 2**24:
        return np.float32
    return np.float64


def _gather_dense(values: np.ndarray, rows: np.ndarray | None, columns: np.ndarray | None, dtype: type) -> np.ndarray:
    if rows is None:
        rows = np.arange(values.shape[0])
    n_columns = values.shape[1] if columns is None else len(columns)
    result: np.ndarray = np.empty((len(rows), n_columns), dtype)
    for block in row_blocks(len(rows), len(rows) * values.shape[1]):
        result[block] = values[rows[block]] if columns is None else values[np.ix_(rows[block], columns)]
    return result


def _gather_sparse(values: Any, rows: np.ndarray | None, columns: np.ndarray | None, dtype: type) -> sparse.csr_matrix:
    """Select, convert and cast block by block: SciPy would make a whole copy for each of the three."""
    matrix_type = sparse.csr_matrix if values.format == "csr" else sparse.csc_matrix
    values = matrix_type((values.data, values.indices, values.indptr), shape=values.shape)
    if rows is None:
        rows = np.arange(values.shape[0])
    n_columns = values.shape[1] if columns is None else len(columns)

    # There is room for everything, since the pages that stay unwritten take no memory.
    index_type = np.int32 if values.nnz < 2**31 else np.int64
    data: np.ndarray = np.empty(values.nnz, dtype)
    indices = np.empty(values.nnz, index_type)
    indptr = np.zeros(len(rows) + 1, index_type)

    for block in row_blocks(len(rows), values.nnz):
        part = values[rows[block]].tocsr()
        if columns is not None:
            part = part[:, columns]
        part.sum_duplicates()
        start = indptr[block.start]
        data[start : start + part.nnz] = part.data
        indices[start : start + part.nnz] = part.indices
        indptr[block.start + 1 : block.stop + 1] = start + part.indptr[1:]

    n_stored = indptr[-1]
    return sparse.csr_matrix((data[:n_stored], indices[:n_stored], indptr), shape=(len(rows), n_columns))
