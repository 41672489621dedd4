"""What is learned from all proteins of a cohort, whichever of them are targets."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from fscre.core.checkpoints import key_of
from fscre.core.cohort import Cohort
from fscre.core.errors import InputError
from fscre.core.execution import one_thread
from fscre.core.logs import logger, notes_shown, warn, withheld_warnings
from fscre.core.memo import Memo, text_key
from fscre.core.seeds import name_keys
from fscre.core.settings import CohortSettings
from fscre.findings.confounders import AntibodyBackground, Confounders
from fscre.findings.gene_tests.shared_variation import LEAST_PROTEINS, SharedVariation, shared_variation
from fscre.findings.gene_tests.tester import Tester
from fscre.ids.transcripts import OwnTranscript, given_transcripts, own_transcripts

# Reading the names of a whole proteome takes seconds, and each call for one more protein would repeat it.
_OWN_OF_ALL: Memo[list[np.ndarray]] = Memo()


class Context:
    """What the steps know of a cohort's proteins as a whole. Each part is made when it is first needed.

    A caller that has already found the own transcripts of all proteins hands them over as `own`.
    """

    def __init__(
        self,
        cohort: Cohort,
        design: CohortSettings,
        own_transcript: OwnTranscript,
        own: list[np.ndarray] | None = None,
    ) -> None:
        self._cohort = cohort
        self._design = design
        self._own_transcript = own_transcript
        self._own = own

    @cached_property
    def own(self) -> list[np.ndarray]:
        """For every protein of the cohort, the positions of its own transcripts."""
        if self._own:
            return self._own
        try:
            return all_own_transcripts(self._cohort, self._own_transcript)
        except InputError:
            # The user's map may name absent genes for proteins that are not targets.
            return all_own_transcripts(self._cohort, own_transcript=True)

    @cached_property
    def confounders(self) -> Confounders:
        """What verdicts and tests allow for."""
        return Confounders(self._cohort, self._antibody_background())

    @cached_property
    def tester(self) -> Tester:
        """The mixed model that tests genes and finds outliers."""
        with one_thread():
            return Tester(self._cohort, self._shared_variation(), self.confounders, self.digest)

    @cached_property
    def digest(self) -> str:
        """A digest of all that the findings about a protein depend on, for the keys of checkpoints."""
        cohort = self._cohort
        names = (cohort.names_digest, list(cohort.rna.samples), list(cohort.protein_var.index))
        of_samples = (cohort.groups, cohort.copies, cohort.log_depth, cohort.positions)
        covariate_types = [str(dtype) for dtype in cohort.covariates.dtypes]
        switches = (self._design.antibody_background, self._design.shared_variation, cohort.is_antibody_counts)
        return key_of((cohort.values_digest, names, of_samples, covariate_types, switches, self.own))

    def _antibody_background(self) -> AntibodyBackground | None:
        if not (self._design.antibody_background and self._cohort.is_antibody_counts):
            return None

        antibody_background = AntibodyBackground(self._cohort, self.own)
        terms = antibody_background.describe() or "none known"
        logger.info(f"Verdicts and tests allow for each cell's background: {terms}.")
        if not antibody_background.is_measured:
            warn(
                "So few antibodies, without an isotype control, cannot show each cell's background binding, and "
                "one that only binds unspecifically can seem predicted. If the panel has more, keep them in the "
                "data, and name only the targets."
            )
        return antibody_background

    def _shared_variation(self) -> SharedVariation | None:
        cohort = self._cohort
        # Antibody counts share cell types above all, and allowing for those would remove each one's own marker.
        if not self._design.shared_variation or cohort.is_antibody_counts:
            return None

        names = cohort.protein_var.index
        shared = None
        if len(names) >= LEAST_PROTEINS:
            shared = shared_variation(cohort.protein, cohort.rna.values, self.own, name_keys(names))
        if shared is None:
            logger.info(f"What the proteins share is not allowed for: that takes {LEAST_PROTEINS} well-measured ones.")
        return shared


def all_own_transcripts(cohort: Cohort, own_transcript: OwnTranscript) -> list[np.ndarray]:
    """Return the positions of every protein's own transcripts, without a word on those that were not found."""
    every_protein = np.arange(len(cohort.protein_var))
    rna = cohort.rna
    # Of genes that share a symbol, their values decide which is the transcript.
    of_rna = (tuple(rna.genes.tolist()), tuple(rna.symbols.tolist()), rna.digest)
    given = given_transcripts(own_transcript, cohort.protein_var)
    is_mapping = isinstance(own_transcript, Mapping)  # whose genes must be in the RNA, unlike a column's
    key = (text_key(cohort.protein_var), of_rna, repr(given), is_mapping)
    with quietly():
        return _OWN_OF_ALL.get(key, lambda: own_transcripts(cohort, every_protein, own_transcript))


@contextmanager
def quietly() -> Iterator[None]:
    """Hide notes and warnings that were given before, or that concern proteins which are not targets."""
    with notes_shown(False), withheld_warnings():
        yield
