"""Finding a model's proteins among those that another cohort measured, which may have other names for them."""

from __future__ import annotations

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from fscre.container.gene_profile import with_further_matches
from fscre.core.errors import InputError
from fscre.core.logs import logger, warn
from fscre.core.notes import count, some
from fscre.ids.antibodies import names_a_modification, spelling_key, target_name
from fscre.ids.matched import feature_symbols
from fscre.ids.names import current_symbols, text_index
from fscre.ids.sites import positions_in
from fscre.ids.transcripts import encoding_genes

_MOST_SHOWN = 5  # proteins in one message
_CD_NAME = re.compile(r"CD\d", re.IGNORECASE)
# These bind one isoform, allele, fragment or sugar, and so are not the same as another antibody of their gene.
_PART_OF_A_PROTEIN = re.compile(r"CD45R|B220|CD44V|CD15S?(?!\d)|CD57|CD77|CLA$|LAP|HLAA\d")


def protein_places(wanted: pd.Index, measured: pd.Index) -> np.ndarray:
    """Return each wanted protein's position among the `measured`, or −1.

    Proteins are matched by name, or else by current symbol, or else by what is left without a vendor's additions.
    Failing that, a CD number matches another name of the same gene's protein, as CD279 does PD-1.
    A site or a variant matches only the same one of the same gene.
    """
    places = measured.get_indexer(wanted)
    for simplified in (current_symbols, _without_vendor):
        if (places >= 0).all() or not len(measured):
            break
        places = with_further_matches(places, _keys(wanted, simplified), _keys(measured, simplified))
    return _with_cd_synonyms(places, wanted, measured)


def _with_cd_synonyms(places: np.ndarray, wanted: pd.Index, measured: pd.Index) -> np.ndarray:
    """Match by the encoding genes, where one of the two names is a CD number."""
    wanted_is_cd = _are_cd_names(wanted)
    measured_is_cd = _are_cd_names(measured)
    if (places >= 0).all() or not len(measured) or not (wanted_is_cd.any() or measured_is_cd.any()):
        return places
    by_genes = with_further_matches(places, _keys(wanted, _by_genes), _keys(measured, _by_genes))
    return np.where(wanted_is_cd | measured_is_cd[by_genes], by_genes, places)


def _are_cd_names(names: pd.Index) -> np.ndarray:
    return np.array([_CD_NAME.match(_antibody_key(name)) is not None for name in names], dtype=bool)


def _by_genes(names: pd.Index) -> pd.Index:
    """Return the genes of each antibody against a whole protein, and for any other its name."""
    genes_of_each = encoding_genes(pd.DataFrame(index=names), np.arange(len(names)), True, lambda gene: False)
    keys = []
    for name, genes in zip(names, genes_of_each, strict=True):
        is_partial = names_a_modification(name) or _PART_OF_A_PROTEIN.match(_antibody_key(name))
        keys.append("+".join(sorted(genes)).upper() if genes and not is_partial else f"name {name}")
    return pd.Index(keys, dtype=object)


def _keys(names: pd.Index, simplified: Callable[[pd.Index], pd.Index]) -> pd.Index:
    """Return the simplified names of whole proteins, and the gene and the position of all else."""
    keys = list(simplified(names))
    positions = [positions_in(name) for name in names]
    if any(positions):
        genes = current_symbols(feature_symbols(pd.DataFrame(index=names))).str.upper()
        for place in np.flatnonzero(positions):
            keys[place] = f"{genes[place]} {positions[place]}"
    return text_index(keys)


def match_proteins(wanted: pd.Index, var: pd.DataFrame) -> np.ndarray:
    """Return the `protein_places` of a model's proteins, and say which were renamed or not found."""
    places = protein_places(wanted, var.index)
    if (places < 0).all():
        raise InputError(
            f"None of the model's proteins ({some(wanted)}) is among those measured ({some(var.index)}). "
            "Rename the measured ones as the model has them."
        )

    is_renamed = (places >= 0) & ~wanted.isin(var.index)
    if is_renamed.any():
        other_names = var.index[places[is_renamed]]
        pairs = [f"{name} = {other}" for name, other in zip(wanted[is_renamed], other_names, strict=True)]
        shown = ", ".join(map(repr, pairs[:_MOST_SHOWN]))  # in full, since long names differ at their ends
        more = f" and {len(pairs) - _MOST_SHOWN:,} more" if len(pairs) > _MOST_SHOWN else ""
        warn(f"{count(len(pairs), 'protein')} matched under another name: {shown}{more}.")
    if (places < 0).any():
        logger.info(f"Of the model's {count(len(wanted), 'protein')}, not measured here: {some(wanted[places < 0])}.")
    return places


def _without_vendor(names: pd.Index) -> pd.Index:
    return pd.Index([_antibody_key(name) for name in names], dtype=object)


def _antibody_key(name: str) -> str:
    """Reduce an antibody's name to its target. One against a modified form is not the protein, and keeps its site."""
    name = name.rpartition("|")[2]
    return spelling_key(name if names_a_modification(name) else target_name(name))
