"""Gene tests, outliers and contrasts carry on from their checkpoints, and never from those of other data."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from fscre import get, tl
from fscre.findings import outliers
from fscre.findings.contrasts import table
from fscre.findings.gene_tests import each_protein, tester
from fscre.pipeline.comparing import compare

pytestmark = pytest.mark.filterwarnings("ignore::fscre.FscreWarning")
STEPS = {
    "associate": (tester.Tester, "all_genes", get.associations),
    "outliers": (outliers, "_leave_each_out", get.outliers),
}


@pytest.fixture
def mdata(make_cohort, monkeypatch):
    monkeypatch.setattr(each_protein, "_PROTEINS_PER_CHECKPOINT", 2)
    mdata = make_cohort()
    mdata["prot"].X[3, 0] += 12
    mdata["prot"].X[5:, 1] = np.nan  # too few for a test, so it has no rows in some tables
    mdata.obs["batch"] = np.repeat(["a", "b"], 30)
    return mdata


def watched(monkeypatch, step, *, stop_at=None):
    """List the proteins that are worked on, and press Ctrl-C at one of them."""
    owner, name, _ = STEPS[step]
    work = getattr(owner, name)
    done = []

    def watch(shared, protein, *arguments, **keywords):
        if protein == stop_at:
            raise KeyboardInterrupt
        done.append(protein)
        return work(shared, protein, *arguments, **keywords)

    monkeypatch.setattr(owner, name, watch)
    return done


@pytest.mark.parametrize("step", STEPS)
def test_a_stopped_step_repeats_only_the_unfinished_proteins(mdata, tmp_path, monkeypatch, step):
    run = getattr(tl, step)
    table_of = STEPS[step][2]
    expected = table_of(run(mdata, copy=True))
    with monkeypatch.context() as patch:
        watched(patch, step, stop_at=2)
        with pytest.raises(KeyboardInterrupt):
            run(mdata, checkpoints=tmp_path)

    done = watched(monkeypatch, step)
    run(mdata, checkpoints=tmp_path)
    assert done == [2]
    assert len(expected)
    assert_frame_equal(table_of(mdata), expected, check_exact=True)


@pytest.mark.parametrize("change", [{"covariates": "batch"}, {"groupby": "batch"}, {"own_transcript": {"A": "G0"}}])
def test_checkpoints_of_other_settings_are_not_used(mdata, tmp_path, monkeypatch, change):
    tl.associate(mdata, checkpoints=tmp_path)
    done = watched(monkeypatch, "associate")
    tl.associate(mdata, checkpoints=tmp_path, **change)
    assert done == [0, 1, 2]


def test_a_stopped_contrast_repeats_only_the_unfinished_proteins(make_cohort, tmp_path, monkeypatch):
    mdata = make_cohort(proteins=("G0", "G10", "G30"))
    mdata.obs["arm"] = np.repeat(["a", "b"], 30)
    mdata.write(tmp_path / "in.h5mu")
    expected = get.contrasts(tl.contrast(mdata, by="arm", copy=True))

    batch_sizes = []
    test_levels = table.levels_and_slopes

    def stop_once(design, proteins, *arguments):
        batch_sizes.append(proteins.shape[1])
        if len(batch_sizes) == 2:
            raise KeyboardInterrupt
        return test_levels(design, proteins, *arguments)

    monkeypatch.setattr(table, "_PROTEINS_PER_CHECKPOINT", 2)
    monkeypatch.setattr(table, "levels_and_slopes", stop_once)
    options = {"path": tmp_path / "in.h5mu", "by": "arm", "protein_score": "beyond_rna"}
    with pytest.raises(KeyboardInterrupt):
        compare(tmp_path / "out", overwrite=False, progress=False, **options)
    resumed = compare(tmp_path / "out", overwrite=False, progress=False, **options)
    assert batch_sizes == [2, 1, 1]
    assert_frame_equal(get.contrasts(resumed), expected)
