"""What is learned from all proteins of a cohort, whichever of them are studied."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from fscre.core.cohort import Cohort
from fscre.core.errors import InputError
from fscre.core.execution import one_thread
from fscre.core.logs import logger, notes_shown, warn, withheld_warnings
from fscre.core.seeds import name_keys
from fscre.core.settings import CohortSettings
from fscre.findings.confounders import AntibodyBackground, Confounders
from fscre.findings.gene_tests.shared_variation import LEAST_PROTEINS, SharedVariation, shared_variation
from fscre.findings.gene_tests.tester import Tester
from fscre.ids.transcripts import OwnTranscript, own_transcripts


@contextmanager
def quietly() -> Iterator[None]:
    """For work whose notes and warnings were given before, or concern proteins that are not studied."""
    with notes_shown(False), withheld_warnings():
        yield


def all_own_transcripts(cohort: Cohort, own_transcript: OwnTranscript) -> list[np.ndarray]:
    with quietly():
        return own_transcripts(cohort, np.arange(len(cohort.protein_var)), own_transcript)


class Context:
    """Each part is made when it is first needed. `own` may hand over the transcripts of all proteins."""

    def __init__(
        self, cohort: Cohort, design: CohortSettings, own_transcript: OwnTranscript, own: list[np.ndarray] | None = None
    ) -> None:
        self._cohort, self._design, self._own_transcript, self._own = cohort, design, own_transcript, own

    @cached_property
    def own(self) -> list[np.ndarray]:
        try:
            return self._own or all_own_transcripts(self._cohort, self._own_transcript)
        except InputError:  # the user's map may name absent genes for proteins that are not studied
            return all_own_transcripts(self._cohort, True)

    @cached_property
    def confounders(self) -> Confounders:
        background = None
        if self._design.antibody_background and self._cohort.is_antibody_counts:
            background = AntibodyBackground(self._cohort, self.own)
            logger.info(
                f"Verdicts and tests allow for each cell's background: {background.describe() or 'none known'}."
            )
            if not background.is_measured:
                warn(
                    "So few antibodies, without an isotype control, cannot show each cell's background binding, and "
                    "one that only binds unspecifically can seem predicted. If the panel has more, keep them in the "
                    "data, and name only the targets."
                )
        return Confounders(self._cohort, background)

    @cached_property
    def tester(self) -> Tester:
        with one_thread():
            return Tester(self._cohort, self._shared_variation(), self.confounders)

    def _shared_variation(self) -> SharedVariation | None:
        """Antibody counts share cell types above all, and allowing for those would remove each one's own marker."""
        cohort, shared = self._cohort, None
        if not self._design.shared_variation or cohort.is_antibody_counts:
            return None
        if len(names := cohort.protein_var.index) >= LEAST_PROTEINS:
            shared = shared_variation(cohort.protein, cohort.rna.values, self.own, name_keys(names))
        if shared is None:
            logger.info(f"What the proteins share is not allowed for: that takes {LEAST_PROTEINS} well-measured ones.")
        return shared
