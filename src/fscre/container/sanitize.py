"""Making a container safe to write as HDF5 or zarr, whatever its annotations hold."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, MutableMapping
from typing import Any

import numpy as np
import pandas as pd
from anndata.utils import make_index_unique
from mudata import MuData
from scipy import sparse

from fscre.core.notes import InputRecord, some
from fscre.ids.names import text_index

_RESERVED_KEYS = {"", ".", "..", "_index", "zarr.json", ".zarray", ".zgroup", ".zattrs", ".zmetadata"}
_LONGEST_KEY = 200  # bytes; in zarr a key is a file name


def make_writable(data: Any, record: InputRecord | None = None) -> None:
    """Mend a MuData or AnnData in place so that it can be written and read back, warning of what was changed.

    Keys and column names become plain unique strings without slashes; columns of mixed types become text; pandas'
    string columns become plain ones; `None` in `.uns` is dropped. Names of samples and features, and all matrices,
    stay as they are.
    """
    mender = _Mender()
    for holder in (*data.mod.values(), data) if isinstance(data, MuData) else (data,):
        mender.container(holder)
    if mender.changes:
        (record or InputRecord()).warn(
            f"So that the data can be saved, these were renamed or turned into text: {some(mender.changes, 8)}."
        )


def unique_names(names: pd.Index) -> pd.Index:
    """Append -1, -2, ... to repeats, as `var_names_make_unique` does. Callers report the repeats themselves."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return names if names.is_unique else text_index(make_index_unique(names))


def writable_keys(names: list[str]) -> pd.Index:
    """Return the names as `make_writable` would spell them as keys or column names."""
    return _Mender().keys(names)


class _Mender:
    """Walks through a container, and notes the names of what it had to rename or turn into text."""

    def __init__(self) -> None:
        self.changes: dict[str, None] = {}  # an ordered set

    def container(self, holder: Any) -> None:
        holder.obs = self.frame(holder.obs)
        holder.var = self.frame(holder.var)
        for slot in ("obsm", "varm", "obsp", "varp", "layers"):
            mapping = getattr(holder, slot, None)
            if isinstance(mapping, MutableMapping):
                self.aligned(mapping)
        holder.uns = self.value(holder.uns, "uns")
        raw = None if isinstance(holder, MuData) else holder.raw
        if raw is not None:
            mended = raw.to_adata()
            mended.var = self.frame(mended.var)
            holder.raw = mended

    def aligned(self, mapping: MutableMapping) -> None:
        names = [name for name in mapping if name is not None]
        for name, key in zip(names, self.keys(names), strict=True):
            if isinstance(mapping[name], pd.DataFrame):
                mapping[name] = self.frame(mapping[name])
            if key != name:
                mapping[key] = mapping.pop(name)

    def keys(self, names: list[Any]) -> pd.Index:
        keys = unique_names(text_index(map(_safe_key, names)))
        for name, key in zip(names, keys, strict=True):
            if key != str(name):
                self.changes[str(name)] = None
        return keys

    def frame(self, frame: pd.DataFrame) -> pd.DataFrame:
        keys = self.keys(list(frame.columns))
        columns = {key: self.column(frame.iloc[:, position], key) for position, key in enumerate(keys)}
        mended = pd.DataFrame(columns, index=pd.RangeIndex(len(frame)), columns=keys)

        is_numbered = frame.index.dtype.kind in "iuf"
        index = frame.index.copy() if is_numbered else text_index(map(_text, frame.index))
        # An index may share its name with a column only while the two are equal, and renaming repeats ends that.
        name = frame.index.name
        is_usable = isinstance(name, str) and name not in keys and name not in _RESERVED_KEYS and "/" not in name
        return mended.set_axis(index.rename(name if is_usable else None))

    def column(self, column: pd.Series, name: str) -> pd.Series:
        column = column.reset_index(drop=True)
        if isinstance(column.dtype, pd.CategoricalDtype):
            categories = column.cat.categories
            if categories.dtype.kind in "iufb":
                return column
            labels = unique_names(text_index(map(_text, categories)))
            return pd.Series(pd.Categorical.from_codes(column.cat.codes, labels, ordered=column.cat.ordered))
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iufb":
            return column

        entries = column.astype(object)
        is_missing = entries.isna()
        kind = pd.api.types.infer_dtype(entries.dropna())
        if kind in ("boolean", "integer"):
            return entries.where(~is_missing, None).astype("boolean" if kind == "boolean" else "Int64")
        if kind in ("floating", "mixed-integer-float", "decimal", "empty") and len(entries):
            return pd.Series([np.nan if pd.isna(entry) else float(entry) for entry in entries])

        if kind not in ("string", "empty"):
            self.changes[name] = None
        texts = [None if absent else _text(entry) for entry, absent in zip(entries, is_missing, strict=True)]
        if not is_missing.any():
            return pd.Series(texts, dtype=object)
        # Text with gaps can be written only as categories.
        levels = sorted({text for text in texts if text is not None})
        return pd.Series(pd.Categorical(texts, categories=text_index(levels)))

    def value(self, value: Any, name: str) -> Any:
        if isinstance(value, Mapping):
            names = [key for key in value if value[key] is not None]
            return {key: self.value(value[old], key) for old, key in zip(names, self.keys(names), strict=True)}
        if isinstance(value, pd.DataFrame):
            return self.frame(value)
        if isinstance(value, str):
            return _text(value)
        if isinstance(value, (bool, int, float, np.number, np.bool_)) or sparse.issparse(value):
            return value
        if isinstance(value, (list, tuple, np.ndarray, pd.Series, pd.Index, pd.api.extensions.ExtensionArray)):
            array = _writable_array(value)
            if array is not None:
                return value if isinstance(value, (list, np.ndarray)) else array
            self.changes[name] = None
            return np.array([_text(entry) for entry in value], dtype=object)
        self.changes[name] = None
        return _text(value)


def _safe_key(name: Any) -> str:
    key = _text(name).replace("/", "_").replace("\\", "_")
    key = key.encode()[:_LONGEST_KEY].decode(errors="ignore")
    return f"{key}_" if key in _RESERVED_KEYS else key


def _writable_array(value: Any) -> np.ndarray | None:
    """Return a sequence as an array, if it is rectangular and all numbers or all text."""
    try:
        array = np.asarray(value)
    except ValueError:  # ragged
        return None
    if array.dtype.kind in "iufbUSV" or all(isinstance(entry, str) for entry in array.flat):
        return array
    return None


def _text(value: Any) -> str:
    """Return a value as text that HDF5 can hold, with neither NUL nor half a surrogate pair."""
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return text.replace("\0", "").encode(errors="replace").decode()
