"""Enrichr's libraries, from a mock of its server."""

import threading
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

from fscre import InputError
from fscre.io import enrichr
from fscre.io.gene_sets import load_gene_sets

SETS = {"Repair": ["MSH2", "MSH6"]}


@pytest.fixture(autouse=True)
def server(tmp_path, monkeypatch):
    """Answers every request with its `body` and `status`, unless it is `silent`, and lists what was `asked`."""
    state = SimpleNamespace(body=b"Repair\t\tMSH2,1.0\tMSH6\t\n", status=200, silent=False, asked=[])
    is_over = threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.asked.append(self.path)
            if state.silent:
                is_over.wait(10)
                return
            self.send_response(state.status)
            self.end_headers()
            self.wfile.write(state.body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as mock:
        threading.Thread(target=mock.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setattr(enrichr, "_SERVER", f"http://127.0.0.1:{mock.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("FSCRE_CACHE", str(tmp_path / "cache"))
        monkeypatch.setattr("fscre.core.caches.user_cache_folder", lambda: None)
        yield state
        is_over.set()
        mock.shutdown()


@pytest.mark.parametrize(
    ("name", "asked"),
    [
        ("KEGG_2021_Human", "/Enrichr/geneSetLibrary?mode=text&libraryName=KEGG_2021_Human"),
        ("enrichr:Jensen_TISSUES", "/Enrichr/geneSetLibrary?mode=text&libraryName=Jensen_TISSUES"),
        ("enrichr:mouse:KEGG_2019_Mouse", "/Enrichr/geneSetLibrary?mode=text&libraryName=KEGG_2019_Mouse"),
        ("enrichr:fly:KEGG_2019", "/FlyEnrichr/geneSetLibrary?mode=text&libraryName=KEGG_2019"),
    ],
)
def test_a_library_is_fetched_once_from_the_site_of_its_organism(server, name, asked):
    assert load_gene_sets(name).sets == SETS
    server.status = 503
    assert load_gene_sets(name).sets == SETS
    assert server.asked == [asked]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("halmark", "no gene sets"),
        ("sets_2020.gmt", "no gene sets"),
        ("enrichr:cat:KEGG_2019", "no libraries for 'cat'"),
        ("enrichr:../KEGG_2019", "not the name"),
    ],
)
def test_a_slip_is_refused_without_a_request(server, name, message):
    with pytest.raises(InputError, match=message):
        load_gene_sets(name)
    assert server.asked == []


@pytest.mark.parametrize("fault", [{"status": 404}, {"body": b""}, {"body": b"<html>Log in</html>"}, {"silent": True}])
def test_a_bad_answer_is_an_error_and_is_not_kept(server, tmp_path, monkeypatch, fault):
    monkeypatch.setattr(enrichr, "_TIMEOUT", 0.2)
    vars(server).update(fault)
    with pytest.raises(InputError, match="could not be had"):
        load_gene_sets("KEGG_2021_Human")
    assert not list(tmp_path.rglob("*.gmt"))


def test_shards_that_start_together_all_get_it():
    with ThreadPoolExecutor(8) as shards:
        loaded = list(shards.map(load_gene_sets, ["KEGG_2021_Human"] * 8))
    assert [gene_sets.sets for gene_sets in loaded] == [SETS] * 8


def test_it_needs_no_writable_cache(tmp_path, monkeypatch):
    (tmp_path / "cache").touch()  # a file, where the folder would go
    monkeypatch.setattr("fscre.core.caches._private_temporary_folder", lambda: tmp_path / "temporary")
    assert load_gene_sets("KEGG_2021_Human").sets == SETS
