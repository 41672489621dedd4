"""`fscre.Model` and `fscre.load_model`: the fitted models of a study, as users hold them."""

from __future__ import annotations

import io
import json
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
from anndata import AnnData

from fscre.container.covariates import new_covariates
from fscre.container.extract import sample_annotations
from fscre.container.layers import new_layers
from fscre.container.libraries import quiet_libraries
from fscre.container.matrices import in_memory
from fscre.container.modalities import find_rna, layer_or_raw, raw_advice
from fscre.container.new_expression import expression_like
from fscre.container.transforms import LIBRARY_SIZE
from fscre.core.atomic import whole_file
from fscre.core.errors import InputError
from fscre.core.frames import with_plain_text
from fscre.core.input_options import RNA_MOD
from fscre.core.logs import warn
from fscre.core.notes import count, some
from fscre.core.settings import INTERVAL_LEVELS, PredictSettings
from fscre.core.wording import for_reader
from fscre.ids.names import text_index
from fscre.ids.species import warn_of_other_species
from fscre.io.files import existing_path, failures_named
from fscre.io.run_record import RUN_FILE, UNFINISHED, read_record
from fscre.methods.protein_model import NOT_SPARSE
from fscre.model.further import trained_layers
from fscre.model.messages import one_warning
from fscre.model.model_file import check_archive, damaged, read_parts, write_parts
from fscre.model.prediction import Prediction, does_without, predict_proteins
from fscre.model.recalibration import with_recalibration, without_recalibration
from fscre.model.tables import ModelTables
from fscre.stability.significance import HALF_WIDTHS

MODEL_FILE = "model.npz"  # in a run's folder


class Model:
    """The final models of some proteins. Get one from :func:`fscre.get.model` or :func:`fscre.load_model`."""

    def __init__(
        self,
        models: pd.DataFrame,
        coefficients: pd.DataFrame,
        settings: dict[str, Any],
        rest: Mapping[str, Any] | None = None,
        leads: pd.DataFrame | None = None,
    ) -> None:
        self._models = models
        self._coefficients = coefficients
        self._settings = settings
        # `rest` holds the other parts, by the names that they are stored under.
        self._tables = ModelTables.from_parts({**(rest or {}), "models": models, "coefficients": coefficients})
        self._leads = leads  # `protein`, `gene`, `symbol` and `effect`, if genes were tested on the same data

    def __repr__(self) -> str:
        return f"<fscre.Model: {count(len(self._models), 'protein')} from {count(len(self.genes), 'gene')}>"

    @property
    def proteins(self) -> list[str]:
        """The proteins that it predicts."""
        return list(self._models["protein"])

    @property
    def genes(self) -> list[str]:
        """The genes of the sparse models, which are enough to predict from."""
        return list(self._sparse["gene"].unique())

    @property
    def _sparse(self) -> pd.DataFrame:
        return self._coefficients[self._coefficients["submodel"] != NOT_SPARSE]

    @property
    def coefficients(self) -> pd.DataFrame:
        """The table of :func:`fscre.get.coefficients`."""
        table = with_plain_text(self._sparse)
        table["standardized"] = table["coefficient"] * table["sd"]
        columns = ["protein", "gene", "submodel", "coefficient", "standardized", "own_transcript"]
        if "all_submodels" in table:
            columns.append("all_submodels")
        return table[columns]

    @property
    def intercepts(self) -> pd.Series:
        """The intercept of each protein's sparse model."""
        return pd.Series(self._models["intercept"].to_numpy(), index=self.proteins, name="intercept")

    @property
    def settings(self) -> dict[str, Any]:
        """How it was fitted, and how its RNA was normalised."""
        return json.loads(json.dumps(self._settings))

    def predict(
        self,
        data: Any,
        *,
        clean: bool | None = PredictSettings.clean,
        max_missing: float | None = PredictSettings.max_missing,
        align: bool = PredictSettings.align,
        robust_align: bool = PredictSettings.robust_align,
        zeros_absent: bool = PredictSettings.zeros_absent,
        average_covariates: bool = PredictSettings.average_covariates,
        rna_mod: str = RNA_MOD,
        layer: str | None = None,
        use_raw: bool | None = None,
    ) -> pd.DataFrame:
        """Return samples × proteins, leaving `data` unchanged. :func:`fscre.tl.predict` describes the arguments.

        `data` may also be a DataFrame with a row for each sample, and a column for each gene and covariate.
        Several warnings are given as one, and the result's `attrs["warnings"]` lists them in full.
        """
        settings = PredictSettings(
            clean=clean,
            max_missing=max_missing,
            align=align,
            robust_align=robust_align,
            zeros_absent=zeros_absent,
            average_covariates=average_covariates,
        )
        with one_warning(details_at="the result's attrs['warnings']") as details:
            predicted = self._predict(data, settings, rna_mod, layer_or_raw(layer, use_raw)).values
        predicted.attrs["warnings"] = [for_reader(message) for message in details]
        return predicted

    def _predict(
        self, data: Any, settings: PredictSettings, rna_mod: str = RNA_MOD, layer: str | None = None
    ) -> Prediction:
        if settings.clean is None:
            settings = replace(settings, clean=self._settings.get("clean_new", True))
        if isinstance(data, pd.DataFrame):
            data = self._as_container(data)

        given = find_rna(data, rna_mod, layer)
        advice = raw_advice(given)
        if advice and not pd.Index(self.genes).isin(given.var.index).all():
            warn(advice)
        rna = expression_like(data, self._settings["normalization"], rna_mod=rna_mod, layer=layer, align=settings.align)

        tables = self._tables
        trained_on = self.genes if tables.profile is None else tables.profile["symbol"]
        warn_of_other_species(trained_on, rna.symbols)

        covariates = pd.DataFrame()
        if tables.covariates is not None:
            obs = sample_annotations(data, rna_mod, layer, rna.samples, self._settings)
            covariates = new_covariates(obs, tables.covariates)
        layers = trained_layers(tables.further_features)
        if layers:
            layers = new_layers(data, layers, rna_mod, layer, has_plain=does_without(tables, settings))
        # New RNA has been given this normalisation, or was checked for it.
        is_normalized_alike = self._settings["normalization"].get("rna", {}).get("method") == LIBRARY_SIZE
        return predict_proteins(
            tables, rna, covariates, settings, list(layers.values()), is_normalized_alike=is_normalized_alike
        )

    def _recalibrated(self, recalibration: pd.DataFrame | None) -> Model:
        """Return a copy with this recalibration in place of any other. `None` gives the predictions as fitted."""
        models = without_recalibration(self._models)
        if recalibration is not None:
            models = with_recalibration(models, recalibration)
        return Model(models, self._coefficients, self._settings, self._tables.parts(), self._leads)

    def _as_container(self, table: pd.DataFrame) -> AnnData:
        """Take the numeric columns that are no covariates as genes, and the others as annotations."""
        samples = text_index(table.index)
        names = text_index(table.columns)
        is_model_gene = names.isin(self.genes)
        if samples.isin(self.genes).sum() > is_model_gene.sum():
            raise InputError("The DataFrame has the model's genes in its rows. Give its transpose, table.T.")
        is_number = np.array([pd.api.types.is_numeric_dtype(dtype) for dtype in table.dtypes], dtype=bool)
        wrong = names[is_model_gene & ~is_number]
        if len(wrong):
            raise InputError(f"The values of genes must be numbers, and those of {some(wrong)} are not.")

        is_gene = is_number & ~names.isin(self._settings.get("covariates", ()))
        obs = table.loc[:, ~is_gene].set_axis(samples).set_axis(names[~is_gene], axis=1)
        with quiet_libraries():
            return AnnData(in_memory(table.loc[:, is_gene]), obs=obs, var=pd.DataFrame(index=names[is_gene]))

    def _check_interval(self, level: float, settings: PredictSettings) -> None:
        if settings.align:
            raise InputError(
                "Aligned predictions have no intervals: those come from errors in the training cohort, and another "
                "cohort's are larger by an unknown amount. Leave out interval (--interval); where proteins were "
                "measured, fscre.tl.validate (fscre validate) gives the accuracy, and can recalibrate the model."
            )
        self.half_widths(level)

    def half_widths(self, level: float = 0.9) -> pd.Series:
        """How far an interval of one width for all samples reaches either way; NaN if too few were held out."""
        if level not in INTERVAL_LEVELS:
            raise InputError(f"An interval's level must be one of {INTERVAL_LEVELS}, not {level!r}.")
        widths = self._models[HALF_WIDTHS[INTERVAL_LEVELS.index(level)]]
        if widths.isna().all():
            raise InputError(
                f"This model has no {level:.0%} intervals. They come from held-out errors: run fscre.tl.stability with "
                "the data and settings of fscre.tl.fit and no contamination, or choose a lower level."
            )
        return pd.Series(widths.to_numpy(), index=self.proteins, name="half_width")

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write one file at exactly `path`: a NumPy .npz of numbers and a JSON header, without pickle."""
        with whole_file(Path(path).expanduser(), overwrite=overwrite) as partial, partial.open("wb") as file:
            self._write(file)

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds the model's file, so it does not depend on how this class keeps its parts."""
        file = io.BytesIO()
        self._write(file)
        return _from_bytes, (file.getvalue(),)

    def _write(self, file: IO[bytes]) -> None:
        parts = self._tables.parts()
        if self._leads is not None:
            parts["leads"] = self._leads
        write_parts(file, parts, self._settings)


def load_model(path: str | os.PathLike[str]) -> Model:
    """Open a saved model, or the model in the folder of a run. No code from the file is run."""
    source = existing_path(path)
    if source.is_dir():
        if not (source / MODEL_FILE).exists():
            raise InputError(_why_no_model(source))
        source = existing_path(source / MODEL_FILE)
    with failures_named(str(source)):
        check_archive(source)
        return _read(source, str(source))


def _from_bytes(content: bytes) -> Model:
    return _read(io.BytesIO(content), "This pickled model")


def _read(source: Path | IO[bytes], name_of_source: str) -> Model:
    parts, header = read_parts(source, name_of_source)
    try:
        model = Model(parts["models"], parts["coefficients"], header["settings"], parts, parts.get("leads"))
        model._tables.check()
    except (KeyError, TypeError) as error:  # earlier formats did not list their members
        raise damaged(name_of_source, "some of its arrays") from error
    return model


def _why_no_model(folder: Path) -> str:
    if (folder / UNFINISHED).is_dir():
        return f"The run in {folder} has not finished, so it has no model yet. Wait for it, or repeat its command."
    if read_record(folder / RUN_FILE) is not None:
        return f"The run in {folder} has no {MODEL_FILE}, since it fitted no protein. Its {RUN_FILE} says why."
    return f"{folder} has no {MODEL_FILE}. Name the --output folder of a run, or a file written by Model.save."
