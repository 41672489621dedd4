import pickle

import joblib
import pytest
from distributed import Client, LocalCluster, get_task_stream

import fscre

pytestmark = pytest.mark.slow


def studied(**keywords):
    mdata = fscre.datasets.cptac_ucec()
    fscre.tl.stability(mdata, ["ESR1", "PGR"], n_splits=6, progress=False, **keywords)
    return [table(mdata) for table in (fscre.get.summary, fscre.get.metrics, fscre.get.selection, fscre.get.held_out)]


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    place = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "local_directory": tmp_path_factory.mktemp("dask"),
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **place) as cluster, Client(cluster) as client:
        yield client


@pytest.mark.parametrize("with_checkpoints", [False, True])
def test_dask_workers_give_the_same_tables(client, tmp_path, with_checkpoints):
    expected = studied()
    with get_task_stream(client) as stream, joblib.parallel_config(backend="dask"):
        tables = studied(checkpoints=tmp_path if with_checkpoints else None)
    assert len([task for task in stream.data if "_on_one_thread" in str(task["key"])]) == 6
    assert all(table.equals(other) for table, other in zip(tables, expected, strict=True))


@pytest.mark.parametrize("with_checkpoints", [False, True])
def test_the_rna_is_sent_once_and_not_with_every_split(client, make_cohort, tmp_path, monkeypatch, with_checkpoints):
    mdata = make_cohort(n_genes=5000)
    rna_bytes = mdata["rna"].X.nbytes
    sent = []

    def counting(send):
        def counted(*arguments, **keywords):
            sent.append(len(pickle.dumps([arguments, keywords.get("tasks")])))
            return send(*arguments, **keywords)

        return counted

    monkeypatch.setattr(client, "scatter", counting(client.scatter))
    monkeypatch.setattr(client, "submit", counting(client.submit))
    with joblib.parallel_config(backend="dask"):
        fscre.tl.stability(mdata, "A", n_splits=8, progress=False, checkpoints=tmp_path if with_checkpoints else None)
    assert rna_bytes < sum(sent) < 2 * rna_bytes
