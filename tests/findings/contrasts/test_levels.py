"""Levels and slopes against a jackknife that really fits the model again without each donor."""

import numpy as np
import pytest

from fscre import get, tl

N_SAMPLES = 48


@pytest.mark.parametrize("groupby", [None, "plex", "patient"])
def test_standard_errors_equal_those_from_refitting(experiment_of, groupby):
    rng = np.random.default_rng(0)
    annotations = {
        "arm": np.tile(["vehicle", "drug"], N_SAMPLES // 2),
        "plex": (np.arange(N_SAMPLES) // 6).astype(str),
        "patient": rng.permutation(np.arange(N_SAMPLES) // 3).astype(str),
        "age": rng.normal(50, 10, N_SAMPLES),
    }
    rna, protein = rng.normal(size=(2, N_SAMPLES, 1))
    data = experiment_of(rna, protein, **annotations)
    tl.contrast(data, by="arm", versus="vehicle", groupby=groupby, covariates=["plex", "age"], progress=False)
    found = get.contrasts(data).set_index("term")

    is_drug = annotations["arm"] == "drug"
    x = rna[:, 0] - rna.mean()
    others = [x, annotations["age"], *(annotations["plex"] == plex for plex in np.unique(annotations["plex"]))]
    donor = np.arange(N_SAMPLES) if groupby is None else annotations[groupby]
    for term, columns in {"level": [is_drug], "slope": [is_drug * x, is_drug]}.items():
        design = np.column_stack([*columns, *others])
        effect = np.linalg.lstsq(design, protein, rcond=None)[0][0, 0]
        changes = [
            np.linalg.lstsq(design[donor != left_out], protein[donor != left_out], rcond=None)[0][0, 0] - effect
            for left_out in np.unique(donor)
        ]
        se = np.sqrt(np.square(changes).sum() * (1 - 1 / len(changes)))
        assert list(found.loc[term, ["effect", "se"]]) == pytest.approx([effect, se], rel=1e-5)
