"""The fitted models of a study, as an object and as a file."""

from __future__ import annotations

import io
import json
import os
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
from anndata import AnnData

from fscre._version import __version__
from fscre.container.covariates import new_covariates
from fscre.container.extract import sample_annotations
from fscre.container.layers import new_layers
from fscre.container.libraries import quiet_libraries
from fscre.container.matrices import in_memory
from fscre.container.modalities import find_rna
from fscre.container.normalization import expression_like
from fscre.container.raw import raw_advice
from fscre.core.atomic import whole_file
from fscre.core.errors import InputError
from fscre.core.frames import with_plain_text
from fscre.core.input_options import RNA_MOD
from fscre.core.logs import warn
from fscre.core.notes import count, some
from fscre.core.settings import INTERVAL_LEVELS, PredictSettings
from fscre.core.versions import MODEL
from fscre.ids.names import text_index
from fscre.io.files import existing_path, failures_named
from fscre.io.run_record import RUN_FILE, UNFINISHED, read_record
from fscre.lmm.background import LOW_RANK, Kernels
from fscre.methods.layers.sources import from_arrays
from fscre.methods.predictor import NOT_SPARSE
from fscre.model.final import CORRELATIONS, GENE_COLUMNS, PARTNERS
from fscre.model.further import trained_layers
from fscre.model.intervals import HALF_WIDTHS
from fscre.model.prediction import Prediction, Rest, predict_proteins

MODEL_FILE = "model.npz"  # in a run's folder
_FORMAT = "fscre model"
_ARRAYS = ("kernels", "sources")  # parts that are named arrays, and no tables
_LARGEST_MODEL = 2**32  # bytes once decompressed; a whole proteome takes about a fortieth of this


class Model:
    """The final models of some proteins. Get one from :func:`fscre.get.model` or :func:`fscre.load_model`."""

    def __init__(
        self,
        models: pd.DataFrame,
        coefficients: pd.DataFrame,
        settings: dict[str, Any],
        rest: Rest | None = None,
        leads: pd.DataFrame | None = None,
    ) -> None:
        self._models, self._coefficients, self._settings, self._rest = models, coefficients, settings, rest or Rest()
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
        return table[["protein", "gene", "submodel", "coefficient", "standardized", "own_transcript"]]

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
    ) -> pd.DataFrame:
        """Samples × proteins, leaving `data` unchanged. :func:`fscre.tl.predict` describes the arguments.

        `data` may also be a DataFrame with a row for each sample, and a column for each gene and covariate.
        """
        return self._predict(data, PredictSettings.from_arguments(locals()), rna_mod, layer).values

    def _predict(
        self, data: Any, settings: PredictSettings, rna_mod: str = RNA_MOD, layer: str | None = None
    ) -> Prediction:
        if settings.clean is None:
            settings = replace(settings, clean=self._settings.get("clean_new", True))
        if isinstance(data, pd.DataFrame):
            data = self._as_container(data)
        given = find_rna(data, rna_mod, layer)
        if (advice := raw_advice(given)) and not pd.Index(self.genes).isin(given.var.index).all():
            warn(advice)
        rna = expression_like(data, self._settings["normalization"], rna_mod=rna_mod, layer=layer, align=settings.align)
        covariates = pd.DataFrame()
        if self._rest.covariates is not None:
            obs = sample_annotations(data, rna_mod, layer, rna.samples, self._settings)
            covariates = new_covariates(obs, self._rest.covariates)
        layers = trained_layers(self._rest.further_features)
        if layers:
            has_plain = self._rest.plain_models is not None and not settings.average_covariates
            layers = new_layers(data, layers, rna_mod, layer, has_plain=has_plain)
        return predict_proteins(
            self._models, self._coefficients, self._rest, rna, covariates, settings, list(layers.values())
        )

    def _as_container(self, table: pd.DataFrame) -> AnnData:
        names = text_index(table.columns)
        if text_index(table.index).isin(self.genes).sum() > names.isin(self.genes).sum():
            raise InputError("The DataFrame has the model's genes in its rows. Give its transpose, table.T.")
        is_number = np.array([pd.api.types.is_numeric_dtype(it) for it in table.dtypes], dtype=bool)
        if len(wrong := names[~is_number & names.isin(self.genes)]):
            raise InputError(f"The values of genes must be numbers, and those of {some(wrong)} are not.")
        is_gene = is_number & ~names.isin(self._settings.get("covariates", ()))
        obs = table.loc[:, ~is_gene].set_axis(text_index(table.index)).set_axis(names[~is_gene], axis=1)
        with quiet_libraries():
            return AnnData(in_memory(table.loc[:, is_gene]), obs=obs, var=pd.DataFrame(index=names[is_gene]))

    def _check_interval(self, level: float, settings: PredictSettings) -> None:
        if settings.align:
            raise InputError(
                "Aligned predictions have no intervals: those come from errors in the training cohort, and another "
                "cohort's are larger by an unknown amount. Leave out interval (--interval); where proteins were "
                "measured, fscre.tl.validate (fscre validate) gives the accuracy."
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
        self._write(file := io.BytesIO())
        return _from_bytes, (file.getvalue(),)

    def _write(self, file: IO[bytes]) -> None:
        header: dict[str, Any] = {"format": _FORMAT, "format_version": MODEL.version, "fscre": __version__}
        header |= {"settings": self._settings, "labels": {}}
        arrays: dict[str, Any] = {}
        parts = {"models": self._models, "coefficients": self._coefficients, "leads": self._leads}
        parts |= self._rest._asdict()
        for part_name, part in parts.items():
            if isinstance(part, np.ndarray):
                arrays[part_name] = part
            for column, values in part.items() if isinstance(part, pd.DataFrame | dict) else ():
                name = f"{part_name}.{column}"
                if pd.api.types.is_numeric_dtype(np.asarray(values)):
                    arrays[name] = np.asarray(values)
                else:
                    arrays[name], labels = pd.factorize(pd.Series(values))
                    header["labels"][name] = list(labels)
        header["members"] = list(arrays)
        arrays["header"] = np.frombuffer(json.dumps(header).encode(), dtype=np.uint8)
        np.savez_compressed(file, **arrays)


def load_model(path: str | os.PathLike[str]) -> Model:
    """Open a saved model, or the model in the folder of a run. No code from the file is run."""
    source = existing_path(path)
    if source.is_dir():
        if not (source / MODEL_FILE).exists():
            raise InputError(_why_no_model(source))
        source = existing_path(source / MODEL_FILE)
    with failures_named(str(source)):
        _check_archive(source)
        return _read(source, str(source))


def _from_bytes(content: bytes) -> Model:
    return _read(io.BytesIO(content), "This pickled model")


def _read(source: Path | IO[bytes], name_of_source: str) -> Model:
    with np.load(source, allow_pickle=False) as stored:
        header = json.loads(stored["header"].tobytes())
        MODEL.upgraded({}, header["format_version"], name_of_source)  # refuses a newer file before it is misread
        if absent := set(header.get("members", header["labels"])) - set(stored.files):
            raise InputError(_damaged(name_of_source, some(sorted(absent))))
        parts: dict[str, Any] = {}
        for name in stored.files:
            part, _, column = name.partition(".")
            labels = header["labels"].get(name)
            values = stored[name] if labels is None else pd.Categorical.from_codes(stored[name], labels)
            parts[part] = parts.get(part, {}) | {column: values} if column else values
    parts = MODEL.upgraded(parts, header["format_version"], name_of_source)
    parts = {
        name: pd.DataFrame(it) if isinstance(it, dict) and name not in _ARRAYS else it for name, it in parts.items()
    }
    rest = Rest(*(parts.get(name) for name in Rest._fields))
    try:
        model = Model(parts["models"], parts["coefficients"], header["settings"], rest, parts.get("leads"))
        _check_rest(rest, len(model.proteins))
        _check_further(rest)
        _check_tables(model._models, model._coefficients, rest)
        if rest.plain_models is not None:
            _check_rest(
                rest._replace(covariates=None, effects=None, weights=rest.plain_weights), len(rest.plain_models)
            )
            _check_tables(rest.plain_models, parts["plain_coefficients"], rest)
    except (KeyError, TypeError) as error:  # earlier formats did not list their members
        raise InputError(_damaged(name_of_source, "some of its arrays")) from error
    return model


def _damaged(source: str, lacking: str) -> str:
    return f"{source} is damaged: it lacks {lacking}. Copy the file again, or save the model anew."


def _why_no_model(folder: Path) -> str:
    if (folder / UNFINISHED).is_dir():
        return f"The run in {folder} has not finished, so it has no model yet. Wait for it, or repeat its command."
    if read_record(folder / RUN_FILE) is not None:
        return f"The run in {folder} has no {MODEL_FILE}, since it fitted no protein. Its {RUN_FILE} says why."
    return f"{folder} has no {MODEL_FILE}. Name the --output folder of a run, or a file written by Model.save."


def _check_archive(source: Path) -> None:
    if zipfile.is_zipfile(source):
        with zipfile.ZipFile(source) as archive:
            if sum(member.file_size for member in archive.infolist()) > _LARGEST_MODEL:
                raise InputError(f"{source} unpacks to over {_LARGEST_MODEL >> 30} GiB, far more than any model.")
            if "header.npy" in archive.namelist():
                return
    raise InputError(f"{source} is not a whole fscre model. Name a run's folder, or a file written by Model.save.")


def _check_tables(models: pd.DataFrame, coefficients: pd.DataFrame, rest: Rest) -> None:
    whole = [] if rest.kernels is None else ["whole_coefficient"]
    of_models = {*HALF_WIDTHS, *(["whole_intercept"] if whole else [])}
    if lacking := (of_models - set(models)) | ({"symbol", "submodel"} - set(coefficients)):
        raise KeyError(lacking)
    numbers = coefficients[["coefficient", *whole, *GENE_COLUMNS, *CORRELATIONS]].to_numpy(dtype=float)
    if not (np.isfinite(numbers).all() and np.isfinite(models["intercept"]).all()):
        raise ValueError("a coefficient is not a number")
    n_genes = coefficients.groupby("protein", observed=True)["gene"].transform("size").to_numpy(dtype=int)
    partners = coefficients[PARTNERS].to_numpy()
    if ((partners < 0) | (partners >= n_genes[:, None])).any():
        raise ValueError("a gene's partner is not in its model")


def _check_further(rest: Rest) -> None:
    if len({part is None for part in (rest.sources, rest.further_features, rest.further_weights)}) > 1:
        raise ValueError("a part of the model's layers or reference is missing")
    n_features = sum(it.n_features for it in from_arrays(rest.sources or {}))
    for table in (rest.further_weights, rest.plain_further_weights):
        if table is not None and not (np.isfinite(table["weight"]) & table["column"].between(0, n_features - 1)).all():
            raise ValueError("a weight of a layer or of the reference is not a number, or has no feature")


def _check_rest(rest: Rest, n_proteins: int) -> None:
    for pair in ((rest.covariates, rest.effects), (rest.kernels, rest.kernel_genes, rest.weights)):
        if len({part is None for part in pair}) > 1:
            raise ValueError("a part of the model is missing")
        if (array := pair[-1]) is not None and (len(array) != n_proteins or not np.isfinite(array).all()):
            raise ValueError("a protein's weights are missing or not numbers")
    if rest.kernels is not None and Kernels.from_arrays(rest.kernels).kind == LOW_RANK and rest.reference is None:
        raise ValueError("the background's training samples are missing")
    if rest.profile is not None and not (np.isfinite(rest.profile["mean"]) & (rest.profile["sd"] > 0)).all():
        raise ValueError("a gene's training mean or sd is not a number")
