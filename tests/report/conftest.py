import json
import re
import shutil
import time
import warnings
from pathlib import Path

import mudata
import numpy as np
import pandas as pd
import pytest

import fscre
from fscre.report import render_report

IMAGE = "<img src=x onerror=alert(1)>"
SCRIPT = "</script><script>alert(2)</script>"
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="session")
def named(awkward_cohort):
    cohort, study = awkward_cohort(IMAGE, SCRIPT, "<img src=gene>", {"donor": [f"d{row // 3}" for row in range(90)]})
    cohort.X[5, 10:50] = 25
    return cohort, study


@pytest.fixture(scope="session")
def cohort(named):
    return named[0]


@pytest.fixture(scope="session")
def study(named):
    return named[1]


@pytest.fixture(scope="session")
def results(study):
    data = study(n_permutations=3)
    sets = {"FIRST_TWO": ["G0", "G1"], "<img src=set>": ["G0", "G1", "G3"], "rest": [f"G{g}" for g in range(5, 40)]}
    fscre.tl.enrich(data, gene_sets=sets, method="ora", min_frequency=0.9)
    fscre.tl.fit(data, "G0", n_models=3)
    with pytest.warns(fscre.FscreWarning):
        fscre.tl.associate(data)
    return data


@pytest.fixture(scope="session")
def validated(cohort, results):
    with warnings.catch_warnings(action="ignore", category=fscre.FscreWarning):
        return fscre.tl.validate(cohort[:60].copy(), fscre.get.model(results), copy=True)


@pytest.fixture(scope="session")
def first_format():
    with warnings.catch_warnings(action="ignore"):
        return mudata.read_h5mu(Path(__file__).parents[1] / "formats" / "v1" / "results.h5mu")


@pytest.fixture(scope="session")
def proteome():
    """A real protein's results under 11,000 names: millions of genes' frequencies, and a signal for every one."""
    data, n_proteins = fscre.datasets.cptac_ucec(extended=True), 11_000
    fscre.tl.stability(data, "MSH2", n_splits=10)
    fscre.tl.associate(data, "MSH2")
    fscre.tl.enrich(data)
    names = pd.Index([f"PROTEIN{number}|P{number:05}" for number in range(n_proteins)], dtype=object)
    for step in ("stability", "enrich", "associate"):
        stored = data.uns["fscre"][step]
        for name, table in stored.items():
            if isinstance(table, np.ndarray):
                stored[name] = np.tile(table, (n_proteins, 1))
            elif isinstance(table, pd.DataFrame) and "protein" in table:
                tiled = table.iloc[np.tile(np.arange(len(table)), n_proteins)].reset_index(drop=True)
                codes = np.repeat(np.arange(n_proteins), len(table))
                stored[name] = tiled.assign(protein=pd.Categorical.from_codes(codes, names))
    return data


@pytest.fixture(scope="session")
def proteome_page(proteome):
    return render_report(proteome)


@pytest.fixture(scope="session")
def proteins_in():
    """The page's embedded data, by protein."""

    def read(page):
        payload = json.loads(re.search(r'type="application/json">(.*?)</script>', page, re.DOTALL)[1])
        return {protein["name"]: protein for protein in payload["proteins"]}

    return read


def launch_chromium(driver, downloads):
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("chromium is not on PATH")
    return driver.chromium.launch(executable_path=program, args=QUIET, downloads_path=downloads)


def launch_firefox(driver, downloads):
    """The system's own Firefox, which Playwright drives by WebDriver BiDi."""
    from playwright.sync_api import Error

    program = shutil.which("firefox-esr") or shutil.which("firefox")
    if program is None:
        pytest.skip("firefox is not on PATH")
    try:
        browser = driver.firefox.launch(channel="moz-firefox", executable_path=program, downloads_path=downloads)
        browser.new_page().close()
    except Error as error:
        pytest.skip(f"this Playwright cannot drive this Firefox (see CONTRIBUTING.md): {error.message.splitlines()[0]}")
    return browser


@pytest.fixture(scope="session")
def downloads(tmp_path_factory):
    return tmp_path_factory.mktemp("downloads")


@pytest.fixture(scope="module", params=[launch_chromium, launch_firefox], ids=["chromium", "firefox"])
def browser(request, downloads):
    playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    with playwright.sync_playwright() as driver:
        yield request.param(driver, downloads)


@pytest.fixture
def saved(browser, downloads):
    """Press a button, and read the table that the browser saves."""

    def press(page, button="#download"):
        if browser.browser_type.name == "chromium":
            with page.expect_download() as download:
                page.click(button)
            return pd.read_csv(download.value.path(), sep="\t")

        # Playwright does not hear of Firefox's downloads, so the folder is watched.
        earlier = set(downloads.glob("*.tsv"))
        page.click(button)
        for _ in range(300):
            for path in set(downloads.glob("*.tsv")) - earlier:
                if path.stat().st_size:
                    return pd.read_csv(path, sep="\t")
            time.sleep(0.1)
        pytest.fail("Firefox saved no file")

    return press


@pytest.fixture
def only_chromium(browser):
    if browser.browser_type.name != "chromium":
        pytest.skip("Playwright lays a page out for paper only in Chromium")


@pytest.fixture
def visit(browser, tmp_path):
    """Open a page. A test also fails on a console message, an exception, a dialog or a request for anything else."""
    path, page, trouble = tmp_path / "report.html", browser.new_page(offline=True), []
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(str(error)))
    page.on("dialog", lambda dialog: (trouble.append(f"dialog {dialog.message}"), dialog.dismiss()))
    page.on("request", lambda request: request.url.split("#")[0] == path.as_uri() or trouble.append(request.url))

    def open_page(text, address=""):
        path.write_text(text, encoding="utf-8")
        page.goto("about:blank")  # or a change of the fragment alone would load nothing
        page.goto(path.as_uri() + address)
        return page

    yield open_page
    page.close()
    assert trouble == []


@pytest.fixture
def page(visit, results):
    return visit(render_report(results))
