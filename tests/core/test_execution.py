"""Workers change no result. Rounding depends on the number of BLAS threads, so all work must see only one."""

import threading

import joblib
import numpy as np
import pytest
import scipy.linalg  # noqa: F401 - loads its BLAS
from pandas.testing import assert_frame_equal
from threadpoolctl import threadpool_info

from fscre import get, tl
from fscre.core.execution import Execution


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_a_thread_that_ends_its_work_does_not_lift_the_limit_under_the_others():
    if (before := blas_threads()) == {1}:
        pytest.skip("BLAS has only one thread here")
    first_began, second_began, first_ended = (threading.Event() for _ in range(3))

    def work(item):
        began, awaited = item
        began.set()
        assert awaited.wait(30)
        return blas_threads()

    items = [(first_began, second_began), (second_began, first_ended)]
    outcomes = Execution(n_jobs=2).map(work, items, 2, in_threads=True)
    first_began.wait(0.2)  # any worker that can start before results are asked for has now done so
    seen = [next(outcomes)]
    first_ended.set()
    assert [*seen, *outcomes] == [{1}, {1}]
    assert blas_threads() == before


@pytest.mark.filterwarnings("ignore::fscre.FscreWarning")
def test_workers_share_out_the_final_models_and_change_no_bit(make_data, tmp_path):
    rng = np.random.default_rng(0)
    X = rng.normal(6, 1, (50, 120))
    Y = np.where(rng.random((50, 100)) < 0.03, np.nan, X[:, :100] + X[:, 1:101] + rng.normal(size=(50, 100)))
    data = make_data(X, {f"G{gene}": y for gene, y in enumerate(Y.T)}, age=rng.normal(size=50))
    models = []
    for n_jobs in (1, 2):
        with joblib.parallel_config(backend="threading"):
            tl.fit(data, n_models=2, covariates="age", n_jobs=n_jobs, checkpoints=tmp_path / str(n_jobs))
        assert len(list((tmp_path / str(n_jobs)).glob("*.npz"))) == n_jobs
        models.append((get.coefficients(data), get.model(data).predict(data)))
    for alone, shared in zip(*models, strict=True):
        assert_frame_equal(alone, shared, check_exact=True)
