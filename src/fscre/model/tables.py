"""The models of many proteins as tables, in which form they are kept in `.uns` and in a model's file.

`FinalFit` describes each stored part. Here they are grouped by equation, checked, and read back into `ProteinModel`s.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fscre.lmm.background import LOW_RANK, Kernels
from fscre.methods.coefficients import NO_EFFECTS, Coefficients
from fscre.methods.layers.inputs import REFERENCE
from fscre.methods.layers.sources import Weighted, from_arrays
from fscre.methods.new_values import N_PARTNERS, GeneCleaner
from fscre.methods.protein_model import Equation, Lacking, ProteinModel, stored_prefixes
from fscre.stability.significance import HALF_WIDTHS

GENE_COLUMNS = ("mean", "sd", "low", "high")
PARTNERS = [f"partner_{rank + 1}" for rank in range(N_PARTNERS)]
CORRELATIONS = [f"correlation_{rank + 1}" for rank in range(N_PARTNERS)]
SPARSE, WHOLE = range(2)  # along the second axis of `effects`
_NO_ROWS = np.zeros(0, dtype=np.int64)
# The fields of `ModelTables` that all equations share, and the names that they are stored under.
_SHARED_PARTS = {
    "covariates": "covariates",
    "kernels": "kernels",
    "kernel_genes": "kernel_genes",
    "training_cells": "reference",
    "profile": "profile",
    "novelty_limits": "novelty_limits",
    "sources": "sources",
    "further_features": "further_features",
}


def rows_by_protein(table: pd.DataFrame, proteins: pd.Series) -> list[np.ndarray]:
    """Return the positions of each protein's rows in a table."""
    rows_of = table.groupby("protein", observed=True, sort=False).indices
    return [rows_of.get(protein, _NO_ROWS) for protein in proteins]


class EquationTables(NamedTuple):
    """One equation of each protein. The arrays have a row for each row of `models`."""

    models: pd.DataFrame
    coefficients: pd.DataFrame
    effects: np.ndarray | None  # of the covariates
    weights: np.ndarray | None  # of the background
    further_weights: pd.DataFrame | None  # of the layers and the reference

    @classmethod
    def from_parts(cls, parts: Mapping[str, Any], prefix: str) -> EquationTables:
        return cls(
            models=parts[f"{prefix}models"],
            coefficients=parts[f"{prefix}coefficients"],
            effects=parts.get(f"{prefix}effects"),
            weights=parts.get(f"{prefix}weights"),
            further_weights=parts.get(f"{prefix}further_weights"),
        )

    def parts(self, prefix: str) -> dict[str, Any]:
        return {prefix + name: part for name, part in self._asdict().items() if part is not None}

    def equations(self, gene_names: pd.Index, without: Lacking) -> list[Equation]:
        """Read back each protein's equation, with its genes as positions among `gene_names`."""
        table = self.coefficients
        genes = gene_names.get_indexer(list(table["gene"]))
        submodel = table["submodel"].to_numpy()
        slopes = table["coefficient"].to_numpy()
        intercepts = self.models["intercept"].to_numpy()
        cleaning = [table[columns].to_numpy() for columns in (*GENE_COLUMNS, PARTNERS, CORRELATIONS)]
        has_background = self.weights is not None
        if self.weights is not None:
            whole_slopes = table["whole_coefficient"].to_numpy()
            whole_intercepts = self.models["whole_intercept"].to_numpy()
            all_features = np.arange(self.weights.shape[1])
            further = self._further_terms()

        equations = []
        for protein, rows in enumerate(rows_by_protein(table, self.models["protein"])):
            mean, sd, low, high, partners, correlations = (column[rows] for column in cleaning)
            cleaner = GeneCleaner(mean, sd, low, high, partners, correlations, trust_closest=has_background)
            sparse = Coefficients(genes[rows], slopes[rows], intercepts[protein], mean, self._effects(protein, SPARSE))
            whole = sparse
            if self.weights is not None:
                whole = sparse._replace(
                    slopes=whole_slopes[rows],
                    intercept=whole_intercepts[protein],
                    effects=self._effects(protein, WHOLE),
                    background=Weighted(all_features, self.weights[protein]),
                    further=further[protein],
                )
            equations.append(Equation(whole, sparse, submodel[rows], cleaner, without))
        return equations

    def _effects(self, protein: int, model: int) -> np.ndarray:
        return NO_EFFECTS if self.effects is None else self.effects[protein, model]

    def _further_terms(self) -> list[Weighted | None]:
        table = self.further_weights
        if table is None:
            return [None] * len(self.models)
        columns = table["column"].to_numpy()
        weights = table["weight"].to_numpy(np.float64)
        by_protein = rows_by_protein(table, self.models["protein"])
        return [Weighted(columns[rows], weights[rows]) if len(rows) else None for rows in by_protein]


@dataclass(frozen=True)
class ModelTables:
    """All that the fitted proteins predict from. Models of earlier formats lack some equations and parts."""

    equations: dict[Lacking, EquationTables]  # by what they do without; the complete one is the first
    covariates: pd.DataFrame | None
    kernels: dict[str, np.ndarray] | None
    kernel_genes: pd.DataFrame | None
    training_cells: pd.DataFrame | None
    profile: pd.DataFrame | None
    novelty_limits: pd.DataFrame | None
    sources: dict[str, np.ndarray] | None
    further_features: pd.DataFrame | None

    @classmethod
    def from_parts(cls, parts: Mapping[str, Any]) -> ModelTables:
        """Gather the parts by the names that they are stored under."""
        shared: dict[str, Any] = {name: parts.get(stored) for name, stored in _SHARED_PARTS.items()}
        tables = cls(equations={Lacking.NOTHING: EquationTables.from_parts(parts, "")}, **shared)
        for without, prefix in stored_prefixes(tables.can_lack).items():
            if parts.get(f"{prefix}models") is not None:
                tables.equations[without] = EquationTables.from_parts(parts, prefix)
        return tables

    def parts(self) -> dict[str, Any]:
        """Return the parts that it has, by the names that they are stored under."""
        parts: dict[str, Any] = {}
        for without, equations in self.equations.items():
            parts |= equations.parts(self.prefix_of(without))
        for name, stored in _SHARED_PARTS.items():
            if getattr(self, name) is not None:
                parts[stored] = getattr(self, name)
        return parts

    def prefix_of(self, without: Lacking) -> str:
        return stored_prefixes(self.can_lack)[without] if without else ""

    @property
    def complete(self) -> EquationTables:
        return self.equations[Lacking.NOTHING]

    @property
    def can_lack(self) -> Lacking:
        """What the model reads beside the RNA."""
        can_lack = Lacking.NOTHING
        if self.covariates is not None:
            can_lack |= Lacking.COVARIATES
        if self.further_features is not None and (self.further_features["source"] != REFERENCE).any():
            can_lack |= Lacking.LAYERS
        return can_lack

    @property
    def reference_genes(self) -> pd.DataFrame | None:
        """The genes that its reference reads, if it was fitted with one."""
        if self.further_features is None:
            return None
        genes = self.further_features[self.further_features["source"] == REFERENCE]
        return genes if len(genes) else None

    def protein_models(self, gene_names: pd.Index) -> dict[str, ProteinModel]:
        """Read back the model of each protein, with its genes as positions among `gene_names`."""
        found: dict[str, list[Equation]] = {protein: [] for protein in self.complete.models["protein"]}
        for without, tables in self.equations.items():
            for protein, equation in zip(tables.models["protein"], tables.equations(gene_names, without), strict=True):
                found[protein].append(equation)
        return {protein: ProteinModel(tuple(equations)) for protein, equations in found.items()}

    def check(self) -> None:
        """Raise a `KeyError` if a column is absent, and a `ValueError` if the parts could not have come from a fit."""
        _require_together("a part of the model is missing", self.kernels, self.kernel_genes)
        if self.kernels is not None:
            is_low_rank = Kernels.from_arrays(self.kernels).kind == LOW_RANK
            if is_low_rank and self.training_cells is None:
                raise ValueError("the background's training samples are missing")
        if self.profile is not None and not (np.isfinite(self.profile["mean"]) & (self.profile["sd"] > 0)).all():
            raise ValueError("a gene's training mean or sd is not a number")
        for without, tables in self.equations.items():
            self._check_weights(tables, without)
            self._check_further(tables)
            self._check_coefficients(tables)

    def _check_weights(self, tables: EquationTables, without: Lacking) -> None:
        covariates = None if Lacking.COVARIATES in without else self.covariates
        _require_together("a part of the model is missing", covariates, tables.effects)
        _require_together("a part of the model is missing", self.kernels, tables.weights)
        for array in (tables.effects, tables.weights):
            if array is not None and (len(array) != len(tables.models) or not np.isfinite(array).all()):
                raise ValueError("a protein's weights are missing or not numbers")

    def _check_further(self, tables: EquationTables) -> None:
        table = tables.further_weights
        complaint = "a part of the model's layers or reference is missing"
        _require_together(complaint, self.sources, self.further_features, table)
        if table is None or self.sources is None:
            return
        n_features = sum(source.n_features for source in from_arrays(self.sources))
        if not (np.isfinite(table["weight"]) & table["column"].between(0, n_features - 1)).all():
            raise ValueError("a weight of a layer or of the reference is not a number, or has no feature")

    def _check_coefficients(self, tables: EquationTables) -> None:
        models, coefficients = tables.models, tables.coefficients
        of_models = {"protein", *HALF_WIDTHS}
        numeric = ["coefficient", *GENE_COLUMNS, *CORRELATIONS]
        if self.kernels is not None:
            of_models.add("whole_intercept")
            numeric.append("whole_coefficient")
        absent = (of_models - set(models)) | ({"symbol", "submodel"} - set(coefficients))
        if absent:
            raise KeyError(absent)

        numbers = coefficients[numeric].to_numpy(dtype=float)
        if not (np.isfinite(numbers).all() and np.isfinite(models["intercept"]).all()):
            raise ValueError("a coefficient is not a number")

        n_genes = coefficients.groupby("protein", observed=True)["gene"].transform("size").to_numpy(dtype=int)
        partners = coefficients[PARTNERS].to_numpy()
        if ((partners < 0) | (partners >= n_genes[:, None])).any():
            raise ValueError("a gene's partner is not in its model")


def _require_together(complaint: str, *parts: Any) -> None:
    """Insist on all of the parts or none."""
    if len({part is None for part in parts}) > 1:
        raise ValueError(complaint)
