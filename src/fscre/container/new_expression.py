"""Putting the RNA of new samples on the scale that a model was fitted on, or saying why that cannot be done."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from fscre.container import transforms
from fscre.container.depth import as_counts, log_of_counts
from fscre.container.extract import expression_of
from fscre.container.matrices import Matrix, some_dense_rows
from fscre.container.modalities import find_rna
from fscre.container.transforms import Transform, apply_transform, describe_transform, recorded_transform, rna_transform
from fscre.container.value_kinds import COUNTS, LINEAR, SCALE_WORDS, scale_of
from fscre.core.cohort import Expression
from fscre.core.errors import InputError
from fscre.core.input_options import RNA_MOD
from fscre.core.logs import warn
from fscre.core.notes import InputRecord, count

_UNLOGGED = (COUNTS, LINEAR)
_SAMPLES_LOOKED_AT = 100
_OVERRULE = (
    "If the values are on the model's scale after all, pass --normalize-rna none "
    "(call fscre.pp.normalize(data, rna='none') in Python)."
)
_ALIGN = "For a whole cohort that was prepared in another way, use align=True (--align)."


def expression_like(
    data: Any, normalization: dict[str, Any], *, rna_mod: str = RNA_MOD, layer: str | None = None, align: bool = False
) -> Expression:
    """Return new RNA on the scale of a cohort's `normalization`, or raise an `InputError`. `data` is not changed.

    What is about to be aligned need only be logged, if the cohort's was.
    """
    record = InputRecord()
    rna = find_rna(data, rna_mod, layer)
    expression = expression_of(rna, record)
    if "rna" not in normalization:
        return expression
    wanted = normalization["rna"]
    if wanted["method"] not in (transforms.NONE, transforms.LIBRARY_SIZE, transforms.LOG2_PLUS_ONE):
        raise InputError(f"The model's normalisation, {wanted['method']!r}, is unknown here. Upgrade fscre.")

    scale = scale_of(expression.values, "rna")
    applied = recorded_transform(rna, scale)
    if applied is not None and applied["method"] == transforms.NONE:  # the user declared them ready
        return expression

    wants_counts = applied is None and wanted["method"] == transforms.LIBRARY_SIZE
    log = log_of_counts(expression.values, scale) if wants_counts else None
    if log is not None:
        record.warn(f"The new RNA values are {log}(1 + count), so that log was undone first.")
        expression = replace(expression, values=as_counts(expression.values, log))
        scale = COUNTS
        if align:
            return _transformed(expression, wanted)

    is_model_logged = wanted["method"] != transforms.NONE or wanted["scale"] not in _UNLOGGED
    if align and is_model_logged:
        if applied is None and scale in _UNLOGGED:
            return _logged(expression, wanted, record)
        return expression
    return _normalized_alike(expression, scale, applied, wanted, record)


def _normalized_alike(
    expression: Expression, scale: str, applied: Transform | None, wanted: Transform, record: InputRecord
) -> Expression:
    """Repeat the model's transform on raw values, and check that any others are as it would have left them."""
    if wanted["method"] == transforms.NONE:
        _compare_scales(wanted["scale"], scale, record)
    elif applied is not None:
        if describe_transform(applied) != describe_transform(wanted):
            raise InputError(
                f"The model's RNA was {describe_transform(wanted)}, but the new RNA was {describe_transform(applied)}. "
                f"Give the values from before normalising: the model repeats its own normalisation. {_ALIGN}"
            )
    elif scale in _UNLOGGED:
        _compare_inputs(wanted, scale, len(expression.genes), record)
        warn(
            f"The new RNA values ({SCALE_WORDS[scale]}) were {describe_transform(wanted)}, as the model's were.",
            brief="The new RNA was normalised as the model's was.",
        )
        return _transformed(expression, wanted)
    else:
        _check_already_normalized(expression.values, wanted, record)
    return expression


def _transformed(expression: Expression, transform: Transform) -> Expression:
    return replace(expression, values=apply_transform(expression.values, transform, "rna"))


def _logged(expression: Expression, wanted: Transform, record: InputRecord) -> Expression:
    """Take logs by the model's transform if it had one for such values, and otherwise by the usual one."""
    scale = scale_of(expression.values, "rna")
    are_counts = scale == COUNTS
    if wanted["method"] == transforms.NONE or are_counts != (wanted["input_scale"] == COUNTS):
        wanted = rna_transform("counts" if are_counts else "log2", expression.values)
    record.warn(f"The new RNA values ({SCALE_WORDS[scale]}) were {describe_transform(wanted)}, and then aligned.")
    return _transformed(expression, wanted)


def _compare_scales(trained: str, new: str, record: InputRecord) -> None:
    """Refuse logged values for a model of unlogged ones and the reverse, and warn of any lesser difference."""
    if trained == new:
        return
    contrast = f"The model was fitted on {SCALE_WORDS[trained]}, but the new RNA looks like {SCALE_WORDS[new]}."
    if (trained in _UNLOGGED) != (new in _UNLOGGED):
        fix = "Aligning cannot undo a log." if trained in _UNLOGGED else _ALIGN
        raise InputError(f"{contrast} Prepare it as the model's RNA was prepared. {fix} {_OVERRULE}")
    record.warn(f"{contrast} Predictions hold only if both were prepared in the same way. {_ALIGN}")


def _compare_inputs(wanted: Transform, scale: str, n_genes: int, record: InputRecord) -> None:
    """Warn if the new raw values are not of the kind that the model's transform started from."""
    if wanted["method"] == transforms.LOG2_PLUS_ONE:
        trained = COUNTS if wanted["input_scale"] == COUNTS else LINEAR
        _compare_scales(trained, scale, record)
        return
    if n_genes < wanted["n_genes"] / 2:
        record.warn(
            f"Library sizes come from {count(n_genes, 'gene')} here and came from {wanted['n_genes']:,} for the "
            "model, which inflates the new values. Give the counts of all genes."
        )
    if scale != wanted["input_scale"]:
        record.warn(
            f"The model started from {SCALE_WORDS[wanted['input_scale']]}, but the new RNA looks like "
            f"{SCALE_WORDS[scale]}. Predictions hold only if both are in the same unit. {_ALIGN}"
        )


def _check_already_normalized(values: Matrix, wanted: Transform, record: InputRecord) -> None:
    """Accept logged values without fscre's mark if undoing the log gives what the model's transform would have."""
    seen = some_dense_rows(values, _SAMPLES_LOOKED_AT)
    agrees = not (seen < 0).any()
    is_certain = False
    if agrees and wanted["method"] == transforms.LIBRARY_SIZE:
        share = transforms.library_share(seen, wanted)
        is_certain = abs(share - 1) < transforms.SUM_TOLERANCE
        may_be_subset = share < 1 and values.shape[1] < wanted["n_genes"]
        agrees = is_certain or may_be_subset

    if not agrees:
        raise InputError(
            f"The model's RNA was {describe_transform(wanted)}, but the new RNA was normalised in another way. "
            f"Give the values from before normalising, and the model repeats its own normalisation. {_ALIGN} "
            f"{_OVERRULE}"
        )
    if not is_certain:
        record.warn(
            f"The new RNA looks logged already and was used as it is. The model's was {describe_transform(wanted)}."
        )
