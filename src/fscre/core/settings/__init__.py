"""Every setting of a study, declared once, in a module for each subject.

Nothing heavy is imported here, so that `fscre --help` is quick. `core/declaring.py` says what follows from a
declaration, and `core/input_options.py` has the options of reading.
"""

from fscre.core.settings._cohort import CohortSettings
from fscre.core.settings._constants import (
    ALL_GENES,
    CHANCE_LEVEL,
    DEFAULT_GENE_SETS,
    DEFAULT_KEY,
    FALSE_DISCOVERY_RATE,
    INTERVAL_LEVELS,
    MIN_TEST,
    MIN_TRAIN,
    N_VARIABLE_GENES,
    PORTABLE_GENES,
)
from fscre.core.settings._enrichment import EnrichmentSettings
from fscre.core.settings._fit import FitSettings
from fscre.core.settings._predict import PredictSettings
from fscre.core.settings._run import AssociationSettings, NameSettings, ProteomeSettings
from fscre.core.settings._stability import StabilitySettings

__all__ = [
    "ALL_GENES",
    "CHANCE_LEVEL",
    "DEFAULT_GENE_SETS",
    "DEFAULT_KEY",
    "FALSE_DISCOVERY_RATE",
    "INTERVAL_LEVELS",
    "MIN_TEST",
    "MIN_TRAIN",
    "N_VARIABLE_GENES",
    "PORTABLE_GENES",
    "AssociationSettings",
    "CohortSettings",
    "EnrichmentSettings",
    "FitSettings",
    "NameSettings",
    "PredictSettings",
    "ProteomeSettings",
    "StabilitySettings",
]
