"""What can be known before the study is refused before it."""

import pytest

import fscre
from fscre.stability import study

pytestmark = pytest.mark.filterwarnings("ignore::fscre.FscreWarning")


@pytest.fixture
def run(make_cohort, tmp_path, monkeypatch):
    """Runs five splits of a cohort with two arms, and fails if a third split is reached."""
    mdata = make_cohort(n_samples=80, proteins=("G0", "G10", "G30"))
    mdata.obs["arm"] = ["a", "b"] * 40
    mdata.write(tmp_path / "in.h5mu")
    evaluate = study.evaluate_split

    def evaluate_few(task):
        if task.split > 2:
            raise TimeoutError("the long work began")
        return evaluate(task)

    monkeypatch.setattr(study, "evaluate_split", evaluate_few)
    return lambda **options: fscre.pipeline.run(tmp_path / "out", path=tmp_path / "in.h5mu", n_splits=5, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"protein_score": "pearsn"}, "must be a numeric column"),
        ({"protein_score": "r2_cna", "by": "arm"}, "must be a numeric column"),
        ({"targets": "A-S495"}, "There is no protein"),
    ],
)
def test_a_wrong_name_is_refused(run, options, message):
    with pytest.raises(fscre.InputError, match=message):
        run(**options)


def test_a_score_that_the_summary_will_have_passes(run):
    with pytest.raises(TimeoutError):
        run(protein_score="ridge_pearson")


def test_a_reference_that_suits_the_groups_but_not_their_model_is_refused(run, make_cohort, monkeypatch):
    other = make_cohort(seed=1)
    fscre.tl.fit(other, n_models=2)
    monkeypatch.setattr("fscre.lmm.background.MOST_EXACT", 50)
    with pytest.raises(fscre.InputError, match="A reference serves cohorts of up to"):
        run(by="arm", reference=fscre.get.model(other))
